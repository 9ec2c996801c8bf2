"""What a user should know of the picture, and what to change."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from importers.model.finding import Finding, FindingKind
from importers.video import sway
from importers.video.pieces import Mover, Piece
from importers.video.quality import Flaw
from importers.video.shifts import Table
from importers.video.sleepers import Cast, breathing_map
from importers.video.stills import Canvas

_CLOSER = (
    "Put the camera within 2 m of the bed, with the chest large in the picture, and use thin "
    "bedding with folds or a pattern."
)
_FIRMLY = "Fix the camera to a wall or a firm stand, away from the bed."
_GENTLY = "Set the camera's bit rate higher and its noise reduction lower."

BREATHING_NOT_SEEN = FindingKind("breathing-not-seen")
BREATHING_FAINT = FindingKind("breathing-faint")
TWO_PEOPLE = FindingKind("two-people")
MOTION_LIKE_A_MACHINE = FindingKind("motion-like-a-machine")
FEW_FRAMES = FindingKind("few-frames")
CAMERA_SWAYS = FindingKind("camera-sways")
CAMERA_OR_CHEST = FindingKind("camera-or-chest")

FAINT_DB = 14.0  # below it, the noise in an apnea is a fifth of a breath
_CLEAR_OF_SWAY_DB = 25.0  # what a codec left of a small sway reached 22 dB on real clips
_SMALL_SWAY = 1.5e-3  # of the picture's width
_FEWEST_FPS = 3.5
_MUCH = 0.25  # of the time
_DARK = 40  # grey levels; a video's black is 16
_FLAWS: dict[Flaw, tuple[str, str]] = {
    "noise": ("Nothing moves more than the picture's noise.", f"{_CLOSER} {_GENTLY}"),
    "small": ("What moves, moves too little to be a breath.", _CLOSER),
    "key frames": ("The picture changes with the camera's key frames.", f"{_CLOSER} {_GENTLY}"),
    "spread": ("What moves is the whole picture, not a body.", _FIRMLY),
    "no rhythm": ("What moves does not go to and fro as breathing does.", _CLOSER),
}
_TOO_DARK = ("The picture is dark.", "Turn the infrared lamp on, and check that the lens is free.")


def findings(
    pieces: Sequence[Piece], cast: Cast, quality: Table, canvas: Canvas
) -> Iterator[Finding]:
    """`quality` is that of the ticks that were filmed."""
    ticks = np.array([len(piece) for piece in pieces], np.float32)
    unseen = [
        p for p, mover in zip(pieces, cast.patient, strict=True) if not (mover and mover.good)
    ]
    lost = float(np.mean(quality == 0)) if len(quality) else 1.0
    height_db = above_noise_db(pieces, cast.patient)
    if cast.clockwork and height_db is not None:
        cause = "The motion that looks like breathing is as regular as a machine."
        yield MOTION_LIKE_A_MACHINE.found(cause, level="caution" if canvas.region else None)
    if unseen and lost > _MUCH:
        yield _not_seen(unseen, lost)
    if height_db is not None and height_db < FAINT_DB:
        yield BREATHING_FAINT.found(f"The breathing is only {height_db:.0f} dB above the noise.")
    if any(cast.other):
        ours, theirs = (canvas.centre(breathing_map(m, ticks)) for m in (cast.patient, cast.other))
        yield _two_people(ours, theirs)
    frame_rate = np.average([piece.frames_per_s for piece in pieces], weights=ticks)
    if frame_rate < _FEWEST_FPS:
        yield FEW_FRAMES.found(f"The video has only {frame_rate:.1f} frames a second.")
    if height_db is not None and ticks @ [p.may_be_camera for p in pieces] > _MUCH * ticks.sum():
        yield CAMERA_OR_CHEST.found("The whole picture moves, so this may be the camera's pace.")
    swaying = [piece for piece in pieces if piece.sway]
    if sum(map(len, swaying)) > _MUCH * ticks.sum():
        size = float(np.median([piece.sway for piece in swaying]))
        cause = f"The camera sways by {size:.2%} of the picture's width."
        mistakable = height_db is not None and _may_be_left_over(cast, ticks, height_db, size)
        if mistakable:
            cause += " What is left of that can pass for breathing as faint or uneven as this."
        yield CAMERA_SWAYS.found(cause, level="caution" if size > sway.WIDE or mistakable else None)


def _may_be_left_over(cast: Cast, ticks: Table, height_db: float, sway_size: float) -> bool:
    """What is left of a sway is its overtones, which grow with the square of its size."""
    sure = ticks @ [bool(mover and mover.judgement.sure) for mover in cast.patient]
    good = ticks @ [bool(mover and mover.good) for mover in cast.patient]
    clear_db = _CLEAR_OF_SWAY_DB + 40 * np.log10(max(1, sway_size / _SMALL_SWAY))
    return bool(height_db < clear_db or sure < good / 2)


def above_noise_db(pieces: Sequence[Piece], movers: Sequence[Mover | None]) -> float | None:
    """The mean over the time with good breathing."""
    good = [k for k, mover in enumerate(movers) if mover and mover.good]
    heights = [mover.judgement.above_noise_db for mover in movers if mover and mover.good]
    return float(np.average(heights, weights=[len(pieces[k]) for k in good])) if good else None


def _not_seen(pieces: Sequence[Piece], share: float) -> Finding:
    reasons = Counter[tuple[str, str]]()
    for piece in pieces:
        reasons[_TOO_DARK if piece.brightness < _DARK else _FLAWS[piece.flaw]] += len(piece)
    why, remedy = reasons.most_common(1)[0][0]
    cause = f"No breathing is seen in {share:.0%} of the video. {why}"
    return BREATHING_NOT_SEEN.found(cause, remedy=f"Check that the chest is in view. {remedy}")


def _two_people(ours: tuple[float, float], theirs: tuple[float, float]) -> Finding:
    axis = int(abs(ours[1] - theirs[1]) > abs(ours[0] - theirs[0]))
    line, later = (ours[axis] + theirs[axis]) / 2, ours[axis] > theirs[axis]
    sides = (("left", "right"), ("upper", "lower"))[axis]
    regions = (
        (f"0,0,{line:.2f},1", f"{line:.2f},0,1,1"),
        (f"0,0,1,{line:.2f}", f"0,{line:.2f},1,1"),
    )[axis]
    return TWO_PEOPLE.found(
        f"Two people breathe in the picture. The {sides[later]} one is followed, whose breathing "
        "is the more uneven.",
        remedy=f"If that is the patient, confirm it with --region {regions[later]}; if not, give "
        f"--region {regions[not later]}.",
    )
