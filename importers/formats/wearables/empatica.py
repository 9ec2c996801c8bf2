"""Empatica E4: a CSV for each sensor, whose first row is the start and whose second the rate."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np

from importers.model.errors import InputError
from importers.model.signal import Floats, Signal
from importers.reading.file import File
from importers.reading.part import SIGNAL, Mark, NotARecording, Part
from importers.tables.layout import rows_of, separator
from importers.tables.stamps import Stamps
from importers.tables.table import Column, Table, from_rows
from importers.tables.timeline import Timeline
from importers.tables.times import read_times, set_zero

FORMAT = "Empatica E4"
COUNTS_A_G = 64
_SENSORS = {
    "ACC": ("Acceleration", "g"),
    "BVP": ("BVP", ""),
    "EDA": ("EDA", "uS"),
    "HR": ("HR", "bpm"),
    "TEMP": ("Temperature", "°C"),
}
_BY_RATE_HZ = {1: "HR", 32: "ACC", 64: "BVP"}  # EDA and TEMP share theirs
_NAME = re.compile(rf"(?<![A-Z])({'|'.join(_SENSORS)})(?![A-Z])")


def read(file: File) -> list[Part]:
    first = file.text.opening[0]
    delimiter = separator(file.text)
    cells = [cell.strip() for cell in first.split(delimiter) if cell.strip()]
    table = from_rows(file.path, [""] * len(cells), rows_of(file.text, delimiter))
    part = Part(file.path, FORMAT, family=file.path.resolve().parent.name or "empatica")
    if file.path.stem.casefold() == "tags":
        onsets = _moments(table, len(table.lines), file, part)
        part.marks = [Mark("Button", onset, meaning="other") for onset in onsets.tolist()]
    elif cells[-1] == "IBI":
        _moments(table, 1, file, part)
        part.beats_s = _beats(table)
    elif rate_hz := _rate_hz(table):
        _moments(table, 1, file, part)
        part.signals = _signals(table, rate_hz, part)
    else:
        return []
    part.findings += dict.fromkeys(table.findings)
    return [part]


def _moments(table: Table, rows: int, file: File, part: Part) -> Floats:
    """Seconds since the first row's time, which becomes the part's start."""
    stamps = read_times(table, Column("time UTC", table.columns[0].cells[:rows]), file.hints)
    if not isinstance(stamps, Stamps) or np.isnan(stamps.wall).any():
        raise InputError(file.path, "its first row is no date", "Download the session again.")
    set_zero(part, float(stamps.wall[0]), dated=True)
    return np.asarray(stamps.wall - stamps.wall[0])


def _values(table: Table, column: Column, first: int) -> Floats:
    return table.readings(replace(column, cells=column.cells[first:]), table.path.stem)


def _rate_hz(table: Table) -> float | None:
    """None if the second row is no rate, as in a table that merely begins with a date."""
    rates = {float(_values(table, column, 1)[:1].sum()) for column in table.columns}
    return rates.pop() if len(rates) == 1 and rates <= {1, 4, 32, 64} else None


def _beats(table: Table) -> Floats:
    """Each row is a beat and the time since the one before, which may not have a row."""
    times, intervals = (_values(table, column, 1) for column in table.columns[:2])
    earlier = times - intervals
    lone = earlier - np.append(-np.inf, times[:-1]) > intervals / 2
    beats = np.unique(np.concatenate([times, earlier[lone]]))
    beats = beats[beats >= 0]
    if len(beats) < 2:
        raise NotARecording(table.path, "an Empatica file without heartbeats", "Leave it out.")
    return beats


def _signals(table: Table, rate_hz: float, part: Part) -> list[Signal]:
    if len(table.lines) < 3:
        raise InputError(table.path, "the Empatica file has no samples", "Download it again.")
    named = _NAME.search(table.path.stem.upper())
    sensor = named[1] if named else _BY_RATE_HZ.get(int(rate_hz), "")
    label, unit = _SENSORS.get(sensor, (table.path.stem, ""))
    signals = []
    for axis, column in zip("XYZ", table.columns, strict=False):
        values = _values(table, column, 2) / (COUNTS_A_G if sensor == "ACC" else 1)
        own = f"{label} {axis}" if table.columns[1:] else label
        signals.append(
            Signal(own, rate_hz, Timeline(rate_hz).samples(values, coded=False), unit=unit)
        )
        part.columns.append((own, SIGNAL))
    return signals
