"""Series of things that happen now and then, which several cues are made of."""

from __future__ import annotations

import numpy as np

from sync.series import RATE_HZ, Series, filled, running_median, typical

_BACKGROUND_S = 180
_BACKGROUND_SAMPLES = 30  # of a slow device, at least
_NOISE = 4.0  # median deviations from the background that count for nothing
_NEGLIGIBLE = 1e-5  # of the largest value
_SHORTEST_MARK_S = 0.5
_BELL_REACH = 3.5  # standard deviations


def bursts(level: Series, resolution_s: float = 0) -> Series:
    """How far a level rises above its background, compressed; zero for most of the time."""
    whole = filled(level)
    over_s = max(_BACKGROUND_S, _BACKGROUND_SAMPLES * resolution_s)
    excess = whole - running_median(whole, over_s)
    size = np.abs(excess)
    noise = np.maximum(running_median(size, over_s), _least_noise(size))
    result = np.log1p(np.maximum(excess / (_NOISE * noise) - 1, 0))
    result[np.isnan(level)] = 0
    return np.asarray(result)


def _least_noise(size: Series) -> float:
    """Keeps a very quiet stretch from magnifying its rounding into bursts."""
    rests_at_zero = np.mean(size[::7] <= _NEGLIGIBLE * size.max()) > 0.5
    if rests_at_zero:
        return typical(size) / 20
    quiet, loud = typical(size, 0.25), typical(size, 0.995)
    return max(quiet / 2, 0.003 * loud)


def marked(events: Series, duration_s: float) -> Series:
    """One during each row of (onset, duration), else zero."""
    edges = np.zeros(int(duration_s * RATE_HZ) + 2, np.float32)
    onsets, durations = events[np.isfinite(events).all(axis=1)].T
    for times, step in ((onsets, 1), (onsets + np.maximum(durations, _SHORTEST_MARK_S), -1)):
        np.add.at(edges, np.clip(np.ceil(times * RATE_HZ), 0, len(edges) - 1).astype(int), step)
    return np.minimum(np.cumsum(edges[:-1]), 1)


def spikes(times_s: Series, duration_s: float, width_s: float) -> Series:
    """A bell of unit height at each time; `width_s` is its standard deviation."""
    train = np.zeros(int(duration_s * RATE_HZ) + 1, np.float32)
    places, width = times_s * RATE_HZ, width_s * RATE_HZ
    reach = int(np.ceil(_BELL_REACH * width))
    index = np.rint(places).astype(int)[:, None] + np.arange(-reach, reach + 1)
    heights = np.exp(-0.5 * ((index - places[:, None]) / width) ** 2).astype(np.float32)
    inside = (index >= 0) & (index < len(train))
    np.add.at(train, index[inside], heights[inside])
    return train
