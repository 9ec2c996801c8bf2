"""How each cell changes from one tenth of a second to the next, without the camera's own doing.

Exposure is divided out. A change that lasts one frame (a key frame, the light, night mode) is
replaced by that of its neighbours.
"""

from __future__ import annotations

from dataclasses import dataclass, fields

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from importers.video.cells import LONGEST_HOLE_S, Batch, Table

RATE_HZ = 10
BRIDGED_S = 1.5  # dropped frames are interpolated for so long; a longer hole is missing
_DARK = 8.0  # grey levels added to a brightness that is divided by
_BLANK = 1.5  # grey levels of contrast; a picture with less shows nothing
_JOLT = 3.0  # times the largest usual change nearby
_NEARBY = 21  # frames
_SAMPLED = 5  # every such cell tells the exposure
_CHANGED = 5.0  # times the usual change of a cell, for the published count
_APART = 12  # rows over which that change is taken; from frame to frame it drowns in noise


@dataclass(frozen=True)
class Changes:
    """Row k holds what happened in the step that ends at (first + k) / RATE_HZ."""

    first: int
    steps: Table  # as a share of the picture's brightness
    stills: NDArray[np.float16]  # the cells themselves
    missing: NDArray[np.bool_]
    jolted: NDArray[np.bool_]
    changed: Table  # how many cells changed

    def __len__(self) -> int:
        return len(self.steps)

    def after(self, start: int) -> Changes:
        parts = (getattr(self, field.name)[start:] for field in fields(self)[1:])
        return Changes(self.first + start, *parts)

    @classmethod
    def joined(cls, parts: list[Changes]) -> Changes:
        columns = ([getattr(part, field.name) for part in parts] for field in fields(cls)[1:])
        return cls(parts[0].first, *map(np.concatenate, columns))


class Differ:
    """Takes batches in order; the rows of one follow on those of the last, but for long holes."""

    def __init__(self) -> None:
        self._last: tuple[float, Table] | None = None
        self._owed: Table | float = 0.0  # the change from the last row to the last frame
        self._recent = np.zeros((_APART, 1), np.float32)  # the latest rows, less the last

    def changes(self, batch: Batch) -> Changes:
        if self._last is None or batch.times_s[0] - self._last[0] > LONGEST_HOLE_S:
            self._last, self._owed = (batch.times_s[0] - 1e-3, batch.cells[0]), 0.0
        times = np.append(self._last[0], batch.times_s)
        cells = np.vstack([self._last[1], batch.cells])
        raw, periods = np.diff(cells, axis=0), np.diff(times)
        steps = _without_exposure(raw, cells)
        blank = cells[:, ::_SAMPLED].std(axis=1) < _BLANK
        holes = (periods > BRIDGED_S) | blank[1:] | blank[:-1]
        jolted = _repair(steps, periods, batch.keys)
        steps[holes] = 0

        first = max(0, int(np.floor(times[0] * RATE_HZ + 1e-6)) + 1)
        grid = np.arange(first, int(np.floor(times[-1] * RATE_HZ + 1e-6)) + 1) / RATE_HZ
        frame = np.searchsorted(times[1:], grid - 1e-6).clip(0, len(periods) - 1)
        short = ((times[frame + 1] - grid) / periods[frame]).astype(np.float32)
        level = running_sum(steps)
        path = np.vstack([np.zeros_like(level[0]) - self._owed, level[frame]])
        path[1:] -= short[:, None] * steps[frame]
        self._last, self._owed = (times[-1], cells[-1]), level[-1] - path[-1]
        jolts = np.diff(np.cumsum(jolted)[frame], prepend=0) > 0
        stills = cells[frame + 1].astype(np.float16)
        changed = self._count(path)
        return Changes(first, np.diff(path, axis=0), stills, holes[frame], jolts, changed)

    def _count(self, path: Table) -> Table:
        rows = np.vstack([self._recent + path[0], path[1:]])
        self._recent, size = rows[-_APART:] - rows[-1], np.abs(rows[_APART:] - rows[:-_APART])
        usual = np.median(size[::_APART, ::_SAMPLED]) if len(size) else 0.0
        return np.asarray(np.count_nonzero(size > _CHANGED * usual, axis=1), np.float32)


def running_sum(table: Table) -> Table:
    """Down the rows; numpy's own is several times slower in that direction."""
    total = table.copy()
    for row in range(1, len(total)):
        total[row] += total[row - 1]
    return total


def _without_exposure(raw: Table, cells: Table) -> Table:
    """The median keeps a fan or a passer-by from counting as a change of exposure."""
    before = cells[:-1] + np.float32(_DARK)
    gain = np.median(raw[:, ::_SAMPLED] / before[:, ::_SAMPLED], axis=1, keepdims=True)
    brightness = np.median(before[:, ::_SAMPLED], axis=1, keepdims=True)
    return np.asarray((raw - gain * before) / brightness, np.float32)


def _repair(
    steps: Table, periods: NDArray[np.float64], keys: NDArray[np.bool_]
) -> NDArray[np.bool_]:
    """Mend one-frame jolts in place, and say where the large ones were."""
    size = np.abs(steps).mean(axis=1) / np.maximum(periods * RATE_HZ, 1)
    usual = ndimage.rank_filter(size, -3, _NEARBY, mode="mirror")
    jolted = np.asarray(size > _JOLT * usual + 1e-6)
    mended = jolted | keys if keys.mean() < 0.21 else jolted
    for row in np.flatnonzero(mended):
        near = [k for k in (row - 1, row + 1) if 0 <= k < len(steps) and not mended[k]]
        speed = steps[near].sum(axis=0) / max(periods[near].sum(), 1e-3)
        steps[row] = speed * min(periods[row], 3 / RATE_HZ)
    return jolted
