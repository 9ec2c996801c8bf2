"""Work in the background: a queue, its progress, and cancelling."""

from __future__ import annotations

import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any, Literal

from fusion._files import discard_scratch
from fusion._review.wording import plain
from fusion._worklist import tasks
from importers.workers import Worker

_DIED = "The work stopped unexpectedly, perhaps for lack of memory. Nothing was changed."
_TELLING_S = 5  # of a step, before its pace is believed
_IDS = count(1)


@dataclass(eq=False)
class Job:
    """`task` and `arguments` name a function of tasks.py. `about` is a night's or a folder's id."""

    task: str
    arguments: dict[str, Any]
    about: str
    title: str
    writes: Path | None = None  # the file whose half-written copy a kill may leave
    before: Callable[[], None] = lambda: None
    id: int = field(default_factory=lambda: next(_IDS))
    state: Literal["waiting", "running", "done", "failed", "cancelled"] = "waiting"
    step: str = ""
    share: float | None = None
    left_s: float | None = None
    error: str = ""
    result: dict[str, Any] = field(default_factory=dict)
    _began: tuple[float, float] = (0.0, 0.0)  # when the step was first heard of, and its share then

    @property
    def active(self) -> bool:
        return self.state in ("waiting", "running")

    def note(self, step: str, done: float, total: float) -> None:
        """The time left goes by the pace since the step began, which may be halfway."""
        now_s, share = time.monotonic(), done / total if total else None
        if step != self.step or share is None:
            self._began = now_s, share or 0.0
        spent_s, gained = now_s - self._began[0], (share or 0.0) - self._began[1]
        known = share and gained > 0 and spent_s >= _TELLING_S
        self.left_s = (1 - (share or 0)) * spent_s / gained if known else None
        self.step, self.share = step, share


class Jobs:
    """Merges run one at a time, since one fills the cores. Other jobs do not wait behind them."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._all: list[Job] = []
        self._idle: list[Worker] = []
        self._busy: dict[Job, Worker] = {}
        self._lanes: dict[bool, threading.Thread] = {}  # by whether it is that of the merges

    def listed(self) -> list[Job]:
        return list(self._all)

    @property
    def is_merging(self) -> bool:
        return True in self._lanes

    def add(self, job: Job) -> Job:
        """Queue a job, unless the same is under way, as when two windows ask for it."""
        with self._lock:
            for other in self._all:
                if (
                    other.active
                    and (other.task, other.about) == (job.task, job.about)
                    and (job.task == "merge" or other.arguments == job.arguments)
                ):
                    return other
            self._all.append(job)
            if (lane := job.task == "merge") not in self._lanes:
                self._lanes[lane] = threading.Thread(target=self._work, args=[lane], daemon=True)
                self._lanes[lane].start()
        return job

    def cancel(self, ids: list[int]) -> None:
        with self._lock:
            for job in self._all:
                if job.id in ids and job.active:
                    job.state = "cancelled"
                    if job in self._busy:
                        self._busy[job].kill()

    def close(self) -> None:
        self.cancel([job.id for job in self._all])
        for thread in list(self._lanes.values()):
            thread.join()
        while self._idle:
            self._idle.pop().close()

    def _work(self, lane: bool) -> None:
        while job := self._next(lane):
            job.before()
            self._finish(
                job, self._busy[job].run(partial(tasks.run, job.task, job.arguments), job.note)
            )

    def _next(self, lane: bool) -> Job | None:
        with self._lock:
            for job in self._all:
                if job.state == "waiting" and (job.task == "merge") == lane:
                    job.state, job.step = "running", "Starting"
                    self._busy[job] = self._idle.pop() if self._idle else Worker()
                    return job
            del self._lanes[lane]
        return None

    def _finish(self, job: Job, outcome: dict[str, Any] | None) -> None:
        with self._lock:
            worker = self._busy.pop(job)
            if job.state != "cancelled":
                job.result = (outcome or {}).get("result", {})
                job.error = plain(outcome.get("error", "")) if outcome else _DIED
                job.state = "failed" if job.error else "done"
                if outcome:
                    self._idle.append(worker)
                    return
        worker.close()
        if job.writes:
            discard_scratch(job.writes)
