"""Work on several cores whose results are needed one after another."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

from importers.workers import cores

T = TypeVar("T")
R = TypeVar("R")

_MOST_THREADS = 4  # each holds a block of samples, and a disk keeps up with no more
_AHEAD_A_THREAD = 2  # results that may wait, so that no thread idles while one is written


def in_order(work: Callable[[T], R], items: Iterable[T]) -> Iterator[R]:
    """`map` on threads. It takes only a few items ahead, so memory does not grow with them."""
    threads = min(cores(), _MOST_THREADS)
    pending: deque[Future[R]] = deque()
    pool = ThreadPoolExecutor(threads)
    try:
        for item in items:
            pending.append(pool.submit(work, item))
            if len(pending) > threads * _AHEAD_A_THREAD:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)
