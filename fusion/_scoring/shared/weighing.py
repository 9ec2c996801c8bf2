"""Events by the weight of the evidence: how the default methods decide."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

from scipy import special

from fusion._scoring.shared import outcome, rules, wake
from fusion._scoring.shared.evidence import Evidence
from fusion._scoring.shared.long_falls import with_long_hypopneas
from fusion._scoring.shared.outcome import COUNTS, NARROWLY
from fusion._scoring.shared.rules import Reading
from importers import FIRM, Event, Scoring

_WORTH_READING = 0.1  # a smaller mean fall from the baseline meets no rule on any sensor
_NEARLY_APNEA = 0.8  # a fall in airflow that needs no confirmation
_RERA_FALL = 0.15
_BIASES = (0.5, 1, 2)
USUAL_BIASES = {"event_bias": _BIASES, "wake_bias": _BIASES}  # what `fit` tries
USUAL_MOTION = {"hypopnea_fall": (0.05, 0.2, 0.3, 0.4), "wake_bias": _BIASES}
_SURENESS = 0.9  # of an event's confidence, in log odds, for each 1 of the regression's


@dataclass(frozen=True)
class Weighing:
    """`event_bias` and `wake_bias` multiply odds, and `weights` replaces fitted numbers."""

    shortest_s: float = 10.0
    absent_effort: float = 0.13
    event_bias: float = 1.0
    wake_bias: float = 1.0
    child: bool = False
    weights: dict[str, float] = field(default_factory=dict)

    def is_large_enough(self, reading: Reading) -> bool:
        return True

    def is_apnea(self, reading: Reading) -> bool:
        return reading.is_apnea(rules.APNEA_FALL, MotionWeighing.apnea_fall)


@dataclass(frozen=True)
class MotionWeighing(Weighing):
    """For a sensor that sees the body breathe rather than the air.

    No fall under `hypopnea_fall` counts, however much speaks for it.
    """

    absent_effort: float = 0.09
    hypopnea_fall: float = 0.05
    apnea_fall: float = 0.75
    recovery_weight: float = 0.4

    def is_large_enough(self, reading: Reading) -> bool:
        return reading.drop_with_recovery(self.recovery_weight) >= self.hypopnea_fall

    def is_apnea(self, reading: Reading) -> bool:
        return reading.is_apnea(rules.APNEA_FALL, self.apnea_fall)


def with_own_sleep(evidence: Evidence, chosen: Weighing) -> Scoring:
    """For a sensor that sees the whole body, and so gives an AHI by its own sleep."""
    sleep = wake.sleep_and_wake(evidence, chosen.weights, chosen.wake_bias)
    return outcome.as_scoring(evidence, weighed_events(evidence, chosen), sleep, staged=True)


def weighed_events(evidence: Evidence, chosen: Weighing) -> list[Event]:
    """The events that count, and those that narrowly do not; their confidence tells which."""
    shortest_s = rules.shortest_event_s(
        chosen.shortest_s, evidence.body.period_s, child=chosen.child
    )
    odds = evidence.event_odds(chosen.weights) + math.log(max(chosen.event_bias, 1e-9))
    chances, drops = special.expit(_SURENESS * odds), evidence.signs["from_baseline"]
    found = []
    for fall, chance, drop in zip(evidence.falls, chances.tolist(), drops.tolist(), strict=True):
        if fall.duration_s >= shortest_s and (chance >= NARROWLY or drop >= _WORTH_READING):
            reading = Reading(evidence, fall, shortest_s)
            if reading.watching and (event := _event(reading, chance, chosen)):
                found.append(event)
    return with_long_hypopneas(evidence, found, rules.DESATURATION)


def _event(reading: Reading, chance: float, chosen: Weighing) -> Event | None:
    confidence = _within_the_rules(reading, chance)
    if confidence < COUNTS and is_rera(reading):
        return event_of(reading, "rera", COUNTS)
    if confidence < NARROWLY or not chosen.is_large_enough(reading):
        return None
    kind = reading.apnea_type(chosen.absent_effort) if chosen.is_apnea(reading) else "hypopnea"
    if chosen.child and not reading.counts_in_a_child(kind):
        return None
    return event_of(reading, kind, confidence)


def _within_the_rules(reading: Reading, chance: float) -> float:
    """What meets the AASM's rule on airflow counts. Airflow alone counts for nothing less."""
    sensor = reading.hypopnea_sensor
    if sensor.kind == "motion":
        return chance
    drop = reading.drop(sensor)
    if drop >= rules.HYPOPNEA_FALL and reading.is_confirmed():
        return max(chance, FIRM)
    if reading.is_mouth_breathing and drop >= rules.HYPOPNEA_FALL:
        return 0.0
    if drop >= rules.HYPOPNEA_FALL and reading.full_drop(reading.apnea_sensor) >= _NEARLY_APNEA:
        return max(chance, FIRM)
    alone = len(reading.watching) == 1 and reading.desaturation is None
    return 0.0 if alone and drop < rules.HYPOPNEA_FALL else chance


def is_rera(reading: Reading) -> bool:
    """A fall in airflow that is no hypopnea, and ends in a scored arousal."""
    sensor = reading.hypopnea_sensor
    return reading.aroused and sensor.kind != "motion" and reading.drop(sensor) >= _RERA_FALL


def event_of(reading: Reading, kind: str, confidence: float) -> Event:
    sensor = reading.hypopnea_sensor if kind in ("hypopnea", "rera") else reading.apnea_sensor
    onset_s, duration_s = (round(time_s, 1) for time_s in reading.fall.marked(reading.shortest_s))
    sure = math.floor(confidence * 1000) / 1000
    return Event(kind, onset_s, duration_s, "", sensor.name, sure, support=reading.support)
