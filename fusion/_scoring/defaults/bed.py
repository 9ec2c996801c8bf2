"""The default for pressure sensors under the sleeper."""

from __future__ import annotations

from fusion._scoring.defaults.bed_signals import derived_signals
from fusion._scoring.method import Method
from fusion._scoring.shared.depth import observed
from fusion._scoring.shared.evidence import Evidence
from fusion._scoring.shared.falls import Witness
from fusion._scoring.shared.movement import movements
from fusion._scoring.shared.traces import resampled
from fusion._scoring.shared.weighing import USUAL_MOTION, MotionWeighing, with_own_sleep
from importers import Floats, Recording


def accepts(recording: Recording) -> bool:
    return any(signal.rate_hz >= 2 for signal in recording.with_role("bed"))


def traces(recording: Recording) -> dict[str, Floats]:
    """The derived signals by role, as stored with the recording or else worked out now."""
    stored = [signal for signal in recording.signals if signal.notes.get("derived") == "bed"]
    return {signal.role: resampled(signal) for signal in stored or derived_signals(recording)}


def gather(recording: Recording) -> Evidence:
    found = traces(recording)
    body = observed(found["effort"], movements(found["movement"]), opposed=found.get("feature"))
    return Evidence.of(recording, [Witness("respiration", "motion", body)], body)


METHOD = Method.weighing(
    "bed",
    "Apneas, hypopneas and sleep from pressure sensors under the sleeper.",
    "one or more channels with the role bed",
    MotionWeighing,
    accepts,
    lambda recording, _: gather(recording),
    with_own_sleep,
    USUAL_MOTION,
)
