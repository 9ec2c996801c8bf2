"""Putting a scoring file's times on the time line of its source."""

from __future__ import annotations

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from importers.model.errors import InputError
from importers.model.finding import Finding, FindingKind
from importers.model.recording import Hints
from importers.plausibility.scorings import OUTSIDE_S
from importers.reading import daylight
from importers.reading.losses import (
    ASSUMED,
)
from importers.reading.part import DAY_S, HOUR_S, Mark, Part, seconds_of_day

LONGEST_EVENT_S = 300.0

OTHER_DATE = FindingKind("scoring-of-another-date")


@dataclass(frozen=True)
class Zero:
    """What is known of the moment at which a source's time is zero.

    `first_s` is that moment in the seconds of the source's own table, where it has one.
    """

    start: dt.datetime | None = None
    time_of_day_s: float | None = None
    first_s: float = 0.0

    @classmethod
    def at(cls, start: dt.datetime) -> Zero:
        return cls(start, seconds_of_day(start))


def with_time(start: dt.datetime | None, time: dt.time | None) -> dt.datetime | None:
    """The moment nearest to `start` at which the clock shows `time`."""
    if start is None or time is None:
        return start
    ahead = (seconds_of_day(time) - seconds_of_day(start) + DAY_S / 2) % DAY_S - DAY_S / 2
    return start + dt.timedelta(seconds=ahead)


def find_zero(own: Zero, length_s: float, scorings: list[Part], hints: Hints) -> Zero:
    """Choose between the device's `own` start, the user's, and those of the scoring files.

    The device's comes first, since one clock stamped all its files, unless the scoring only fits
    the user's, as when the start in a header was anonymised.
    """
    timed = [part for part in scorings if part.start or part.time_of_day_s is not None]
    starts = [part.start for part in timed if part.start]
    known = [own] if own.time_of_day_s is not None else []
    if hints.start:
        known.append(Zero.at(hints.start))
    elif hints.start_time:
        start = with_time(own.start or min(starts, default=None), hints.start_time)
        known.append(Zero(start, seconds_of_day(hints.start_time)))
    if known:
        best = min(known, key=lambda zero: _overhang(zero, length_s, timed))
        return replace(best, first_s=own.first_s)
    stated = [part for part in timed if not part.wall_clock]
    if length_s or (len(timed) < len(scorings) and not stated):
        if clocked := [part for part in timed if part.wall_clock]:
            cause = "it gives clock times, but the time at which its recording began is unknown"
            raise InputError(clocked[0].path, cause, "Give the source's start in a manifest.")
        return own
    if starts:
        return Zero.at(min(starts))
    times = [part.time_of_day_s for part in stated or timed if part.time_of_day_s is not None]
    return Zero(None, min(times, key=lambda time: (time + DAY_S / 2) % DAY_S, default=None))


def _overhang(zero: Zero, length_s: float, parts: list[Part]) -> int:
    """By how many minutes the parts would reach outside the recording."""
    offsets = [(_offset_s(part, zero, length_s)[0], part.duration_s) for part in parts]
    return round(sum(max(0, -at) + max(0, at + long - length_s) for at, long in offsets) / 60)


def place(part: Part, zero: Zero, length_s: float, hints: Hints) -> list[Mark]:
    """A scoring file's marks, in seconds since its source's zero."""
    offset, findings = _offset_s(part, zero, length_s)
    part.findings += findings
    _doubt_clock_times(part, offset, length_s or DAY_S / 2)
    marks = shifted(part.marks, offset)
    for mark in part.clocked:
        if zero.time_of_day_s is None:
            cause = "it mixes clock times with seconds, and the recording's start is unknown"
            raise InputError(
                part.path, cause, "Give it with its recording, or a start in a manifest."
            )
        clocked = Part(part.path, "", time_of_day_s=mark.onset_s % DAY_S)
        marks.append(replace(mark, onset_s=round(_offset_s(clocked, zero, length_s)[0], 6)))
    if not part.wall_clock or zero.time_of_day_s is None:
        return marks
    if np.diff([mark.onset_s for mark in marks]).min(initial=0) < -HOUR_S:
        marks.sort(key=lambda mark: mark.onset_s)  # listed by kind: their order tells of no clock
    origin = daylight.to_wall(zero.start) if zero.start else zero.time_of_day_s
    wall = np.array([0.0, *(mark.onset_s for mark in marks)]) + origin
    steady, findings = daylight.elapsed(wall, dated=bool(zero.start), zone=hints.timezone)
    part.findings += findings
    moved = (steady - wall)[1:] - (steady - wall)[0]
    if not moved.any():
        return marks
    return [_moved(mark, step) for mark, step in zip(marks, moved.tolist(), strict=True)]


def _doubt_clock_times(part: Part, offset_s: float, length_s: float) -> None:
    """In a plain table, 00:10:00 may be ten past midnight or ten minutes into the recording."""
    first_s = part.time_of_day_s
    if first_s is None or part.format not in ("event table", "hypnogram"):
        return
    if abs(offset_s - first_s) < 1 or first_s + part.duration_s > length_s + OUTSIDE_S:
        return
    remedy = "If they count from the start of the recording, head their column 'Elapsed'."
    if not first_s or offset_s < -OUTSIDE_S or offset_s + part.duration_s > length_s + OUTSIDE_S:
        cause = "its times are ambiguous: they fit the recording better as elapsed than clock times"
        raise InputError(part.path, cause, f"{remedy} If not, add their date.")
    part.report(ASSUMED, "Its times are read as times of day.", remedy)


def _moved(mark: Mark, step_s: float) -> Mark:
    """An event during which the clock went forward only seems to last an hour."""
    stretched = HOUR_S < mark.duration_s < HOUR_S + LONGEST_EVENT_S and not step_s
    length = mark.duration_s - HOUR_S * stretched
    return replace(mark, onset_s=round(mark.onset_s + step_s, 6), duration_s=length)


def _offset_s(part: Part, zero: Zero, length_s: float) -> tuple[float, list[Finding]]:
    time, findings = part.time_of_day_s, []
    if time is None and part.start and zero.start:
        offset = (part.start - zero.start).total_seconds()
        if -part.duration_s - HOUR_S <= offset <= (length_s or DAY_S) + HOUR_S:
            return offset, []
        findings = [
            OTHER_DATE.found(
                "Its date is not that of its recording, so it is placed by the time of day."
            )
        ]
    if time is None and part.start:
        time = seconds_of_day(part.start)
    if time is None or zero.time_of_day_s is None:
        return -zero.first_s, []
    ahead = (time - zero.time_of_day_s) % DAY_S
    return ahead if ahead < max(length_s - HOUR_S, DAY_S / 2) else ahead - DAY_S, findings


def shifted(marks: Sequence[Mark], by_s: float) -> list[Mark]:
    return [replace(m, onset_s=round(m.onset_s + by_s, 6)) for m in marks] if by_s else list(marks)
