"""Whether a video's frames came at the rate that it states."""

from __future__ import annotations

from importers.model.finding import Finding, FindingKind
from importers.timing.stamps import ASSUMED_FPS, BARE
from importers.timing.survey import Survey

_USUAL_FPS = (1, 2, 3, 4, 5, 6, 7.5, 8, 10, 12, 12.5, 15, 20, 24, 25, 30, 50, 60)
_NEAR_USUAL = 0.003  # as a share; it takes in 29.97 for 30
_SAME_END_S = 1.0  # picture and sound are written in turns, each up to this long
_OTHER_LENGTH_S, _OTHER_LENGTH_SHARE = 2.0, 0.02

FRAME_RATE_UNKNOWN = FindingKind("frame-rate-unknown")
FRAME_RATE_COUNTED = FindingKind("frame-rate-counted")
FRAME_RATE_CORRECTED = FindingKind("frame-rate-corrected")
SOUND_OF_OTHER_LENGTH = FindingKind("sound-of-other-length")


def paced(
    name: str, container: str, survey: Survey, stated_fps: float | None, given_fps: float | None
) -> tuple[float, list[Finding]]:
    """True seconds for each second of the picture's stamps, and findings."""
    fps = stated_fps or ASSUMED_FPS
    if given_fps:
        return fps / given_fps, []
    if container in BARE and not stated_fps:
        cause = f"It states no frame rate, so {fps:g} frames a second are assumed."
        return 1.0, [FRAME_RATE_UNKNOWN.found(cause, file=name)]
    if container in BARE:
        cause = f"It has no timestamps, and is timed by the {fps:.4g} frames a second it states."
        return 1.0, [FRAME_RATE_COUNTED.found(cause, file=name)]
    apart_s = abs(survey.sound_end_s - survey.duration_s)
    if survey.sound_end_s <= 0 or apart_s <= _SAME_END_S:
        return 1.0, []
    pace = survey.sound_end_s / survey.duration_s
    far = apart_s > max(_OTHER_LENGTH_S, _OTHER_LENGTH_SHARE * survey.duration_s)
    usual = any(abs(fps / pace / other - 1) < _NEAR_USUAL for other in _USUAL_FPS)
    # An AVI only counts its frames, while a sound card keeps time. Sound that merely stopped
    # early, or ran on, leaves one stream alone at the file's end and gives an odd rate.
    if container == "avi" and (survey.ended_together or (far and usual and pace > 1)):
        cause = (
            f"Its header says {fps:.5g} frames a second, but its sound shows {fps / pace:.5g}. "
            "The frames are timed by the sound."
        )
        return pace, [FRAME_RATE_CORRECTED.found(cause, file=name)]
    cause = (
        f"Its picture lasts {survey.duration_s:,.0f} s and its sound {survey.sound_end_s:,.0f} s. "
        f"They would agree at {fps / pace:.4g} frames a second, not the {fps:.4g} it states."
    )
    return 1.0, [SOUND_OF_OTHER_LENGTH.found(cause, file=name)] * far
