"""No index from a camera that saw too little breathing, and never an impossible one."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from fusion._intervals import Intervals
from fusion._timeline import index_time, valid_time
from importers import AHI_TYPES, Finding, FindingKind, Recording, Scoring

_LEAST_SHARE = 0.4  # of the filmed time
_A_NIGHT_H = 3.0  # so much is enough, however long the camera ran on an empty bed
_LEAST_S = 300
_HIGHEST_INDEX = 140  # an event of 10 s and a recovery every 26 s, all night long
_USUAL_SHORTEST_S = 10.0
# The breathing's median speed over its mean: about 1 for a smooth wave, near 0 for a staircase.
_COARSE, _STAIRCASE = 0.6, 0.5
_SPEED_HZ, _SPEED_WINDOW_S = 5, 12  # the slowest camera's rate, and a few breaths
_MACHINE = "motion-like-a-machine"  # the importer's finding

TOO_LITTLE_BREATHING = FindingKind("too-little-breathing")
TOO_SHORT_FOR_AN_INDEX = FindingKind("too-short-for-an-index")
IMPOSSIBLE_INDEX = FindingKind("impossible-index")
MOTION_IN_STEPS = FindingKind("motion-in-steps")


def unless_unseen(
    scoring: Scoring, recording: Recording, shortest_s: float = _USUAL_SHORTEST_S
) -> Scoring:
    """A camera's scoring as it is; or without what cannot stand, and with the reason."""
    seen_s = Intervals(scoring.valid or ()).seconds
    doubt = _too_little(seen_s, recording)
    if not doubt and seen_s < _LEAST_S:
        cause = f"It shows only {seen_s:.0f} s of breathing, which is too short for an index."
        findings = (*scoring.findings, TOO_SHORT_FOR_AN_INDEX.found(cause))
        return replace(scoring, scores_breathing=False, findings=findings)
    doubt = doubt or _impossible(scoring, shortest_s) or _in_steps(recording)
    if not doubt or doubt.level != "doubt":
        return replace(scoring, findings=(*scoring.findings, *filter(None, [doubt])))
    findings = (*scoring.findings, doubt)
    return replace(scoring, events=(), stages=(), valid=(), estimate=None, findings=findings)


def _in_steps(recording: Recording) -> Finding | None:
    breathing, window = recording.with_role("effort")[0], _SPEED_WINDOW_S * _SPEED_HZ
    speeds = np.abs(np.diff(breathing.values[:: max(1, round(breathing.rate_hz / _SPEED_HZ))]))
    speeds = speeds[: len(speeds) // window * window].reshape(-1, window)
    speeds = speeds[speeds.sum(axis=1) > 0]
    smoothness = np.median(np.median(speeds, axis=1) / speeds.mean(axis=1)) if len(speeds) else 1
    cause = "The breathing moves in steps, as under strong compression"
    if smoothness < _STAIRCASE:
        return MOTION_IN_STEPS.found(f"{cause}, so there is no index.", level="doubt")
    if smoothness < _COARSE:
        return MOTION_IN_STEPS.found(f"{cause}. The index can be wrong, whatever its range says.")
    return None


def _too_little(seen_s: float, recording: Recording) -> Finding | None:
    if any(found.code == _MACHINE and found.level == "doubt" for found in recording.findings):
        return TOO_LITTLE_BREATHING.found("Only clockwork moves, so there is no index.")
    breathing = recording.with_role("effort")[0]
    filmed_s = np.count_nonzero(np.isfinite(breathing.values[:])) / breathing.rate_hz
    if seen_s > min(_LEAST_SHARE * filmed_s, _A_NIGHT_H * 3600):
        return None
    amount = f"only {seen_s / filmed_s:.0%} of the video" if seen_s else "none of the video"
    return TOO_LITTLE_BREATHING.found(f"Good breathing is seen in {amount}, so there is no index.")


def _impossible(scoring: Scoring, shortest_s: float) -> Finding | None:
    """Where a lab counts shorter events, as in infants, more of them fit into an hour."""
    highest = _HIGHEST_INDEX * max(1.0, _USUAL_SHORTEST_S / max(shortest_s, 1.0))
    time = index_time(scoring.stages, valid_time(scoring))
    onsets = [event.onset_s for event in scoring.events if event.type in AHI_TYPES]
    if time.contains(onsets).sum() <= highest * time.hours:
        return None
    cause = f"It found more than {highest:.0f} events an hour, which no sleeper has."
    return IMPOSSIBLE_INDEX.found(f"{cause} There is no index.")
