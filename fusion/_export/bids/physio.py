"""A source as physiological recordings on the common clock, one for each of its rates."""

from __future__ import annotations

import io
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.csv
from isal import isal_zlib

from fusion._export import provenance
from fusion._export.bids.files import MISSING, write_json
from fusion._export.resampling import resampled
from fusion._export.selection import Selection
from fusion._store import free_name
from fusion._threads import in_order
from importers import Progress, Signal
from importers.formats.exports.bids_names import sidecar_of

_CELLS_A_BLOCK = 1 << 19
_GZIP = 31  # zlib's word for it; the header gets neither a name nor a date
_TABS = pyarrow.csv.WriteOptions(include_header=False, delimiter="\t")


def write_physio(
    selection: Selection, source: str, stem: Path, progress: Progress
) -> dict[Path, float]:
    """Returns the files, and when they begin. `stem` ends in the label of the recording.

    A source is written whole, also beyond the reference, unless the user chose a time. Its rate
    is the one that it has by the reference clock, so that under a straight clock no sample changes.
    """
    night, clock = selection.night, selection.night.clock(source)
    low, high = clock.to_reference([0, night.recordings[source].duration_s]).tolist()
    if selection.narrowed:
        low, high = max(low, selection.from_s), min(high, selection.to_s)
    own, files = replace(selection, from_s=low, to_s=high), {}
    signals = [channel.signal for channel in selection.channels if channel.source == source]
    rates = [rate for rate in dict.fromkeys(s.rate_hz for s in signals) if own.samples_at(rate) > 0]
    names = list[str]()
    for rate in rates:
        names.append(free_name(f"{rate:.4g}Hz".replace(".", "p") * (len(rates) > 1), names))
        path = stem.with_name(f"{stem.name}{names[-1].replace('-', '')}_physio.tsv.gz")
        paced = rate / (1 + clock.drift_ppm / 1e6)
        columns = [
            resampled(signal, clock, low, paced, own.samples_at(paced))
            for signal in signals
            if signal.rate_hz == rate
        ]
        _write_samples(path, columns, progress)
        about = {
            "SamplingFrequency": paced,
            "StartTime": low - selection.from_s,
            "StatedFrequency": rate,
        }
        about |= _described(columns) | {"Clock": provenance.clock(night.alignments[source])}
        write_json(sidecar_of(path), about)
        files[path] = low
    return files


def _described(columns: Sequence[Signal]) -> dict[str, Any]:
    described: dict[str, Any] = {}
    for signal in columns:
        name = free_name(signal.label or "signal", {*described, "Columns", "Clock"})
        stated = {"Role": signal.role, "Site": signal.site, "Units": signal.unit}
        stated_codes = {"Codes": {f"{code:g}": word for code, word in signal.codes.items()}}
        described[name] = {key: value for key, value in (stated | stated_codes).items() if value}
    return {"Columns": list(described), **described}


def _write_samples(path: Path, columns: Sequence[Signal], progress: Progress) -> None:
    length, step = len(columns[0].samples), max(1, _CELLS_A_BLOCK // len(columns))
    firsts = range(0, length, step)
    packer = isal_zlib.compressobj(wbits=_GZIP)
    with path.open("wb") as file:
        for first, text in zip(
            firsts, in_order(partial(_rows, columns, step), firsts), strict=True
        ):
            progress("Exporting", first, length)
            file.write(packer.compress(text))
        file.write(packer.flush())


def _rows(columns: Sequence[Signal], count: int, first: int) -> bytes:
    values = {str(k): signal.samples[first : first + count] for k, signal in enumerate(columns)}
    pyarrow.csv.write_csv(pa.table(values), text := io.BytesIO(), _TABS)
    return text.getvalue().replace(b"nan", MISSING.encode())
