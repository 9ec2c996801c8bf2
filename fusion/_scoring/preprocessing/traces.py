"""Channels as traces at one working rate, and the filters that every method uses on them."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy  # which loads its parts on first use: `compare` needs none of them
from numpy.typing import NDArray

from importers import Floats, Signal

Mask = NDArray[np.bool_]

RATE_HZ = 10
USUAL_PERIOD_S = 4.0
_PERIODS_S = (0.7, 10.0)
_WINDOW_S = 40
_BLOCK_S = 900
_RATES = (0.65, 0.8, 1.0, 1.25, 1.5)  # of the usual breath's length, at which rhythm is looked for
_NEXT_BREATH = (0.7, 0.8, 0.9, 1.0, 1.12, 1.25, 1.4)  # likewise, for single breaths


def resampled(
    signal: Signal, from_s: float = 0.0, to_s: float | None = None, rate_hz: float = RATE_HZ
) -> Floats:
    """Values at from_s + k / rate_hz, smoothed first if the signal is faster; NaN where missing."""
    to_s = signal.duration_s if to_s is None else to_s
    result = np.full(max(0, round((to_s - from_s) * rate_hz)), np.nan)
    step, width = round(_BLOCK_S * rate_hz), int(signal.rate_hz / rate_hz + 0.5) | 1
    for first in range(0, len(result), step):
        count = min(step, len(result) - first)
        places = (from_s + (first + np.arange(count)) / rate_hz) * signal.rate_hz
        low = max(0, int(places[0]) - 2 * width)
        values = signal.values[low : max(0, int(places[-1]) + 2 * width + 2)]
        if len(values):
            if width > 1:
                values = np.convolve(np.pad(values, width // 2, "edge"), np.ones(width), "valid")
            known = np.append(values, values[-1]) / width
            result[first : first + count] = np.interp(
                places - low, np.arange(len(known)), known, np.nan, np.nan
            )
    return result


def filled(values: Floats) -> Floats:
    """With each missing stretch bridged by a line; zero if all is missing."""
    finite = np.isfinite(values)
    if finite.all() or not finite.any():
        return np.nan_to_num(values)
    known = np.flatnonzero(finite)
    return np.asarray(np.interp(np.arange(len(values)), known, values[known]))


def samples(seconds: float, rate_hz: float = RATE_HZ) -> int:
    """The odd number of samples nearest to a time, so that a window has a middle."""
    return int(seconds * rate_hz) | 1


def smooth(values: NDArray[Any], seconds: float, rate_hz: float = RATE_HZ) -> Floats:
    """The running mean along the last axis."""
    size = samples(seconds, rate_hz)
    return np.asarray(
        scipy.ndimage.uniform_filter1d(values, size, output=np.float64, mode="nearest")
    )


def widened(mask: Mask, seconds: float) -> Mask:
    """So much longer on either side."""
    return np.asarray(scipy.ndimage.maximum_filter1d(mask, samples(2 * seconds)))


def running_quantile(values: Floats, share: float, seconds: float) -> Floats:
    """Over a centred window, taken from one value a second."""
    slow = scipy.ndimage.percentile_filter(values[::RATE_HZ], 100 * share, samples(seconds, 1))
    return np.asarray(np.repeat(slow, RATE_HZ)[: len(values)])


def stretches(mask: Mask) -> NDArray[np.intp]:
    """A row of start and stop for each run of true values."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)


def lasting(mask: Mask, seconds: float) -> Mask:
    """Only the runs that are at least so long."""
    runs, edges = stretches(mask), np.zeros(len(mask) + 1, np.int8)
    runs = runs[runs[:, 1] - runs[:, 0] >= seconds * RATE_HZ]
    edges[runs[:, 0]], edges[runs[:, 1]] = 1, -1
    return np.asarray(np.cumsum(edges[:-1]) > 0)


def breath_band(values: NDArray[Any], period_s: float = USUAL_PERIOD_S) -> Floats:
    """Without drift, and without what is much quicker than a breath. Nothing is delayed."""
    quick = denoised(values, period_s)
    return quick - smooth(smooth(quick, 1.5 * period_s), 1.5 * period_s)


def denoised(values: NDArray[Any], period_s: float) -> Floats:
    return smooth(smooth(values, period_s / 9), period_s / 9)


def breath_period(values: Floats) -> float | None:
    """The usual time of one breath, from where the trace repeats; None if it never does."""
    wave = smooth(filled(values), 0.3)
    wave -= smooth(wave, 1.5 * USUAL_PERIOD_S)
    length = min(len(wave), _WINDOW_S * RATE_HZ)
    low, high = round(_PERIODS_S[0] * RATE_HZ), min(round(_PERIODS_S[1] * RATE_HZ), length * 2 // 3)
    if high <= low + 2:
        return None
    windows = wave[: len(wave) // length * length].reshape(-1, length)
    windows = windows[:: 1 + len(windows) // 400]
    likeness = scipy.fft.irfft(np.abs(scipy.fft.rfft(windows, 2 * length)) ** 2)[:, :high]
    likeness /= likeness[:, :1] + 1e-30
    likeness *= np.logical_or.accumulate(likeness < 0, axis=1) * (np.arange(high) >= low)
    best = likeness.argmax(axis=1).clip(1, high - 2)
    before, peak, after = (likeness[np.arange(len(best)), best + k] for k in (-1, 0, 1))
    lags = best + np.clip((after - before) / (2 * (2 * peak - before - after) + 1e-12), -1, 1)
    clear = peak > 0.3
    return float(np.median(lags[clear])) / RATE_HZ if clear.mean() > 0.1 else None


def rhythmicity(wave: Floats, period_s: float, seconds: float) -> Floats:
    """How far the sign repeats after a breath: 1 for a sine, about 0.09 for minutes of noise."""
    signs, best = np.sign(wave).astype(np.float32), np.zeros(len(wave))
    for factor in _RATES:
        half = round(factor * period_s * RATE_HZ) // 2
        repeats = np.roll(signs, half) * (np.roll(signs, -half) - signs) / 2
        best = np.maximum(best, scipy.ndimage.uniform_filter1d(repeats, samples(seconds)))
    return best


def regularity(wave: Floats, period_s: float) -> Floats:
    """How like its neighbour each breath is, whatever their size: 1 for a sine.

    `wave` is in units of the baseline. A movement and a flat line have about 0.3.
    """
    even = (wave / (smooth(np.abs(wave), period_s) + 0.05)).astype(np.float32)
    window = samples(1.5 * period_s)
    size = np.sqrt(scipy.ndimage.uniform_filter1d(even**2, window).clip(0) + 1e-3)
    best = np.full(len(wave), -1, np.float32)
    for factor in _NEXT_BREATH:
        lag = round(factor * period_s * RATE_HZ)
        early, late = lag // 2, lag // 2 - lag
        both = scipy.ndimage.uniform_filter1d(np.roll(even, early) * np.roll(even, late), window)
        best = np.maximum(best, both / (np.roll(size, early) * np.roll(size, late)))
    return np.asarray(best, float)


def excursion(wave: Floats, period_s: float, periods: float = 1.3) -> Floats:
    """From trough to peak of the breath at each moment.

    The window is so many `periods` long, to hold a slow breath too. That makes every shallow
    stretch shorter, and the minimum restores its length.
    """
    size = samples(periods * period_s)
    span = scipy.ndimage.maximum_filter1d(wave, size) - scipy.ndimage.minimum_filter1d(wave, size)
    return smooth(
        scipy.ndimage.minimum_filter1d(span, samples((periods - 0.45) * period_s)), period_s / 4
    )


def either_side(values: Floats, share: float, count: int) -> tuple[Floats, Floats]:
    """A quantile of the `count` values before each, and of those after."""
    half = count // 2
    padded = np.pad(values, half, "reflect")
    centred = scipy.ndimage.percentile_filter(padded, 100 * share, 2 * half + 1, mode="mirror")
    return centred[: len(values)], centred[2 * half :]
