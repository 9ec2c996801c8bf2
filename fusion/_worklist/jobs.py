"""Work in the background: a queue, its progress, and cancelling."""

from __future__ import annotations

import json
import os
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import count
from pathlib import Path
from typing import Any, Literal

from fusion._files import discard_scratch

_DIED = "The work stopped unexpectedly, perhaps for lack of memory. Nothing was changed."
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
    error: str = ""
    result: dict[str, Any] = field(default_factory=dict)

    @property
    def active(self) -> bool:
        return self.state in ("waiting", "running")


class _Worker:
    """A process that does one job after another, so that the libraries are loaded once."""

    def __init__(self) -> None:
        # The current folder may be one of recordings, which must never be searched for modules.
        home = str(Path(__file__).resolve().parents[2])
        paths = os.pathsep.join(filter(None, (os.environ.get("PYTHONPATH"), home)))
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "fusion._worklist.tasks"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            encoding="utf-8",
            env={"OPENBLAS_NUM_THREADS": "1", **os.environ, "PYTHONPATH": paths},
        )

    def run(self, job: Job) -> dict[str, Any] | None:
        """The job's outcome, or None if the process ended first."""
        requests, replies = self._process.stdin, self._process.stdout
        assert requests and replies
        with suppress(OSError, ValueError):  # killed, perhaps in the middle of a line
            print(json.dumps({"task": job.task, "arguments": job.arguments}), file=requests)
            requests.flush()
            for line in replies:
                message: dict[str, Any] = json.loads(line)
                if "step" not in message:
                    return message
                job.step, job.share = message["step"], message["share"]
        return None

    def kill(self) -> None:
        self._process.kill()

    def close(self) -> None:
        with suppress(OSError), self._process:
            self.kill()


class Jobs:
    """Merges run one at a time, since one fills the cores. Other jobs do not wait behind them."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._all: list[Job] = []
        self._idle: list[_Worker] = []
        self._busy: dict[Job, _Worker] = {}
        self._lanes: dict[bool, threading.Thread] = {}  # by whether it is that of the merges

    def listed(self) -> list[Job]:
        return list(self._all)

    def add(self, job: Job) -> Job:
        """Queue a job, unless the same is under way, as when two windows ask for it."""
        with self._lock:
            for other in self._all:
                if other.active and (other.task, other.arguments) == (job.task, job.arguments):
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
            self._finish(job, self._busy[job].run(job))

    def _next(self, lane: bool) -> Job | None:
        with self._lock:
            for job in self._all:
                if job.state == "waiting" and (job.task == "merge") == lane:
                    job.state, job.step = "running", "Starting"
                    self._busy[job] = self._idle.pop() if self._idle else _Worker()
                    return job
            del self._lanes[lane]
        return None

    def _finish(self, job: Job, outcome: dict[str, Any] | None) -> None:
        with self._lock:
            worker = self._busy.pop(job)
            if job.state != "cancelled":
                job.result = (outcome or {}).get("result", {})
                job.error = outcome.get("error", "") if outcome else _DIED
                job.state = "failed" if job.error else "done"
                if outcome:
                    self._idle.append(worker)
                    return
        worker.close()
        if job.writes:
            discard_scratch(job.writes)
