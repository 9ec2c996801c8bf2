"""Measuring all spans of a video, each on a core of its own.

A thread would queue for Python's lock at every frame, so each further core gets a process.
"""

from __future__ import annotations

import sys
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import ExitStack, closing, contextmanager, suppress
from functools import partial

import av
import cv2
from threadpoolctl import threadpool_limits

from importers.model.errors import InputError
from importers.model.recording import Progress
from importers.video import seams, spans
from importers.video.checkpoints import Checkpoints
from importers.video.spans import Measured, VideoSpan
from importers.workers import Outcome, Worker, cores

_TELL_EVERY_S = 0.25


def measured(
    todo: Sequence[VideoSpan], checkpoints: Checkpoints, tell: Callable[[float, float], None]
) -> Measured:
    """`tell` hears the seconds of video that are done, and their total; in this thread only."""
    try:
        with _on_one_core():
            parts = _Run(todo, checkpoints, tell).parts()
    except (OSError, av.FFmpegError) as error:
        remedy = "Check that the drive is still connected, or copy the video again."
        path = error.filename or todo[0].clips[0].path
        raise InputError(path, "decoding it broke off", remedy) from error
    if not (seen := next((part for part in parts if part.pieces), None)):
        cause = "none of its frames can be decoded"
        raise InputError(todo[0].clips[0].path, cause, "Copy it again from the camera.")
    return Measured(
        seams.stitched([piece for part in parts for piece in part.pieces]),
        seen.grid,
        seen.covered,
        {time_s: still for part in parts for time_s, still in part.stills.items()},
        [played for part in parts for played in part.played],
    )


class _Run:
    """Every core takes the next span that waits. One that a worker fails at is measured here."""

    def __init__(
        self,
        todo: Sequence[VideoSpan],
        checkpoints: Checkpoints,
        tell: Callable[[float, float], None],
    ) -> None:
        self._spans, self._checkpoints, self._tell = todo, checkpoints, tell
        self._parts = [checkpoints.read(span) for span in todo]
        self._totals_s = [span.filmed_s() for span in todo]
        self._done_s = [s * bool(p) for s, p in zip(self._totals_s, self._parts, strict=True)]
        self._waiting = deque(k for k, part in enumerate(self._parts) if not part)

    def parts(self) -> list[Measured]:
        self._told()
        can_start = bool(sys.executable) and not getattr(sys, "frozen", False)
        count = can_start * (min(cores(), len(self._waiting)) - 1)
        with ThreadPoolExecutor(max(count, 1)) as pool, ExitStack() as stack:
            stack.callback(self._waiting.clear)
            workers = [stack.enter_context(closing(Worker(sys.path))) for _ in range(count)]
            lent = [pool.submit(self._lend, worker) for worker in workers]
            self._work()
            while wait(lent, _TELL_EVERY_S).not_done:
                self._told()
            self._waiting.extend(k for k, part in enumerate(self._parts) if not part)
            self._work()
        return [part for part in self._parts if part]

    def _taken(self) -> Iterator[int]:
        with suppress(IndexError):
            while True:
                yield self._waiting.popleft()

    def _work(self) -> None:
        def progress(task: str, done: float, total: float) -> None:
            self._done_s[k] = done
            self._told()

        for k in self._taken():
            self._finish(k, spans.measured(self._spans[k], progress))
            self._told()

    def _lend(self, worker: Worker) -> None:
        def progress(task: str, done: float, total: float) -> None:
            self._done_s[k] = done

        for k in self._taken():
            outcome = worker.run(partial(_in_worker, self._spans[k]), progress)
            if not outcome or "error" in outcome:
                return
            self._finish(k, outcome["measured"])

    def _finish(self, k: int, part: Measured) -> None:
        self._checkpoints.write(self._spans[k], part)
        self._parts[k], self._done_s[k] = part, self._totals_s[k]

    def _told(self) -> None:
        self._tell(sum(self._done_s), sum(self._totals_s))


def _in_worker(span: VideoSpan, progress: Progress) -> Outcome:
    with _on_one_core():
        return {"measured": spans.measured(span, progress)}


@contextmanager
def _on_one_core() -> Iterator[None]:
    """More threads would take time from the other spans, and could add up in another order."""
    before = cv2.getNumThreads()
    cv2.setNumThreads(1)
    try:
        with threadpool_limits(1):
            yield
    finally:
        cv2.setNumThreads(before)
