"""A signal on a uniform grid of the reference clock, computed as it is read."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Final

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from importers import Floats, Signal
from sync import ClockMap

# Levels and envelopes: a spline would overshoot to an SpO2 of 101 or to negative loudness.
_LEVEL_ROLES = ("spo2", "pulse", "movement", "sound", "quality", "posture_change", "feature")
_SPLINE_ORDER: Final = 5
_SPLINE_REACH = 32  # samples after which a block's edge has no effect
_FILTER_REACH = 16  # in output samples
_CUTOFF = 0.42  # of the output rate; with the Kaiser window, 80 dB down from 0.5 on
_KAISER_BETA = 8.0
_BLOCK = 1 << 18  # input samples held at once


@dataclass(frozen=True)
class _Resampled:
    signal: Signal
    clock: ClockMap
    start_s: float
    rate_hz: float
    length: int
    dtype: np.dtype[np.float32] = np.dtype(np.float32)  # noqa: RUF009

    def __len__(self) -> int:
        return self.length

    def __getitem__(self, part: slice, /) -> NDArray[np.float32]:
        first, stop, _ = part.indices(self.length)
        step = max(1, int(_BLOCK * min(1, self.rate_hz / self.signal.rate_hz)))
        blocks = [self._block(k, min(k + step, stop)) for k in range(first, stop, step)]
        return np.concatenate([np.zeros(0), *blocks]).astype(np.float32)

    def _block(self, first: int, stop: int) -> Floats:
        own = self.clock.to_own(self.start_s + np.arange(first, stop) / self.rate_hz)
        signal, result = self.signal, np.full(stop - first, np.nan)
        known = np.isfinite(own)
        if signal.coded or not known.any():
            result[known] = signal.at(own[known])
            return result
        firsts, counts, onsets = signal.run_table
        near = (onsets <= np.nanmax(own) + 1e-6) & (
            onsets + counts / signal.rate_hz > np.nanmin(own)
        )
        for run in np.flatnonzero(near):
            places = (own - onsets[run]) * signal.rate_hz
            inside = (places > -1e-6) & (places < counts[run] - 1e-6)
            if inside.any():
                result[inside] = self._within_run(
                    int(firsts[run]), int(counts[run]), places[inside]
                )
        return result

    def _within_run(self, first: int, count: int, places: Floats) -> Floats:
        signal, ratio = self.signal, self.signal.rate_hz / self.rate_hz
        thinning = ratio > 1.01
        reach = _SPLINE_REACH + thinning * math.ceil(_FILTER_REACH * 2 * ratio)
        low, high = max(0, int(places.min()) - reach), min(count, int(places.max()) + reach)
        values = signal.physical(signal.samples[first + low : first + high])
        places, missing = (places - low).clip(0, len(values) - 1), np.isnan(values)
        if missing.all():
            return np.full(len(places), np.nan)
        if missing.any():
            values = np.interp(np.arange(len(values)), np.flatnonzero(~missing), values[~missing])
        level = signal.role in _LEVEL_ROLES
        smooth = _low_passed(values, ratio) if thinning else values
        if level or np.abs(places - places.round()).max() < 1e-6:
            result = np.interp(places, np.arange(len(smooth)), smooth)
        else:
            result = ndimage.map_coordinates(
                smooth, places[None], order=_SPLINE_ORDER, mode="mirror"
            )
        if level:
            result = result.clip(values.min(), values.max())
        return np.where(missing[np.floor(places + 1e-6).astype(int)], np.nan, result)


def _low_passed(values: Floats, ratio: float) -> Floats:
    from scipy.signal import firwin, oaconvolve

    half = math.ceil(_FILTER_REACH * 2 * ratio)
    taps = firwin(2 * half + 1, _CUTOFF, window=("kaiser", _KAISER_BETA), fs=ratio)
    return np.asarray(oaconvolve(np.pad(values, half, "edge"), taps, "valid"))


def resampled(
    signal: Signal, clock: ClockMap, start_s: float, rate_hz: float, length: int
) -> Signal:
    """Value k is that at reference time start_s + k / rate_hz: physical, and NaN where missing.

    Coded signals are held, levels interpolated linearly and waveforms by a quintic spline, all
    but the first after a low-pass filter if the rate falls.
    """
    samples = _Resampled(signal, clock, start_s, rate_hz, length)
    plain = Signal(signal.label, rate_hz, samples, signal.role, signal.site, signal.unit)
    return replace(plain, codes=signal.codes, notes=signal.notes)
