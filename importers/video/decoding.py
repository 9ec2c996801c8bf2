"""Decoding a camera's clips on another core while this one analyses them.

A thread would queue for Python's lock at every frame, which costs a third of the speed. So a long
video gets a process: a plain one, since `multiprocessing` would run the user's script again.
"""

from __future__ import annotations

import os
import pickle
import subprocess
import sys
from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path

import av
import cv2

from importers.model.errors import InputError
from importers.model.recording import Clip
from importers.video import cells
from importers.video.clips import Damage, open_video, timed_frames

_CUT_SHORT_S = 2.0
_AHEAD = 12  # batches that decoding may run ahead of the analysis
_THREADED_PIXELS, _THREADED_BITS = 400_000, 500_000  # a frame, and a second
_OWN_PROCESS_S = 1200  # of video, which repays the start of a process


@dataclass(frozen=True)
class Ending:
    """What follows the last batch: the clips at their true lengths, and their faults."""

    clips: list[Clip]
    warnings: list[str]


Items = Generator[cells.Batch | Ending]


def decoded(clips: Sequence[Clip], region: cells.Region | None) -> Items:
    long = sum(clip.duration_s for clip in clips) >= _OWN_PROCESS_S
    apart = long and sys.executable and not getattr(sys, "frozen", False)
    with closing((_from_process if apart else _items)(clips, region)) as items:
        pool = ThreadPoolExecutor(1)
        try:
            coming = [pool.submit(next, items, None) for _ in range(_AHEAD)]
            while item := coming.pop(0).result():
                coming.append(pool.submit(next, items, None))
                yield item
        finally:
            pool.shutdown(cancel_futures=True)


def _items(clips: Sequence[Clip], region: cells.Region | None) -> Items:
    ending = Ending([], [])
    yield from cells.batches(_frames(clips, ending), region)
    yield ending


def _from_process(clips: Sequence[Clip], region: cells.Region | None) -> Items:
    code = "from importers.video.decoding import serve; serve()"
    places = os.pathsep.join([str(Path(__file__).parents[2]), *filter(None, sys.path)])
    with subprocess.Popen(
        [sys.executable, "-P", "-c", code],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        env={**os.environ, "PYTHONPATH": places, "OPENBLAS_NUM_THREADS": "1"},
    ) as process:
        assert process.stdin and process.stdout
        try:
            with process.stdin:
                pickle.dump((clips, region), process.stdin)
            while isinstance(item := pickle.load(process.stdout), cells.Batch):
                yield item
            yield item
        except (EOFError, OSError, pickle.UnpicklingError) as error:
            remedy = "Check that the drive is still connected, or copy the video again."
            raise InputError(clips[0].path, "decoding it broke off", remedy) from error
        finally:
            process.kill()


def serve() -> None:
    cv2.setNumThreads(1)
    with open(sys.stdout.fileno(), "wb", closefd=False) as pipe, ThreadPoolExecutor(1) as sender:
        sent = sender.submit(pipe.write, b"")
        for item in _items(*pickle.load(sys.stdin.buffer)):
            sent.result()  # a pipe is narrow, so a batch goes out while the next is decoded
            sent = sender.submit(pipe.write, pickle.dumps(item, pickle.HIGHEST_PROTOCOL))


def _repays_threads(stream: av.VideoStream, bit_rate: int | None) -> bool:
    """Frames that are small, or nearly empty and half of them skipped, cost more to hand over."""
    light = stream.codec_context.has_b_frames and 0 < (bit_rate or 0) < _THREADED_BITS
    return stream.width * stream.height >= _THREADED_PIXELS and not light


def _frames(clips: Sequence[Clip], ending: Ending) -> Iterator[tuple[float, av.VideoFrame]]:
    for clip in clips:
        damage, last_s, step_s = Damage(), clip.onset_s, 0.0
        with open_video(clip.path) as container:
            stream = container.streams.video[0]
            stream.thread_type = "AUTO"
            stream.thread_count = 0 if _repays_threads(stream, container.bit_rate) else 1
            for time_s, frame in timed_frames(container, clip, damage, thinned=True):
                last_s, step_s = time_s, time_s - last_s
                yield time_s, frame
        duration_s, name = last_s + min(step_s, 1) - clip.onset_s, clip.path.name
        ending.clips.append(replace(clip, duration_s=duration_s))
        if duration_s < 0.99 * clip.duration_s - _CUT_SHORT_S:
            ending.warnings.append(
                f"{name} is cut short: it holds {duration_s:.0f} s of the "
                f"{clip.duration_s:.0f} s that its header states."
            )
        elif damage.packets:
            ending.warnings.append(f"Parts of {name} are damaged and could not be ending.")
        if damage.restarts:
            ending.warnings.append(f"The timestamps of {name} restart; its parts are joined.")
