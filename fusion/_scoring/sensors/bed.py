"""The default for pressure sensors under the sleeper."""

from __future__ import annotations

from fusion._scoring.algorithm import Algorithm
from fusion._scoring.candidates import Sensor
from fusion._scoring.classifier import USUAL_MOTION, MotionParameters, scored
from fusion._scoring.polygraphy import Polygraphy
from fusion._scoring.preprocessing.depth import observed
from fusion._scoring.preprocessing.movement import movements, with_rest
from fusion._scoring.preprocessing.traces import resampled
from fusion._scoring.sensors.bed_signals import derived_signals
from importers import Floats, Recording


def has_sensors(recording: Recording) -> bool:
    return any(signal.rate_hz >= 2 for signal in recording.with_role("bed"))


def accepts(recording: Recording) -> bool:
    """Raw pressure, or the breathing and movement that a bed's own software took from it."""
    derived = recording.with_role("effort") and recording.with_role("movement")
    return has_sensors(recording) or (recording.kind == "bed" and bool(derived))


def traces(recording: Recording) -> dict[str, Floats]:
    """The derived signals by role, as stored with the recording or else worked out now."""
    if not has_sensors(recording):
        effort, movement = (recording.with_role(role)[0] for role in ("effort", "movement"))
        return {"effort": resampled(effort), "movement": resampled(movement, 0, effort.duration_s)}
    stored = [signal for signal in recording.signals if signal.notes.get("derived") == "bed"]
    return {signal.role: resampled(signal) for signal in stored or derived_signals(recording)}


def gather(recording: Recording) -> Polygraphy:
    found = traces(recording)
    body = observed(
        found["effort"], movements(with_rest(found["movement"])), opposed=found.get("feature")
    )
    return Polygraphy.of(recording, [Sensor("respiration", "motion", body)], body)


METHOD = Algorithm.with_model(
    "bed",
    "Apneas, hypopneas and sleep from pressure sensors under the sleeper.",
    "one or more channels with the role bed",
    MotionParameters,
    accepts,
    lambda recording, _: gather(recording),
    lambda polygraphy, parameters: scored(polygraphy, parameters, staged=True),
    USUAL_MOTION,
)
