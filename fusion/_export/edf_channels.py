"""Fitting signals into EDF: record length, 8-character ranges, and integer samples."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from fusion._analysis.timeline import moved
from fusion._export import losses
from fusion._export.resampling import resampled
from fusion._export.selection import Channel, Selection
from fusion._intervals import Intervals
from importers import Calibration, Signal

FIELD = 8  # characters of a number in the header
_LONGEST_RECORD_S = 60
_BLOCK = 1 << 20
_HEADROOM = 0.1  # for an interpolated waveform's peaks between samples
_MOST_MICROVOLTS = 1e5
_SMALLER_UNITS = {"V": ("uV", 1e6), "mV": ("uV", 1e3)}

Digital = NDArray[np.int32]


@dataclass(frozen=True)
class Track:
    """A channel as the file holds it. `read(first, stop)` gives its stored integers."""

    channel: Channel
    per_record: int
    unit: str
    calibration: Calibration
    known: Intervals  # the reference time that has values; the rest is filled
    read: Callable[[int, int], Digital]


def field_text(value: float) -> str | None:
    """The number in 8 characters with nothing lost, if that can be done."""
    plain = np.format_float_positional(value + 0.0, trim="-")
    for text in (plain, plain.replace("0.", ".", 1) if abs(value) < 1 else plain, f"{value:g}"):
        if len(text) <= FIELD and float(text) == value:
            return text
    return None


def _outward(value: float, direction: Callable[[float], int]) -> float:
    for digits in range(FIELD - 2, -30, -1):
        rounded = float(Fraction(direction(value * 10.0**digits)) / Fraction(10) ** digits)
        if field_text(rounded):
            return rounded
    raise ValueError(f"{value} does not fit an EDF header")


def record_duration(rates_hz: Sequence[float]) -> Fraction:
    """The shortest record of about a second or more with whole samples at all these rates."""
    rates = [Fraction(rate).limit_denominator(10**7) for rate in rates_hz] or [Fraction(1)]
    shortest = Fraction(
        math.lcm(*(r.denominator for r in rates)), math.gcd(*(r.numerator for r in rates))
    )
    if shortest.numerator <= _LONGEST_RECORD_S:
        return Fraction(shortest.numerator)
    first = max(1, math.floor(1 / shortest))
    fitting = (
        shortest * k for k in range(first, first + 10_000) if field_text(float(shortest * k))
    )
    duration = next(fitting, Fraction(1))
    return duration if duration * max(rates) <= 1 << 20 else Fraction(1)


def track(selection: Selection, channel: Channel, record_s: Fraction, bits: int) -> Track:
    """The reference's samples as recorded wherever they fit; all others resampled."""
    signal = channel.signal
    exact = signal.rate_hz * float(record_s)
    per_record = max(1, math.ceil(exact - 1e-6))
    if channel.source == selection.night.reference:
        if abs(exact - per_record) < 1e-6 and (scale := _as_recorded(signal, bits)):
            return _untouched(selection, channel, per_record, scale)
        if signal.calibration:
            advice = "Export to .bdf to keep it." if bits == 16 else ""
            cause = f"{channel.name} does not fit bit for bit: rescaled."
            selection.findings.append(losses.RESCALED.found(cause, remedy=advice))
    return _resampled(selection, channel, per_record, float(per_record / record_s), bits)


def _untouched(
    selection: Selection, channel: Channel, per_record: int, scale: Calibration
) -> Track:
    signal = channel.signal
    shift = round(selection.from_s * signal.rate_hz)
    filler = round(min(max(-scale.offset / scale.gain, scale.digital_min), scale.digital_max))
    stored = Signal("", signal.rate_hz, signal.samples, runs=signal.runs).values

    def read(first: int, stop: int) -> Digital:
        block = np.full(stop - first, filler, np.int32)
        known = stored[max(0, shift + first) : max(0, shift + stop)]
        lead = max(0, -(shift + first))
        block[lead : lead + len(known)] = np.where(np.isnan(known), filler, known)
        return block

    coded_invalid = signal.invalid_values or signal.valid_range
    valid = _survey(signal)[-1] if coded_invalid else Intervals(signal.spans)
    return Track(channel, per_record, signal.unit, scale, valid, read)


def _resampled(
    selection: Selection, channel: Channel, per_record: int, rate_hz: float, bits: int
) -> Track:
    signal, clock = channel.signal, selection.night.clock(channel.source)
    low, high, whole_numbers, known = _survey(signal)
    unit, factor = _SMALLER_UNITS.get(signal.unit, (signal.unit, 1.0))
    if max(-low, high) * factor > _MOST_MICROVOLTS:
        unit, factor = signal.unit, 1.0
    exactly = whole_numbers and (signal.coded or channel.source == selection.night.reference)
    scale, filler = _scale(signal, low * factor, high * factor, exactly, bits)
    grid = resampled(signal, clock, selection.from_s, rate_hz, selection.samples_at(rate_hz))

    def read(first: int, stop: int) -> Digital:
        values = np.nan_to_num(grid.samples[first:stop].astype(float) * factor, nan=filler)
        digital = np.round((values - scale.offset) / scale.gain)
        return np.asarray(digital.clip(scale.digital_min, scale.digital_max), np.int32)

    return Track(channel, per_record, unit, scale, moved(known, clock), read)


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
    written = field_text(scale.physical_min) and field_text(scale.physical_max)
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
