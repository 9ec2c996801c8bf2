"""A table in Parquet."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from importers._errors import InputError
from importers._part import Part
from importers._recording import Hints
from importers._tables import read_table
from importers._tables.table import STRINGS, Column, Table

MOST_CELLS = 200_000_000
LARGEST_UNPACKED = 2 << 30


def read_parquet(path: Path, hints: Hints) -> Part | None:
    try:
        with path.open("rb") as file:
            source = pq.ParquetFile(file)
            _refuse_huge(source.metadata, path)
            names = [
                field.name for field in source.schema_arrow if not pa.types.is_nested(field.type)
            ]
            columns = [_column(name, source.read([name]).column(0)) for name in names]
    except (pa.ArrowException, OSError) as error:
        cause = "the Parquet file is cut short or damaged"
        raise InputError(path, cause, "Copy or export the file again.") from error
    return read_table(Table(path, columns, np.arange(source.metadata.num_rows) + 1), hints)


def _refuse_huge(metadata: Any, path: Path) -> None:
    size = sum(metadata.row_group(n).total_byte_size for n in range(metadata.num_row_groups))
    if metadata.num_rows * metadata.num_columns > MOST_CELLS or size > LARGEST_UNPACKED:
        cause = (
            f"the table exceeds the limit of {MOST_CELLS:,} cells or {LARGEST_UNPACKED >> 30} GB"
        )
        raise InputError(path, cause, "Save it as EDF, or with fewer columns.")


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
