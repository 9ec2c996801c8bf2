"""Long work, in a process of its own that tells its progress and can be killed.

Unlike the standard library's pools, it does not run the caller's script again.
"""

from __future__ import annotations

import os
import pickle
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from importers.model.errors import InputError
from importers.model.recording import Progress, no_progress

Outcome = dict[str, Any]  # it has `error` if the work failed
Work = Callable[[Progress], Outcome]
_HEARTBEAT_S = 0.25
_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
CORES_VARIABLE = "SLEEP_FUSION_CORES"


def cores() -> int:
    """Those that this process may use: on a shared node, or by CORES_VARIABLE, not all."""
    if (allowed := os.environ.get(CORES_VARIABLE, "")).isdecimal():
        return max(1, int(allowed))
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def attempt(work: Work, progress: Progress = no_progress) -> Outcome:
    """Nothing that one night does may take the others down."""
    try:
        return work(progress)
    except InputError as error:
        return {"error": str(error)}
    except OSError as error:
        return {"error": f"{error}. Check the name, the drive and your rights."}
    except Exception as error:
        return {"error": f"sleep-fusion failed on it ({type(error).__name__}: {error})."}


class Worker:
    """It does one piece of work after another, so that the libraries are loaded once.

    It finds modules only in `paths`: the current folder may be one of recordings. It takes
    its share of the cores, as one `among` so many workers.
    """

    def __init__(self, paths: Sequence[str] = (), among: int = 1) -> None:
        home = str(Path(__file__).resolve().parents[1])
        search = os.pathsep.join(filter(None, (*paths, os.environ.get("PYTHONPATH"), home)))
        own = {"PYTHONPATH": search, CORES_VARIABLE: str(cores() // among)}
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env={**dict.fromkeys(_THREAD_LIMITS, "1"), **os.environ, **own},
        )

    def run(self, work: Work, progress: Progress = no_progress) -> Outcome | None:
        """None if the process ended first."""
        requests, replies = self._process.stdin, self._process.stdout
        assert requests and replies
        with suppress(OSError, ValueError, EOFError, pickle.UnpicklingError):
            pickle.dump(work, requests)
            requests.flush()
            while isinstance(message := pickle.load(replies), tuple):
                progress(*message)
            return dict(message)
        return None

    def kill(self) -> None:
        self._process.kill()

    def close(self) -> None:
        with suppress(OSError), self._process:
            self.kill()


class _Replies:
    """Tells the latest progress at a steady beat, and ends the process if its parent is gone."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._latest: tuple[str, float, float] | None = None
        self._pipe = os.fdopen(os.dup(1), "wb")
        os.dup2(2, 1)  # what a library prints is no message
        threading.Thread(target=self._beat, daemon=True).start()

    def progress(self, task: str, done: float, total: float) -> None:
        self._latest = task, float(done), float(total)

    def conclude(self, outcome: Outcome) -> None:
        with self._lock:
            self._latest = None
            self._send(outcome)

    def _beat(self) -> None:
        while True:
            time.sleep(_HEARTBEAT_S)
            with self._lock:
                if self._latest:
                    self._send(self._latest)

    def _send(self, message: object) -> None:
        try:
            pickle.dump(message, self._pipe)
            self._pipe.flush()
        except OSError:
            os._exit(1)  # a write completes or changes nothing, so this loses nothing


if __name__ == "__main__":
    _replies = _Replies()
    with suppress(KeyboardInterrupt, EOFError):  # Ctrl+C in the parent's window reaches us too
        while _work := pickle.load(sys.stdin.buffer):
            _replies.progress("Starting", 0, 0)
            _replies.conclude(attempt(_work, _replies.progress))
