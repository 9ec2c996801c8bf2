"""How much the picture's brightness changes: for the published method, and to tell a frozen one."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from importers.video.shifts import Grid, Shifts, Table, running_sum, zones
from importers.video.ticks import RATE_HZ, Ticks

_CHANGED = 5.0  # times the usual change of a tile, for the published count
_APART = 12  # ticks over which that change is taken; from frame to frame it drowns in noise
_USUAL_S = 30
_SAMPLED = 5
_ZONES = (3, 4)


@dataclass(frozen=True)
class Changes:
    """A value for each tick, apart from exposure."""

    changed: Table  # how many tiles changed
    over_two_seconds: Table
    background: Table  # from frame to frame, in the quieter zones
    overall: Table


def measured(shifts: Shifts, ticks: Ticks, grid: Grid) -> Changes:
    members = zones(grid, _ZONES)
    by_zone = np.sort(np.abs(shifts.brightening) @ (members / members.sum(axis=0)), axis=1)
    level = running_sum(shifts.brightening)
    seconds = np.arange(0, len(ticks.frames), RATE_HZ)
    before, after = (ticks.frames.take(seconds + k, mode="clip") for k in (-RATE_HZ, RATE_HZ))
    slow = np.abs(level[after] - level[before]).sum(axis=1) * shifts.brightness.mean()
    return Changes(
        _count(level, ticks),
        np.repeat(slow, RATE_HZ)[: len(ticks.frames)],
        by_zone[ticks.frames, by_zone.shape[1] // 4],
        by_zone.mean(axis=1)[ticks.frames],
    )


def _count(level: Table, ticks: Ticks) -> Table:
    counts = np.zeros(len(ticks.frames), np.float32)
    for first in range(0, len(counts), _USUAL_S * RATE_HZ):
        rows = np.arange(first, min(first + _USUAL_S * RATE_HZ, len(counts)), 2)
        now, then = (ticks.frames.take(rows.clip(_APART) - k, mode="clip") for k in (0, _APART))
        size = np.abs(level[now] - level[then])
        usual = np.median(size[:: _APART // 2, ::_SAMPLED])
        counts[rows] = np.count_nonzero(size > _CHANGED * usual, axis=1)
    counts[1::2] = (counts[:-1:2] + np.append(counts, counts[-2:-1])[2::2][: len(counts) // 2]) / 2
    return counts
