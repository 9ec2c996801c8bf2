"""Belts around the chest and the abdomen, where there is no airflow."""

from __future__ import annotations

from dataclasses import dataclass
from functools import reduce

import numpy as np

from fusion._intervals import Intervals
from fusion._scoring.defaults.oximetry import Oxygen
from fusion._scoring.method import Method
from fusion._scoring.shared import events
from fusion._scoring.shared.depth import Breathing, observed
from fusion._scoring.shared.movement import jolts, movements
from fusion._scoring.shared.traces import RATE_HZ, USUAL_PERIOD_S, Mask, breath_period, resampled
from importers import Floats, Recording, Scoring, Signal

SLOWEST_HZ = 1.5  # a slower channel does not show single breaths
_JOLT_HZ = 8


@dataclass(frozen=True)
class EffortParameters(events.MotionRules):
    pass


def belts(recording: Recording) -> list[Signal]:
    """The thorax's and the abdomen's, or else the first of any."""
    usable = [
        s for s in recording.with_role("effort") if s.rate_hz >= SLOWEST_HZ and len(s.samples)
    ]
    sited = [next((s for s in usable if s.site == site), None) for site in ("thorax", "abdomen")]
    return [signal for signal in sited if signal] or usable[:1]


def body_movements(recording: Recording, duration_s: float, period_s: float) -> Mask:
    """From a movement sensor, or else from the jolts in the belts."""
    if sensors := [s for s in recording.with_role("movement") if s.rate_hz >= 1]:
        return movements(resampled(sensors[0], 0, duration_s))
    quick = [s for s in belts(recording) if s.rate_hz >= _JOLT_HZ]
    if not quick:
        return np.zeros(round(duration_s * RATE_HZ), bool)
    levels = (jolts(resampled(belt, 0, duration_s), period_s) for belt in quick)
    return movements(reduce(np.add, (v / (np.median(v) + 1e-30) / len(quick) for v in levels)))


def observe(recording: Recording) -> Breathing:
    """Two belts are added at equal size; one that fails leaves the other."""
    first = belts(recording)[0]
    values = resampled(first)
    period = breath_period(values)
    moving = body_movements(recording, first.duration_s, period or USUAL_PERIOD_S)
    if len(belts(recording)) == 1:
        return observed(values, moving, period_s=period)
    chest, belly = (
        observed(resampled(belt, 0, first.duration_s), moving, period_s=period or USUAL_PERIOD_S)
        for belt in belts(recording)
    )
    one, other = (belt.wave * (belt.quality > 0) for belt in (chest, belly))
    other *= 1 if np.sign(one) @ np.sign(other) >= 0 else -1
    working: Floats = (chest.quality > 0) * 1.0 + (belly.quality > 0)
    whole = (one + other) / np.where(working, working, np.nan)
    return observed(whole, moving, opposed=(one - other) / 2 * (working == 2), period_s=period)


def score(recording: Recording, parameters: EffortParameters) -> Scoring:
    breathing = observe(recording)
    found = events.motion_events(breathing, parameters, belts(recording)[0].label)
    notes = ["It is scored from breathing effort, without airflow."]
    oxygen = Oxygen.of(recording)
    if oxygen is None:
        return events.as_scoring(breathing, found, notes=notes)
    measures = oxygen.measures(found, Intervals([(0, recording.duration_s)]))
    return events.as_scoring(breathing, found + oxygen.desaturations(3), (), notes, **measures)


METHOD = Method(
    "effort",
    "Apneas and hypopneas from belts alone.",
    "a channel with the role effort",
    EffortParameters,
    lambda recording: bool(belts(recording)),
    score,
)
