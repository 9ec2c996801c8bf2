"""Rows with times become samples at a rate, with gaps."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from importers.model.errors import InputError
from importers.model.signal import Floats

GAP_STEPS = 1.75  # a longer step between rows is a gap
BRIDGED_STEPS = 3.0  # uneven rows are interpolated across at most this
MOST_RUNS = 5_000
LARGEST_GRID = 50_000_000


@dataclass(frozen=True)
class Timeline:
    """Even rows keep their values. Uneven ones, whose `times` are kept, are put on a grid."""

    rate_hz: float
    runs: tuple[tuple[int, float], ...] = ((0, 0.0),)
    times: Floats | None = None

    def samples(self, values: Floats, *, coded: bool) -> NDArray[Any]:
        """A column's samples, in the smallest type that holds them exactly."""
        if self.times is not None:
            values = self._on_grid(self.times, values, coded=coded)
        with np.errstate(invalid="ignore", over="ignore"):
            for dtype in (np.int16, np.float32):
                if np.array_equal(small := values.astype(dtype), values, equal_nan=True):
                    return small
        return values

    def _on_grid(self, times: Floats, values: Floats, *, coded: bool) -> Floats:
        grid = np.arange(int((times[-1] - times[0]) * self.rate_hz + 1e-6) + 1) / self.rate_hz
        grid += times[0]
        before = np.searchsorted(times, grid + 1e-6, "right") - 1
        result = values[before] if coded else np.interp(grid, times, values)
        wide = np.diff(times, append=times[-1])[before] > BRIDGED_STEPS / self.rate_hz
        result[wide & (grid - times[before] > 0.5 / self.rate_hz)] = np.nan
        return result


def timeline(times: Floats, path: Path) -> Timeline:
    """The rate and runs of rising times."""
    steps = np.diff(times)
    usual = float(np.quantile(steps, 0.5, method="lower"))
    firsts = np.flatnonzero(np.concatenate([[True], steps > GAP_STEPS * usual]))
    counts = np.diff(firsts, append=len(times))
    places = np.arange(len(times)) - np.repeat(firsts, counts)
    since = times - np.repeat(times[firsts], counts)
    measured = 1 / float(steps[steps <= GAP_STEPS * usual].mean())
    rounded = [float(f"{measured:.3g}"), 1 / float(f"{1 / measured:.3g}"), measured]
    errors = [float(np.abs(since - places / rate).max()) for rate in rounded]
    rate, error = next(
        (r, e) for r, e in zip(rounded, errors, strict=True) if e <= min(errors) + 1e-3
    )
    if error <= 0.5 / rate and len(firsts) <= MOST_RUNS:
        return Timeline(rate, tuple(zip(firsts.tolist(), times[firsts].tolist(), strict=True)))
    if (times[-1] - times[0]) * rounded[0] > LARGEST_GRID:
        cause = f"its uneven times would take more than {LARGEST_GRID:,} samples a column"
        raise InputError(path, cause, "Check its dates, or save it with evenly spaced rows.")
    return Timeline(rounded[0], ((0, float(times[0])),), times)


def counted(places: Floats, rate_hz: float, path: Path) -> tuple[Floats, Timeline]:
    """The times and the runs of rows whose places among the samples are known."""
    times, firsts = places / rate_hz, np.flatnonzero(np.diff(places, prepend=-2) > 1)
    if len(firsts) > MOST_RUNS:
        return times, timeline(times, path)
    return times, Timeline(
        rate_hz, tuple(zip(firsts.tolist(), times[firsts].tolist(), strict=True))
    )


def spread(times: Floats) -> Floats:
    """Space out the rows that share a stamp, as when a fast device prints whole seconds."""
    ticks, firsts, counts = np.unique(times, return_index=True, return_counts=True)
    tick = float(np.diff(ticks).min())
    full = np.maximum(counts, np.median(counts[1:-1]) if len(counts) > 2 else counts.max())
    slots = np.concatenate([full[:1], counts[1:-1], full[-1:]])
    places = np.arange(len(times)) - np.repeat(firsts, counts)
    places[: counts[0]] += int(full[0]) - counts[0]  # the first tick was joined late
    return np.asarray(times + places * tick / np.repeat(slots, counts))
