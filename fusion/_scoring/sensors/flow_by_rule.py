"""Airflow by the AASM's rules as they are written, for a home test or a PSG."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

from scipy import special

from fusion._scoring import aasm, outcome
from fusion._scoring.aasm import Rule
from fusion._scoring.classifier import MotionParameters, event_of, is_rera
from fusion._scoring.long_hypopneas import with_long_hypopneas
from fusion._scoring.method import Method
from fusion._scoring.outcome import COUNTS, METHOD_USED, NARROWLY
from fusion._scoring.polygraphy import Polygraphy
from fusion._scoring.sensors import worn
from fusion._scoring.sleep import sleep_and_wake
from importers import AHI_TYPES, Event, Finding, FindingKind, Recording, Scoring

_NOTABLE_PER_H = 5
_SURE_FALL = 0.04  # beyond the threshold, for odds of e to 1
_SURE_S = 1.0  # likewise beyond the shortest length

FALLS_NOT_CONFIRMED = FindingKind(
    "falls-not-confirmed",
    "caution",
    "Most falls in airflow have no desaturation or arousal, and so are no hypopneas by the rule.",
    "Check the oximeter; --set flow_alone=true counts them.",
)


@dataclass(frozen=True)
class AirflowParameters:
    """With a `desaturation` of 4, AASM's rule 1B, an arousal confirms nothing."""

    apnea_fall: float = aasm.APNEA_FALL
    hypopnea_fall: float = aasm.HYPOPNEA_FALL
    shortest_s: float = 10.0
    desaturation: float = aasm.DESATURATION
    flow_alone: bool = False
    absent_effort: float = 0.13
    channel: str = ""
    child: bool = False


def score(recording: Recording, parameters: AirflowParameters) -> Scoring:
    polygraphy = worn.flow_polygraphy(recording, parameters.channel, belts_always=False)
    shortest_s = aasm.shortest_event_s(
        parameters.shortest_s, polygraphy.body.period_s, child=parameters.child
    )
    long_enough = (fall for fall in polygraphy.candidates if fall.duration_s >= shortest_s)
    rules = [r for fall in long_enough if (r := Rule(polygraphy, fall, shortest_s)).watching]
    found = [event for rule in rules if (event := _event(rule, parameters))]
    found = with_long_hypopneas(polygraphy, found, parameters.desaturation)
    findings = [
        *_rule_used(polygraphy, parameters),
        *_confirmation(polygraphy, rules, found, parameters),
        *worn.flow_findings(polygraphy),
    ]
    sleep = sleep_and_wake(polygraphy, {}, 1)
    return outcome.as_scoring(
        polygraphy, found, sleep, staged=False, findings=findings, points=parameters.desaturation
    )


def _event(rule: Rule, parameters: AirflowParameters) -> Event | None:
    """One that narrowly misses the fall, or the desaturation by a point, has a low confidence."""
    beyond = rule.drop(rule.hypopnea_sensor) - parameters.hypopnea_fall
    spare_s = rule.candidate.duration_s - rule.shortest_s
    if rule.is_apnea(parameters.apnea_fall, MotionParameters.apnea_fall):
        kind = rule.apnea_type(parameters.absent_effort)
        counts = not parameters.child or rule.counts_in_a_child(kind)
        return event_of(rule, kind, special.expit(spare_s / _SURE_S)) if counts else None
    confidence = float(special.expit(min(beyond / _SURE_FALL, spare_s / _SURE_S)))
    if not _needs_no_more(rule, parameters):
        nearly = (rule.desaturation or 0) >= parameters.desaturation - 1
        confidence = min(confidence, NARROWLY * nearly)
    if confidence < COUNTS and is_rera(rule):
        return event_of(rule, "rera", COUNTS)
    return event_of(rule, "hypopnea", confidence) if confidence >= NARROWLY else None


def _needs_no_more(rule: Rule, parameters: AirflowParameters) -> bool:
    """It is confirmed; or flow alone decides, by choice or for want of an oximeter."""
    if rule.is_confirmed(parameters.desaturation):
        return True
    alone = parameters.flow_alone or rule.desaturation is None
    return alone and not rule.is_mouth_breathing


def _rule_used(polygraphy: Polygraphy, parameters: AirflowParameters) -> Iterator[Finding]:
    if parameters.flow_alone or not polygraphy.oxygen:
        reason = "" if polygraphy.oxygen else "There is no oximeter. "
        cause = f"{reason}Hypopneas are scored on flow alone, which can overcount them."
        yield METHOD_USED.found(cause)
    else:
        arousals = len(polygraphy.arousals_s) and parameters.desaturation < 4
        yield METHOD_USED.found(
            f"Hypopneas need a desaturation of {parameters.desaturation:g} %"
            + (" or a scored arousal." if arousals else "; arousals are not counted.")
        )


def _confirmation(
    polygraphy: Polygraphy, rules: list[Rule], found: list[Event], parameters: AirflowParameters
) -> Iterator[Finding]:
    if parameters.flow_alone or not polygraphy.oxygen:
        return
    large = [r for r in rules if r.drop(r.hypopnea_sensor) >= parameters.hypopnea_fall]
    if unchecked := sum(rule.desaturation is None for rule in large):
        yield METHOD_USED.found(
            f"Where the oximeter had no values, flow alone decided {unchecked} falls."
        )
    counted = sum(event.confidence >= COUNTS and event.type in AHI_TYPES for event in found)
    dropped = sum(not rule.is_mouth_breathing for rule in large) - counted
    if dropped > max(counted, _NOTABLE_PER_H * polygraphy.valid.hours):
        yield FALLS_NOT_CONFIRMED.found(
            f"{dropped} more falls in flow were not confirmed, and do not count."
        )


METHOD = Method(
    "airflow",
    "Apneas and hypopneas by the AASM's rules as written, typed by effort, with desaturations.",
    "an airflow channel",
    AirflowParameters,
    lambda recording: bool(worn.flows(recording)),
    score,
    vary={"hypopnea_fall": (0.2, 0.25, 0.3, 0.35, 0.4, 0.45, 0.5)},
)
