"""An oximeter alone."""

from __future__ import annotations

from dataclasses import dataclass

from fusion._scoring.algorithm import Algorithm
from fusion._scoring.oximetry import Oxygen
from importers import FindingKind, Recording, Scoring

NO_OXIMETRY = FindingKind("no-oximetry")


@dataclass(frozen=True)
class OximetryParameters:
    desaturation: float = 3.0


def score(recording: Recording, parameters: OximetryParameters) -> Scoring:
    oxygen = Oxygen.of(recording)
    if oxygen is None:
        findings = (NO_OXIMETRY.found("The oximeter has no valid values."),)
        return Scoring(valid=(), scores_breathing=False, findings=findings)
    return Scoring(
        tuple(oxygen.desaturations(parameters.desaturation)),
        valid=tuple(oxygen.valid),
        scores_breathing=False,
    )


METHOD = Algorithm(
    "oximetry",
    "Desaturations, ODI and time under 90 %. It gives no AHI.",
    "an SpO2 channel",
    OximetryParameters,
    lambda recording: bool(recording.with_role("spo2")),
    score,
)
