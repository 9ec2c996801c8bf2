"""Events by the weight of the polygraphy: how the default methods decide."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

from scipy import special

from fusion._scoring import aasm, outcome
from fusion._scoring.aasm import Rule
from fusion._scoring.long_hypopneas import with_long_hypopneas
from fusion._scoring.outcome import COUNTS, NARROWLY
from fusion._scoring.polygraphy import Polygraphy
from fusion._scoring.sleep import sleep_and_wake
from importers import FIRM, Event, Scoring

_WORTH_READING = 0.1  # a smaller mean fall from the baseline meets no rule on any sensor
_NEARLY_APNEA = 0.8  # a fall in airflow that needs no confirmation
_RERA_FALL = 0.15
_BIASES = (0.5, 1, 2)
USUAL_BIASES = {"event_bias": _BIASES, "wake_bias": _BIASES}  # what `fit` tries
USUAL_MOTION = {"hypopnea_fall": (0.05, 0.2, 0.3, 0.4), "wake_bias": _BIASES}
_SURENESS = 0.9  # of an event's confidence, in log odds, for each 1 of the regression's


@dataclass(frozen=True)
class ClassifierParameters:
    """`event_bias` and `wake_bias` multiply odds, and `weights` replaces fitted numbers."""

    shortest_s: float = 10.0
    absent_effort: float = 0.13
    event_bias: float = 1.0
    wake_bias: float = 1.0
    child: bool = False
    weights: dict[str, float] = field(default_factory=dict)

    def is_large_enough(self, rule: Rule) -> bool:
        return True

    def is_apnea(self, rule: Rule) -> bool:
        return rule.is_apnea(aasm.APNEA_FALL, MotionParameters.apnea_fall)


@dataclass(frozen=True)
class MotionParameters(ClassifierParameters):
    """For a sensor that sees the body breathe rather than the air.

    No fall under `hypopnea_fall` counts, however much speaks for it.
    """

    absent_effort: float = 0.09
    hypopnea_fall: float = 0.05
    apnea_fall: float = 0.75
    recovery_weight: float = 0.4

    def is_large_enough(self, rule: Rule) -> bool:
        return rule.drop_with_recovery(self.recovery_weight) >= self.hypopnea_fall

    def is_apnea(self, rule: Rule) -> bool:
        return rule.is_apnea(aasm.APNEA_FALL, self.apnea_fall)


def with_own_sleep(polygraphy: Polygraphy, chosen: ClassifierParameters) -> Scoring:
    """For a sensor that sees the whole body, and so gives an AHI by its own sleep."""
    sleep = sleep_and_wake(polygraphy, chosen.weights, chosen.wake_bias)
    return outcome.as_scoring(polygraphy, classified_events(polygraphy, chosen), sleep, staged=True)


def classified_events(polygraphy: Polygraphy, chosen: ClassifierParameters) -> list[Event]:
    """The events that count, and those that narrowly do not; their confidence tells which."""
    shortest_s = aasm.shortest_event_s(
        chosen.shortest_s, polygraphy.body.period_s, child=chosen.child
    )
    odds = polygraphy.event_odds(chosen.weights) + math.log(max(chosen.event_bias, 1e-9))
    chances, drops = special.expit(_SURENESS * odds), polygraphy.features["from_baseline"]
    found = []
    for fall, chance, drop in zip(
        polygraphy.candidates, chances.tolist(), drops.tolist(), strict=True
    ):
        if fall.duration_s >= shortest_s and (chance >= NARROWLY or drop >= _WORTH_READING):
            rule = Rule(polygraphy, fall, shortest_s)
            if rule.watching and (event := _event(rule, chance, chosen)):
                found.append(event)
    return with_long_hypopneas(polygraphy, found, aasm.DESATURATION)


def _event(rule: Rule, chance: float, chosen: ClassifierParameters) -> Event | None:
    confidence = _within_the_rules(rule, chance)
    if confidence < COUNTS and is_rera(rule):
        return event_of(rule, "rera", COUNTS)
    if confidence < NARROWLY or not chosen.is_large_enough(rule):
        return None
    kind = rule.apnea_type(chosen.absent_effort) if chosen.is_apnea(rule) else "hypopnea"
    if chosen.child and not rule.counts_in_a_child(kind):
        return None
    return event_of(rule, kind, confidence)


def _within_the_rules(rule: Rule, chance: float) -> float:
    """What meets the AASM's rule on airflow counts. Airflow alone counts for nothing less."""
    sensor = rule.hypopnea_sensor
    if sensor.kind == "motion":
        return chance
    drop = rule.drop(sensor)
    if drop >= aasm.HYPOPNEA_FALL and rule.is_confirmed():
        return max(chance, FIRM)
    if rule.is_mouth_breathing and drop >= aasm.HYPOPNEA_FALL:
        return 0.0
    if drop >= aasm.HYPOPNEA_FALL and rule.full_drop(rule.apnea_sensor) >= _NEARLY_APNEA:
        return max(chance, FIRM)
    alone = len(rule.watching) == 1 and rule.desaturation is None
    return 0.0 if alone and drop < aasm.HYPOPNEA_FALL else chance


def is_rera(rule: Rule) -> bool:
    """A fall in airflow that is no hypopnea, and ends in a scored arousal."""
    sensor = rule.hypopnea_sensor
    return rule.aroused and sensor.kind != "motion" and rule.drop(sensor) >= _RERA_FALL


def event_of(rule: Rule, kind: str, confidence: float) -> Event:
    sensor = rule.hypopnea_sensor if kind in ("hypopnea", "rera") else rule.apnea_sensor
    onset_s, duration_s = (round(time_s, 1) for time_s in rule.candidate.marked(rule.shortest_s))
    sure = math.floor(confidence * 1000) / 1000
    return Event(kind, onset_s, duration_s, "", sensor.name, sure, support=rule.support)
