"""Polar's text exports: the files of Sensor Logger, and a session from Polar Flow."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np

from importers.model.errors import InputError
from importers.reading.file import File
from importers.reading.part import Part
from importers.tables import read_table
from importers.tables.headings import split_unit
from importers.tables.layout import from_text, rows_of, separator
from importers.tables.stamps import Stamps, read_stamps
from importers.tables.table import Column, from_rows
from importers.tables.times import read_times, set_zero

_SENSOR = re.compile(r"[_ ](?:ECG|ACC|PPG|PPI|RR|HR|GYRO|MAGN?|MARKER)$", re.IGNORECASE)
_AXES_OF = {"mg": "Acceleration", "dps": "Gyroscope", "G": "Magnetometer"}


def read_logger(file: File) -> list[Part]:
    """The phone stamps rows in bunches, so the sensor's own clock spaces them, if it is given."""
    if not (table := from_text(file.text)) or not len(table.lines):
        return []
    phone = replace(table.columns[0], inferred="time")
    columns = [phone, *map(_named, table.columns[1:])]
    sensor = next((c for c in columns if c.heading.casefold().startswith("sensor time")), None)
    ticks = table.numbers(sensor) if sensor else np.zeros(1)
    start = None
    if sensor and np.nanmax(ticks, initial=0) > ticks[0]:
        start = read_times(table, Column(phone.heading, phone.cells[:1]), file.hints)
        phone.take("start")
        seconds = Column("sensor timestamp [s]", (ticks - ticks[0]) / 1e9, "time", sensor.uses)
        columns = [seconds if c is sensor else _no_time(c) for c in columns]
    elif sensor:
        columns = [replace(c, inferred="index") if c is sensor else c for c in columns]
    if not (part := read_table(replace(table, columns=columns), file.hints)):
        return []
    if isinstance(start, Stamps) and not np.isnan(start.wall[0]):
        set_zero(part, float(start.wall[0]), dated=start.dated)
    part.format, part.family = "Polar Sensor Logger", _SENSOR.sub("", file.path.stem)
    return [part]


def _no_time(column: Column) -> Column:
    return replace(column, inferred="index") if column.kind == "time" else column


def _named(column: Column) -> Column:
    """Say in a heading what only the file's kind says."""
    name, unit = split_unit(column.heading)
    if name in "XYZ" and unit in _AXES_OF:
        return replace(column, heading=f"{_AXES_OF[unit]} {column.heading}")
    if re.fullmatch(r"channel \d", name):
        return replace(column, heading=f"PPG {column.heading}")
    return replace(column, inferred="label") if name.startswith("Marker") else column


def read_flow(file: File) -> list[Part]:
    """Two rows about the session, then a row a second, whose time counts from the start."""
    rows = rows_of(file.text, separator(file.text))
    (_, keys), (line, values), (_, headings) = (next(rows, (0, [])) for _ in range(3))
    if len(headings) < 3 or len(values) < 4:
        return []
    table = from_rows(file.path, ["Sample rate", "Elapsed", *headings[2:]], rows)
    table.delimiter = separator(file.text)
    table.columns = [_unless_empty(column) for column in table.columns]
    table.above = {line: ""}
    if not (part := read_table(table, file.hints)):
        return []
    stamps = read_stamps([" ".join(values[2:4])], "dmy", file.path, lambda _: line)
    if not stamps.dated or np.isnan(stamps.wall[0]):
        raise InputError(file.path, f"its {keys[2]} and {keys[3]} are no start", "Export it again.")
    set_zero(part, float(stamps.wall[0]) + part.first_s, dated=True)
    part.format, part.first_s, part.identity["patient"] = "Polar Flow CSV", 0.0, values[0]
    return [part]


def _unless_empty(column: Column) -> Column:
    unused = column.heading == "Sample rate" or not column.examples()
    return replace(column, inferred="index") if unused else column
