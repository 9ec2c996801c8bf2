"""The clips of one camera as a recording."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray

from importers.model.errors import InputError
from importers.model.finding import EARLIER_WARNING
from importers.model.recording import Clip, Hints, Progress, Recording
from importers.video import cells, decoding, footage, signals
from importers.video.changes import RATE_HZ, Differ
from importers.video.tracking import Piece, Tracker

_SHOWN_POSE_S = 30  # a pose that is held for less gets no picture
_PICTURE_EVERY_S = 60


@dataclass
class _Decoded:
    """What reading the clips brings to light besides their frames."""

    ending: footage.Ending | None = None
    pictures: dict[float, NDArray[np.uint8]] = field(default_factory=dict)


def read_video(
    paths: Sequence[Path], name: str, hints: Hints, progress: Progress, *, decode: bool = True
) -> Recording:
    """One camera's clips as a recording; without `decode` its signals are empty."""
    filmed = footage.laid_out(paths, hints)
    found, arrays, decoded, doubts = signals.empty_signals(), {}, _Decoded(), []
    if decode:
        region = footage.as_stored(hints.region, filmed.turns)
        tracker = _tracked(filmed.clips, region, decoded, progress, f"Reading the frames of {name}")
        pieces = signals.without_machines(tracker.pieces)
        found = signals.as_signals(pieces, tracker.tiles)
        arrays = _pictures(pieces, tracker.grid, decoded, region)
        for key in ("pictures", "motion_maps"):
            arrays[key] = footage.upright(arrays[key], filmed.turns)
        doubts = [EARLIER_WARNING.found(text) for text in _doubts(pieces)]
    return footage.as_recording(
        name, filmed, decoded.ending, hints, progress, signals=found, arrays=arrays, findings=doubts
    )


def _tracked(
    clips: Sequence[Clip],
    region: cells.Region | None,
    decoded: _Decoded,
    progress: Progress,
    task: str,
) -> Tracker:
    total_s = clips[-1].onset_s + clips[-1].duration_s
    differ, tracker, shown_s = Differ(), None, -np.inf
    progress(task, 0, total_s)
    for batch in decoding.decoded(clips, region):
        if isinstance(batch, footage.Ending):
            decoded.ending = batch
            continue
        tracker = tracker or Tracker(batch.shape)
        tracker.feed(differ.changes(batch))
        if batch.times_s[-1] - shown_s >= _PICTURE_EVERY_S:
            shown_s = float(batch.times_s[-1])
            decoded.pictures[shown_s] = batch.picture
        progress(task, min(batch.times_s[-1], total_s), total_s)
    if tracker:
        tracker.flush()
    if not tracker or not tracker.pieces:
        cause = "none of its frames can be decoded"
        raise InputError(clips[0].path, cause, "Copy it again from the camera.")
    progress(task, total_s, total_s)
    return tracker


def _doubts(pieces: Sequence[Piece]) -> list[str]:
    seen = [(len(piece.whole), piece.mechanical) for piece in pieces if piece.quality > 0.5]
    if sum(size for size, mechanical in seen if mechanical) <= sum(size for size, _ in seen) / 2:
        return []
    return [
        "The motion that was taken for breathing is as regular as a machine. Check in the report "
        "that it is the patient's, and give --region if it is not."
    ]


def _pictures(
    pieces: Sequence[Piece], grid: tuple[int, int], decoded: _Decoded, region: cells.Region | None
) -> dict[str, NDArray[Any]]:
    """For each lasting pose: its onset, a still, and where its breathing was."""
    groups = signals.poses(pieces)
    lengths = [sum(len(piece.whole) for piece in group) / RATE_HZ for group in groups]
    onsets, stills, maps = [], [], []
    for group, length in zip(groups, lengths, strict=True):
        if length >= min(_SHOWN_POSE_S, max(lengths)):
            onsets.append(group[0].first / RATE_HZ)
            nearest = min(decoded.pictures, key=lambda t: abs(t - onsets[-1] - length / 2))
            stills.append(decoded.pictures[nearest])
            maps.append(np.zeros_like(stills[-1]))
            seen, part = signals.breathing_map(group), cells.within(maps[-1], region)
            seen = seen.reshape(grid) * (255 / max(seen.max(), length / 2))
            part[:] = cv2.resize(seen, part.shape[::-1])
    return {
        "picture_onsets_s": np.array(onsets),
        "pictures": np.array(stills),
        "motion_maps": np.array(maps),
    }
