"""Breathing as a waveform, and as its depth and pace, which no polarity or phase alters."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import fft, ndimage

from sync.series import RATE_HZ, Series, detrended, filled, running_median, smooth, typical

_SLOWEST_S = 5.0  # of the trend that is taken out
_ARTEFACT = 2.0  # times the usual size
_BAND_HZ = (0.1, 0.6)
_ANALYTIC_HZ = 2
_MIX_S = 20  # over which a bed's sensors are taken to feel the same mix


def waveform(series: Series) -> Series:
    """Breaths of about unit size, zero where missing and faded where an artefact swamps them."""
    wave = smooth(detrended(filled(series), _SLOWEST_S), 0.3)
    wave[np.isnan(series)] = 0
    size = smooth(np.abs(wave), 2.5, passes=2)
    usual = np.maximum(running_median(size, 120), 0.3 * typical(size))
    return np.asarray(wave / (usual * np.maximum(1, size / (_ARTEFACT * usual)) ** 2))


def as_flow(volume: Series) -> Series:
    """The airflow that a chest's movement implies: a quarter of a breath earlier."""
    return np.gradient(volume) * (RATE_HZ / 1.6)


def depth_and_pace(wave: Series) -> tuple[Series, Series]:
    """Each second, the logarithm of the breaths' size and how their rate departs from the usual."""
    slow = smooth(wave, 0.5)[:: RATE_HZ // _ANALYTIC_HZ]
    size = fft.next_fast_len(len(slow) + 64)
    hertz = fft.fftfreq(size, 1 / _ANALYTIC_HZ)
    low, high = _BAND_HZ
    gain = np.clip(hertz / low - 0.5, 0, 1) * np.clip(2 - 1.5 * hertz / high, 0, 1)
    analytic = fft.ifft(fft.fft(slow, size) * (2 * gain).astype(np.float32))[: len(slow)]
    depth = smooth(np.abs(analytic), 2.5, _ANALYTIC_HZ)
    turn = np.roll(analytic, -1) * np.conj(np.roll(analytic, 1))
    pace = np.arctan2(*(smooth(part, 3.5, _ANALYTIC_HZ) for part in (turn.imag, turn.real)))
    pace = (pace - running_median(pace, 60, _ANALYTIC_HZ)) * np.minimum(depth, 1) ** 2
    limit = 3 * typical(np.abs(pace))
    return np.log(depth + 0.3)[::_ANALYTIC_HZ], np.clip(pace, -limit, limit)[::_ANALYTIC_HZ]


def unmixed(channels: Sequence[Series]) -> Series:
    """One breathing signal from a bed's sensors: their first principal component, as it changes."""
    hop = _MIX_S * RATE_HZ
    size = min(map(len, channels))
    count = -(-size // hop)
    waves = np.zeros((len(channels), count * hop), np.float32)
    for row, channel in zip(waves, channels, strict=True):
        row[:size] = detrended(filled(channel[:size]), _SLOWEST_S)
    tiles = waves.reshape(len(channels), count, hop).transpose(1, 0, 2)
    spread = (tiles @ tiles.transpose(0, 2, 1)).astype(np.float64)
    spread /= np.trace(spread, axis1=1, axis2=2)[:, None, None] + 1e-300
    spread += ndimage.uniform_filter1d(spread, 3, axis=0)
    mixes = np.linalg.eigh(spread)[1][:, :, -1]
    turned = np.sum(mixes[1:] * mixes[:-1], axis=1) < 0
    mixes[1:] *= np.cumprod(np.where(turned, -1, 1))[:, None]
    result: Series = np.einsum("tc,tcs->ts", mixes.astype(np.float32), tiles).ravel()[:size]
    result[np.all([np.isnan(channel[:size]) for channel in channels], axis=0)] = np.nan
    return result
