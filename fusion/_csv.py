"""Tables as CSV files that a spreadsheet opens rightly and safely."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from fusion._files import replacing

_FORMULA = r"^([=+@\t\r-])"  # what a spreadsheet would run, were it to begin a cell


@contextmanager
def csv_writer(path: Path, schema: pa.Schema) -> Iterator[Callable[[pa.Table], None]]:
    """Yield a function that writes rows. The byte-order mark tells Excel that it is UTF-8."""
    options = pyarrow.csv.WriteOptions(include_header=False)
    with replacing(path) as scratch, scratch.open("wb") as file:
        file.write(f"\ufeff{','.join(map(_heading, _inert(pa.array(schema.names))))}\n".encode())
        with pyarrow.csv.CSVWriter(file, schema, write_options=options) as writer:

            def write(rows: pa.Table) -> None:
                for batch in pa.table([*map(_inert, rows.columns)], schema=schema).to_batches():
                    if len(batch):  # for an empty one, pyarrow writes whatever its buffer held
                        writer.write_batch(batch)

            yield write


def _heading(name: pa.StringScalar) -> str:
    text = str(name)
    return '"' + text.replace('"', '""') + '"' if set(text) & set(',"\r\n') else text


def _inert(column: pa.Array | pa.ChunkedArray) -> pa.Array | pa.ChunkedArray:
    """An apostrophe in front makes a cell text."""
    if column.type not in (pa.string(), pa.large_string()):
        return column
    if not pc.any(pc.match_substring_regex(pc.unique(column), _FORMULA)).as_py():
        return column
    return pc.replace_substring_regex(column, _FORMULA, r"'\1")
