"""SOMNOmedics DOMINO's text export: a file for each trace, with `Key: value` lines on top."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from importers.model.errors import InputError
from importers.model.recording import Hints
from importers.model.signal import Floats, Signal
from importers.reading.daylight import elapsed, from_wall, to_wall
from importers.reading.file import File
from importers.reading.losses import (
    NOT_USED,
    cut_short,
    unread_lines,
)
from importers.reading.part import DAY_S, HOUR_S, AmbiguousDate, Mark, Part
from importers.reading.roles import role_of
from importers.reading.text import Text, number
from importers.tables.stamps import Stamps, read_stamps, time_of_day
from importers.tables.table import Row, Table, from_rows
from importers.tables.timeline import Timeline, timeline
from importers.tables.times import timed_rows

_KEYS = ("signal id", "signal type", "start time", "unit", "rate", "sample rate", "length")
_FIELD = re.compile(rf'\W*({"|".join(_KEYS)})\s*:[\s;,"]*(.*?)[\s;,"]*', re.IGNORECASE)
_CLOCK = r"\d\d?:\d\d:\d\d(?:[.,]\d{3,6})?(?: ?[AP]M)?"
_ROW = re.compile(rf'\W*([^;\t]*?{_CLOCK})(?:\s*-\s*([^;\t]*?{_CLOCK}))?[\s"]*([;,\t|])(.*)', re.I)
_SAMPLE = re.compile(r"([\d. ]+:\d\d:\d\d,\d+); ?([^;]*)")  # nearly all rows, and quicker
_SPLIT_STAMP = re.compile(r'[ "]*\d{3}(?:; ?\S|-\d\d:)')  # the milliseconds in a cell of their own
_HYPNOGRAM = re.compile(r"(?:schlaf|sleep) ?profile?(?:\\+profile?)?$", re.IGNORECASE)
_FLOW_EVENTS = re.compile(r"flow ?(?:d|events)\b", re.IGNORECASE)
_SAYS_NOTHING = re.compile(r"\W*(?:data|events list:.*)?\W*", re.IGNORECASE)  # that the rows do not
_HEADER_LINES = 15


def read(file: File) -> list[Part]:
    text, hints = file.text, file.hints
    matches = filter(None, map(_FIELD.fullmatch, text.opening[:_HEADER_LINES]))
    fields = {match[1].casefold(): match[2] for match in matches}
    if "start time" not in fields or not fields.keys() & {"signal id", "signal type"}:
        return []
    name = re.sub(
        r"(?i)_type$", "", fields.get("signal id") or fields.get("signal type") or "trace"
    )
    part = Part(text.path, "DOMINO", family=text.path.resolve().parent.name or "domino")
    unread: dict[int, str] = {}
    table = from_rows(text.path, ["time", "end", "first", "second"], _rows(text, unread))
    stamps = _stamps(table, number(fields.get("sample rate")), hints)
    part.start = part.session = from_wall(_start(fields["start time"], stamps, hints, text))
    events = fields.get("signal type", "").casefold() == "impuls"
    coded = _HYPNOGRAM.search(name) or role_of(name) == "position"
    if "sample rate" in fields or (
        stamps and not (events or coded) and table.columns[2].is_numeric()
    ):
        part.signals = [_signal(name, fields, table, stamps, text, hints, part)]
    elif stamps:
        part.wall_clock = True
        part.marks = _marks(name, fields, table, _since(stamps, part))
        if table.columns[1].examples():
            cause = (
                "Durations come from the stamps; further columns, such as the stage, are not used."
            )
            part.report(NOT_USED, cause)
    elif not events:
        raise InputError(text.path, "the DOMINO export has no rows", "Export it again.")
    part.scores_breathing = events and bool(_FLOW_EVENTS.match(name))
    part.findings += table.findings + unread_lines(unread)
    return [part]


def _rows(text: Text, unread: dict[int, str]) -> Iterator[Row]:
    """The stamped rows. Lines that are neither those, fields nor bare values go into `unread`."""
    for line, content in enumerate(text.lines(), 1):
        if match := _SAMPLE.fullmatch(content):
            yield line, [match[1], "", match[2]]
        elif (match := _ROW.fullmatch(content)) and not _FIELD.fullmatch(content):
            if _SPLIT_STAMP.match(match[4]) and not match[2]:
                raise _rearranged(text, line)
            cells = [cell.strip(' "') for cell in match[4].split(match[3])]
            yield line, [match[1], match[2] or "", *cells[:2]]
        elif re.match(r"\s*\d+[.:/-]\d+[.:/-]\d", content):
            yield line, [f"{content.strip()[:5]} (incomplete)"]
        elif ";" in content and re.search(_CLOCK, content) and "time" not in content.casefold():
            raise _rearranged(text, line)
        elif math.isnan(number(content)) and not (
            _FIELD.fullmatch(content) or _SAYS_NOTHING.fullmatch(content)
        ):
            unread[line] = content


def _rearranged(text: Text, line: int) -> InputError:
    cause = f"line {line} is not as DOMINO writes it: a spreadsheet has split or moved its time"
    return InputError(text.path, cause, "Use the original export.")


def _stamps(table: Table, rate_hz: float, hints: Hints) -> Stamps | None:
    """Each row's wall time. Where the first and the last fit the rate, so do all between."""
    if not (count := len(table.lines)):
        return None
    if rate_hz > 0:
        ends = table.columns[0].cells[[0, -1]].tolist()
        first = read_stamps(ends, hints.date_order or "dmy", table.path, lambda _: 0)
        if abs((first.wall[1] - first.wall[0]) * rate_hz - (count - 1)) < 0.5:
            return replace(first, wall=first.wall[0] + np.arange(count) / rate_hz)
    stamps = timed_rows(table, table.columns[0], hints)
    return stamps if isinstance(stamps, Stamps) else None


def _start(text: str, rows: Stamps | None, hints: Hints, file: Text) -> float:
    """The start follows the PC's locale, and the rows show how to read it."""
    if rows and rows.dated:
        time, first = time_of_day(text, file.path), float(rows.wall[0])
        return first - (first - time + HOUR_S) % DAY_S + HOUR_S
    try:
        start = read_stamps([text], hints.date_order, file.path, lambda _: 2)
    except AmbiguousDate:
        if not text.upper().endswith("M"):
            raise
        start = read_stamps([text], "mdy", file.path, lambda _: 2)  # with AM and PM, as in the US
    if not start.dated or np.isnan(start.wall[0]):
        raise InputError(file.path, f"its Start Time, '{text}', is no date", "Export it again.")
    return float(start.wall[0])


def _since(stamps: Stamps, part: Part) -> Floats:
    seconds = stamps.wall - to_wall(part.start) if part.start else stamps.wall
    return np.asarray(np.round(seconds - (seconds[0] + HOUR_S) // DAY_S * DAY_S, 6))


def _marks(name: str, fields: dict[str, str], table: Table, onsets: Floats) -> list[Mark]:
    _, ends, firsts, seconds = (column.texts() for column in table.columns)
    starts = table.columns[0].texts()
    if any(ends):
        marks = []
        for onset, start, end, label in zip(onsets.tolist(), starts, ends, seconds, strict=True):
            length = time_of_day(end or start, table.path) - time_of_day(start, table.path)
            length %= HOUR_S if -HOUR_S < length < 0 else DAY_S
            marks.append(Mark(label or name, onset, round(length, 3)))
        return marks
    step = number(fields.get("rate", "").casefold().removesuffix("s"))
    pairs = zip(firsts, onsets.tolist(), strict=True)
    marks = [Mark(label, onset, 0.0 if math.isnan(step) else step) for label, onset in pairs]
    if _HYPNOGRAM.search(name):
        return [replace(mark, kind="stage") for mark in marks]
    if role_of(name) == "position":
        return [replace(mark, kind="position") for mark in marks]
    return [replace(mark, meaning="other") if "rate" in fields else mark for mark in marks]


def _signal(
    name: str,
    fields: dict[str, str],
    table: Table,
    stamps: Stamps | None,
    text: Text,
    hints: Hints,
    part: Part,
) -> Signal:
    if stamps and len(stamps.wall) > 1:
        wall, findings = elapsed(stamps.wall, dated=stamps.dated, zone=hints.timezone)
        part.findings += findings
        times, values = _since(replace(stamps, wall=wall), part), table.numbers(table.columns[2])
        if (back := np.flatnonzero(np.diff(times) <= 0)).size:
            raise table.error(int(back[0]) + 1, "the time does not advance", "Export it again.")
        line = timeline(times, text.path)
    else:  # bare values below "Data:"
        values = np.fromiter(map(number, text.lines()), np.float64)
        values, line = values[~np.isnan(values)], Timeline(number(fields.get("sample rate")))
        if not len(values) or not line.rate_hz > 0:
            raise InputError(text.path, "the DOMINO trace has no rate or rows", "Export it again.")
    if (stated := number(fields.get("length"))) > len(values):
        part.findings.append(cut_short(len(values), stated, 1 / line.rate_hz))
    if np.isnan(values).all():
        raise InputError(text.path, "the DOMINO trace has no numbers", "Export it again.")
    samples = line.samples(values, coded=True)
    return Signal(name, line.rate_hz, samples, unit=fields.get("unit", ""), runs=line.runs)
