"""Belts around the chest and the abdomen, where there is no airflow."""

from __future__ import annotations

from fusion._scoring.defaults import worn
from fusion._scoring.method import Method
from fusion._scoring.shared import outcome, wake
from fusion._scoring.shared.evidence import Evidence
from fusion._scoring.shared.weighing import USUAL_MOTION, MotionWeighing, weighed_events
from importers import Scoring


def judge(evidence: Evidence, parameters: MotionWeighing) -> Scoring:
    events = weighed_events(evidence, parameters)
    sleep = wake.sleep_and_wake(evidence, parameters.weights, parameters.wake_bias)
    how = outcome.METHOD_USED.found("It is scored from breathing effort, without airflow.")
    return outcome.as_scoring(evidence, events, sleep, staged=False, findings=[how])


METHOD = Method.weighing(
    "effort",
    "Apneas and hypopneas from belts, and oxygen if there is an oximeter.",
    "a channel with the role effort",
    MotionWeighing,
    lambda recording: bool(worn.belts(recording)),
    lambda recording, _: worn.belt_evidence(recording),
    judge,
    USUAL_MOTION,
)
