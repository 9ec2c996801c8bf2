"""A table in Parquet."""

from __future__ import annotations

import json
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from importers.model.errors import InputError
from importers.reading.file import File
from importers.reading.part import Part
from importers.tables import read_table
from importers.tables.table import STRINGS, Column, Table

MOST_CELLS = 200_000_000
LARGEST_UNPACKED = 2 << 30


def read(file: File) -> list[Part]:
    part = read_table(_table(file.path), file.hints)
    if part:
        part.codes |= _codes(file.path)
    return [part] if part else []


def _codes(path: Path) -> dict[str, dict[float, str]]:
    """As sleep-fusion's export states them with each column."""
    codes = {}
    for field in pq.read_schema(path):
        with suppress(ValueError, AttributeError, KeyError):
            stated = json.loads((field.metadata or {})[b"codes"])
            codes[field.name] = {float(code): str(word) for code, word in stated.items()}
    return codes


def _table(path: Path) -> Table:
    try:
        with path.open("rb") as file:
            source = pq.ParquetFile(file)
            _refuse_huge(source.metadata, path)
            names = [
                field.name for field in source.schema_arrow if not pa.types.is_nested(field.type)
            ]
            table = pq.ParquetFile(file, read_dictionary=_with_dictionary(source.metadata))
            columns, size = [], 0
            for name in names:
                values = table.read([name]).column(0)
                values.validate(full=True)
                if (size := size + _expanded_bytes(values)) > LARGEST_UNPACKED:
                    raise _huge(path)
                columns.append(_column(name, values))
    except (pa.ArrowException, OSError, KeyError, UnicodeError) as error:
        cause = "the Parquet file is cut short or damaged"
        raise InputError(path, cause, "Copy or export the file again.") from error
    return Table(path, columns, np.arange(source.metadata.num_rows) + 1)


def _refuse_huge(metadata: Any, path: Path) -> None:
    size = sum(metadata.row_group(n).total_byte_size for n in range(metadata.num_row_groups))
    if metadata.num_rows * metadata.num_columns > MOST_CELLS or size > LARGEST_UNPACKED:
        raise _huge(path)


def _huge(path: Path) -> InputError:
    cause = f"the table exceeds the limit of {MOST_CELLS:,} cells or {LARGEST_UNPACKED >> 30} GB"
    return InputError(path, cause, "Save it as EDF, or with fewer columns.")


def _with_dictionary(metadata: Any) -> list[str]:
    """The columns that can be read without writing out each repeat of a text."""
    groups = map(metadata.row_group, range(metadata.num_row_groups))
    chunks = [group.column(n) for group in groups for n in range(group.num_columns)]
    delta = {chunk.path_in_schema for chunk in chunks if "DELTA" in "".join(chunk.encodings)}
    return list({chunk.path_in_schema for chunk in chunks} - delta)


def _expanded_bytes(values: Any) -> int:
    """A text is stored once, however many rows have it."""
    if not pa.types.is_dictionary(values.type):
        return int(values.nbytes)
    size = 0
    for chunk in values.chunks:
        lengths = np.array([len(str(text)) for text in chunk.dictionary.to_pylist()], np.int64)
        size += int(lengths[chunk.indices.drop_null().to_numpy()].sum())
    return size


def _column(name: str, values: Any) -> Column:
    kind = values.type
    if name.startswith("__index_level"):  # pandas' index, where it has no name
        name = "time" if pa.types.is_timestamp(kind) or pa.types.is_duration(kind) else "index"
    if pa.types.is_duration(kind):
        return Column(name, values.to_numpy() / np.timedelta64(1, "s"))
    numeric = (pa.types.is_integer, pa.types.is_floating, pa.types.is_boolean, pa.types.is_decimal)
    if any(test(kind) for test in numeric):
        return Column(name, values.cast(pa.float64(), safe=False).to_numpy())
    return Column(name, np.array(values.cast(pa.string()).fill_null("").to_pylist(), STRINGS))
