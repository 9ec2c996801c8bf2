"""How long each row of a scoring lasts, by its duration and its end, checked against each other."""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from importers.model.errors import InputError
from importers.model.finding import FindingKind
from importers.model.recording import Hints
from importers.model.signal import Floats
from importers.reading.losses import ASSUMED, CUT_SHORT, READ_AS, lost
from importers.reading.part import DAY_S, HOUR_S
from importers.tables.inference import grows
from importers.tables.stamps import Stamps
from importers.tables.table import MISSING, Column, Table
from importers.tables.times import durations, read_times, unit_s

_UNITS_S = (1e-3, 30.0, 60.0, 3600.0)
_ROUNDING_S, _ROUNDING_SHARE = 2.0, 0.05

DISAGREEING = FindingKind("durations-disagree")


def lengths_s(table: Table, onsets: Floats, hints: Hints, *, clock: bool) -> Floats:
    """A length that is not given is 0."""
    stated, end = table.first("duration"), table.first("end")
    if not (column := stated or end):
        return np.zeros(len(onsets))
    lengths = durations(table, stated) if stated else _until(table, column, onsets, hints, clock)
    if stated and end:
        with suppress(InputError):  # the end is only a second opinion
            lengths = _borne_out(table, stated, lengths, _until(table, end, onsets, hints, clock))
            end.take("end")
    elif stated and not (np.diff(onsets) < 0).any() and grows(table, stated):
        if not clock and (lengths >= onsets).all():
            table.report(ASSUMED, f"The numbers under '{stated.heading}' are read as ends.")
            lengths = lengths - onsets
        elif np.nanmax(lengths) > 5 * np.nanmin(lengths):
            table.report(DISAGREEING, f"The numbers under '{stated.heading}' grow with the row.")
    column.take(column.kind)
    texts = column.texts()
    for row in np.flatnonzero(~(lengths >= 0)).tolist():
        if texts[row].casefold() not in MISSING:
            cause = f"'{texts[row]}' under '{column.heading}' gives no duration of 0 s or more"
            raise table.error(row, cause, "Correct it, or leave the cell empty.")
    if not texts[-1] and all(texts[:-1]) and len(texts) > 1:
        cause = f"Line {table.lines[-1]}, the last, is incomplete: is the file cut?"
        table.findings.append(CUT_SHORT.found(cause, level="caution"))
    return np.asarray(np.round(np.nan_to_num(lengths), 6), np.float64)


def _until(table: Table, end: Column, onsets: Floats, hints: Hints, clock: bool) -> Floats:
    ends = read_times(table, end, hints)
    lengths = (ends.wall if isinstance(ends, Stamps) else ends) - onsets
    if clock:
        lengths = (lengths + HOUR_S) % DAY_S - HOUR_S
        lengths[lengths < -HOUR_S / 2] += HOUR_S  # the clock went back during the event
    return np.asarray(lengths)


def _borne_out(table: Table, column: Column, stated: Floats, by_ends: Floats) -> Floats:
    """The durations, where they are seconds. The ends, where they are finer or fill a blank."""
    both = ~np.isnan(stated + by_ends) & (by_ends > 0)

    def differing(lengths: Floats, slack_s: float) -> float:
        off = np.abs(lengths - by_ends) > np.maximum(slack_s, _ROUNDING_SHARE * by_ends)
        return float(off[both].mean()) if both.any() else 0.0

    unit = unit_s(column)
    share = differing(stated, max(_ROUNDING_S, unit / 2))
    in_others = (differing(stated * other, max(_ROUNDING_S, other / 100)) for other in _UNITS_S)
    if share > 1 / 2 > min(in_others):
        table.report(READ_AS, f"'{column.heading}' is not in seconds; the ends give the lengths.")
        return by_ends
    if share:
        cause = f"In {share:.0%} of the rows, '{column.heading}' is not the time from start to end."
        table.findings.append(lost(DISAGREEING, cause, share))
    by_end = (np.isnan(stated) | (unit > 1)) & (by_ends >= 0)
    return np.where(by_end, by_ends, stated)
