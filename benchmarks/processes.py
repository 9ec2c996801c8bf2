"""Time and peak memory of a command."""

from __future__ import annotations

import math
import os
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil

# With compiled modules, as after an installation.
_CACHE = str(Path(tempfile.gettempdir(), "sleep-fusion-benchmarks"))
_INSTALLED = os.environ | {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": _CACHE}

# The floor of any command: a program with one argument, which loads our libraries and does nothing.
EMPTY_COMMAND = """
import atexit, gc, os, pathlib
os.environ.update(OPENBLAS_NUM_THREADS="1", PYDANTIC_DISABLE_PLUGINS="1")
gc.disable()
atexit.register(gc.freeze)
import h5py, numpy, rich.table, typer
app = typer.Typer()
@app.command()
def nothing(file: pathlib.Path): rich.print(rich.table.Table("file"))
app(["night.h5"], standalone_mode=False)
"""


def sleep_fusion(*arguments: object) -> list[str]:
    return [sys.executable, "-m", "fusion", *map(str, arguments)]


def seconds_of(command: list[str]) -> float:
    began = time.perf_counter()
    subprocess.run(command, env=_INSTALLED, capture_output=True, check=True)
    return time.perf_counter() - began


def measured(command: list[str]) -> tuple[float, float]:
    """Seconds of wall time, and the most megabytes that it and its children held at once."""
    seconds, megabytes = watched(command)
    return seconds, max(megabytes)


def watched(command: list[str], limit_s: float = math.inf) -> tuple[float, list[float]]:
    """Seconds of wall time, and the megabytes held as it went. At the limit it is killed."""
    began, megabytes = time.perf_counter(), []
    child = psutil.Popen(
        command, env=_INSTALLED, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    )
    while child.poll() is None:
        with suppress(psutil.NoSuchProcess):
            family = [child, *child.children(recursive=True)]
            megabytes.append(sum(process.memory_info().rss for process in family) / 1e6)
        if time.perf_counter() - began > limit_s:
            child.kill()
            return limit_s, megabytes
        with suppress(psutil.TimeoutExpired):
            child.wait(0.25)
    if child.returncode not in (0, 3):
        raise subprocess.CalledProcessError(child.returncode, command)
    return time.perf_counter() - began, megabytes
