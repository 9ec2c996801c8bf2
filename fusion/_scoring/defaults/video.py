"""The default for a camera: falls in the breathing that it sees, and sleep from its movement."""

from __future__ import annotations

from dataclasses import dataclass

from fusion._scoring.method import Method
from fusion._scoring.shared import events, wake
from fusion._scoring.shared.depth import Breathing, observed
from fusion._scoring.shared.movement import movements
from fusion._scoring.shared.traces import resampled
from fusion._scoring.shared.withholding import unless_unseen
from importers import Floats, Recording, Role, Scoring


@dataclass(frozen=True)
class VideoParameters(events.MotionRules):
    pass


def accepts(recording: Recording) -> bool:
    """A camera's signals, from this program or from a table that another one derived."""
    shown = recording.with_role("quality") or recording.with_role("posture_change")
    return bool(shown and recording.with_role("effort") and recording.with_role("movement"))


def observe(recording: Recording) -> Breathing:
    breathing = recording.with_role("effort")[0]

    def trace(role: Role, site: str | None = None) -> Floats | None:
        found = recording.with_role(role, site)
        return resampled(found[0], 0, breathing.duration_s) if found else None

    unrest = resampled(recording.with_role("movement")[0], 0, breathing.duration_s)
    return observed(
        resampled(breathing),
        movements(unrest),
        quality=trace("quality"),
        opposed=trace("feature", "opposed"),
    )


def score(recording: Recording, parameters: VideoParameters) -> Scoring:
    breathing = observe(recording)
    found = events.motion_events(breathing, parameters, recording.with_role("effort")[0].label)
    stages = wake.sleep_and_wake(breathing, found, parameters.wake_bias)
    scoring = events.as_scoring(breathing, found, stages)
    return unless_unseen(scoring, recording, parameters.shortest_s)


METHOD = Method(
    "video",
    "Apneas, hypopneas and sleep from the breathing and movement that a camera sees.",
    "a video",
    VideoParameters,
    accepts,
    score,
)
