"""Belts around the chest and the abdomen, where there is no airflow."""

from __future__ import annotations

from fusion._scoring import outcome
from fusion._scoring.algorithm import Algorithm
from fusion._scoring.classifier import USUAL_MOTION, MotionParameters, scored
from fusion._scoring.polygraphy import Polygraphy
from fusion._scoring.sensors import worn
from importers import Scoring


def classify(polygraphy: Polygraphy, parameters: MotionParameters) -> Scoring:
    how = outcome.METHOD_USED.found("It is scored from breathing effort, without airflow.")
    return scored(polygraphy, parameters, staged=False, findings=[how])


METHOD = Algorithm.with_model(
    "effort",
    "Apneas and hypopneas from belts, and oxygen if there is an oximeter.",
    "a channel with the role effort",
    MotionParameters,
    lambda recording: bool(worn.belts(recording)),
    lambda recording, _: worn.belt_polygraphy(recording),
    classify,
    USUAL_MOTION,
    in_pieces=True,
)
