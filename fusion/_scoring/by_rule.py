"""Events by the AASM's rule on airflow, as it is written."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from fusion._scoring import aasm
from fusion._scoring.aasm import COUNTS, NARROWLY, Rule
from fusion._scoring.long_hypopneas import with_long_hypopneas
from fusion._scoring.polygraphy import Polygraphy
from importers import AHI_TYPES, RULES, Event

_SURE_FALL = 0.04  # beyond the threshold, for odds of e to 1
_SURE_S = 1.0  # likewise beyond the shortest length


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


def by_each_rule(polygraphy: Polygraphy, *, child: bool) -> dict[str, tuple[Event, ...]]:
    """The apneas and hypopneas of 1A and of 1B; nothing without airflow.

    Without any oximeter, only a scored arousal confirms a hypopnea.
    """
    if all(sensor.kind == "motion" for sensor in polygraphy.sensors):
        return {}
    polygraphy, found = with_airflow_first(polygraphy), {}
    rules = applied(polygraphy, AirflowParameters(child=child))
    for name, points in RULES.items():
        parameters = AirflowParameters(desaturation=points, child=child)
        usable = [
            rule
            for rule in rules
            if polygraphy.oxygen or rule.is_confirmed(points) or _is_apnea(rule, parameters)
        ]
        every = events(polygraphy, usable, parameters)
        counted = (e for e in every if e.type in AHI_TYPES and e.confidence >= COUNTS)
        found[name] = tuple(sorted(counted, key=lambda event: event.onset_s))
    return found


def with_airflow_first(polygraphy: Polygraphy) -> Polygraphy:
    """Belts, cameras and beds count only while no flow sensor works."""
    flows = [sensor for sensor in polygraphy.sensors if sensor.kind != "motion"]
    airless = ~np.any([sensor.breathing.quality > 0 for sensor in flows], axis=0)
    others = [replace(s, trust=s.trust * airless) for s in polygraphy.sensors if s not in flows]
    return replace(polygraphy, sensors=(*flows, *others))


def applied(polygraphy: Polygraphy, parameters: AirflowParameters) -> list[Rule]:
    """The rule for each candidate that is long enough and that a sensor saw."""
    period_s = polygraphy.body.period_s
    shortest_s = aasm.shortest_event_s(parameters.shortest_s, period_s, child=parameters.child)
    long_enough = (found for found in polygraphy.candidates if found.duration_s >= shortest_s)
    return [rule for one in long_enough if (rule := Rule(polygraphy, one, shortest_s)).watching]


def events(polygraphy: Polygraphy, rules: list[Rule], parameters: AirflowParameters) -> list[Event]:
    """One that narrowly misses the fall, or the desaturation by a point, has a low confidence."""
    found = [event for rule in rules if (event := _event(rule, parameters))]
    return with_long_hypopneas(polygraphy, found, parameters.desaturation)


def _is_apnea(rule: Rule, parameters: AirflowParameters) -> bool:
    return rule.is_apnea(parameters.apnea_fall, aasm.MOTION_APNEA_FALL)


def _event(rule: Rule, parameters: AirflowParameters) -> Event | None:
    beyond = rule.drop(rule.hypopnea_sensor) - parameters.hypopnea_fall
    spare_s = rule.candidate.duration_s - rule.shortest_s
    if _is_apnea(rule, parameters):
        kind = rule.apnea_type(parameters.absent_effort)
        counts = not parameters.child or rule.counts_in_a_child(kind)
        return rule.event(kind, special.expit(spare_s / _SURE_S)) if counts else None
    confidence = float(special.expit(min(beyond / _SURE_FALL, spare_s / _SURE_S)))
    if not _needs_no_more(rule, parameters):
        nearly = (rule.desaturation or 0) >= parameters.desaturation - 1
        confidence = min(confidence, NARROWLY * nearly)
    if confidence < COUNTS and rule.is_rera:
        return rule.event("rera", COUNTS)
    return rule.event("hypopnea", confidence) if confidence >= NARROWLY else None


def _needs_no_more(rule: Rule, parameters: AirflowParameters) -> bool:
    """It is confirmed; or flow alone decides, by choice or for want of an oximeter."""
    if rule.is_confirmed(parameters.desaturation):
        return True
    alone = parameters.flow_alone or rule.desaturation is None
    return alone and not rule.is_mouth_breathing
