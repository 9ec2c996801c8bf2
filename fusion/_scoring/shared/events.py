"""Falls in the depth of breathing, and the events that they are."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from fusion._intervals import Intervals
from fusion._scoring.shared.depth import LONGEST_EVENT_S, Breathing
from fusion._scoring.shared.traces import RATE_HZ, samples, stretches
from importers import Event, Floats, Measures, Scoring, Span

_SHALLOW = 0.78  # of baseline: where a fall begins and ends
_SLACK = 0.15
_RECOVERY_S = 8
_SURE = 0.04  # of fall beyond the threshold, for odds of e to 1


@dataclass(frozen=True)
class Fall:
    """A stretch of shallow breathing; sizes are shares of the baseline."""

    onset_s: float
    duration_s: float
    depth: float  # over its shallowest ten seconds
    least: float  # what the breaths stay under for the length of an apnea
    recovery: float  # the depth of the breaths after it
    efforts: tuple[float, float] | None  # in its first and its second half

    @property
    def end_s(self) -> float:
        return self.onset_s + self.duration_s

    def size(self, recovery_weight: float = 0.0) -> float:
        """How far it falls from a level between the baseline and the breaths that end it."""
        return float(1 - self.depth / np.clip(self.recovery, 0.8, 1.8) ** recovery_weight)


@dataclass(frozen=True)
class MotionRules:
    """For a sensor that sees the body breathe rather than the air."""

    hypopnea_fall: float = 0.3
    apnea_fall: float = 0.75
    shortest_s: float = 10.0
    recovery_weight: float = 0.4
    absent_effort: float = 0.09
    wake_bias: float = 1.0


def falls(breathing: Breathing, shortest_s: float) -> list[Fall]:
    """Every fall that is long enough to be an event, however slight."""
    depth, period = breathing.depth, breathing.period_s
    shortfall = np.nan_to_num(np.maximum(_SHALLOW - depth, -0.4), nan=-0.4)
    found = []
    for start, stop in _shallow_runs(shortfall, period):
        inside = np.nan_to_num(depth[start:stop], nan=_SHALLOW)
        halfway = np.flatnonzero(inside <= (1.1 + np.quantile(inside, 0.3)) / 2)
        first, last = start + int(halfway[0]), start + int(halfway[-1]) + 1
        # Breaths tell a length only to within a fraction of one.
        if shortest_s - period * _SLACK <= (last - first) / RATE_HZ <= LONGEST_EVENT_S:
            found.append(_measured(breathing, first, last, shortest_s))
    return found


def _shallow_runs(shortfall: Floats, period_s: float) -> list[tuple[int, int]]:
    """Runs below the threshold, joined across a breath that barely tops it."""
    total, runs = np.append(0, np.cumsum(shortfall)), list[tuple[int, int]]()
    for start, stop in stretches(shortfall > 0).tolist():
        if runs and start - runs[-1][1] <= period_s * RATE_HZ:
            first, last = runs[-1]
            excess = total[last] - total[start]
            if excess < min(total[last] - total[first], total[stop] - total[start], RATE_HZ * 0.3):
                runs[-1] = first, stop
                continue
        runs.append((start, stop))
    return runs


def _measured(breathing: Breathing, start: int, stop: int, shortest_s: float) -> Fall:
    inside = np.nan_to_num(breathing.depth[start:stop], nan=_SHALLOW)
    span = min(len(inside), samples(shortest_s))
    depth = min(np.convolve(inside, np.ones(span) / span, "valid"))
    after = breathing.depth[stop : stop + _RECOVERY_S * RATE_HZ]
    after = after[np.isfinite(after)]
    efforts = None
    if breathing.effort is not None:
        core = start + np.flatnonzero(inside <= inside.min() + 0.2)
        echo = min(round(0.75 * breathing.period_s * RATE_HZ), len(core) // 4)  # of full breaths
        effort = breathing.effort[core[0] + echo : core[-1] + 1 - echo]
        if len(effort := effort[np.isfinite(effort)]) > 1:
            first, second = (float(np.median(half)) for half in np.array_split(effort, 2))
            efforts = first, second
    return Fall(
        start / RATE_HZ,
        max(shortest_s, (stop - start) / RATE_HZ),
        float((depth + np.median(inside)) / 2),
        least(inside, breathing.period_s, shortest_s),
        float(np.quantile(after, 0.7)) if len(after) > 2 * RATE_HZ else 1.4,  # a movement ended it
        efforts,
    )


def least(depth: Floats, period_s: float, shortest_s: float) -> float:
    """The depth that is not topped for the length of an apnea, less the breath that blurs it."""
    size = min(len(depth), samples(max(shortest_s / 2, shortest_s - period_s)))
    return float(np.lib.stride_tricks.sliding_window_view(depth, size).max(axis=1).min())


def apnea_type(fall: Fall, absent_effort: float) -> str:
    if fall.efforts is None:
        return "apnea"
    first, second = fall.efforts
    if second < absent_effort:  # against a closed airway, effort grows
        return "central_apnea"
    resumed = first < absent_effort and second > 2.5 * max(first, absent_effort / 2)
    return "mixed_apnea" if resumed else "obstructive_apnea"


def confidence(fall: Fall, beyond: float, shortest_s: float) -> float:
    """From 0.5 for an event that barely meets the rule, in depth or in length, towards 1."""
    margin = min(beyond / _SURE, (fall.duration_s - shortest_s) / 1.5)
    return round(float(special.expit(max(margin, 0))), 3)


def motion_type(fall: Fall, rules: MotionRules) -> str:
    """Chest and abdomen that work against each other move little air, whatever their sum shows."""
    paradox = fall.efforts is not None and min(fall.efforts) > 1.4 * fall.depth
    if 1 - fall.least >= rules.apnea_fall or (paradox and fall.depth < 0.45):
        return apnea_type(fall, rules.absent_effort)
    return "hypopnea"


def motion_events(breathing: Breathing, rules: MotionRules, channel: str) -> list[Event]:
    return [
        Event(
            motion_type(fall, rules),
            fall.onset_s,
            fall.duration_s,
            channel=channel,
            confidence=confidence(fall, beyond, rules.shortest_s),
        )
        for fall in falls(breathing, rules.shortest_s)
        if (beyond := fall.size(rules.recovery_weight) - rules.hypopnea_fall) >= 0
    ]


def as_scoring(
    breathing: Breathing,
    events: Iterable[Event],
    stages: Sequence[Span] = (),
    notes: Sequence[str] = (),
    **measures: Any,
) -> Scoring:
    """A sensor's scoring, which speaks only for the time in which the sensor saw breathing."""
    valid = Intervals.from_mask(breathing.quality > 0, RATE_HZ)
    lost_s, notes = len(breathing.quality) / RATE_HZ - valid.seconds, list(notes)
    if lost_s >= max(60, 0.01 * valid.seconds) or not len(valid):
        notes.append(f"{lost_s / 60:.0f} min without a usable breathing signal are left out.")
    if len(valid) and lost_s > max(LONGEST_EVENT_S, valid.seconds / 4):
        notes.append(
            f"That is {lost_s / (lost_s + valid.seconds):.0%} of the recording. Look at it: very "
            "irregular breathing is left out too, and with it its events."
        )
    if breathing.rhythmic and len(valid):
        measures["breathing_rate_per_min"] = round(60 / breathing.period_s, 1)
    return Scoring(
        tuple(sorted(events, key=lambda event: event.onset_s)),
        tuple(stages),
        valid=tuple(valid),
        origin={"notes": notes},
        measures=Measures.from_json(measures),
    )
