"""The band of breathing, and what can be told from one waveform in it."""

from __future__ import annotations

import cv2
import numpy as np
from numpy.typing import NDArray

from importers.video.shifts import TINY, Mask, Table, running_sum

SEARCH_HZ = 5
BREATH_OVER_RMS = 2.8  # from trough to peak, as of a sine
_TREND_S = 5
_CHANNELS_AT_ONCE = 512  # all of them would take twice the memory of the steps
_HALF_BREATHS_S = (0.4, 5.0)  # from a newborn's breath to a slow adult's
_WINDOW_S = 30
_ENVELOPE_S = 6
_MACHINE_LAGS_S = (100, 125)  # breathing has lost its phase by then; a fan or a clock has not
_MACHINE_LIKENESS = 0.7
_MACHINE_UNEVENNESS, _MACHINE_DEPTH_S = 0.035, 20  # of its depth over so long
_STIRRING = 0.2  # of the larger breaths; anything smaller is a pause
_LOUDEST = 2.0  # times the size of a large row


def search_rows(times_s: NDArray[np.float64]) -> NDArray[np.intp]:
    """The frames that come nearest to a steady SEARCH_HZ."""
    ticks = np.arange(times_s[0], times_s[-1] + 1e-6, 1 / SEARCH_HZ)
    return np.asarray(np.interp(ticks, times_s, np.arange(len(times_s))).round(), np.intp)


def in_band(steps: Table, rows: NDArray[np.intp], kept: Mask | slice = slice(None)) -> Table:
    """Displacement at the `kept` of `rows`, without noise above or drift below breathing."""
    band = np.empty((len(rows[kept]), steps.shape[1]), np.float32)
    for first in range(0, steps.shape[1], _CHANNELS_AT_ONCE):
        channels = slice(first, first + _CHANNELS_AT_ONCE)
        level = running_sum(steps[:, channels])
        if len(level) > 1.5 * len(rows):
            cv2.blur(level, (1, 3), level, borderType=cv2.BORDER_REPLICATE)
        level = level[rows]
        level -= cv2.blur(level, (1, _TREND_S * SEARCH_HZ), borderType=cv2.BORDER_REFLECT)
        band[:, channels] = level[kept]
    return band


def powers(band: Table) -> Table:
    return np.asarray(np.einsum("tc,tc->c", band, band) / np.float32(len(band)))


def subdue(band: Table) -> None:
    """Turn the loudest rows down in place, so that no single moment decides a fit."""
    size = np.sqrt(np.einsum("tc,tc->t", band, band))
    limit = _LOUDEST * np.quantile(size, 0.8) + TINY
    band /= np.maximum(1, size / limit).astype(np.float32)[:, None]


def smoothed(wave: Table, count: int) -> Table:
    blurred = cv2.blur(wave[:, None], (1, count | 1), borderType=cv2.BORDER_REFLECT)
    return np.asarray(blurred[:, 0], np.float32)


def envelope(wave: Table, seconds: int = _ENVELOPE_S) -> Table:
    return np.asarray(np.sqrt(smoothed(wave**2, seconds * SEARCH_HZ).clip(0)))


def presence(wave: Table) -> float:
    """The share of the time in which a waveform goes on. Kicks and passers-by have little."""
    size = envelope(wave)
    return float(np.mean(size > _STIRRING * np.quantile(size, 0.9)))


def unevenness(wave: Table, seconds: int = _ENVELOPE_S) -> float:
    """How much the depth of the breaths varies, as a share of their depth."""
    size = envelope(wave, seconds)
    return float(np.mean(np.abs(size - np.median(size))) / (size.mean() + TINY))


def _autocorrelation(waves: Table) -> NDArray[np.float64]:
    length = waves.shape[-1]
    return np.fft.irfft(np.abs(np.fft.rfft(waves, 2 * length)) ** 2)[..., :length]


def _windows(wave: Table) -> Table:
    """The speed of a waveform, with large and small breaths made more alike, in rows."""
    speed = np.diff(wave, prepend=wave[0])
    fastest = _LOUDEST * np.quantile(np.abs(speed), 0.9)  # it leaps where a movement is cut out
    speed = smoothed(speed.clip(-fastest, fastest), 3 if _is_slow(wave) else 1)
    size = envelope(speed)
    speed = speed / (size + np.float32(0.3 * np.quantile(size, 0.8) + TINY))
    length = min(len(speed), _WINDOW_S * SEARCH_HZ)
    return np.asarray(speed[: len(speed) // length * length].reshape(-1, length))


def _is_slow(wave: Table) -> bool:
    """Whether it is still like itself after 0.4 s, and so bears more smoothing."""
    return bool(wave[2:] @ wave[:-2] > 0.4 * (wave @ wave))


def to_and_fro(wave: Table) -> float:
    """How surely motion is followed by its opposite, half a breath later; from 0 to 1.

    Irregular breathing keeps this long after it has ceased to repeat itself. Drift has none.
    """
    likeness = _autocorrelation(_windows(wave))
    low, high = (round(seconds * SEARCH_HZ) for seconds in _HALF_BREATHS_S)
    return float(-likeness[:, low : high + 1].min(axis=1).sum() / (likeness[:, 0].sum() + TINY))


def same_pace(one: Table, other: Table) -> float:
    """How alike two waveforms' spectra are, from 0 to 1."""
    first, second = (np.abs(np.fft.rfft(_windows(wave))).ravel() ** 2 for wave in (one, other))
    return float(first @ second / (np.linalg.norm(first) * np.linalg.norm(second) + TINY))


def is_clockwork(wave: Table, at_rest: Table) -> bool:
    """Whether it keeps both pace and depth like a machine; false if it is too short to say.

    `wave` has no gaps, and `at_rest` is the same without the movements.
    """
    low, high = (lag * SEARCH_HZ for lag in _MACHINE_LAGS_S)
    if len(wave) < 1.5 * high:
        return False
    if unevenness(at_rest, _MACHINE_DEPTH_S) > _MACHINE_UNEVENNESS:
        return False
    likeness = _autocorrelation(wave)
    likeness /= (len(wave) - np.arange(len(wave))) * (likeness[0] / len(wave) + TINY)
    return bool(likeness[low:high].max() > _MACHINE_LIKENESS)


def correlation(one: Table, other: Table) -> float:
    one, other = one - one.mean(), other - other.mean()
    return float(one @ other / (np.linalg.norm(one) * np.linalg.norm(other) + TINY))
