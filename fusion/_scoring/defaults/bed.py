"""The default for pressure sensors under the sleeper."""

from __future__ import annotations

from dataclasses import dataclass

from fusion._scoring.defaults.bed_signals import derived_signals
from fusion._scoring.method import Method
from fusion._scoring.shared import events, wake
from fusion._scoring.shared.depth import Breathing, observed
from fusion._scoring.shared.movement import movements
from fusion._scoring.shared.traces import resampled
from importers import Floats, Recording, Scoring


@dataclass(frozen=True)
class BedParameters(events.MotionRules):
    pass


def accepts(recording: Recording) -> bool:
    return any(signal.rate_hz >= 2 for signal in recording.with_role("bed"))


def traces(recording: Recording) -> dict[str, Floats]:
    """The derived signals by role, as stored with the recording or else worked out now."""
    stored = [signal for signal in recording.signals if signal.notes.get("derived") == "bed"]
    return {signal.role: resampled(signal) for signal in stored or derived_signals(recording)}


def observe(recording: Recording) -> Breathing:
    found = traces(recording)
    return observed(found["effort"], movements(found["movement"]), opposed=found.get("feature"))


def score(recording: Recording, parameters: BedParameters) -> Scoring:
    breathing = observe(recording)
    found = events.motion_events(breathing, parameters, "respiration")
    stages = wake.sleep_and_wake(breathing, found, parameters.wake_bias)
    return events.as_scoring(breathing, found, stages)


METHOD = Method(
    "bed",
    "Apneas, hypopneas and sleep from pressure sensors under the sleeper.",
    "one or more channels with the role bed",
    BedParameters,
    accepts,
    score,
)
