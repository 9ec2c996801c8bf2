"""The default for a PSG or a home test: flow, belts and oxygen weighed together."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

from fusion._scoring.defaults import worn
from fusion._scoring.method import Method
from fusion._scoring.shared import outcome, wake
from fusion._scoring.shared.evidence import Evidence
from fusion._scoring.shared.weighing import USUAL_BIASES, Weighing, weighed_events
from importers import Finding, Scoring


@dataclass(frozen=True)
class EvidenceParameters(Weighing):
    channel: str = ""


def judge(evidence: Evidence, parameters: EvidenceParameters) -> Scoring:
    events = weighed_events(evidence, parameters)
    sleep = wake.sleep_and_wake(evidence, parameters.weights, parameters.wake_bias)
    findings = [*_how(evidence), *worn.flow_findings(evidence)]
    return outcome.as_scoring(evidence, events, sleep, staged=False, findings=findings)


def _how(evidence: Evidence) -> Iterator[Finding]:
    sensors = [w.name for w in evidence.witnesses] + (
        [evidence.oxygen.channel] if evidence.oxygen else []
    )
    yield outcome.METHOD_USED.found(
        f"Events are weighed from {', '.join(sensors)}, and may fall short of the AASM's rule."
        + " There is no oximeter to confirm hypopneas." * (not evidence.oxygen),
        remedy="`sleep-fusion score --method airflow` applies the rule as written.",
    )


METHOD = Method.weighing(
    "evidence",
    "Apneas and hypopneas by the weight of flow, belts and oxygen, each with what supports it.",
    "an airflow channel",
    EvidenceParameters,
    lambda recording: bool(worn.flows(recording)),
    lambda recording, parameters: worn.flow_evidence(recording, parameters.channel),
    judge,
    USUAL_BIASES,
)
