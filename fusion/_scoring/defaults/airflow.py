"""Airflow by the AASM's rules as they are written, for a home test or a PSG."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

from scipy import special

from fusion._scoring.defaults import worn
from fusion._scoring.method import Method
from fusion._scoring.shared import outcome, rules, wake
from fusion._scoring.shared.evidence import Evidence
from fusion._scoring.shared.long_falls import with_long_hypopneas
from fusion._scoring.shared.outcome import COUNTS, METHOD_USED, NARROWLY
from fusion._scoring.shared.rules import Reading
from fusion._scoring.shared.weighing import MotionWeighing, event_of, is_rera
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

    apnea_fall: float = rules.APNEA_FALL
    hypopnea_fall: float = rules.HYPOPNEA_FALL
    shortest_s: float = 10.0
    desaturation: float = rules.DESATURATION
    flow_alone: bool = False
    absent_effort: float = 0.13
    channel: str = ""
    child: bool = False


def score(recording: Recording, parameters: AirflowParameters) -> Scoring:
    evidence = worn.flow_evidence(recording, parameters.channel, belts_always=False)
    shortest_s = rules.shortest_event_s(
        parameters.shortest_s, evidence.body.period_s, child=parameters.child
    )
    long_enough = (fall for fall in evidence.falls if fall.duration_s >= shortest_s)
    readings = [r for fall in long_enough if (r := Reading(evidence, fall, shortest_s)).watching]
    found = [event for reading in readings if (event := _event(reading, parameters))]
    found = with_long_hypopneas(evidence, found, parameters.desaturation)
    findings = [
        *_rule_used(evidence, parameters),
        *_confirmation(evidence, readings, found, parameters),
        *worn.flow_findings(evidence),
    ]
    sleep = wake.sleep_and_wake(evidence, {}, 1)
    return outcome.as_scoring(
        evidence, found, sleep, staged=False, findings=findings, points=parameters.desaturation
    )


def _event(reading: Reading, parameters: AirflowParameters) -> Event | None:
    """One that narrowly misses the fall, or the desaturation by a point, has a low confidence."""
    beyond = reading.drop(reading.hypopnea_sensor) - parameters.hypopnea_fall
    spare_s = reading.fall.duration_s - reading.shortest_s
    if reading.is_apnea(parameters.apnea_fall, MotionWeighing.apnea_fall):
        kind = reading.apnea_type(parameters.absent_effort)
        counts = not parameters.child or reading.counts_in_a_child(kind)
        return event_of(reading, kind, special.expit(spare_s / _SURE_S)) if counts else None
    confidence = float(special.expit(min(beyond / _SURE_FALL, spare_s / _SURE_S)))
    if not _needs_no_more(reading, parameters):
        nearly = (reading.desaturation or 0) >= parameters.desaturation - 1
        confidence = min(confidence, NARROWLY * nearly)
    if confidence < COUNTS and is_rera(reading):
        return event_of(reading, "rera", COUNTS)
    return event_of(reading, "hypopnea", confidence) if confidence >= NARROWLY else None


def _needs_no_more(reading: Reading, parameters: AirflowParameters) -> bool:
    """It is confirmed; or flow alone decides, by choice or for want of an oximeter."""
    if reading.is_confirmed(parameters.desaturation):
        return True
    alone = parameters.flow_alone or reading.desaturation is None
    return alone and not reading.is_mouth_breathing


def _rule_used(evidence: Evidence, parameters: AirflowParameters) -> Iterator[Finding]:
    if parameters.flow_alone or not evidence.oxygen:
        reason = "" if evidence.oxygen else "There is no oximeter. "
        cause = f"{reason}Hypopneas are scored on flow alone, which can overcount them."
        yield METHOD_USED.found(cause)
    else:
        arousals = len(evidence.arousals_s) and parameters.desaturation < 4
        yield METHOD_USED.found(
            f"Hypopneas need a desaturation of {parameters.desaturation:g} %"
            + (" or a scored arousal." if arousals else "; arousals are not counted.")
        )


def _confirmation(
    evidence: Evidence, readings: list[Reading], found: list[Event], parameters: AirflowParameters
) -> Iterator[Finding]:
    if parameters.flow_alone or not evidence.oxygen:
        return
    large = [r for r in readings if r.drop(r.hypopnea_sensor) >= parameters.hypopnea_fall]
    if unchecked := sum(reading.desaturation is None for reading in large):
        yield METHOD_USED.found(
            f"Where the oximeter had no values, flow alone decided {unchecked} falls."
        )
    counted = sum(event.confidence >= COUNTS and event.type in AHI_TYPES for event in found)
    dropped = sum(not reading.is_mouth_breathing for reading in large) - counted
    if dropped > max(counted, _NOTABLE_PER_H * evidence.valid.hours):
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
