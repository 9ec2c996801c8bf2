"""BIDS `_physio.tsv`: columns without headings, which the `.json` beside them describes."""

from __future__ import annotations

import json
from dataclasses import replace

from importers.model.errors import InputError
from importers.reading.file import File
from importers.reading.part import Part
from importers.tables import read_table
from importers.tables.layout import rows_of
from importers.tables.table import from_rows

_LABELS = {"cardiac": "cardiac pleth"}  # a waveform, in BIDS


def read(file: File) -> list[Part]:
    sidecar = file.path.with_suffix(".json")
    try:
        stated = json.loads(sidecar.read_bytes())
        headings = [_LABELS.get(name, str(name)) for name in stated["Columns"]]
        rate_hz, first_s = float(stated["SamplingFrequency"]), float(stated.get("StartTime", 0))
        if not (rate_hz > 0 and abs(first_s) < float("inf")):
            raise ValueError
    except (ValueError, LookupError, TypeError) as error:
        cause = f"{sidecar.name} does not state its Columns and SamplingFrequency"
        raise InputError(file.path, cause, "Correct that file.") from error
    table = from_rows(file.path, headings, rows_of(file.text, "\t"))
    if not (part := read_table(table, replace(file.hints, rate_hz=rate_hz))):
        return []
    part.format, part.first_s, part.companions = "BIDS physio", first_s, [sidecar]
    return [part]
