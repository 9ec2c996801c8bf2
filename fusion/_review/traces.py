"""A signal reduced to one lowest and one highest value for each column of the screen."""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fusion._review.filters import MOST_SAMPLES, Filters, filtered
from fusion._review.recent import RecentSamples
from fusion._store.samples import SUMMARY_BIN, extremes
from importers import Floats, Signal
from sync import ClockMap

_SUMMARY_FROM = 96  # samples a column, from which the stored summary looks the same
_SCALE_COLUMNS, _SCALE_COLUMN_S, _SCALE_PLACES = 2000, 10.0, 24
_ROOM = 1.9  # a lane's height over a usual excursion
_FROM_ZERO = ("movement", "sound", "quality", "posture_change", "stimulation")
_WINDOWS_KEPT = 32  # the signals of one device and rate share their columns' times


class _Window(NamedTuple):
    clock: ClockMap
    from_s: float
    to_s: float
    width: int


def columns(
    signal: Signal, clock: ClockMap, from_s: float, to_s: float, width: int
) -> NDArray[np.float32]:
    """Rows of (lowest, highest) for reference time cut in `width` columns; NaN where missing."""
    window = _Window(clock, from_s, to_s, width)
    density = (to_s - from_s) / width * signal.rate_hz
    if density <= 1:
        own = _middles(window)
        values = np.full(width, np.nan, np.float32)
        values[np.isfinite(own)] = signal.at(own[np.isfinite(own)])
        return np.stack([values, values], axis=1)
    places = _places(window, signal.rate_hz, signal.runs, len(signal.samples))
    filled = np.flatnonzero(places[1:] > places[:-1])
    result = np.full((width, 2), np.nan, np.float32)
    if len(filled):
        result[filled] = _ranges(signal, places[filled], int(places[-1]), density >= _SUMMARY_FROM)
    return result


def filtered_columns(
    signal: Signal, filters: Filters, clock: ClockMap, from_s: float, to_s: float, width: int
) -> NDArray[np.float32]:
    """The same through filters. Of a window too long for them, only the level is taken off."""
    if filters and (to_s - from_s) * signal.rate_hz <= MOST_SAMPLES:
        own, column_s = _middles(_Window(clock, from_s, to_s, width)), (to_s - from_s) / width
        if len(own := own[np.isfinite(own)]):
            part = filtered(signal, filters, own.min() - column_s, own.max() + column_s)
            if len(part.samples):
                return columns(part, clock, from_s, to_s, width)
    found = columns(signal, clock, from_s, to_s, width)
    if filters.high_pass_hz and np.isfinite(found).any():
        found -= np.nanmedian(found)
    return found


@lru_cache(maxsize=_WINDOWS_KEPT)
def _middles(window: _Window) -> Floats:
    """The own time of each column's middle."""
    half_s = (window.to_s - window.from_s) / window.width / 2
    return window.clock.to_own(
        np.linspace(window.from_s + half_s, window.to_s - half_s, window.width)
    )


@lru_cache(maxsize=_WINDOWS_KEPT)
def _places(
    window: _Window, rate_hz: float, runs: tuple[tuple[int, float], ...], length: int
) -> NDArray[np.int64]:
    """The first sample from each column's edge on; a time that was lost takes the one before."""
    own_s = window.clock.to_own(np.linspace(window.from_s, window.to_s, window.width + 1))
    known = own_s[np.isfinite(own_s)]
    own = np.nan_to_num(np.fmax.accumulate(own_s), nan=known[0] if len(known) else 0.0)
    firsts, onsets = np.array(runs).T
    run = (np.searchsorted(onsets, own, "right") - 1).clip(0)
    within = np.ceil((own - onsets[run]) * rate_hz).clip(0, np.diff(firsts, append=length)[run])
    return np.asarray(firsts[run] + within, np.int64)


def _ranges(
    signal: Signal, starts: NDArray[np.int64], stop: int, coarse: bool
) -> NDArray[np.float32]:
    samples = signal.samples
    if coarse and isinstance(samples, RecentSamples) and (summary := samples.summary) is not None:
        lows, highs = summary[: -(-stop // SUMMARY_BIN)].T
        bins = starts // SUMMARY_BIN
        return np.stack([np.fmin.reduceat(lows, bins), np.fmax.reduceat(highs, bins)], 1)
    return extremes(signal, samples[int(starts[0]) : stop], starts - starts[0])


def _overview(signal: Signal, filters: Filters) -> NDArray[np.float32]:
    """Columns of some breaths each: over all the night, or filtered at places throughout it."""
    clock = ClockMap.straight(signal.duration_s)
    if not filters:
        width = int(np.clip(signal.duration_s / _SCALE_COLUMN_S, 1, _SCALE_COLUMNS))
        return columns(signal, clock, 0, max(signal.duration_s, 1e-3), width)
    starts = np.linspace(0, signal.duration_s, _SCALE_PLACES, endpoint=False)
    return np.concatenate(
        [filtered_columns(signal, filters, clock, at, at + _SCALE_COLUMN_S, 1) for at in starts]
    )


def scale(signal: Signal, filters: Filters | None = None) -> tuple[float, float]:
    """The range of a lane, fixed for the night so that pages can be compared by eye."""
    found = _overview(signal, filters or Filters())
    found = found[np.isfinite(found).all(axis=1)].astype(float)
    if not len(found):
        return 0.0, 1.0
    if signal.role == "spo2":
        return min(86.0, float(np.floor(np.percentile(found[:, 0], 0.5)))), 100.0
    if signal.coded:
        low, high = float(found.min()), float(found.max())
    elif signal.role in _FROM_ZERO and found.min() >= 0:
        low, high = 0.0, float(np.percentile(found[:, 1], 99))
    elif signal.role == "pulse":
        low, high = np.percentile(found, [0.5, 99.5]).tolist()
    else:
        share = 3 if signal.role == "snore" else 25
        low = float(np.percentile(found[:, 0], share))
        high = float(np.percentile(found[:, 1], 100 - share))
        middle, half = (low + high) / 2, (high - low) / 2 * _ROOM
        low, high = middle - half, middle + half
    return (low, high) if high > low else (low - 1, high + 1)
