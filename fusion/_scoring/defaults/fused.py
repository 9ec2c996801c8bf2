"""One scoring from all aligned sensors, each weighed by its quality at that moment.

The depth of breathing is averaged, and events are found in the average. An oximeter decides the
doubtful hypopneas. Sleep comes from a camera, or else from a bed sensor.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from fusion._analysis.timeline import aligned_sources, labels_at, move_scoring
from fusion._intervals import Intervals
from fusion._scoring.defaults import airflow, bed, effort, video
from fusion._scoring.defaults.oximetry import Oxygen, caused_by
from fusion._scoring.shared import events, wake
from fusion._scoring.shared.depth import Breathing
from fusion._scoring.shared.events import Fall
from fusion._scoring.shared.traces import RATE_HZ, filled, running_quantile, smooth
from fusion._store import Night
from importers import EPOCH_S, Event, Floats, Recording, Scoring, Span

# The first that fits a source, with its weight: air is what the rules are about.
_KINDS = (
    ("video", video.accepts, video.observe, 1.0),
    ("airflow", airflow.METHOD.accepts, airflow.observe, 4.0),
    ("bed", bed.accepts, bed.observe, 1.0),
    ("effort", effort.METHOD.accepts, effort.observe, 1.0),
)
_SEES = 0.8  # a sensor supports an event if its own depth falls below this
_USUAL_SCATTER = 0.1  # of depth from one second to the next; more is the sensor's noise


@dataclass(frozen=True)
class FusedParameters:
    """A hypopnea without a desaturation stays if it falls by `unconfirmed_fall`; 1 drops all."""

    use_reference: bool = False
    hypopnea_fall: float = 0.3
    confirmed_fall: float = 0.2
    unconfirmed_fall: float = 0.38
    desaturation: float = 3.0
    shortest_s: float = 10.0


@dataclass(frozen=True)
class _Sensor:
    """On the common grid, with NaN and no weight where it knows nothing."""

    source: str
    kind: str
    depth: Floats
    effort: Floats
    weight: Floats
    quality: Floats
    period_s: float


def fuse(night: Night, parameters: FusedParameters) -> Scoring | None:
    """On the reference clock; None unless two sources have a part in it."""
    sources = [
        s for s in aligned_sources(night) if parameters.use_reference or s != night.reference
    ]
    if len(sources) < 2:
        return None
    ends = [night.clock(s).to_reference([0, night.recordings[s].duration_s]) for s in sources]
    start_s = float(np.floor(np.min(ends) / EPOCH_S) * EPOCH_S)
    times = np.arange(start_s, np.max(ends), 1 / RATE_HZ)
    sensors = [sensor for source in sources if (sensor := _sensor(night, source, times))]
    oximeters = _oximeters(night, sources, times[::RATE_HZ])
    if not sensors or len({*(s.source for s in sensors), *oximeters}) < 2:
        return None
    breathing = _combined(sensors)
    oxygen = _joined(oximeters)
    dips = oxygen.desaturations(parameters.desaturation) if oxygen else []
    found = _events(breathing, sensors, oxygen, oximeters, dips, parameters)
    stages, notes = _stages(night, sensors, breathing, start_s)
    valid = Intervals.from_mask(breathing.quality > 0, RATE_HZ)
    asleep = valid - Intervals((s.onset_s, s.end_s) for s in stages if s.label == "W")
    measures = oxygen.measures(found, asleep) if oxygen else {}
    used = ", ".join(dict.fromkeys([*(s.source for s in sensors), *oximeters]))
    notes = [f"It combines {used}.", *notes]
    scoring = events.as_scoring(breathing, found + dips, stages, notes, **measures)
    return replace(
        scoring,
        events=tuple(replace(e, onset_s=e.onset_s + start_s) for e in scoring.events),
        stages=tuple(replace(s, onset_s=s.onset_s + start_s) for s in stages),
        valid=tuple((low + start_s, high + start_s) for low, high in valid),
    )


def _at(values: Floats, own_s: Floats, rate_hz: float) -> Floats:
    places = np.nan_to_num(own_s * rate_hz + 0.5, nan=-1)
    inside = (places >= 0) & (places < len(values))
    return np.where(inside, values[np.where(inside, places, 0).astype(int)], np.nan)


def _sensor(night: Night, source: str, times_s: Floats) -> _Sensor | None:
    recording: Recording = night.recordings[source]
    for kind, accepts, observe, trust in _KINDS:
        if accepts(recording) and (own := observe(recording)).quality.any():
            second = filled(own.depth)
            scatter = running_quantile(
                smooth(np.abs(second - np.roll(second, RATE_HZ)), 20), 0.5, 180
            )
            weight = trust * own.quality / (1 + (scatter / _USUAL_SCATTER) ** 2)
            work = np.full_like(own.depth, np.nan) if own.effort is None else own.effort
            own_s = night.clock(source).to_own(times_s)
            depth, work, weight, quality = (
                _at(values, own_s, RATE_HZ) for values in (own.depth, work, weight, own.quality)
            )
            weight = np.where(np.isfinite(depth), weight, 0)
            return _Sensor(source, kind, depth, work, weight, np.nan_to_num(quality), own.period_s)
    return None


def _mean(values: Sequence[Floats], weights: Sequence[Floats]) -> Floats:
    known = np.isfinite(values) * np.array(weights)
    total = known.sum(axis=0)
    return np.asarray((np.nan_to_num(values) * known).sum(axis=0) / np.where(total, total, np.nan))


def _combined(sensors: Sequence[_Sensor]) -> Breathing:
    weights = [sensor.weight for sensor in sensors]
    depth = _mean([sensor.depth for sensor in sensors], weights)
    work = _mean([sensor.effort for sensor in sensors], weights)
    quality = np.max([sensor.quality for sensor in sensors], axis=0)
    period = float(np.median([sensor.period_s for sensor in sensors]))
    return Breathing(np.zeros_like(depth), depth, work, quality, np.isnan(depth), period)


def _oximeters(night: Night, sources: Sequence[str], times_s: Floats) -> dict[str, Oxygen]:
    found = {source: Oxygen.of(night.recordings[source]) for source in sources}
    return {
        source: replace(own, spo2=_at(own.spo2, night.clock(source).to_own(times_s), 1))
        for source, own in found.items()
        if own
    }


def _joined(oximeters: dict[str, Oxygen]) -> Oxygen | None:
    """The fullest, and the others in its gaps. A second without a value parts their levels."""
    ordered = sorted(oximeters.values(), key=lambda oxygen: -oxygen.valid.seconds)
    if not ordered:
        return None
    spo2 = ordered[0].spo2
    for other in ordered[1:]:
        gap = np.isnan(spo2) & np.isnan(np.roll(spo2, 1)) & np.isnan(np.roll(spo2, -1))
        spo2 = np.where(gap, other.spo2, spo2)
    return replace(ordered[0], spo2=spo2)


def _events(
    breathing: Breathing,
    sensors: Sequence[_Sensor],
    oxygen: Oxygen | None,
    oximeters: dict[str, Oxygen],
    dips: Sequence[Event],
    parameters: FusedParameters,
) -> list[Event]:
    rules = events.MotionRules(absent_effort=0.11)
    falls = events.falls(breathing, parameters.shortest_s)
    confirmed = caused_by([(fall.onset_s, fall.end_s) for fall in falls], dips)
    found = []
    for k, fall in enumerate(falls):
        part = slice(round(fall.onset_s * RATE_HZ), round(fall.end_s * RATE_HZ))
        watching = [s for s in sensors if np.mean(s.weight[part] > 0) > 0.5]
        kind = _type(fall, [s for s in watching if s.kind == "airflow"], part, parameters, rules)
        needed = parameters.hypopnea_fall
        if k in confirmed:
            needed = parameters.confirmed_fall
        elif kind == "hypopnea" and oxygen and oxygen.works(fall.onset_s, fall.end_s):
            needed = parameters.unconfirmed_fall
        if (beyond := fall.size(rules.recovery_weight) - needed) >= 0:
            support = [s.source for s in watching if np.nanmedian(s.depth[part]) < _SEES]
            if k in confirmed:
                nadir = int(confirmed[k].end_s)
                support += [name for name, o in oximeters.items() if np.isfinite(o.spo2[nadir])][:1]
            sure = events.confidence(fall, beyond, parameters.shortest_s)
            names = tuple(dict.fromkeys(support))
            found.append(Event(kind, fall.onset_s, fall.duration_s, confidence=sure, support=names))
    return found


def _type(
    fall: Fall,
    flows: Sequence[_Sensor],
    part: slice,
    parameters: FusedParameters,
    rules: events.MotionRules,
) -> str:
    """Where there is airflow, it alone tells an apnea from a hypopnea."""
    if not flows:
        return events.motion_type(fall, rules)
    left = events.least(filled(flows[0].depth[part]), flows[0].period_s, parameters.shortest_s)
    apnea = 1 - left >= airflow.AirflowParameters.apnea_fall
    return events.apnea_type(fall, rules.absent_effort) if apnea else "hypopnea"


def _stages(
    night: Night, sensors: Sequence[_Sensor], breathing: Breathing, start_s: float
) -> tuple[tuple[Span, ...], list[str]]:
    """From the sources' own automatic scorings, so that their parameters hold here too."""
    duration_s = len(breathing.depth) / RATE_HZ
    middles = np.arange(EPOCH_S / 2, duration_s + EPOCH_S / 2, EPOCH_S)
    labels, judges = np.full(len(middles), "unscored"), []
    for sensor in sorted(sensors, key=lambda sensor: sensor.kind != "video"):
        own = night.scorings.get(sensor.source)
        if own and own.stages and own.origin.get("kind") == "automatic":
            stages = move_scoring(Scoring(stages=own.stages), night.clock(sensor.source)).stages
            judges += [sensor.source] * bool((labels == "unscored").any())
            labels = np.where(labels == "unscored", labels_at(stages, middles + start_s), labels)
    if not judges:
        return (), []
    notes = [f"Sleep time is from {judges[0]}."]
    unseen = (labels == "unscored") & (np.nan_to_num(_at(breathing.quality, middles, RATE_HZ)) > 0)
    if unseen.mean() > 0.1:
        notes.append(f"{unseen.sum() / 2:.0f} min with breathing but no sleep sensor are left out.")
    return wake.as_spans(labels.tolist(), duration_s), notes
