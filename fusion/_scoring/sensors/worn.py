"""The breathing sensors that a patient wears: cannula, thermal sensor, CPAP flow and belts."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fusion._scoring.candidates import STEP_HZ, Kind, Sensor
from fusion._scoring.polygraphy import Polygraphy
from fusion._scoring.preprocessing.depth import Breathing, observed
from fusion._scoring.preprocessing.movement import jolts, movements, with_rest
from fusion._scoring.preprocessing.traces import (
    RATE_HZ,
    USUAL_PERIOD_S,
    Mask,
    breath_period,
    resampled,
)
from fusion._threads import in_order
from importers import Finding, FindingKind, Floats, Recording, Signal

SLOWEST_HZ = 1.5  # a slower channel does not show single breaths
_LEAST_S = 2  # a shorter one holds no breath
_JOLT_HZ = 8
_FLOW_TRUST = 1.5  # of all flow sensors together, against 1 for the belts
_MOST_FLOWS = 3
_KINDS: dict[str, Kind] = {"thermal": "thermal", "cpap": "cpap"}  # any other is taken as pressure
_NOTABLE_SHARE = 0.05  # of the scored time

BELTS_TOOK_OVER = FindingKind("belts-took-over")


def _usable(signals: list[Signal]) -> list[Signal]:
    return [
        s for s in signals if s.rate_hz >= SLOWEST_HZ and len(s.samples) >= _LEAST_S * s.rate_hz
    ]


def flows(recording: Recording) -> list[Signal]:
    """Nasal pressure before others."""
    return sorted(_usable(recording.with_role("flow")), key=lambda s: s.site != "pressure")


def belts(recording: Recording) -> list[Signal]:
    """The thorax's and the abdomen's, or else the first of any."""
    usable = _usable(recording.with_role("effort"))
    sited = [next((s for s in usable if s.site == site), None) for site in ("thorax", "abdomen")]
    return [signal for signal in sited if signal] or usable[:1]


def belt_polygraphy(recording: Recording) -> Polygraphy:
    signals = belts(recording)
    traces = [_trace(belt, signals[0].duration_s) for belt in signals]
    period = _period(traces)
    moving = _movements(recording, traces, len(traces[0]), period)
    body = _summed([observed(t, moving, period_s=period) for t in traces], opposed=True)
    return Polygraphy.of(recording, [Sensor(_joined(signals), "motion", body)], body)


def flow_polygraphy(recording: Recording, channel: str = "") -> Polygraphy:
    chosen, straps = _chosen_flows(recording, channel), belts(recording)
    duration_s = max(signal.duration_s for signal in (*chosen, *straps))
    air, efforts = ([_trace(s, duration_s) for s in group] for group in (chosen, straps))
    period = _period([*air, *efforts])
    moving = _movements(recording, efforts, len(air[0]), period)
    # A movement hardly disturbs a cannula, and a struggle against the airway looks like one.
    jobs = [*((trace, np.zeros_like(moving)) for trace in air), *((t, moving) for t in efforts)]
    each = list(in_order(lambda job: observed(*job, period_s=period), jobs))
    aired, each_belt = each[: len(air)], each[len(air) :]
    del air, efforts, jobs
    sensors = _flow_sensors(chosen, aired)
    body = reduce(_patched, aired)
    if not each_belt:
        return Polygraphy.of(recording, sensors, replace(body, moving=moving))
    both = _summed(each_belt, opposed=False)
    sensors.append(Sensor(_joined(straps), "motion", both))
    effort = reduce(np.fmax, (belt.depth for belt in each_belt))
    del each, each_belt
    return Polygraphy.of(recording, sensors, replace(_patched(both, body), effort=effort))


def flow_findings(polygraphy: Polygraphy) -> Iterator[Finding]:
    aired = np.any([w.weight > 0 for w in polygraphy.sensors if w.kind != "motion"], axis=0)
    without_s = polygraphy.valid.seconds - aired.sum() / STEP_HZ
    if without_s > _NOTABLE_SHARE * polygraphy.valid.seconds + 1:
        yield BELTS_TOOK_OVER.found(
            f"For {without_s / 60:.0f} min no flow sensor works, and the belts are scored."
        )


def _chosen_flows(recording: Recording, channel: str) -> list[Signal]:
    """The one that is named; else the first of each site, and then others."""
    found = flows(recording)
    named = [signal for signal in found if channel in ("", signal.label)]
    if not named:
        labels = ", ".join(signal.label for signal in found)
        raise ValueError(f"there is no flow channel {channel!r}; there is {labels}")
    sited = [next((s for s in named if s.site == site), None) for site in ("pressure", *_KINDS)]
    first = [signal for signal in sited if signal]
    spare = [signal for signal in named if signal not in first] if len(first) < 2 else []
    return [*first, *spare[: 2 - len(first)]][:_MOST_FLOWS]


def _flow_sensors(signals: list[Signal], aired: list[Breathing]) -> list[Sensor]:
    """Under therapy the device's own flow alone is heard: a mask disturbs the other sensors."""
    kinds = [_KINDS.get(signal.site, "pressure") for signal in signals]
    working = np.array([breathing.quality > 0 for breathing in aired])
    if "cpap" in kinds:
        therapy = working[kinds.index("cpap")].copy()
        working[[kind != "cpap" for kind in kinds]] &= ~therapy
    trust = working * (_FLOW_TRUST / np.maximum(working.sum(axis=0, dtype=np.float32), 1))
    parts = zip(signals, kinds, aired, trust, strict=True)
    return [Sensor(signal.label, kind, breathing, own) for signal, kind, breathing, own in parts]


def _trace(signal: Signal, duration_s: float) -> NDArray[Any]:
    return resampled(signal, 0, duration_s).astype(np.float32)


def _period(traces: list[Floats]) -> float | None:
    return next(filter(None, map(breath_period, traces)), None)


def _joined(signals: list[Signal]) -> str:
    return " + ".join(signal.label for signal in signals)


def _patched(first: Breathing, other: Breathing) -> Breathing:
    """The first sensor, and the other wherever the first has come off."""
    off = (first.quality == 0) & (other.quality > 0)
    if not off.any():
        return first
    gain = np.median(first.baseline[~off]) / np.median(other.baseline) if not off.all() else 1.0
    return replace(
        first,
        wave=np.where(off, other.wave, first.wave),
        depth=np.where(off, other.depth, first.depth),
        baseline=np.where(off, gain * other.baseline, first.baseline),
        regularity=np.where(off, other.regularity, first.regularity),
        quality=np.where(off, other.quality, first.quality),
    )


def _summed(each: list[Breathing], *, opposed: bool) -> Breathing:
    """Two belts are added at equal size; one that fails leaves the other."""
    if len(each) == 1:
        return each[0]
    chest, belly = each
    one, other = (belt.wave * (belt.quality > 0) for belt in each)
    other *= 1 if np.sign(one) @ np.sign(other) >= 0 else -1
    working = np.sign(chest.quality) + np.sign(belly.quality)
    gain = np.sqrt(
        chest.baseline / np.median(chest.baseline) * belly.baseline / np.median(belly.baseline)
    )
    gain = np.where(working == 2, gain, 1)
    whole = gain * (one + other) / np.where(working, working, np.nan)
    apart = gain * (one - other) / 2 * (working == 2) if opposed else None
    period_s = chest.period_s if chest.rhythmic else None
    return observed(whole, chest.moving, quality=np.sign(working), opposed=apart, period_s=period_s)


def _movements(
    recording: Recording, efforts: list[Floats], count: int, period: float | None
) -> Mask:
    """From a movement sensor, or else from the jolts in the belts."""
    if sensors := [s for s in recording.with_role("movement") if s.rate_hz >= 1]:
        return movements(with_rest(resampled(sensors[0], 0, count / RATE_HZ)))
    quick = [t for t, s in zip(efforts, belts(recording), strict=True) if s.rate_hz >= _JOLT_HZ]
    if not quick:
        return np.zeros(count, bool)
    levels = (jolts(trace, period or USUAL_PERIOD_S) for trace in quick)
    return movements(reduce(np.add, (v / (np.median(v) + 1e-30) / len(quick) for v in levels)))
