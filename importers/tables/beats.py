"""Lists of heartbeats: their times, or the intervals between them."""

from __future__ import annotations

import re

import numpy as np

from importers.model.recording import Hints
from importers.model.signal import Floats
from importers.reading.losses import ASSUMED, READ_AS
from importers.reading.part import Part
from importers.reading.vocabulary import fold
from importers.tables.headings import split_unit
from importers.tables.samples import seconds_since_zero, time_column
from importers.tables.table import Column, Table

USUAL_INTERVAL_S = (0.3, 2.0)  # 200 to 30 beats a minute
RESTING_INTERVAL_MS = (600, 1400)
USUAL_SHARE = 0.9
FEWEST_UNNAMED = 30
STAMP_BEATS = 15  # a phone stamps packets late; among so many beats, one is nearly on time
LOST_BEAT_S = 0.4
_INTERVALS = re.compile(r"(?:r ?r|pp|nn|ib)i?(?: ?intervals?)?(?: ms| s)?|inter ?beat intervals?")
_NAMED_SO = re.compile(r"\b(?:rri?|ibi|hrv)\b")


def read_beats(table: Table, hints: Hints) -> Part:
    part = Part(table.path, "beat list")
    part.beats_s = np.unique(seconds_since_zero(table, table.all("beat")[0], hints, part))
    if part.beats_s[0] < 0 or len(part.beats_s) < 2:
        raise table.error(0, "beat times are negative, or all the same", "Give seconds from 0.")
    return part


def read_intervals(table: Table, hints: Hints) -> Part | None:
    """Beats, if the table has a row for each, with the time since the one before."""
    column = _interval_column(table, hints)
    if not column or not (unit_s := _unit_s(table.numbers(column))):
        return None
    part, time = Part(table.path, "beat intervals"), time_column(table)
    if time and not _one_row_a_beat(table, time, column, unit_s, hints):
        return None
    stamps = seconds_since_zero(table, time, hints, part) if time else None
    column = table.columns[[c.uses is column.uses for c in table.columns].index(True)]
    column.take("beat intervals")
    intervals = np.nan_to_num(table.numbers(column)).clip(0) * unit_s
    beats = np.cumsum(intervals)
    if stamps is not None:
        beats += _lost_s(stamps - beats) + max(0.0, stamps[0]) - intervals[0]
    elif not table.has_headings:
        kind = READ_AS if _NAMED_SO.search(fold(table.path.stem)) else ASSUMED
        cause = "Its numbers are read as milliseconds between heartbeats."
        part.report(kind, cause, "If they are samples, give rate_hz in a manifest.")
    part.beats_s = np.unique(np.round(beats if time else np.append(0.0, beats), 6))
    return part


def _interval_column(table: Table, hints: Hints) -> Column | None:
    if [column.heading for column in table.columns] == ["duration", "offline"]:  # Polar Flow's
        return table.columns[0]
    if table.has_headings:
        named = (c for c in table.all("") if _INTERVALS.fullmatch(fold(split_unit(c.heading)[0])))
        return next((column for column in named if column.is_numeric()), None)
    column, *others = table.columns
    if others or hints.rate_hz or len(table.lines) < FEWEST_UNNAMED or not column.is_numeric():
        return None
    low, high = RESTING_INTERVAL_MS
    return column if low <= np.median(np.nan_to_num(table.numbers(column))) <= high else None


def _unit_s(values: Floats) -> float | None:
    """Seconds or milliseconds; None if these are no heartbeats: RR is also a breathing rate."""
    low, high = USUAL_INTERVAL_S
    for unit_s in (1e-3, 1.0):
        if ((values * unit_s >= low) & (values * unit_s <= high)).mean() >= USUAL_SHARE:
            return unit_s
    return None


def _one_row_a_beat(
    table: Table, time: Column, column: Column, unit_s: float, hints: Hints
) -> bool:
    """In a table of samples, the rows are evenly spaced although the intervals vary."""
    trial = table.trial()
    place = table.columns.index(time)
    steps = np.diff(seconds_since_zero(trial, trial.columns[place], hints, Part(table.path, "")))
    if not len(steps) or np.ptp(steps) > 1e-3:
        return True
    return bool(np.abs(table.numbers(column)[1:] * unit_s - steps.mean()).max() < 1e-2)


def _lost_s(lag_s: Floats) -> Floats:
    """The time that went by, up to each beat, in beats that the file lacks."""
    lost_s, since = np.zeros(len(lag_s)), 0
    for beat in (np.flatnonzero(np.diff(lag_s) > LOST_BEAT_S) + 1).tolist():
        before, after = (
            lag_s[max(since, beat - STAMP_BEATS) : beat],
            lag_s[beat : beat + STAMP_BEATS],
        )
        if after.min() > before.max():  # unlike a late packet, it lasts
            lost_s[beat], since = after.min() - before.min(), beat
    return np.cumsum(lost_s)
