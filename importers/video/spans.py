"""Cutting a video into spans that begin at key frames, and measuring one of them.

The cuts depend on the video alone, and a span on nothing outside it. So the result is the same
whichever process measures a span, and whenever.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from math import inf

import numpy as np

from importers.model.recording import Clip, Progress
from importers.timing.packets import track
from importers.video import shifts
from importers.video.footage import Played, Region, frames
from importers.video.pictures import Picture, Reducer
from importers.video.pieces import Piece
from importers.video.shifts import Grid, Shifts
from importers.video.ticks import RATE_HZ
from importers.video.tracking import Tracker

_LONGEST_S = 900  # of a span
_SLACK_S = 1e-3  # two spans share the key frame between them, so that no step is lost
_STILL_EVERY_S = 60
_AMPLE_DB, _SCANT_DB = 33.0, 23.0  # above the noise: to take less detail, and to take more
_LATEST = 12  # pieces
_LARGEST_FAN = 0.1  # of the picture
_TELLING_S = 60  # a shorter piece says little of the noise


@dataclass
class Measured:
    """What the frames of a span show, or those of all spans."""

    pieces: list[Piece] = field(default_factory=list)
    grid: Grid = (0, 0)
    covered: tuple[float, float] = (1, 1)  # the share of the height and width that has tiles
    stills: dict[float, Picture] = field(default_factory=dict)  # by their time
    played: list[Played] = field(default_factory=list)


@dataclass(frozen=True)
class VideoSpan:
    """From and to, in the recording. With `alone`, it is the only one and may take all cores."""

    clips: Sequence[Clip]
    region: Region | None
    from_s: float
    to_s: float
    alone: bool = False

    def filmed_s(self, to_s: float = inf) -> float:
        """How much video it has up to a time."""
        stop_s = min(to_s, self.to_s)
        return sum(
            max(0, min(stop_s, clip.onset_s + clip.duration_s) - max(self.from_s, clip.onset_s))
            for clip in self.clips
        )


def cut(clips: Sequence[Clip], region: Region | None, to_s: float = inf) -> list[VideoSpan]:
    """An even number of spans of like length, which keeps two cores busy to the end."""
    whole = VideoSpan(clips, region, -inf, to_s, alone=True)
    if (filmed_s := whole.filmed_s()) < _LONGEST_S:
        return [whole]
    count = 2 * math.ceil(filmed_s / _LONGEST_S / 2)
    before_s = np.cumsum([0, *(clip.duration_s for clip in clips)])
    cuts = set()
    for share_s in np.arange(1, count) * filmed_s / count:
        index = int(np.searchsorted(before_s, share_s, "right")) - 1
        clip = clips[index]
        with track(clip, "video", float(clip.onset_s + share_s - before_s[index])) as picture:
            cuts |= {time_s for time_s, _ in itertools.islice(picture.packets, 1)}
    edges = [-inf, *sorted(cut_s for cut_s in cuts if cut_s > clips[0].onset_s + 1), to_s]
    return [VideoSpan(clips, region, a, b) for a, b in itertools.pairwise(edges)]


def measured(span: VideoSpan, progress: Progress) -> Measured:
    """`progress` hears the seconds of video that are done."""
    found, shown_s, total_s = Measured(), -inf, span.filmed_s()
    tried: list[Played] = []
    if not (size := _first_size(span.clips, tried)):
        return Measured(played=tried)  # which tells whether the drive failed
    share = span.from_s, span.to_s + _SLACK_S
    timed = frames(span.clips, share, found.played, threads=0 if span.alone else 1)
    reducer = Reducer(size, span.region, long=not span.alone)
    tracker, since = Tracker(reducer.grid), 0
    opening: list[Shifts] | None = None if span.alone or not reducer.most_thrift else []
    for batch in reducer.batches(timed):
        known, reached_s = len(tracker.pieces), float(batch.times_s[-1])
        tracker.feed(moved := shifts.measured(batch))
        if opening is not None:
            opening.append(moved)
            if reached_s - opening[0].times_s[0] >= _TELLING_S:
                if trial := _if_ample(opening, reducer.grid):
                    tracker, since, reducer.thrift = trial, len(trial.pieces), reducer.most_thrift
                opening = None
        elif len(tracker.pieces) > known:
            thrift = reducer.thrift + _spare(tracker.pieces[since:][-_LATEST:])
            if 0 <= thrift <= reducer.most_thrift and thrift != reducer.thrift:
                tracker.flush()
                reducer.thrift, since = thrift, len(tracker.pieces)
        if reached_s - shown_s >= _STILL_EVERY_S:
            found.stills[shown_s := reached_s] = reducer.still()
            progress("", span.filmed_s(reached_s), total_s)
    tracker.flush()
    found.pieces, found.grid, found.covered = tracker.pieces, reducer.grid, reducer.covered
    return found


def _first_size(clips: Sequence[Clip], played: list[Played]) -> tuple[int, int] | None:
    """Every span takes its grid from the night's first frame, whatever size its own have."""
    timed = frames(clips, played=played, threads=1)
    return next(((frame.height, frame.width) for _, frame in timed), None)


def _if_ample(opening: Sequence[Shifts], grid: Grid) -> Tracker | None:
    """A tracker that has worked a span's first minute, if the rest can do with the least detail.

    So short a time cannot tell a fan, so only a region counts that is too large for one.
    """
    trial = Tracker(grid)
    for moved in opening:
        trial.feed(moved)
    trial.flush()
    movers = (mover for piece in trial.pieces[-1:] for mover in piece.movers if mover.good)
    heights = [m.judgement.above_noise_db for m in movers if np.mean(m.area > 0) > _LARGEST_FAN]
    return trial if max(heights, default=0) >= _AMPLE_DB else None


def _spare(pieces: Sequence[Piece]) -> int:
    """1 if the latest breathing would bear less detail, -1 if it needs more, else 0."""
    heights = [_height_db(piece) for piece in pieces if len(piece) >= _TELLING_S * RATE_HZ][-2:]
    return (min(heights) >= _AMPLE_DB) - (max(heights) < _SCANT_DB) if heights else 0


def _height_db(piece: Piece) -> float:
    """A fan's motion says nothing of what a sleeper's needs."""
    bodies = [m for m in piece.movers if not m.clockwork or np.mean(m.area > 0) > _LARGEST_FAN]
    return max((m.judgement.above_noise_db for m in bodies if m.good), default=0.0)
