"""A signal on a uniform grid of the reference clock, computed as it is read."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import lru_cache
from typing import Any, Final

import numpy as np
import soxr
from numpy.typing import NDArray

from importers import Floats, Signal
from sync import ClockMap

# Levels and envelopes: a spline would overshoot to an SpO2 of 101 or to negative loudness.
_LEVEL_ROLES = ("spo2", "pulse", "movement", "sound", "quality", "posture_change", "feature")
_THINNING_FROM = 1.01  # ratio of the rates; a smaller fall is drift, and needs no filter
_SPLINE_ORDER: Final = 5
_SPLINE_REACH = 32  # samples after which a block's edge has no effect
_FILTER_REACH = 96  # the same for soxr's low-pass filter, in output samples
_OVERSAMPLING = 3  # of a filtered signal, so that a spline follows it to a part in 10,000
_LONGEST_CYCLE = 256  # output samples after which the two grids meet again, if that is to be used
_SLACK = 1e-6  # of a sample; times that differ by less are the same
_MOST_READ = 1 << 20  # input samples held at once
_MOST_MADE = 1 << 17  # output samples likewise

Singles = NDArray[np.float32]


@dataclass(frozen=True)
class _Piece:
    """The values of a block that one unbroken run of samples gives."""

    into: NDArray[np.bool_]  # which values of the block
    first: int  # the samples to read
    stop: int
    places: Floats  # of the values among those samples
    ratio: float  # samples to one value, or 1 if they need no filter
    lead: int  # edge samples to put before them, so that the filter's grid is the block's
    picks: NDArray[np.int64] | None  # of the values among the filtered samples, if on them


@dataclass(frozen=True)
class _Mapping:
    """Where a grid falls among a signal's samples. Channels that were sampled alike share it."""

    clock: ClockMap
    start_s: float
    rate_hz: float
    own_rate_hz: float
    runs: tuple[tuple[int, int, float], ...]  # first sample, count and onset

    def own_times(self, first: int, stop: int) -> Floats:
        return self.clock.to_own(self.start_s + np.arange(first, stop) / self.rate_hz)


@lru_cache(maxsize=8)
def _pieces(mapping: _Mapping, first: int, stop: int) -> list[_Piece]:
    own, rate_hz, pieces = mapping.own_times(first, stop), mapping.own_rate_hz, []
    earliest, latest = np.fmin.reduce(own), np.fmax.reduce(own)
    for start, count, onset_s in mapping.runs:
        if onset_s <= latest + _SLACK and onset_s + count / rate_hz > earliest:
            places = (own - onset_s) * rate_hz
            inside = (places > -_SLACK) & (places < count - _SLACK)
            if inside.any():
                ratio = rate_hz / mapping.rate_hz
                pieces.append(_piece(inside, places[inside], start, count, ratio))
    return pieces


def _piece(into: NDArray[np.bool_], places: Floats, start: int, count: int, ratio: float) -> _Piece:
    thinning = ratio > _THINNING_FROM
    reach = math.ceil(_FILTER_REACH * ratio) if thinning else _SPLINE_REACH
    low, high = max(0, int(places.min()) - reach), min(count, int(places.max()) + reach)
    places, lead = (places - low).clip(0, high - low - 1), 0
    if thinning:
        lead = _lead(places[0], ratio, reach)
    else:
        ratio = 1.0
    filtered = (places + lead) / ratio
    on_samples = np.abs(filtered - filtered.round()).max() < _SLACK
    picks = filtered.round().astype(np.int64) if on_samples else None
    return _Piece(into, start + low, start + high, places, ratio, lead, picks)


def _lead(place: float, ratio: float, reach: int) -> int:
    """At least `reach`, and if possible such that one of the filter's outputs falls on `place`."""
    cycle = Fraction(ratio).limit_denominator(_LONGEST_CYCLE).numerator
    leads = np.arange(reach, reach + cycle)
    outputs = (place + leads) / ratio
    return int(leads[np.abs(outputs - outputs.round()).argmin()])


@dataclass(frozen=True)
class _Resampled:
    signal: Signal
    mapping: _Mapping
    length: int
    dtype: np.dtype[np.float32] = np.dtype(np.float32)  # noqa: RUF009

    def __len__(self) -> int:
        return self.length

    def __getitem__(self, part: slice, /) -> Singles:
        first, stop, _ = part.indices(self.length)
        share = self.mapping.rate_hz / self.signal.rate_hz
        step = max(1, min(_MOST_MADE, int(_MOST_READ * share)))
        result = np.full(max(0, stop - first), np.nan, np.float32)
        for start in range(first, stop, step):
            self._fill(result[start - first :][:step], start)
        return result

    def _fill(self, block: Singles, first: int) -> None:
        if self.signal.coded:
            own = self.mapping.own_times(first, first + len(block))
            known = np.isfinite(own)
            block[known] = self.signal.at(own[known])
        else:
            for piece in _pieces(self.mapping, first, first + len(block)):
                block[piece.into] = _values(self.signal, piece)


def _values(signal: Signal, piece: _Piece) -> NDArray[Any]:
    stored, level = signal.samples[piece.first : piece.stop], signal.role in _LEVEL_ROLES
    if stored.dtype.kind != "f" and not (signal.valid_range or signal.invalid_values):
        return signal.physical(_interpolated(stored, piece, level=level))  # scaled when fewer
    values = signal.physical(stored)
    missing = ~np.isfinite(values)
    if missing.all():
        return np.full(len(piece.places), np.nan)
    if missing.any():
        values = np.interp(np.arange(len(values)), np.flatnonzero(~missing), values[~missing])
    result = _interpolated(values, piece, level=level)
    return np.where(missing[(piece.places + _SLACK).astype(int)], np.nan, result)


def _interpolated(values: NDArray[Any], piece: _Piece, *, level: bool) -> NDArray[Any]:
    smooth = values if piece.ratio == 1 else _thinned(values, piece)
    if piece.picks is not None:
        result = smooth[piece.picks]
    elif piece.ratio == 1:
        result = _between(smooth, piece.places, linear=level)
    else:
        places = (piece.places + piece.lead) / piece.ratio * _OVERSAMPLING
        result = _between(soxr.resample(smooth, 1, _OVERSAMPLING), places, linear=level)
    return result.clip(values.min(), values.max()) if level else result


def _thinned(values: NDArray[Any], piece: _Piece) -> NDArray[Any]:
    """Low-passed, at the grid's rate. The edges are held, since soxr takes them to be 0."""
    padded = np.empty(len(values) + 2 * piece.lead, np.float32)
    padded[: piece.lead], padded[-piece.lead :] = values[0], values[-1]
    padded[piece.lead : -piece.lead] = values
    return np.asarray(soxr.resample(padded, piece.ratio, 1))


def _between(values: NDArray[Any], places: Floats, *, linear: bool) -> Floats:
    if linear:
        return np.asarray(np.interp(places, np.arange(len(values)), values))
    from scipy import ndimage

    exact = values.astype(float)
    return np.asarray(
        ndimage.map_coordinates(exact, places[None], order=_SPLINE_ORDER, mode="mirror")
    )


def resampled(
    signal: Signal, clock: ClockMap, start_s: float, rate_hz: float, length: int
) -> Signal:
    """Value k is that at reference time start_s + k / rate_hz: physical, and NaN where missing.

    Coded signals are held, levels interpolated linearly and waveforms by a quintic spline, all
    but the first after a low-pass filter if the rate falls. Several threads may read it at once.
    """
    runs = tuple(zip(*(column.tolist() for column in signal.run_table), strict=True))
    samples = _Resampled(signal, _Mapping(clock, start_s, rate_hz, signal.rate_hz, runs), length)
    plain = Signal(signal.label, rate_hz, samples, signal.role, signal.site, signal.unit)
    return replace(plain, codes=signal.codes, notes=signal.notes)
