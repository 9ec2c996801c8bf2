"""All signals on one uniform grid: HDF5 and Parquet."""

from __future__ import annotations

import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from itertools import product
from operator import itemgetter
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from fusion._analysis.audit import origin_json
from fusion._export.provenance import provenance
from fusion._export.resampling import resampled
from fusion._export.selection import Selection
from fusion._export.tables import epochs
from fusion._files import replacing
from fusion._store import free_name, tables
from fusion._store.chunks import create_dataset, pack
from fusion._store.hdf5 import new_hdf5
from fusion._store.sources import signal_attributes
from fusion._threads import in_order
from fusion._timeline import valid_time
from fusion._version import __version__
from importers import Floats, InputError, Progress, Signal
from importers.formats.exports.hdf5 import FORMAT, key_of

_FORMAT = {"format": FORMAT, "format_version": 1, "version": __version__}
_CELLS_A_ROW_GROUP = 1 << 22
_CHUNK = 1 << 16  # samples; long enough that the margins which a filter reads cost little


@dataclass(frozen=True)
class _Times:
    start_s: float
    rate_hz: float
    length: int
    dtype: np.dtype[np.float64] = np.dtype(np.float64)  # noqa: RUF009

    def __len__(self) -> int:
        return self.length

    def __getitem__(self, part: slice, /) -> Floats:
        return self.start_s + np.arange(*part.indices(self.length), dtype=float) / self.rate_hz


def _distinct(names: Iterable[str]) -> list[str]:
    found: list[str] = []
    for name in names:
        found.append(free_name(name, found))
    return found


def columns_on_grid(selection: Selection, rate_hz: float | None) -> dict[str, Signal]:
    """`time_s`, then each channel as SOURCE/LABEL; by default at the highest of their rates."""
    if not selection.channels:
        remedy = "Export its scoring instead, to .csv, .xml or .edf."
        raise InputError(selection.night.path, "the study has no signals", remedy)
    rate = rate_hz or max(channel.signal.rate_hz for channel in selection.channels)
    start = float(np.ceil(selection.from_s * rate - 1e-6) / rate)  # on the reference's own samples
    length = max(1, replace(selection, from_s=start).samples_at(rate))
    columns = {"time_s": Signal("time_s", rate, _Times(start, rate, length), unit="s")}
    names = _distinct(f"{key_of(c.source)}/{key_of(c.signal.label)}" for c in selection.channels)
    for name, channel in zip(names, selection.channels, strict=True):
        clock = selection.night.clock(channel.source)
        columns[name] = resampled(channel.signal, clock, start, rate, length)
    return columns


def _about(selection: Selection, rate_hz: float) -> dict[str, Any]:
    night = selection.night
    start = night.start.isoformat() if night.start else ""
    return {**_FORMAT, "reference": night.reference, "start": start, "rate_hz": rate_hz}


def write_hdf5(selection: Selection, path: Path, rate_hz: float | None, progress: Progress) -> None:
    columns = columns_on_grid(selection, rate_hz)
    keyed = {name if name == "time_s" else f"signals/{name}": s for name, s in columns.items()}
    with replacing(path) as scratch, new_hdf5(scratch, progress) as (file, progress):
        file.attrs.update(_about(selection, columns["time_s"].rate_hz))
        tables.write_json(file, "provenance", provenance(selection))
        _write_columns(file, keyed, progress)
        keys = _distinct(map(key_of, selection.scorings))
        for key, (name, scoring) in zip(keys, selection.scorings.items(), strict=True):
            stages, positions = map(selection.stretches, (scoring.stages, scoring.positions))
            cut = replace(scoring, stages=tuple(stages), positions=tuple(positions))
            cut = cut if selection.narrowed else scoring
            group = file.create_group(f"scorings/{key}")
            origin = origin_json(selection.results, name, notes=True)
            tables.write_scoring(
                group, replace(cut, valid=tuple(valid_time(scoring)), origin=origin)
            )
        table = epochs(selection)
        kinds = [(name, "str" if table[name].dtype.kind == "U" else "float") for name in table]
        rows = zip(*(column.tolist() for column in table.values()), strict=True)
        tables.write_rows(file, "epochs", kinds, rows)
    progress("Exporting", 1, 1)


def _write_columns(file: h5py.File, columns: Mapping[str, Signal], progress: Progress) -> None:
    """Threads compute and pack the chunks; all columns advance together."""
    length = len(columns["time_s"].samples)
    size, datasets = min(_CHUNK, length), {}
    for key, signal in columns.items():
        datasets[key] = create_dataset(file, key, length, signal.samples.dtype, size)
        datasets[key].attrs.update(signal_attributes(signal))

    def packed(job: tuple[int, str]) -> tuple[int, str, bytes]:
        first, key = job
        return first, key, pack(columns[key].samples[first : first + size], size)

    for first, key, chunk in in_order(packed, product(range(0, length, size), columns)):
        progress("Exporting", first, length)
        datasets[key].id.write_direct_chunk((first,), chunk)


def write_parquet(
    selection: Selection, path: Path, rate_hz: float | None, progress: Progress
) -> None:
    import pyarrow as pa
    import pyarrow.parquet as pq

    columns = columns_on_grid(selection, rate_hz)
    times = columns["time_s"]
    about = provenance(selection) | _about(selection, times.rate_hz)
    fields = [
        pa.field(name, pa.from_numpy_dtype(s.samples.dtype), metadata=_described(s))
        for name, s in columns.items()
    ]
    schema = pa.schema(fields, metadata={"sleep-fusion": json.dumps(about)})
    step = max(1, _CELLS_A_ROW_GROUP // len(columns))
    samples = [signal.samples for signal in columns.values()]
    packing = {"compression": "zstd", "use_dictionary": False}
    with replacing(path) as scratch, pq.ParquetWriter(scratch, schema, **packing) as writer:
        for first in range(0, len(times.samples), step):
            progress("Exporting", first, len(times.samples))
            read = in_order(itemgetter(slice(first, first + step)), samples)
            block = [pa.array(values, from_pandas=True) for values in read]
            writer.write_table(pa.Table.from_arrays(block, schema=schema))
    progress("Exporting", 1, 1)


def _described(signal: Signal) -> dict[str, str]:
    wanted = ("label", "role", "site", "unit", "codes")
    return {key: value for key, value in signal_attributes(signal).items() if key in wanted}
