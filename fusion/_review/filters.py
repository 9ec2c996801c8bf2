"""Filters for the eye: they change what a lane shows, and no sample or figure."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from importers import Floats, Signal

MOST_SAMPLES = 100_000  # of a channel in one window; more take too long to follow a pan
_SETTLING_CYCLES = 3  # of the lowest corner, read on both sides so that no edge rings into view
_LONGEST_SETTLING_S = 300.0
_LOWEST_HZ = 1e-3
_NOTCH_QUALITY = 15.0


@dataclass(frozen=True)
class Filters:
    """Corners at which the amplitude is 71 %, in Hz; 0 is no filter."""

    high_pass_hz: float = 0.0
    low_pass_hz: float = 0.0
    notch_hz: float = 0.0

    def within(self, signal: Signal) -> Filters:
        """Only those that can act on it: a code has no frequency, nor a rate one above its half."""
        corners = (self.high_pass_hz, self.low_pass_hz, self.notch_hz)
        highest = 0 if signal.coded else signal.rate_hz / 2
        return Filters(*(hz if _LOWEST_HZ <= hz < highest else 0.0 for hz in corners))

    def __bool__(self) -> bool:
        return bool(self.high_pass_hz or self.low_pass_hz or self.notch_hz)


def filtered(signal: Signal, filters: Filters, from_s: float, to_s: float) -> Signal:
    """That stretch of own time, run forwards and backwards so that nothing moves in time."""
    lowest_hz = filters.high_pass_hz or min(filters.low_pass_hz or 1.0, 1.0)
    margin_s = min(_SETTLING_CYCLES / lowest_hz, _LONGEST_SETTLING_S)
    first = max(0, int((from_s - margin_s) * signal.rate_hz))
    values = signal.values[first : max(first, int((to_s + margin_s) * signal.rate_hz) + 1)]
    known = np.isfinite(values)
    if known.any():
        if not known.all():  # bridged, since one missing sample would spread over all
            values = np.interp(np.arange(len(values)), np.flatnonzero(known), values[known])
        values = _both_ways(_sections(filters, signal.rate_hz), values, bool(filters.high_pass_hz))
        values = values.astype(np.float32)
        values[~known] = np.nan
    plain = Signal(signal.label, signal.rate_hz, values, signal.role, unit=signal.unit)
    return replace(plain, runs=((0, first / signal.rate_hz),))


def _both_ways(sections: Floats, values: Floats, high_pass: bool) -> Floats:
    """Each pass begins from rest at its first value. The margins make padding needless."""
    from scipy.signal import sosfilt

    for _ in range(2):
        values -= (level := values[0])
        values = sosfilt(sections, values)[::-1]
        if not high_pass:
            values += level
    return values


@lru_cache(maxsize=128)
def _sections(filters: Filters, rate_hz: float) -> Floats:
    """Two passes would halve the amplitude at a corner, so each pass has its corner moved out."""
    from scipy.signal import butter, iirnotch

    outward = (np.sqrt(2) - 1) ** -0.25  # for two passes of a second-order Butterworth filter

    def moved(hz: float, factor: float) -> float:
        return float(np.arctan(np.tan(np.pi * hz / rate_hz) * factor) * 2 / np.pi)

    sections = []
    if filters.high_pass_hz:
        sections.append(butter(2, moved(filters.high_pass_hz, 1 / outward), "high", output="sos"))
    if filters.low_pass_hz:
        sections.append(butter(2, moved(filters.low_pass_hz, outward), "low", output="sos"))
    if filters.notch_hz:
        sections.append(np.hstack(iirnotch(filters.notch_hz, _NOTCH_QUALITY, fs=rate_hz))[None])
    return np.asarray(np.vstack(sections), float)
