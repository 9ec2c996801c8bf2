"""One scoring from all aligned sensors, each weighed by its quality at that moment.

Every source is one sensor, and events are classified as for a single device. Sleep comes from a
camera, or else from a bed sensor.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from fusion._scoring import aasm, outcome
from fusion._scoring.aasm import Rule
from fusion._scoring.candidates import STEP, Sensor, shares
from fusion._scoring.classifier import ClassifierParameters, MotionParameters, classified_events
from fusion._scoring.oximetry import Oxygen
from fusion._scoring.polygraphy import Polygraphy
from fusion._scoring.preprocessing.depth import Breathing
from fusion._scoring.preprocessing.traces import RATE_HZ, filled, running_quantile, smooth
from fusion._scoring.sensors import bed, video, worn
from fusion._scoring.sensors.video_doubts import MOTION_IN_STEPS
from fusion._scoring.sleep import Label, as_spans
from fusion._store import Night
from fusion._timeline import aligned_sources, move_scoring
from importers import EPOCH_S, Finding, Floats, Recording, Scoring, Span
from sync import ClockMap

# The first that fits a source is taken.
_KINDS: tuple[tuple[Callable[[Recording], object], Callable[[Recording], Polygraphy]], ...] = (
    (video.accepts, video.gather),
    (worn.flows, worn.flow_polygraphy),
    (bed.accepts, bed.gather),
    (worn.belts, worn.belt_polygraphy),
)
_USUAL_SCATTER = 0.1  # of depth from one second to the next; more is the sensor's noise
_MUCH_UNSTAGED = 0.1  # of the night


@dataclass(frozen=True)
class FusedParameters(ClassifierParameters):
    """The least falls that count: without an oximeter, with a desaturation, and without one.

    An `unconfirmed_fall` of 1 drops every hypopnea that a working oximeter does not confirm.
    """

    absent_effort: float = 0.11
    use_reference: bool = False
    hypopnea_fall: float = MotionParameters.hypopnea_fall
    confirmed_fall: float = MotionParameters.hypopnea_fall
    unconfirmed_fall: float = MotionParameters.hypopnea_fall
    desaturation: float = aasm.DESATURATION

    def is_large_enough(self, rule: Rule) -> bool:
        needed = self.hypopnea_fall
        if rule.is_confirmed(self.desaturation):
            needed = self.confirmed_fall
        elif rule.desaturation is not None and not self.is_apnea(rule):
            needed = self.unconfirmed_fall
        return rule.drop_with_recovery(MotionParameters.recovery_weight) >= needed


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
    sensors = [sensor for source in sources for sensor in _sensors(night, source, times)]
    oxygen = _joined_oximeters(night, sources, times[::RATE_HZ])
    names = [*(w.name for w in sensors), *(name for name, _ in (oxygen.parts if oxygen else ()))]
    used = list(dict.fromkeys(names))
    if not sensors or len(used) < 2:
        return None
    polygraphy = Polygraphy(tuple(sensors), _body(sensors), oxygen)
    sleep, staged, findings = _sleep(night, used, polygraphy.body, start_s)
    scoring = outcome.as_scoring(
        polygraphy,
        [replace(event, channel="") for event in classified_events(polygraphy, parameters)],
        sleep,
        staged=staged,
        child=parameters.child,
        findings=[
            outcome.METHOD_USED.found(f"It combines {', '.join(used)}."),
            *findings,
            *_of_sensors(night, used),
        ],
        points=parameters.desaturation,
    )
    scoring = move_scoring(scoring, ClockMap.straight(len(times) / RATE_HZ, start_s))
    unplaced = tuple(replace(found, from_s=None, to_s=None) for found in scoring.findings)
    return replace(scoring, findings=unplaced, origin={"sources": used})


def _of_sensors(night: Night, sources: Sequence[str]) -> Iterator[Finding]:
    """What puts a sensor's own figures in doubt holds here too; its gaps, the others bridge."""
    for source, scoring in _own_scorings(night, sources).items():
        for found in scoring.findings:
            if found.level == "doubt" or found.code == MOTION_IN_STEPS.code:
                yield replace(found, cause=f"It rests on {source}. {found.cause}")


def _own_scorings(night: Night, sources: Sequence[str]) -> dict[str, Scoring]:
    own = {source: found for source in sources if (found := night.scorings.get(source))}
    return {s: found for s, found in own.items() if found.kind == "automatic"}


def _at(values: Floats, own_s: Floats, rate_hz: float = RATE_HZ) -> Floats:
    places = np.nan_to_num(own_s * rate_hz + 0.5, nan=-1)
    inside = (places >= 0) & (places < len(values))
    return np.where(inside, values[np.where(inside, places, 0).astype(int)], np.nan)


def _sensors(night: Night, source: str, times_s: Floats) -> Iterator[Sensor]:
    """A source's sensors on the common grid, under its name. A noisy one has less weight."""
    recording = night.recordings[source]
    gathered = (gather(recording) for accepts, gather in _KINDS if accepts(recording))
    polygraphy = next((found for found in gathered if found.valid), None)
    withheld = any(own.valid == () for own in _own_scorings(night, [source]).values())
    if polygraphy is None or withheld:
        return
    own_s = night.clock(source).to_own(times_s)
    for sensor in polygraphy.sensors:
        own, depth = sensor.breathing, filled(sensor.breathing.depth)
        steps = smooth(np.abs(depth - np.roll(depth, RATE_HZ)), 20)
        trust = sensor.trust / (1 + (running_quantile(steps, 0.5, 180) / _USUAL_SCATTER) ** 2)
        effort = polygraphy.body.effort if sensor is polygraphy.sensors[-1] else None
        moved = Breathing(
            np.nan_to_num(_at(own.wave, own_s)),
            _at(own.depth, own_s),
            _at(own.baseline, own_s),
            np.nan_to_num(_at(own.regularity, own_s)),
            None if effort is None else _at(effort, own_s),
            np.nan_to_num(_at(own.quality, own_s)),
            np.zeros(len(times_s), bool),
            own.period_s,
        )
        yield Sensor(source, sensor.kind, moved, np.nan_to_num(_at(trust, own_s)))


def _body(sensors: Sequence[Sensor]) -> Breathing:
    """The sensors' mean depth and effort, and their best quality."""
    first = sensors[0].breathing
    weights = shares(sensors).repeat(STEP, axis=1)[:, : len(first.depth)]

    def mean(traces: Sequence[Floats | None]) -> Floats:
        total, weight = np.zeros((2, len(first.depth)))
        for trace, share in zip(traces, weights, strict=True):
            if trace is not None:
                total += np.nan_to_num(trace) * share
                weight += np.isfinite(trace) * share
        return np.asarray(total / np.where(weight, weight, np.nan))

    return replace(
        first,
        depth=mean([sensor.breathing.depth for sensor in sensors]),
        regularity=np.nan_to_num(mean([sensor.breathing.regularity for sensor in sensors])),
        effort=mean([sensor.breathing.effort for sensor in sensors]),
        quality=np.max([sensor.breathing.quality for sensor in sensors], axis=0),
        period_s=float(np.median([sensor.breathing.period_s for sensor in sensors])),
    )


def _joined_oximeters(night: Night, sources: Sequence[str], times_s: Floats) -> Oxygen | None:
    """The fullest, and the others in its gaps. A second without a value parts their levels."""
    moved = {
        source: replace(own, spo2=_at(own.spo2, night.clock(source).to_own(times_s), 1))
        for source in sources
        if (own := Oxygen.for_events(night.recordings[source]))
    }
    ordered = sorted(moved, key=lambda source: -moved[source].valid.seconds)
    if not ordered:
        return None
    spo2 = moved[ordered[0]].spo2
    for other in ordered[1:]:
        gap = np.isnan(spo2) & np.isnan(np.roll(spo2, 1)) & np.isnan(np.roll(spo2, -1))
        spo2 = np.where(gap, moved[other].spo2, spo2)
    return Oxygen(spo2, ordered[0], tuple((source, moved[source].valid) for source in ordered))


def _sleep(
    night: Night, sources: Sequence[str], body: Breathing, start_s: float
) -> tuple[tuple[Span, ...], bool, list[Finding]]:
    """The sleep, whether it makes the index an AHI, and what to say of it.

    It is taken from the sources' own automatic scorings, so that their parameters hold here too.
    """
    own = _own_scorings(night, sources)
    staged = {source: found for source, found in own.items() if found.stages}
    duration_s = len(body.depth) / RATE_HZ
    middles = np.arange(EPOCH_S / 2, duration_s + EPOCH_S / 2, EPOCH_S)
    labels: list[Label] = [("unscored", "")] * len(middles)
    stagers = sorted(staged or own, key=lambda source: not video.accepts(night.recordings[source]))
    for source in reversed(stagers):
        moved = move_scoring(own[source], night.clock(source))
        for span in (moved.estimate.sleep if moved.estimate else ()) or moved.stages:
            first, stop = np.searchsorted(middles + start_s, (span.onset_s, span.end_s)).tolist()
            if span.label != "unscored":
                labels[first:stop] = [(span.label, span.text)] * (stop - first)
    unstaged = np.array([label == "unscored" for label, _ in labels])
    if unstaged.all():
        return (), False, []
    findings = [outcome.METHOD_USED.found(f"Sleep time is from {stagers[0]}.")]
    unseen = unstaged & (np.nan_to_num(_at(body.quality, middles)) > 0)
    if staged and unseen.mean() > _MUCH_UNSTAGED:
        minutes = unseen.sum() * EPOCH_S / 60
        cause = f"{minutes:.0f} min with breathing but no sleep sensor are left out."
        findings.append(outcome.TIME_LEFT_OUT.found(cause, level="caution"))
    return as_spans(labels, duration_s), bool(staged), findings
