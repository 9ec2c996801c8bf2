"""Changes of body position, in any coding."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from sync.cues.levels import spikes
from sync.cues.offered import Offer, Sensed, once
from sync.cues.pairs import Kind, Pair, rough_pair
from sync.model import Trace
from sync.series import RATE_HZ, Series, regrid, smooth

# Position sensors wait some seconds before they report a change.
POSITION = Kind("position", 3, 8, 60, scarce=True)

_TREND_S = 60
_BELL_S, _BELL_HEIGHT = 1.5, 3  # of the mark at each change
_SETTLED_S = 5  # a position that is held for less is flicker
_MOST_CODES = 16  # a position with more values is an angle or a voltage
_LEAST_TURN_DEGREES = 20
_LEAST_TURN = 0.1  # of a voltage's range
_OVER_NOISE = 5  # times a voltage's usual step from one second to the next
_APART_S = 15  # two changes on camera that are closer are one
_LEAST_SEEN, _OVER_USUAL = 0.3, 3  # of the largest change on camera, and times the median


def rough_pairs(own: Offer, other: Offer) -> list[Pair]:
    return rough_pair(POSITION, _marks(own), _marks(other), _TREND_S, sparse=True)


@once
def _marks(offer: Offer) -> Sensed | None:
    if not len(times := _changes(offer)):
        return None
    period = max(1 / trace.rate_hz for trace in offer.traces("position", "posture_change"))
    return Sensed(_BELL_HEIGHT * spikes(times, offer.duration_s, _BELL_S), period)


def _changes(offer: Offer) -> Series:
    """In seconds: from a position sensor, else from a camera's changes of posture."""
    for trace in offer.traces("position"):
        if len(times := _sensed_changes(trace)):
            return times
    seen = offer.traces("posture_change")
    return _seen_changes(seen[0]) if seen else np.empty(0)


def _seen_changes(trace: Trace) -> Series:
    level = smooth(np.nan_to_num(regrid(trace)), 1.1, passes=2)
    tall = ndimage.maximum_filter1d(level, 2 * _APART_S * RATE_HZ + 1)
    least = max(_LEAST_SEEN * level.max(), _OVER_USUAL * float(np.median(level)))
    peaks = np.flatnonzero((level == tall) & (level > least))
    return np.asarray(peaks[np.diff(peaks, prepend=-np.inf) > _APART_S * RATE_HZ] / RATE_HZ)


def _sensed_changes(trace: Trace) -> Series:
    """The times at which the sleeper settles in another position."""
    values = regrid(trace, held=True)[::RATE_HZ]
    known = np.flatnonzero(~np.isnan(values))
    if len(known) < 2 * _SETTLED_S:
        return np.empty(0)
    values = values[known]
    if len(np.unique(values)) > _MOST_CODES:
        return np.asarray(known[_turns(values, trace.site == "angle")] - 0.5)
    starts = np.flatnonzero(np.diff(values, prepend=np.inf))
    ends = np.append(starts[1:], len(values))
    settled = ends - starts >= _SETTLED_S
    starts, ends = starts[settled], ends[settled]
    changed = np.flatnonzero(np.diff(values[starts]))
    return np.asarray((known[ends[changed] - 1] + known[starts[changed + 1]]) / 2)


def _turns(values: Series, degrees: bool) -> NDArray[np.intp]:
    """Where an angle or a voltage steps by a good part of its range."""
    values = np.unwrap(values, period=360) if degrees else values
    around = 2 * _SETTLED_S + 1
    steady = ndimage.median_filter(values, around, mode="nearest")
    step = np.abs(smooth(np.diff(steady, prepend=steady[0]), _SETTLED_S, 1, passes=2)) * _SETTLED_S
    noise = np.median(np.abs(np.diff(values)))
    in_volts = max(_LEAST_TURN * np.ptp(steady), _OVER_NOISE * noise)
    least = _LEAST_TURN_DEGREES if degrees else in_volts
    return np.flatnonzero((step > least) & (step == ndimage.maximum_filter1d(step, around)))
