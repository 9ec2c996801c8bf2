"""Things that happen now and then: movements, sounds and changes of position."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from sync.model import Trace
from sync.series import (
    RATE_HZ,
    Series,
    detrended,
    filled,
    mean_of,
    regrid,
    running_median,
    smooth,
    typical,
)

_BACKGROUND_S = 180
_NOISE = 4.0  # median deviations from the background that count for nothing
_WAVEFORM_HZ = 30  # a slower snore channel holds a level, not a waveform
_SETTLED_S = 5  # a position that is held for less is flicker
_MOST_CODES = 16  # a position with more values is an angle or a voltage


def bursts(level: Series, resolution_s: float = 0) -> Series:
    """How far a level rises above its background, compressed; zero for most of the time."""
    whole = filled(level)
    over_s = max(_BACKGROUND_S, 30 * resolution_s)
    excess = whole - running_median(whole, over_s)
    size = np.abs(excess)
    least = max(0.5 * typical(size, 0.25), 0.003 * typical(size, 0.995))
    if np.mean(size[::7] <= 1e-5 * size.max()) > 0.5:  # counts that rest at zero
        least = 0.05 * typical(size)
    noise = np.maximum(running_median(size, over_s), least)
    result = np.log1p(np.maximum(excess / (_NOISE * noise) - 1, 0))
    result[np.isnan(level)] = 0
    return np.asarray(result)


def jolts(series: Series) -> Series:
    """The level of what is too quick to be breathing."""
    quick = detrended(detrended(filled(series), 0.5), 0.5)
    return np.where(np.isnan(series), np.nan, smooth(np.abs(quick), 0.7, passes=2))


def muscle(trace: Trace) -> Series:
    """The level of the fastest part of an EEG or EMG, which muscles dominate."""
    level = regrid(trace, lambda values: np.abs(np.diff(values, prepend=values[:1])))
    return np.where(np.isnan(level), np.nan, smooth(filled(level), 0.7, passes=2))


def shaking(axes: Sequence[Trace]) -> Series:
    """The level of an accelerometer's axes without gravity."""
    levels = []
    for axis in axes:
        over_s, rate = max(1.0, 3 / axis.rate_hz), axis.rate_hz

        def unsteady(values: Series, over_s: float = over_s, rate: float = rate) -> Series:
            return np.abs(detrended(filled(values), over_s, rate))

        levels.append(regrid(axis, unsteady))
    return smooth(mean_of(levels), 0.5)


def loudness(trace: Trace) -> Series:
    """The amplitude envelope of a sound or snore channel."""
    if "db" in trace.unit.lower():
        return regrid(trace, lambda values: 10 ** (np.clip(values, -200, 200) / 20))
    if trace.role == "sound" or trace.rate_hz < _WAVEFORM_HZ:
        return regrid(trace, np.abs)

    def rectified(values: Series) -> Series:
        return np.abs(values - smooth(filled(values), 0.1, trace.rate_hz))

    return regrid(trace, rectified)


def marked(events: Series, duration_s: float) -> Series:
    """One during each row of (onset, duration), else zero."""
    edges = np.zeros(int(duration_s * RATE_HZ) + 2, np.float32)
    events = events[np.isfinite(events).all(axis=1)]
    for times, step in ((events[:, 0], 1), (events[:, 0] + np.maximum(events[:, 1], 0.5), -1)):
        np.add.at(edges, np.clip(np.ceil(times * RATE_HZ), 0, len(edges) - 1).astype(int), step)
    return np.minimum(np.cumsum(edges[:-1]), 1)


def position_changes(trace: Trace) -> Series:
    """The times at which the sleeper settles in another position, whatever its coding."""
    values = regrid(trace, held=True)[::RATE_HZ]
    known = np.flatnonzero(~np.isnan(values))
    if len(known) < 2 * _SETTLED_S:
        return np.empty(0)
    values = values[known]
    if len(np.unique(values)) > _MOST_CODES:
        return np.asarray(known[_turns(values, trace.site == "angle")] - 0.5)
    starts = np.flatnonzero(np.diff(values, prepend=np.inf))
    ends = np.append(starts[1:], len(values))
    settled = ends - starts >= _SETTLED_S
    starts, ends = starts[settled], ends[settled]
    changed = np.flatnonzero(np.diff(values[starts]))
    return np.asarray((known[ends[changed] - 1] + known[starts[changed + 1]]) / 2)


def _turns(values: Series, degrees: bool) -> np.ndarray[tuple[int, ...], np.dtype[np.intp]]:
    """Where an angle or a voltage steps by a good part of its range."""
    values = np.unwrap(values, period=360) if degrees else values
    steady = ndimage.median_filter(values, 2 * _SETTLED_S + 1, mode="nearest")
    step = np.abs(smooth(np.diff(steady, prepend=steady[0]), _SETTLED_S, 1, passes=2)) * _SETTLED_S
    least = 20 if degrees else max(0.1 * np.ptp(steady), 5 * np.median(np.abs(np.diff(values))))
    return np.flatnonzero((step > least) & (step == ndimage.maximum_filter1d(step, 11)))


def spikes(times_s: Series, duration_s: float, width_s: float) -> Series:
    """A bell of unit height at each time; `width_s` is its standard deviation."""
    train = np.zeros(int(duration_s * RATE_HZ) + 1, np.float32)
    places, width = times_s * RATE_HZ, width_s * RATE_HZ
    reach = int(np.ceil(3.5 * width))
    index = np.rint(places).astype(int)[:, None] + np.arange(-reach, reach + 1)
    heights = np.exp(-0.5 * ((index - places[:, None]) / width) ** 2).astype(np.float32)
    inside = (index >= 0) & (index < len(train))
    np.add.at(train, index[inside], heights[inside])
    return train
