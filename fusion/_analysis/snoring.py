"""Snores by sleep stage (Lopez-Picazo's table) and by epoch (the snorogram)."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from fusion._intervals import Intervals
from fusion._timeline import sleep_time, time_of, valid_time
from importers import EPOCH_S, SLEEP_STAGES, Floats, Scoring, Span


@dataclass(frozen=True)
class SnoreRow:
    hours: float
    share_of_time: float
    snores: int
    per_hour: float | None


def snore_onsets(scoring: Scoring) -> Floats:
    return np.array([event.onset_s for event in scoring.events if event.type == "snore"])


def scores_snoring(scoring: Scoring) -> bool:
    """Whether it has snores, or comes from a method that looked for them and found none."""
    return "snoring" in scoring.origin.get("finds", ()) or bool(len(snore_onsets(scoring)))


def snorogram(scoring: Scoring, epoch_onsets_s: Floats) -> NDArray[np.int64]:
    """Snores that start in each 30 s epoch."""
    onsets = np.sort(snore_onsets(scoring))
    return np.searchsorted(onsets, epoch_onsets_s + EPOCH_S) - np.searchsorted(
        onsets, epoch_onsets_s
    )


def snores_by_stage(scoring: Scoring, stages: Collection[Span]) -> dict[str, SnoreRow]:
    """Rows: initial_wake (before the first sleep), later_wake, each sleep stage, unscored."""
    valid, sleep, wake = valid_time(scoring), sleep_time(stages), time_of(stages, ["W"])
    initial = wake - Intervals([(sleep.starts[0], np.inf)]) if len(sleep) else wake
    times = {"initial_wake": initial, "later_wake": wake - initial}
    times |= {stage: time_of(stages, [stage]) for stage in SLEEP_STAGES}
    times["unscored"] = valid - wake - sleep
    if not len(times["sleep"]):
        del times["sleep"]
    onsets, rows = snore_onsets(scoring), {}
    for label, time in times.items():
        hours, snores = (time & valid).hours, int((time & valid).contains(onsets).sum())
        share = hours / valid.hours if hours else 0.0
        rows[label] = SnoreRow(hours, share, snores, snores / hours if hours else None)
    return rows
