"""Withings' `raw_*.csv`: each row is a start, a list of durations and a list of values."""

from __future__ import annotations

import re

import numpy as np

from importers.model.signal import Floats, Signal
from importers.reading.file import File
from importers.reading.part import SIGNAL, Mark, NotARecording, Part
from importers.reading.text import number
from importers.tables.layout import from_text
from importers.tables.leftovers import account
from importers.tables.nights import by_night
from importers.tables.stamps import read_stamps
from importers.tables.table import Table
from importers.tables.timeline import Timeline
from importers.tables.times import set_zero

STAGE_CODES: dict[float, str] = {0: "W", 1: "sleep", 2: "N3", 3: "R"}
LONGEST_VALUE_S = 86_400.0
_LABELS = {
    "hr": ("Heart rate", "bpm"),
    "auto spo2": ("SpO2", "%"),
    "snoring": ("Noisy seconds", "s"),
}
_NAME = re.compile(r"raw_([^_]+)_(.+)")
_OFFSET = re.compile(r"(?:[+-]\d\d:?\d\d|Z)$")


def read(file: File) -> list[Part]:
    table = from_text(file.text)
    if not table or not len(table.lines):
        raise NotARecording(file.path, "a Withings export without rows", "Leave it out.")
    if len(table.columns) < 3 or not table.columns[1].cells[0].startswith("["):
        return []
    named = _NAME.fullmatch(file.path.stem)
    device, measure = named.groups() if named else (file.path.stem, file.path.stem)
    measure = re.sub(r"[-_]", " ", measure).casefold()
    starts, lengths, values = _rows(table)
    parts = []
    for night, rows in by_night(np.array([stamp for stamp, _ in starts])):
        part = Part(file.path, "Withings", family=f"withings-{device}", night=night)
        zero_wall_s, zero_s = starts[rows[0]]
        set_zero(part, zero_wall_s, dated=True)
        spans = np.concatenate([lengths[row] for row in rows])
        onsets = np.concatenate(
            [starts[r][1] - zero_s + np.cumsum(lengths[r]) - lengths[r] for r in rows]
        )
        numbers = np.concatenate([values[row] for row in rows])
        if measure == "sleep state":
            part.marks = _stages(onsets, spans, numbers)
        else:
            part.signals = [_signal(measure, onsets, spans, numbers)]
        account(table, part)
        parts.append(part)
    return parts


def _rows(table: Table) -> tuple[list[tuple[float, float]], list[Floats], list[Floats]]:
    """Each row's start, as wall time and as steady time, its durations and its values."""
    start, duration, value = table.columns[:3]
    for column, use in ((start, "start"), (duration, "duration"), (value, SIGNAL)):
        column.take(use)
    texts = start.texts()
    steady, wall = (
        read_stamps(stamps, None, table.path, lambda row: int(table.lines[row])).wall
        for stamps in (texts, [_OFFSET.sub("", text) for text in texts])
    )
    lengths, values = ([_list(text) for text in c.texts()] for c in (duration, value))
    for row, own in enumerate(lengths):
        numbers = re.findall(r"[^][,]*\d[^][,]*", value.cells[row])
        whole = len(own) == len(values[row]) and len(numbers) == np.isfinite(values[row]).sum()
        sound = whole and ((own >= 0) & (own <= LONGEST_VALUE_S)).all()
        if not sound or np.isnan(steady[row] + wall[row]):
            raise table.error(row, "its start, durations and values do not fit", "Export it again.")
    return list(zip(wall.tolist(), steady.tolist(), strict=True)), lengths, values


def _list(text: str) -> Floats:
    return np.array([number(item) for item in text.strip("[]").split(",")])


def _stages(onsets: Floats, spans: Floats, codes: Floats) -> list[Mark]:
    rows = zip(codes.tolist(), onsets.tolist(), spans.tolist(), strict=True)
    return [Mark(f"{c:g}", at, s, "stage", STAGE_CODES.get(c, "unscored")) for c, at, s in rows]


def _signal(measure: str, onsets: Floats, spans: Floats, numbers: Floats) -> Signal:
    """On a grid of the usual duration, each value held for as long as it says."""
    step_s = max(1.0, float(np.median(spans)))
    firsts = np.round(onsets / step_s).astype(int)
    lasts = np.maximum(firsts + 1, np.round((onsets + spans) / step_s).astype(int))
    grid = np.full(lasts.max(), np.nan)
    for first, last, value in zip(firsts.tolist(), lasts.tolist(), numbers.tolist(), strict=True):
        grid[first:last] = value
    label, unit = _LABELS.get(measure, (measure, ""))
    return Signal(label, 1 / step_s, Timeline(1 / step_s).samples(grid, coded=True), unit=unit)
