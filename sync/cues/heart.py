"""Heartbeats from an ECG or a pulse wave, and the heart rate from beats."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from sync.model import Trace
from sync.series import RATE_HZ, Series, filled, read, smooth, varies

SLOWEST_HZ = {"ecg": 50, "pleth": 16}  # below this a trace does not show single beats
_BLOCK_S, _MARGIN_S = 600, 5
_REFRACTORY_S = 0.28
_INTERVAL_S = (0.3, 2.2)


def beats(trace: Trace) -> Series:
    """The time of each QRS complex, or of each steepest rise of a pulse wave; any polarity."""
    rate, size = trace.rate_hz, len(trace.values)
    step, margin = int(_BLOCK_S * rate), int(_MARGIN_S * rate)
    found: list[Series] = [np.empty(0)]
    for start in range(0, size, step):
        first = max(0, start - margin)
        values = read(trace, first, min(size, start + step + margin))
        if varies(values):
            strength = (_qrs if trace.role == "ecg" else _upstroke)(filled(values), rate)
            places = first + _peaks(strength, rate)
            found.append(places[(places >= start) & (places < start + step)] / rate)
    return np.concatenate(found)


def _qrs(values: Series, rate: float) -> Series:
    slope = np.gradient(smooth(values, 0.02, rate, passes=2))
    return smooth(np.abs(slope), 0.07, rate, passes=2)


def _upstroke(values: Series, rate: float) -> Series:
    slope = np.gradient(smooth(values, 0.1, rate, passes=2))
    low, high = np.quantile(slope, [0.03, 0.97])
    return np.maximum(slope if high > -low else -slope, 0)


def _peaks(strength: Series, rate: float) -> Series:
    nearby = ndimage.maximum_filter1d(strength, 2 * int(_REFRACTORY_S * rate) + 1)
    tall = smooth(ndimage.maximum_filter1d(strength, int(2 * rate)), 4, rate)
    peak = (strength == nearby) & (strength > 0.5 * tall) & (strength > 1e-6 * strength.max())
    index = np.flatnonzero(peak[1:-1] & (strength[1:-1] > strength[:-2])) + 1
    before, top, after = (strength[index + k] for k in (-1, 0, 1))
    return np.asarray(index + 0.5 * (after - before) / (2 * top - before - after))


def heart_rate(beats_s: Series, duration_s: float) -> Series:
    """Beats a minute at RATE_HZ, NaN where beats were missed or made up."""
    seconds = np.arange(int(duration_s * RATE_HZ) + 1) / RATE_HZ
    intervals, middles = np.diff(beats_s), (beats_s[1:] + beats_s[:-1]) / 2
    usual = ndimage.median_filter(intervals, 9, mode="nearest")
    good = (np.abs(intervals - usual) < 0.25 * usual) & (intervals > _INTERVAL_S[0])
    good &= intervals < _INTERVAL_S[1]
    if good.sum() < 2:
        return np.full(len(seconds), np.nan)
    middles = middles[good]
    rate = np.interp(seconds, middles, 60 / intervals[good])
    after = np.clip(np.searchsorted(middles, seconds), 1, len(middles) - 1)
    nearest = np.minimum(np.abs(seconds - middles[after - 1]), np.abs(middles[after] - seconds))
    return np.where(nearest < 3, rate, np.nan)
