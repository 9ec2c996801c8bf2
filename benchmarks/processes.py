"""Time and peak memory of a command."""

from __future__ import annotations

import subprocess
import sys
import time

import psutil


def sleep_fusion(*arguments: object) -> list[str]:
    return [sys.executable, "-m", "fusion", *map(str, arguments)]


def measured(command: list[str]) -> tuple[float, float]:
    """Seconds of wall time, and the most megabytes that it held, looked at 50 times a second."""
    began, peak = time.perf_counter(), 0
    child = psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    while child.poll() is None:
        peak = max(peak, child.memory_info().rss)
        time.sleep(0.02)
    if child.returncode not in (0, 3):
        raise subprocess.CalledProcessError(child.returncode, command)
    return time.perf_counter() - began, peak / 1e6
