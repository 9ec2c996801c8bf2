"""From frames, which come when they will, to the steady ticks of a signal."""

from __future__ import annotations

import numpy as np

from importers.video.shifts import Mask, Shifts, Table

RATE_HZ = 10
_SLACK_S = 1e-6


class Ticks:
    """The ticks that the frames' steps cover; those of the next frames follow on."""

    def __init__(self, shifts: Shifts) -> None:
        self._edges_s = np.append(shifts.times_s[0] - shifts.periods_s[0], shifts.times_s)
        first, last = np.floor((self._edges_s[[0, -1]] + _SLACK_S) * RATE_HZ).astype(int)
        self.first = max(0, int(first) + 1)
        self.times_s = np.arange(self.first, last + 1) / RATE_HZ
        self.frames = np.searchsorted(shifts.times_s, self.times_s - _SLACK_S)
        self.frames = self.frames.clip(0, len(shifts) - 1)
        self._keys = shifts.keys if shifts.keys.mean() < 0.35 else np.zeros_like(shifts.keys)
        self._stretch = np.maximum(shifts.periods_s / np.median(shifts.periods_s), 1)

    def steps(self, steps: Table) -> Table:
        """The change up to each tick."""
        level = np.interp(self.times_s, self._edges_s, np.append(0, np.cumsum(steps, dtype=float)))
        return np.asarray(np.diff(level, prepend=0), np.float32)

    def levels(self, sizes: Table) -> Table:
        """The size of each frame's change, at the middle of its step.

        What lasts for one frame only is the camera's doing: a key frame, the light, night mode.
        """
        sizes = np.asarray(sizes / self._stretch, np.float32)
        if self._keys.any():
            sizes[self._keys] = np.minimum(np.roll(sizes, 1), sizes)[self._keys]
        padded = np.pad(sizes, 1, "edge")
        lasting = np.sort([padded[:-2], sizes, padded[2:]], axis=0)[1]
        middles_s = (self._edges_s[1:] + self._edges_s[:-1]) / 2
        return np.asarray(np.interp(self.times_s, middles_s, lasting), np.float32)

    def flags(self, flags: Mask) -> Mask:
        return flags[self.frames]
