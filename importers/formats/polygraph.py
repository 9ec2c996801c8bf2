"""A polygraph's `Event-Exportdatei`: bracketed keys, then a section of events for each channel."""

from __future__ import annotations

import math
import re
from dataclasses import replace

import numpy as np

from importers.model.errors import InputError
from importers.model.recording import Hints
from importers.model.scoring import AHI_TYPES
from importers.reading.daylight import from_wall
from importers.reading.file import File
from importers.reading.losses import NOT_USED
from importers.reading.part import DAY_S, HOUR_S, Mark, Part, listing
from importers.reading.roles import role_of
from importers.reading.text import number
from importers.reading.vocabulary import meaning
from importers.tables.stamps import CLOCK, read_dates, read_stamps, time_of_day

_ROW = re.compile(
    r"\W*\w+:\s*(\d[\d:.,]*\d(?: [AP]M)?)\W+\w+ ?\[(m?s)\]:\s*([\d.,]*\d)\W+\w+:\s*([^;\t]*).*",
    re.IGNORECASE,
)
_DATE = re.compile(r"\d{1,4}[./-]\d\d?[./-]\d{2,4}")
_NOT_THE_STUDY = re.compile(r"nascita|geburt|birth|naissance|nacimiento|export", re.IGNORECASE)


def read(file: File) -> list[Part]:
    text, hints = file.text, file.hints
    part = Part(text.path, "polygraph export", wall_clock=True, scores_breathing=True)
    above: list[tuple[str, str]] = []  # each key with a line of its value
    rows: list[tuple[int, str, re.Match[str]]] = []
    key = channel = ""
    for line, content in enumerate(map(str.strip, text.lines()), 1):
        if match := _ROW.fullmatch(content):
            rows.append((line, channel, match))
        elif re.match(r"\w+:\s*\d\w*:\w\w.*;", content):
            cause = f"line {line}, '{content[:40]}', is cut short or damaged"
            raise InputError(text.path, cause, "Export the events again.")
        elif content:
            if rows and rows[-1][1] == channel:  # a new section, whose name may be unknown
                channel = f"section at line {line}"
            key = content if content.startswith("[") else key
            channel = content.strip("[]") if role_of(content) != "other" else channel
            above += [] if rows or content == key else [(key, content)]
            if "event-exportdatei" in content.casefold():
                above = []
    _set_start(part, [value for key, value in above if not _NOT_THE_STUDY.search(key)], hints)
    marks = _marks(part, rows)
    part.marks = _once(marks)
    if repeats := len(marks) - len(part.marks):
        part.report(
            NOT_USED, f"Left out {repeats:,} row(s) that repeat events under other channels."
        )
    if keys := [
        k for k, v in above if k and not (CLOCK.search(v) or _DATE.search(v) or v.isdigit())
    ]:
        part.report(NOT_USED, f"Header fields that are not used: {listing(keys)}.")
    return [part]


def _set_start(part: Part, values: list[str], hints: Hints) -> None:
    times = [match[0] for value in values if (match := CLOCK.search(value))]
    dates = [match[0] for value in values if (match := _DATE.search(value))]
    if times:
        part.time_of_day_s = time_of_day(times[0], part.path)
        day = read_dates(dates[:1], hints.date_order, part.path, 1)[0] if dates else math.nan
        part.start = None if math.isnan(day) else from_wall(day * DAY_S + part.time_of_day_s)


def _marks(part: Part, rows: list[tuple[int, str, re.Match[str]]]) -> list[Mark]:
    wall = read_stamps([m[1] for _, _, m in rows], None, part.path, lambda row: rows[row][0]).wall
    if np.isnan(wall).any():
        line, _, match = rows[int(np.isnan(wall).argmax())]
        raise InputError(part.path, f"line {line}: '{match[1]}' is no time", "Export it again.")
    if part.time_of_day_s is None and rows:
        part.time_of_day_s = float(wall.min()) % DAY_S
    onsets = (wall - (part.time_of_day_s or 0.0) + HOUR_S) % DAY_S - HOUR_S
    marks = []
    for onset, (_, channel, match) in zip(onsets.tolist(), rows, strict=True):
        in_ms = match[2].lower() == "ms"
        length = (
            number(re.sub(r"[.,](?=\d{3}$)", "", match[3])) / 1e3 if in_ms else number(match[3])
        )
        marks.append(Mark(match[4].strip(), onset, length, channel=channel))
    return marks


def _once(marks: list[Mark]) -> list[Mark]:
    """An apnea is listed under several channels. Those under the flow are the scored ones."""
    breathing = [mark for mark in marks if meaning(mark.text) in AHI_TYPES]
    channels = list(dict.fromkeys(mark.channel for mark in breathing))
    flow = next((c for c in channels if role_of(c).startswith("flow")), channels and channels[0])
    kept = [m for m in marks if m.channel == flow or meaning(m.text) not in AHI_TYPES]
    return list({replace(mark, channel="", value=0, confidence=0): mark for mark in kept}.values())
