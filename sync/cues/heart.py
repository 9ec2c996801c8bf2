"""Heartbeats from an ECG, a pulse wave or a list, and the heart rate from beats."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from sync.cues.levels import spikes
from sync.cues.offered import Offer, Sensed, once
from sync.cues.pairs import Kind, Pair, rough_pair
from sync.model import Trace
from sync.series import RATE_HZ, Series, detrended, filled, read, smooth, varies

# Two leads see the same QRS complex.
SAME_BEAT = Kind("heartbeats", 0.01, 0.1, 4, rhythmic=True)
# The pulse reaches a finger or shakes a bed 0.1 to 0.3 s after the QRS complex.
OTHER_BEAT = Kind("heartbeats", 0.3, 0.6, 4, rhythmic=True)
# No two intervals are alike to a hundredth of a second, which tells one beat from the next.
INTERVALS = Kind("beat intervals", 0.3, 0.6, 2, rhythmic=True)
# This is smoothed over a few beats.
HEART_RATE = Kind("heart rate", 1, 3, 30)

_TREND_S = 15
_SLOWEST_HZ = {"ecg": 50, "pleth": 16}  # below this a trace does not show single beats
_FEWEST_BEATS = 30
_BELL_S, _BELL_HEIGHT, _BEAT_S = 0.1, 3, 1.5  # of the mark at each beat; a long interval
_BLOCK_S, _MARGIN_S = 600, 5  # read at a time
_REFRACTORY_S = 0.28
_QRS_EDGE_S, _QRS_S, _UPSTROKE_S = 0.02, 0.07, 0.1
_NEIGHBOURS_S = 2  # a beat is at least half as strong as the strongest within this time
_INTERVAL_S = (0.3, 2.2)
_USUAL_BEATS, _IRREGULAR = 9, 0.25  # an interval this far off its neighbours' median is an error
_BRIDGED_S = 3  # from the nearest good interval


def rough_pairs(own: Offer, other: Offer) -> list[Pair]:
    if not (has_beats(own) and has_beats(other)):
        return []
    return rough_pair(HEART_RATE, rate(own), rate(other), _TREND_S)


def fine_pairs(own: Offer, other: Offer) -> list[Pair]:
    if not (has_beats(own) and has_beats(other)):
        return []
    mine, theirs = _found(own), _found(other)
    if not mine or not theirs:
        return []
    kind = SAME_BEAT if mine[1] == theirs[1] == "ecg" else OTHER_BEAT
    trains = _train(mine[0], own.duration_s), _train(theirs[0], other.duration_s)
    return [
        Pair(kind, *trains, RATE_HZ),
        Pair(INTERVALS, *trains, RATE_HZ, times_s=(mine[0], theirs[0])),
    ]


def has_beats(offer: Offer) -> bool:
    return offer.device.beats_s is not None or offer.has(*_SLOWEST_HZ)


@once
def _found(offer: Offer) -> tuple[Series, str] | None:
    """The beats and their source: an ECG, else a list, else a pulse wave."""
    for role, slowest in _SLOWEST_HZ.items():
        if role == "pleth" and offer.device.beats_s is not None:
            times = np.asarray(offer.device.beats_s, float)
            times = np.unique(times[(times >= 0) & (times <= offer.duration_s)])
            if len(times) >= _FEWEST_BEATS:
                return times, "list"
        for trace in offer.traces(role, slowest_hz=slowest):
            if len(times := beats(trace)) >= _FEWEST_BEATS:
                return times, role
    return None


def _train(times_s: Series, duration_s: float) -> Series:
    return _BELL_HEIGHT * detrended(spikes(times_s, duration_s, _BELL_S), _BEAT_S)


@once
def rate(offer: Offer) -> Sensed | None:
    """The heart rate from single beats."""
    found = _found(offer)
    if found and varies(series := heart_rate(found[0], offer.duration_s)):
        return Sensed(filled(series), source="beats")
    return None


def beats(trace: Trace) -> Series:
    """The time of each QRS complex, or of each steepest rise of a pulse wave; any polarity."""
    rate_hz, size = trace.rate_hz, len(trace.values)
    step, margin = int(_BLOCK_S * rate_hz), int(_MARGIN_S * rate_hz)
    found: list[Series] = [np.empty(0)]
    for start in range(0, size, step):
        first = max(0, start - margin)
        values = read(trace, first, min(size, start + step + margin))
        if varies(values):
            strength = (_qrs if trace.role == "ecg" else _upstroke)(filled(values), rate_hz)
            places = first + _peaks(strength, rate_hz)
            found.append(places[(places >= start) & (places < start + step)] / rate_hz)
    return np.concatenate(found)


def _qrs(values: Series, rate_hz: float) -> Series:
    slope = np.gradient(smooth(values, _QRS_EDGE_S, rate_hz, passes=2))
    return smooth(np.abs(slope), _QRS_S, rate_hz, passes=2)


def _upstroke(values: Series, rate_hz: float) -> Series:
    """A pulse wave rises faster than it falls, which tells its polarity."""
    slope = np.gradient(smooth(values, _UPSTROKE_S, rate_hz, passes=2))
    low, high = np.quantile(slope, [0.03, 0.97])
    return np.maximum(slope if high > -low else -slope, 0)


def _peaks(strength: Series, rate_hz: float) -> Series:
    nearby = ndimage.maximum_filter1d(strength, 2 * int(_REFRACTORY_S * rate_hz) + 1)
    tall = ndimage.maximum_filter1d(strength, int(_NEIGHBOURS_S * rate_hz))
    least = np.maximum(smooth(tall, 2 * _NEIGHBOURS_S, rate_hz) / 2, 1e-6 * strength.max())
    peak = (strength == nearby) & (strength > least)
    index = np.flatnonzero(peak[1:-1] & (strength[1:-1] > strength[:-2])) + 1
    before, top, after = (strength[index + k] for k in (-1, 0, 1))
    return np.asarray(index + 0.5 * (after - before) / (2 * top - before - after))


def heart_rate(beats_s: Series, duration_s: float) -> Series:
    """Beats a minute at RATE_HZ, NaN where beats were missed or made up."""
    seconds = np.arange(int(duration_s * RATE_HZ) + 1) / RATE_HZ
    intervals, middles = np.diff(beats_s), (beats_s[1:] + beats_s[:-1]) / 2
    usual = ndimage.median_filter(intervals, _USUAL_BEATS, mode="nearest")
    good = (np.abs(intervals - usual) < _IRREGULAR * usual) & (intervals > _INTERVAL_S[0])
    good &= intervals < _INTERVAL_S[1]
    if good.sum() < 2:
        return np.full(len(seconds), np.nan)
    middles = middles[good]
    series = np.interp(seconds, middles, 60 / intervals[good])
    after = np.clip(np.searchsorted(middles, seconds), 1, len(middles) - 1)
    nearest = np.minimum(np.abs(seconds - middles[after - 1]), np.abs(middles[after] - seconds))
    return np.where(nearest < _BRIDGED_S, series, np.nan)
