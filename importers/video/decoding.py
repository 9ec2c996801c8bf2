"""Watching a camera's clips from end to end."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import av
import numpy as np

from importers.model.errors import InputError
from importers.model.recording import Clip
from importers.video import shifts
from importers.video.footage import Ending, Region, frames
from importers.video.pictures import Picture, Reducer
from importers.video.pieces import Piece
from importers.video.shifts import Grid
from importers.video.ticks import RATE_HZ
from importers.video.tracking import Tracker

_STILL_EVERY_S = 60
_AMPLE_DB, _SCANT_DB = 34.0, 26.0  # above the noise: to halve the picture, and to stop halving it
_TELLING_S = 60  # a shorter piece says little of the noise


@dataclass(frozen=True)
class Watched:
    pieces: list[Piece]
    grid: Grid
    covered: tuple[float, float]  # the share of the picture's height and width that has tiles
    stills: dict[float, Picture]  # by their time
    ending: Ending


def watched(clips: Sequence[Clip], region: Region | None, told: Callable[[float], None]) -> Watched:
    """`told` hears how many seconds are done."""
    ending = Ending()
    found = _watch(frames(clips, ending), ending, region, told)
    if not found or not found.pieces:
        cause = "none of its frames can be decoded"
        raise InputError(clips[0].path, cause, "Copy it again from the camera.")
    return found


def _watch(
    timed: Iterator[tuple[float, av.VideoFrame]],
    ending: Ending,
    region: Region | None,
    told: Callable[[float], None],
) -> Watched | None:
    if (first := next(timed, None)) is None:
        return None
    reducer = Reducer(first[1], region)
    tracker, stills, shown_s = Tracker(reducer.grid), {}, -np.inf
    for batch in reducer.batches(itertools.chain([first], timed)):
        known = len(tracker.pieces)
        tracker.feed(shifts.measured(batch))
        if len(tracker.pieces) > known and reducer.can_be_coarse:
            coarse = _bears_halving(tracker.pieces, reducer.coarse)
            if coarse != reducer.coarse:
                reducer.coarse = coarse
                tracker.flush()
        if batch.times_s[-1] - shown_s >= _STILL_EVERY_S:
            shown_s = float(batch.times_s[-1])
            stills[shown_s] = reducer.still()
        told(float(batch.times_s[-1]))
    tracker.flush()
    return Watched(tracker.pieces, reducer.grid, reducer.covered, stills, ending)


def _bears_halving(pieces: Sequence[Piece], halved: bool) -> bool:
    """Fine detail is paid for only while the breathing needs it."""
    telling = [piece for piece in pieces[-12:] if len(piece) >= _TELLING_S * RATE_HZ][-2:]
    heights = [
        max((m.judgement.above_noise_db for m in p.movers if m.good and not m.clockwork), default=0)
        for p in telling
    ]
    if not heights:
        return halved
    return max(heights) >= _SCANT_DB if halved else min(heights) >= _AMPLE_DB
