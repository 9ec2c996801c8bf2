"""The classifier of the default methods: the fitted model, within the AASM's rules."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np
from scipy import special

from fusion._scoring import aasm, models, outcome
from fusion._scoring.aasm import COUNTS, NARROWLY, Rule
from fusion._scoring.long_hypopneas import with_long_hypopneas
from fusion._scoring.polygraphy import Polygraphy
from fusion._scoring.sleep import sleep_and_wake
from importers import FIRM, Event, Finding, FindingKind, Scoring

_WORTH_TESTING = 0.1  # a smaller mean fall from the baseline meets no rule on any sensor
_NEARLY_APNEA = 0.8  # a fall in airflow that needs no confirmation
_LEAST_FALL = 0.05
_UNDER_CPAP = 0.5  # the least fall in a CPAP's flow alone, as the machines count
_NEARLY = 0.49  # the confidence of what only an oximeter could make an event
_BIASES = (0.5, 1, 2)
USUAL_BIASES = {"event_bias": _BIASES, "wake_bias": _BIASES}  # what `fit` tries
USUAL_MOTION = {"hypopnea_fall": (0.05, 0.2, 0.3, 0.4), "wake_bias": _BIASES}
# An event's confidence, in log odds for each 1 of the regression's. Without an oximeter nothing
# confirms a hypopnea, and more of the calls are borderline.
_WITH_OXYGEN, _WITHOUT_OXYGEN = 0.9, 0.5

EARLIER_MODEL = FindingKind("earlier-model")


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
        return rule.is_apnea(aasm.APNEA_FALL, aasm.MOTION_APNEA_FALL)


@dataclass(frozen=True)
class MotionParameters(ClassifierParameters):
    """For a sensor that sees the body breathe rather than the air.

    No fall under `hypopnea_fall` counts, however much speaks for it.
    """

    absent_effort: float = 0.09
    hypopnea_fall: float = _LEAST_FALL
    apnea_fall: float = aasm.MOTION_APNEA_FALL
    recovery_weight: float = 0.4

    def is_large_enough(self, rule: Rule) -> bool:
        return rule.drop_with_recovery(self.recovery_weight) >= self.hypopnea_fall

    def is_apnea(self, rule: Rule) -> bool:
        return rule.is_apnea(aasm.APNEA_FALL, self.apnea_fall)


def scored(
    polygraphy: Polygraphy,
    chosen: ClassifierParameters,
    *,
    staged: bool,
    findings: Iterable[Finding] = (),
) -> Scoring:
    """A sensor that sees the whole body is `staged`: it gives an AHI by its own sleep."""
    events = classified_events(polygraphy, chosen)
    sleep = sleep_and_wake(polygraphy, chosen.weights, chosen.wake_bias)
    if models.is_released(chosen.weights):
        findings = (*findings, EARLIER_MODEL.found(EARLIER_MODEL.meaning))
    return outcome.as_scoring(
        polygraphy, events, sleep, staged=staged, child=chosen.child, findings=findings
    )


def classified_events(polygraphy: Polygraphy, chosen: ClassifierParameters) -> list[Event]:
    """The events that count, and those that narrowly do not; their confidence tells which."""
    found = [event for event in classified(polygraphy, chosen) if event]
    return with_long_hypopneas(polygraphy, found, aasm.DESATURATION)


def classified(polygraphy: Polygraphy, chosen: ClassifierParameters) -> Iterator[Event | None]:
    """What each candidate is, if anything."""
    period_s, weights = polygraphy.body.period_s, models.in_use(chosen.weights)
    shortest_s = aasm.shortest_event_s(chosen.shortest_s, period_s, child=chosen.child)
    calm = {key: 0.0 if key.endswith(".artefacts_around") else w for key, w in weights.items()}
    bias = math.log(max(chosen.event_bias, 1e-9))
    odds, if_asleep = (polygraphy.event_odds(own) + bias for own in (weights, calm))
    chances = special.expit(np.where(polygraphy.with_oxygen, _WITH_OXYGEN, _WITHOUT_OXYGEN) * odds)
    # What only the artefacts around it speak against may be an event of restless sleep.
    chances = np.maximum(chances, NARROWLY * (if_asleep > 0))
    features = polygraphy.features(weights)
    # Usual breaths before larger ones are no fall, unless oxygen says so.
    chances *= polygraphy.with_oxygen | (features["from_before"] >= _LEAST_FALL)
    possible = (chances >= NARROWLY) | (features["from_baseline"] >= _WORTH_TESTING)
    for candidate, chance, tested in zip(polygraphy.candidates, chances, possible, strict=True):
        rule = Rule(polygraphy, candidate, shortest_s)
        seen = tested and candidate.duration_s >= shortest_s and rule.watching
        yield _event(rule, float(chance), chosen) if seen else None


def _event(rule: Rule, chance: float, chosen: ClassifierParameters) -> Event | None:
    confidence = _within_the_rules(rule, chance)
    if confidence < COUNTS and rule.is_rera:
        return rule.event("rera", COUNTS)
    if confidence < NARROWLY or not chosen.is_large_enough(rule):
        return None
    kind = rule.apnea_type(chosen.absent_effort) if chosen.is_apnea(rule) else "hypopnea"
    if chosen.child and not rule.counts_in_a_child(kind):
        return None
    return rule.event(kind, confidence)


def _within_the_rules(rule: Rule, chance: float) -> float:
    """What meets the AASM's rule on airflow counts. A CPAP's flow alone must fall by half."""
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
    if alone and sensor.kind == "cpap" and drop < _UNDER_CPAP:
        return min(chance, _NEARLY) * (drop >= aasm.HYPOPNEA_FALL)
    return chance
