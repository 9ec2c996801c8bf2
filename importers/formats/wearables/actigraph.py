"""ActiLife's CSV: ten lines of header, then counts for each epoch or raw acceleration."""

from __future__ import annotations

import datetime as dt
import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain
from typing import Literal

import numpy as np

from importers.model.errors import InputError
from importers.reading.daylight import from_wall
from importers.reading.file import File
from importers.reading.losses import ASSUMED
from importers.reading.part import DAY_S, Part
from importers.tables import read_table
from importers.tables.layout import rows_of, separator
from importers.tables.stamps import CLOCK, DATE, read_dates, time_of_day
from importers.tables.table import Row, from_rows
from importers.tables.times import sexagesimal

HEADER_LINES = 10
# The bits of "Mode" that add columns to Axis1, in the order in which those are written.
_BY_MODE = (
    (4, ["Axis2"]),
    (8, ["Axis3"]),
    (1, ["Steps"]),
    (2, ["HR"]),
    (16, ["Lux"]),
    (32, [f"Inclinometer {state}" for state in ("Off", "Standing", "Sitting", "Lying")]),
)
_USED = re.compile(r"created by|start (?:time|date)|hh:mm:ss|mode ?=|^\W+$", re.IGNORECASE)


def read(file: File) -> list[Part]:
    delimiter = separator(file.text)
    rows = rows_of(file.text, delimiter)
    above, first = _header(rows, file)
    header = "\n".join(above.values())
    order = file.hints.date_order or _date_order(header)
    rate_hz = file.hints.rate_hz or _rate_hz(header, file)
    cells = "\n".join(cell.strip() for cell in first[1]).rstrip().split("\n")
    headed = sum(cell[:1].isalpha() for cell in cells) > len(cells) / 2
    headings = cells if headed else _headings(header, cells)
    table = from_rows(file.path, headings, rows if headed else chain([first], rows))
    table.delimiter = delimiter
    table.above = {line: text for line, text in above.items() if not _USED.search(text)}
    if table.first("time"):  # ActiLife writes a Z after local time
        table.columns = [replace(c, cells=np.strings.rstrip(c.cells, "Z")) for c in table.columns]
    if not (part := read_table(table, replace(file.hints, rate_hz=rate_hz, date_order=order))):
        return []
    part.format, part.start = "ActiGraph CSV", part.start or _start(header, order, file)
    if any(heading.startswith("column") for heading in headings):
        cause = "It has no headings, and its Mode does not explain all its columns."
        part.report(ASSUMED, cause, "Export it with column headers.")
    return [part]


def _header(rows: Iterator[Row], file: File) -> tuple[dict[int, str], Row]:
    """The lines between two that begin with dashes, and the row after them."""
    above: dict[int, str] = {}
    for line, cells in rows:
        if sum(text.startswith("---") for text in above.values()) == 2:
            return above, (line, cells)
        above[line] = " ".join(filter(None, cells)).strip()
        if len(above) > 2 * HEADER_LINES:
            break
    raise InputError(file.path, "the ActiGraph export has no rows", "Export it again.")


def _date_order(header: str) -> Literal["dmy", "mdy", "ymd"] | None:
    stated = re.search(r"date format (\w)", header, re.IGNORECASE)
    orders: dict[str, Literal["dmy", "mdy", "ymd"]] = {"d": "dmy", "m": "mdy", "y": "ymd"}
    return orders.get(stated[1].lower()) if stated else None


def _rate_hz(header: str, file: File) -> float:
    """Raw data has an epoch of 0 s, and its rate in the title."""
    epoch = re.search(r"\(hh:mm:ss\)\W*(\d[\d:]+)", header)
    if epoch and (epoch_s := sexagesimal(epoch[1])) > 0:
        return 1 / epoch_s
    if rate := re.search(r"at ([1-9]\d*) Hz", header):
        return float(rate[1])
    cause = "its header states neither an epoch nor a rate"
    raise InputError(file.path, cause, "Give rate_hz in a manifest.")


def _headings(header: str, cells: list[str]) -> list[str]:
    stamps = [c for c in cells[:2] if CLOCK.search(c) or DATE.search(c)]
    leading, count = ["Date", "Time"][2 - len(stamps) :], len(cells) - len(stamps)
    if re.search(r"\(hh:mm:ss\)\W*0+:00:00", header):
        names = [f"Accelerometer {axis} (g)" for axis in "XYZ"]
    else:
        mode = int(stated[1]) if (stated := re.search(r"Mode ?= ?(\d+)", header)) else 0
        names = ["Axis1", *(name for bit, added in _BY_MODE if mode & bit for name in added)]
        if count == len(names) + 1:
            names.append("Vector Magnitude")
    unknown = [f"column {place}" for place in range(len(names) + 1, count + 1)]
    return leading + (names + unknown)[:count]


def _start(header: str, order: str | None, file: File) -> dt.datetime:
    date = re.search(rf"Start Date\W*({DATE.pattern})", header, re.IGNORECASE)
    time = re.search(r"Start Time\W*(\d.*)", header, re.IGNORECASE)
    if not (date and time) or np.isnan(day := read_dates([date[1]], order, file.path, 4)[0]):
        raise InputError(file.path, "its Start Date or Time cannot be read", "Export it again.")
    return from_wall(day * DAY_S + time_of_day(time[1], file.path))
