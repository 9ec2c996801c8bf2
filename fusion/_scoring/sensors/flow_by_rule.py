"""Airflow by the AASM's rules as they are written, for a home test or a PSG."""

from __future__ import annotations

from collections.abc import Iterator

from fusion._scoring import by_rule, outcome
from fusion._scoring.aasm import COUNTS, Rule
from fusion._scoring.algorithm import Algorithm
from fusion._scoring.by_rule import AirflowParameters
from fusion._scoring.outcome import METHOD_USED
from fusion._scoring.polygraphy import Polygraphy
from fusion._scoring.sensors import worn
from fusion._scoring.sleep import sleep_and_wake
from importers import AHI_TYPES, Event, Finding, FindingKind, Recording, Scoring

_NOTABLE_PER_H = 5

FALLS_NOT_CONFIRMED = FindingKind("falls-not-confirmed")


def score(recording: Recording, parameters: AirflowParameters) -> Scoring:
    polygraphy = by_rule.with_airflow_first(worn.flow_polygraphy(recording, parameters.channel))
    rules = by_rule.applied(polygraphy, parameters)
    found = by_rule.events(polygraphy, rules, parameters)
    findings = [
        *_rule_used(polygraphy, parameters),
        *_confirmation(polygraphy, rules, found, parameters),
        *worn.flow_findings(polygraphy),
    ]
    sleep = sleep_and_wake(polygraphy, {}, 1)
    return outcome.as_scoring(
        polygraphy,
        found,
        sleep,
        staged=False,
        child=parameters.child,
        findings=findings,
        points=parameters.desaturation,
    )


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


METHOD = Algorithm(
    "airflow",
    "Apneas and hypopneas by the AASM's rules as written, typed by effort, with desaturations.",
    "an airflow channel",
    AirflowParameters,
    lambda recording: bool(worn.flows(recording)),
    score,
    vary={"hypopnea_fall": (0.2, 0.25, 0.3, 0.35, 0.4, 0.45, 0.5)},
    in_pieces=True,
)
