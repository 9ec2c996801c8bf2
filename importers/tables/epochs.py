"""The times of a list of stages that gives none: from epochs' numbers, lengths or order."""

from __future__ import annotations

import numpy as np

from importers.model.recording import Hints
from importers.model.scoring import EPOCH_S
from importers.model.signal import Floats
from importers.reading.losses import ASSUMED, READ_AS
from importers.reading.part import DAY_S
from importers.tables.preamble import Preamble
from importers.tables.table import Column, Table
from importers.tables.times import durations

USUAL_ROWS_S = (1.0, 4.0, 5.0, 10.0, 15.0, 20.0, 30.0, 60.0)
ROW_SLACK = 0.05  # a stated length may include a last, unfinished epoch
FEWEST_RISING = 4  # fewer lengths than this may rise by chance


def epoch_times(table: Table, hints: Hints) -> tuple[Floats, Floats]:
    """Each row's onset and duration."""
    length, numbered = table.first("duration", "end"), table.first("epoch")
    if length and not numbered:
        return _consecutive(table, length, hints)
    places = _numbers(table, numbered) if numbered else _order(table)
    row_s = hints.epoch_s or _row_s(table, int(places.max()) + 1, hints)
    onsets = np.asarray(places * row_s)
    if length and length.kind == "duration":
        length.take("duration")
        return onsets, np.nan_to_num(durations(table, length)).clip(0)
    return onsets, np.full(len(places), row_s)


def _consecutive(table: Table, column: Column, hints: Hints) -> tuple[Floats, Floats]:
    """Each stage follows the last. Visbrain calls their ends durations."""
    values = durations(table, column)
    if (wrong := np.flatnonzero(~(values >= 0))).size:
        cause = f"'{column.texts()[wrong[0]]}' under '{column.heading}' is no number of seconds"
        raise table.error(int(wrong[0]), cause, "Correct it, or add a column of starts.")
    stated_s = Preamble(table, hints).take_length_s()
    rising = bool((np.diff(values) > 0).all())
    stated_end = stated_s is not None and abs(values[-1] - stated_s) <= EPOCH_S
    are_ends = column.kind == "end" or (rising and (stated_end or len(values) >= FEWEST_RISING))
    if are_ends and not rising:
        raise table.error(0, "the stages' ends do not rise", "Add a column of starts.")
    if are_ends and column.kind != "end":
        cause = f"The numbers under '{column.heading}' are read as the times at which stages end."
        table.report(READ_AS if stated_end else ASSUMED, cause)
    column.take("end" if are_ends else "duration")
    ends = values if are_ends else np.cumsum(values)
    lengths = np.diff(ends, prepend=0.0)
    return ends - lengths, lengths


def _numbers(table: Table, column: Column) -> Floats:
    column.take("epoch")
    places = table.numbers(column)
    if np.isnan(places).any():
        row = int(np.isnan(places).argmax())
        raise table.error(row, "the epoch's number is missing", "Number every row.")
    return np.asarray(places - min(1, places.min()))


def _order(table: Table) -> Floats:
    steps = np.diff(table.lines)
    if len(steps) and (skipped := np.flatnonzero(steps > steps.min())).size:
        cause = f"Line {table.lines[skipped[0]] + 1} is blank, and is not counted as an epoch."
        table.report(ASSUMED, cause, "If it is one, write ? there.")
    return np.arange(len(table.lines), dtype=float)


def _row_s(table: Table, rows: int, hints: Hints) -> float:
    """How long a row lasts: as the lines above say, else an epoch unless it cannot be one."""
    preamble = Preamble(table, hints)
    if epoch_s := preamble.take_epoch_s():
        return epoch_s
    if length_s := preamble.take_length_s():
        for row_s in USUAL_ROWS_S:
            if abs(rows * row_s - length_s) <= max(ROW_SLACK * length_s, EPOCH_S):
                return row_s
        cause = f"Its {rows:,} rows do not fill the {length_s:,.0f} s that its header states."
        table.report(ASSUMED, cause, "If a row is not 30 s, give epoch_s in a manifest.")
    if rows * EPOCH_S > DAY_S and _changes_by_thirties(table):
        cause = "Its stage changes only after multiples of 30 rows, so a row is read as a second."
        table.report(ASSUMED, cause, "If that is wrong, give epoch_s in a manifest.")
        return 1.0
    return EPOCH_S


def _changes_by_thirties(table: Table) -> bool:
    cells = table.all("stage", "label")[0].cells
    changes = np.flatnonzero(cells[1:] != cells[:-1])
    return len(changes) > 1 and not (np.diff(changes) % EPOCH_S).any()
