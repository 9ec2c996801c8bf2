"""Watching a camera's clips from end to end.

A long video is watched in two halves at once. A thread would queue for Python's lock at every
frame, so the later half gets a process: a plain one, since `multiprocessing` would run the user's
script again. The halves are the same on every machine, and so is the result.
"""

from __future__ import annotations

import itertools
import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from math import inf
from pathlib import Path

import av
import cv2
import numpy as np

from importers.model.errors import InputError
from importers.model.recording import Clip
from importers.video import shifts
from importers.video.footage import Played, Region, Share, frames
from importers.video.pictures import Picture, Reducer
from importers.video.pieces import Piece
from importers.video.shifts import Grid
from importers.video.ticks import RATE_HZ
from importers.video.tracking import Tracker

_OWN_PROCESS_S = 900  # of video, which repays the start of a process
_OVERLAP_S = 1.0  # of the halves, so that no tick falls between them
_STILL_EVERY_S = 60
_AMPLE_DB, _SCANT_DB = 33.0, 23.0  # above the noise: to take less detail, and to take more
_LATEST = 12  # pieces
_LARGEST_FAN = 0.1  # of the picture
_TELLING_S = 60  # a shorter piece says little of the noise


Told = Callable[[float], None]


@dataclass
class Watched:
    pieces: list[Piece] = field(default_factory=list)
    grid: Grid = (0, 0)
    covered: tuple[float, float] = (1, 1)  # the share of the height and width that has tiles
    stills: dict[float, Picture] = field(default_factory=dict)  # by their time
    played: list[Played] = field(default_factory=list)


@dataclass(frozen=True)
class _Job:
    clips: Sequence[Clip]
    region: Region | None
    share: Share
    threads: int = 0
    long: bool = False


def watched(clips: Sequence[Clip], region: Region | None, told: Told, to_s: float = inf) -> Watched:
    """`told` hears what share of the work is done."""
    end_s = min(to_s, clips[-1].onset_s + clips[-1].duration_s)
    if min(to_s, sum(clip.duration_s for clip in clips)) < _OWN_PROCESS_S:
        found = _watch(_Job(clips, region, (-inf, to_s)), lambda at_s: told(at_s / end_s))
    else:
        middle_s, threads = _middle_s(clips), max(1, (os.cpu_count() or 1) // 2)
        later_job = _Job(clips, region, (middle_s - _OVERLAP_S, to_s), threads, long=True)
        with _begun(later_job) as later, _on_one_core():
            earlier = _Job(clips, region, (-inf, middle_s), threads, long=True)
            found = _joined(_watch(earlier, lambda at_s: told(0.99 * at_s / middle_s)), later())
    if not found.pieces:
        cause = "none of its frames can be decoded"
        raise InputError(clips[0].path, cause, "Copy it again from the camera.")
    return found


@contextmanager
def _on_one_core() -> Iterator[None]:
    """OpenCV's own threads would only take time from the other half."""
    before = cv2.getNumThreads()
    cv2.setNumThreads(1)
    try:
        yield
    finally:
        cv2.setNumThreads(before)


def _middle_s(clips: Sequence[Clip]) -> float:
    filmed_s = np.cumsum([clip.duration_s for clip in clips])
    index = int(np.searchsorted(filmed_s, filmed_s[-1] / 2))
    return float(
        clips[index].onset_s + clips[index].duration_s - filmed_s[index] + filmed_s[-1] / 2
    )


def _joined(earlier: Watched, later: Watched) -> Watched:
    seen = earlier if earlier.pieces else later
    pieces, played = earlier.pieces + later.pieces, earlier.played + later.played
    return Watched(pieces, seen.grid, seen.covered, earlier.stills | later.stills, played)


@contextmanager
def _begun(job: _Job) -> Iterator[Callable[[], Watched]]:
    """Start a job in a process, and give a function that waits for its result."""
    if not sys.executable or getattr(sys, "frozen", False):
        yield lambda: _watch(job, lambda at_s: None)
        return
    code = "from importers.video.decoding import serve; serve()"
    places = os.pathsep.join([str(Path(__file__).parents[2]), *filter(None, sys.path)])
    with subprocess.Popen(
        [sys.executable, "-P", "-c", code],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        env={**os.environ, "PYTHONPATH": places, "OPENBLAS_NUM_THREADS": "1"},
    ) as process:

        def result() -> Watched:
            assert process.stdout
            try:
                found: Watched = pickle.loads(process.stdout.read())
            except (EOFError, OSError, pickle.UnpicklingError) as error:
                remedy = "Check that the drive is still connected, or copy the video again."
                raise InputError(job.clips[-1].path, "decoding it broke off", remedy) from error
            return found

        assert process.stdin
        try:
            with suppress(OSError):  # it has died already, which `result` tells
                process.stdin.write(pickle.dumps(job))
                process.stdin.flush()
            yield result
        finally:
            process.kill()


def serve() -> None:
    cv2.setNumThreads(1)
    job = pickle.load(sys.stdin.buffer)
    threading.Thread(target=_end_with_parent, daemon=True).start()
    sys.stdout.buffer.write(pickle.dumps(_watch(job, lambda at_s: None), pickle.HIGHEST_PROTOCOL))
    sys.stdout.buffer.flush()
    os._exit(0)


def _end_with_parent() -> None:
    os.read(sys.stdin.fileno(), 1)
    os._exit(1)


def _watch(job: _Job, told: Told) -> Watched:
    """`told` hears the time that has been reached."""
    found, shown_s = Watched(), -inf
    timed = frames(job.clips, job.share, found.played, threads=job.threads)
    if (first := next(timed, None)) is None:
        return found
    reducer = Reducer(_model_frame(job) or first[1], job.region, long=job.long)
    tracker, since = Tracker(reducer.grid), 0
    for batch in reducer.batches(itertools.chain([first], timed)):
        known = len(tracker.pieces)
        tracker.feed(shifts.measured(batch))
        if len(tracker.pieces) > known:
            thrift = reducer.thrift + _spare(tracker.pieces[since:][-_LATEST:])
            if 0 <= thrift <= reducer.most_thrift and thrift != reducer.thrift:
                tracker.flush()
                reducer.thrift, since = thrift, len(tracker.pieces)
        if batch.times_s[-1] - shown_s >= _STILL_EVERY_S:
            shown_s = float(batch.times_s[-1])
            found.stills[shown_s] = reducer.still()
        told(float(batch.times_s[-1]))
    tracker.flush()
    found.pieces, found.grid, found.covered = tracker.pieces, reducer.grid, reducer.covered
    return found


def _model_frame(job: _Job) -> av.VideoFrame | None:
    """The later half takes its grid from the night's first frame, whatever size its own have."""
    if job.share[0] == -inf:
        return None
    return next((frame for _, frame in frames(job.clips, threads=1)), None)


def _spare(pieces: Sequence[Piece]) -> int:
    """1 if the latest breathing would bear less detail, -1 if it needs more, else 0."""
    heights = [_height_db(piece) for piece in pieces if len(piece) >= _TELLING_S * RATE_HZ][-2:]
    return (min(heights) >= _AMPLE_DB) - (max(heights) < _SCANT_DB) if heights else 0


def _height_db(piece: Piece) -> float:
    """A fan's motion says nothing of what a sleeper's needs."""
    bodies = [m for m in piece.movers if not m.clockwork or np.mean(m.area > 0) > _LARGEST_FAN]
    return max((m.judgement.above_noise_db for m in bodies if m.good), default=0.0)
