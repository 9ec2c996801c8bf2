"""The default for a PSG or a home test: flow, belts and oxygen weighed together."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

from fusion._scoring import outcome
from fusion._scoring.algorithm import Algorithm
from fusion._scoring.classifier import USUAL_BIASES, ClassifierParameters, scored
from fusion._scoring.polygraphy import Polygraphy
from fusion._scoring.sensors import worn
from importers import Finding, Scoring


@dataclass(frozen=True)
class FlowParameters(ClassifierParameters):
    channel: str = ""


def classify(polygraphy: Polygraphy, parameters: FlowParameters) -> Scoring:
    findings = [*_how(polygraphy), *worn.flow_findings(polygraphy)]
    return scored(polygraphy, parameters, staged=False, findings=findings)


def _how(polygraphy: Polygraphy) -> Iterator[Finding]:
    sensors = [w.name for w in polygraphy.sensors] + (
        [polygraphy.oxygen.channel] if polygraphy.oxygen else []
    )
    yield outcome.METHOD_USED.found(
        f"Events are classified from {', '.join(sensors)}, and may fall short of the AASM's rule."
        + " There is no oximeter to confirm hypopneas." * (not polygraphy.oxygen),
        remedy="`sleep-fusion score --method airflow` applies the rule as written.",
    )


METHOD = Algorithm.with_model(
    "evidence",
    "Apneas and hypopneas by the weight of flow, belts and oxygen, each with what supports it.",
    "an airflow channel",
    FlowParameters,
    lambda recording: bool(worn.flows(recording)),
    lambda recording, parameters: worn.flow_polygraphy(recording, parameters.channel),
    classify,
    USUAL_BIASES,
    in_pieces=True,
)
