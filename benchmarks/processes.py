"""Time and peak memory of a command."""

from __future__ import annotations

import subprocess
import sys
import time
from contextlib import suppress

import psutil


def sleep_fusion(*arguments: object) -> list[str]:
    return [sys.executable, "-m", "fusion", *map(str, arguments)]


def measured(command: list[str]) -> tuple[float, float]:
    """Seconds of wall time, and the most megabytes that it and its children held at once."""
    began, peak = time.perf_counter(), 0
    child = psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    while child.poll() is None:
        with suppress(psutil.NoSuchProcess):
            family = [child, *child.children(recursive=True)]
            peak = max(peak, sum(process.memory_info().rss for process in family))
        time.sleep(0.1)
    if child.returncode not in (0, 3):
        raise subprocess.CalledProcessError(child.returncode, command)
    return time.perf_counter() - began, peak / 1e6
