"""Fitting signals into EDF: 8-character ranges, and integer samples."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fusion._export import losses
from fusion._export.edf_header import NUMBER_WIDTH, exact_number
from fusion._export.resampling import resampled
from fusion._export.selection import Channel, Selection
from fusion._intervals import Intervals
from fusion._timeline import moved
from importers import Calibration, Signal

_BLOCK = 1 << 20
_SLACK = 1e-6  # of a sample in a record; a count that is this near a whole number is one
_HEADROOM = 0.1  # for an interpolated waveform's peaks between samples
_IN_BURSTS = ("movement", "posture_change", "sound", "snore", "feature", "other")
_PROBES = 100  # seconds from all over a signal, which show its usual range
_FEWEST_STEPS, _SPARE_RANGES = 100, 16
_MOST_MICROVOLTS = 1e5
_SMALLER_UNITS = {"V": ("uV", 1e6), "mV": ("uV", 1e3)}

Digital = NDArray[np.signedinteger[Any]]


@dataclass(frozen=True)
class Copied:
    """A channel of the reference, whose stored integers are written untouched."""

    channel: Channel
    unit: str
    calibration: Calibration
    known: Intervals  # the reference time that has values; the rest is filled
    rate_hz: Fraction

    def repeats(self, record_s: Fraction) -> int:
        """How often each sample is written, for a record to hold a whole number of them."""
        return (self.rate_hz * record_s).denominator

    def per_record(self, record_s: Fraction) -> int:
        return (self.rate_hz * record_s).numerator

    def read(self, selection: Selection, record_s: Fraction, first: int, stop: int) -> Digital:
        """The integers of the records from `first` up to `stop`."""
        low, high = (record * self.per_record(record_s) for record in (first, stop))
        times, shift = self.repeats(record_s), round(selection.from_s * self.rate_hz)
        block = self._on_grid(shift + low // times, shift - (-high // times))
        return block if times == 1 else block.repeat(times)[low % times :][: high - low]

    def _on_grid(self, first: int, stop: int) -> Digital:
        signal, scale = self.channel.signal, self.calibration
        firsts, counts, onsets = signal.run_table
        starts = np.round(onsets * signal.rate_hz).astype(np.int64)
        if len(starts) == 1 and starts[0] <= first and stop <= starts[0] + counts[0]:
            return signal.samples[first - int(starts[0]) : stop - int(starts[0])]
        zero = round(min(max(-scale.offset / scale.gain, scale.digital_min), scale.digital_max))
        block = np.full(stop - first, zero, np.result_type(signal.samples.dtype, np.int16))
        for run in np.flatnonzero((starts < stop) & (starts + counts > first)):
            low, high = max(first, int(starts[run])), min(stop, int(starts[run] + counts[run]))
            shift = int(firsts[run] - starts[run])
            block[low - first : high - first] = signal.samples[low + shift : high + shift]
        return block


@dataclass(frozen=True)
class Computed:
    """A channel that goes through its clock map, or whose values need a new scale."""

    channel: Channel
    unit: str
    calibration: Calibration
    known: Intervals
    factor: float  # from the signal's unit to `unit`
    filler: float

    def per_record(self, record_s: Fraction) -> int:
        return max(1, math.ceil(self.channel.signal.rate_hz * float(record_s) - _SLACK))

    def read(self, selection: Selection, record_s: Fraction, first: int, stop: int) -> Digital:
        each, scale = self.per_record(record_s), self.calibration
        clock, rate_hz = selection.night.clock(self.channel.source), float(each / record_s)
        grid = resampled(self.channel.signal, clock, selection.from_s, rate_hz, stop * each)
        values = grid.samples[first * each :].astype(float) * self.factor
        digital = np.round((np.nan_to_num(values, nan=self.filler) - scale.offset) / scale.gain)
        return np.asarray(digital.clip(scale.digital_min, scale.digital_max), np.int32)


Track = Copied | Computed


def track(selection: Selection, channel: Channel, record_s: Fraction, bits: int) -> Track:
    """The reference's samples as recorded wherever they fit; all others resampled."""
    signal = channel.signal
    if channel.source == selection.night.reference:
        exact = signal.rate_hz * float(record_s)
        whole = round(exact) > 0 and abs(exact - round(exact)) < _SLACK
        if whole and (scale := _as_recorded(signal, bits)):
            coded_invalid = signal.invalid_values or signal.valid_range
            known = _survey(signal)[-1] if coded_invalid else Intervals(signal.spans)
            return Copied(channel, signal.unit, scale, known, round(exact) / record_s)
        if signal.calibration:
            advice = "Export to .bdf to keep it." if bits == 16 else ""
            cause = f"{channel.name} does not fit bit for bit: rescaled."
            selection.findings.append(losses.RESCALED.found(cause, remedy=advice))
    return _computed(selection, channel, bits)


def _computed(selection: Selection, channel: Channel, bits: int) -> Computed:
    signal, clock = channel.signal, selection.night.clock(channel.source)
    low, high, whole_numbers, known = _survey(signal)
    steady = not (signal.coded or signal.role in _IN_BURSTS)
    if steady and (usual := _without_outliers(signal, low, high, bits)):
        cause = (
            f"{channel.name} runs from {low:.3g} to {high:.3g} for moments, which would flatten "
            f"the rest. It is clipped to {usual[0]:.3g} and {usual[1]:.3g}."
        )
        selection.findings.append(losses.CLIPPED.found(cause))
        low, high, whole_numbers = *usual, False
    unit, factor = _SMALLER_UNITS.get(signal.unit, (signal.unit, 1.0))
    if max(-low, high) * factor > _MOST_MICROVOLTS:
        unit, factor = signal.unit, 1.0
    exactly = whole_numbers and (signal.coded or channel.source == selection.night.reference)
    scale, filler = _scale(signal, low * factor, high * factor, exactly, bits)
    return Computed(channel, unit, scale, moved(known, clock), factor, filler)


def _without_outliers(
    signal: Signal, low: float, high: float, bits: int
) -> tuple[float, float] | None:
    """A narrower range, if the whole one leaves its usual seconds only a few steps."""
    size, values = max(2, round(signal.rate_hz)), signal.values
    firsts = np.unique(np.linspace(0, max(0, len(values) - size), _PROBES).astype(int))
    probes = [probe for k in firsts if np.isfinite(probe := values[k : k + size]).all()]
    if len(probes) < _PROBES / 10:
        return None
    bottom, top = (
        np.quantile([p.min() for p in probes], 0.05),
        np.quantile([p.max() for p in probes], 0.95),
    )
    if not 0 < (top - bottom) * (1 << bits) < _FEWEST_STEPS * (high - low):
        return None
    spare = (top - bottom) * _SPARE_RANGES
    return float(max(low, bottom - spare)), float(min(high, top + spare))


def _outward(value: float, direction: Callable[[float], int]) -> float:
    for digits in range(NUMBER_WIDTH - 2, -30, -1):
        rounded = float(Fraction(direction(value * 10.0**digits)) / Fraction(10) ** digits)
        if exact_number(rounded):
            return rounded
    raise ValueError(f"{value} does not fit an EDF header")


def _as_recorded(signal: Signal, bits: int) -> Calibration | None:
    """The calibration under which the stored integers can be written untouched, if any."""
    dtype, limit = signal.samples.dtype, 1 << (bits - 1)
    scale = signal.calibration
    if dtype.kind != "i" or (scale is None and dtype.itemsize * 8 > bits):
        return None
    scale = scale or Calibration(-(1 << 15), (1 << 15) - 1, -(1 << 15), (1 << 15) - 1)
    if scale.digital_min > scale.digital_max:
        scale = Calibration(
            scale.digital_max, scale.digital_min, scale.physical_max, scale.physical_min
        )
    fits = -limit <= scale.digital_min and scale.digital_max < limit
    if fits and bits == 16 and dtype.itemsize > 2:  # samples may pass their stated range
        starts = range(0, len(signal.samples), _BLOCK)
        fits = all(np.abs(signal.samples[k : k + _BLOCK] + 0.5).max() < limit for k in starts)
    written = exact_number(scale.physical_min) and exact_number(scale.physical_max)
    return scale if fits and written else None


def _survey(signal: Signal) -> tuple[float, float, bool, Intervals]:
    """Lowest and highest value, whether all are whole, and the own time that has values."""
    low, high, whole, invalid = math.inf, -math.inf, True, Intervals()
    for first in range(0, len(signal.values), _BLOCK):
        values = signal.values[first : first + _BLOCK]
        known = np.isfinite(values)
        invalid |= Intervals.from_mask(~known, signal.rate_hz, first / signal.rate_hz)
        if known.any():
            values = values[known]
            low, high = min(low, values.min()), max(high, values.max())
            whole = whole and bool(np.abs(values - values.round()).max() <= 1e-3 * signal.coded)
    low, high = (low, high) if low <= high else (0.0, 0.0)
    return float(low), float(high), whole, Intervals(signal.spans) - invalid


def _scale(
    signal: Signal, low: float, high: float, exactly: bool, bits: int
) -> tuple[Calibration, float]:
    """A calibration, and the value for missing time: 0, or for codes one below the lowest."""
    limit, filler = 1 << (bits - 1), math.floor(min(low + 1e-3, 0)) - 1.0 if signal.coded else 0.0
    low, high = min(low, filler), max(high, filler)
    if exactly and -limit <= low and high < limit - 1:
        low, high = round(low), max(round(high), round(low) + 1)
        return Calibration(low, high, low, high), filler
    spare = _HEADROOM * (high - low) or 1.0
    low = _outward(low - spare * (low < filler), math.floor)
    return Calibration(-limit, limit - 1, low, _outward(high + spare, math.ceil)), filler
