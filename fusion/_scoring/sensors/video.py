"""The default for a camera: falls in the breathing that it sees, and sleep from its movement."""

from __future__ import annotations

from fusion._scoring.aasm import shortest_event_s
from fusion._scoring.algorithm import Algorithm
from fusion._scoring.candidates import Sensor
from fusion._scoring.classifier import USUAL_MOTION, MotionParameters, scored
from fusion._scoring.polygraphy import Polygraphy
from fusion._scoring.preprocessing.depth import Breathing, observed
from fusion._scoring.preprocessing.movement import movements, with_rest
from fusion._scoring.preprocessing.traces import resampled
from fusion._scoring.sensors.video_doubts import unless_unseen
from importers import Floats, Recording, Role, Scoring


def accepts(recording: Recording) -> bool:
    """A camera's signals, from this program or from a table that another one derived."""
    has_both = recording.with_role("effort") and recording.with_role("movement")
    return recording.kind == "camera" and bool(has_both)


def observe(recording: Recording) -> Breathing:
    breathing = recording.with_role("effort")[0]

    def trace(role: Role, site: str | None = None) -> Floats | None:
        found = recording.with_role(role, site)
        return resampled(found[0], 0, breathing.duration_s) if found else None

    unrest = resampled(recording.with_role("movement")[0], 0, breathing.duration_s)
    return observed(
        resampled(breathing),
        movements(with_rest(unrest)),
        quality=trace("quality"),
        opposed=trace("feature", "opposed"),
    )


def gather(recording: Recording) -> Polygraphy:
    body = observe(recording)
    sensor = Sensor(recording.with_role("effort")[0].label, "motion", body)
    return Polygraphy.of(recording, [sensor], body)


def classify(polygraphy: Polygraphy, parameters: MotionParameters) -> Scoring:
    assert polygraphy.recording
    period_s, child = polygraphy.body.period_s, parameters.child
    shortest_s = shortest_event_s(parameters.shortest_s, period_s, child=child)
    return unless_unseen(
        scored(polygraphy, parameters, staged=True), polygraphy.recording, shortest_s
    )


METHOD = Algorithm.with_model(
    "video",
    "Apneas, hypopneas and sleep from the breathing and movement that a camera sees.",
    "a video, or a camera's table with breathing and movement (see --kind)",
    MotionParameters,
    accepts,
    lambda recording, _: gather(recording),
    classify,
    USUAL_MOTION,
)
