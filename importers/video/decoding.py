"""Decoding a camera's clips on another core while this one analyses them.

A thread would queue for Python's lock at every frame, which costs a third of the speed. So a long
video gets a process: a plain one, since `multiprocessing` would run the user's script again.
"""

from __future__ import annotations

import os
import pickle
import subprocess
import sys
from collections.abc import Generator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import cv2

from importers.model.errors import InputError
from importers.model.recording import Clip
from importers.video import cells
from importers.video.footage import Ending, frames

_AHEAD = 12  # batches that decoding may run ahead of the analysis
_OWN_PROCESS_S = 1200  # of video, which repays the start of a process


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
    ending = Ending()
    yield from cells.batches(frames(clips, ending), region)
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
