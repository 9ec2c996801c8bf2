"""What speaks for each fall being an event: the numbers that the weights multiply."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from fusion._scoring.candidates import STEP, STEP_HZ, Candidate, Indices, Sensor, shares
from fusion._scoring.models import Features
from fusion._scoring.oximetry import Oxygen
from fusion._scoring.preprocessing.traces import filled, samples
from importers import Floats

ADULT_SHORTEST_S = 10.0
_FLANK_S = 11  # before and after a fall, in which its deepest neighbouring breath is looked for
_AROUND_S = 150  # on either side: the minutes against whose unrest a fall must stand out
_TREND_S = 60
_DEEP = 0.3  # a fall beyond this adds less and less
_LONG_S = 30  # a longer fall is no likelier to be an event
_CLEAR = 0.6  # the lesser flank's fall plus that from the baseline, of a clear event
_RARE_PER_H = 3
# Blood takes 10 to 30 s from the lung to a finger. Seconds from a fall's end:
_HIGH_S, _LOW_S, _BACK_S = -2, 18, 32
_SPO2_WINDOW_S = 21
_MOST_POINTS = 8


def breathing_features(found: Sequence[Candidate], sensors: Sequence[Sensor]) -> Features:
    """Each is the mean over the sensors, by their say during the fall."""
    starts = np.array([fall.start // STEP for fall in found], np.intp)
    stops = np.array([fall.stop // STEP for fall in found], np.intp)
    signs: Features = {}
    for sensor, share in zip(sensors, shares(sensors), strict=True):
        say = _means(share, starts, stops)
        for name, values in _of_one(sensor, starts, stops).items():
            signs[name] = signs.get(name, 0.0) + say * values
    lengths = np.array([fall.duration_s for fall in found])
    # Whether a fall is long enough is the rule's matter, which is another for a child.
    signs["length"] = np.log(lengths.clip(ADULT_SHORTEST_S, _LONG_S))
    clear = np.minimum(signs["from_before"], signs["to_after"]) + signs["from_baseline"] > _CLEAR
    hours = max(shares(sensors).sum() / STEP_HZ / 3600, 1e-9)
    signs["clear_falls_tonight"] = np.full(
        len(found), np.log((clear & (lengths >= ADULT_SHORTEST_S)).sum() / hours + _RARE_PER_H)
    )
    return signs


def _of_one(sensor: Sensor, starts: Indices, stops: Indices) -> Features:
    size, reach = sensor.log_size, round(_FLANK_S * STEP_HZ / 2)
    size = size - np.median(size)
    inside = np.log(_means(np.exp(size.clip(-20, 20)), starts, stops).clip(1e-9))
    deepest = ndimage.maximum_filter1d(size, 2 * reach + 3)
    before, after = (deepest.take(at, mode="clip") for at in (starts - reach, stops + reach))
    depth = np.nan_to_num(sensor.breathing.depth[::STEP], nan=1)
    from_baseline = 1 - _means(depth, starts, stops).clip(0, 1.4)
    swings = np.abs(size - ndimage.uniform_filter1d(size, samples(_TREND_S, STEP_HZ)))
    around = round(_AROUND_S * STEP_HZ)
    return {
        "from_before": 1 - np.exp((inside - before).clip(max=0.3)),
        "to_after": 1 - np.exp((inside - after).clip(max=0.3)),
        "from_baseline": from_baseline,
        "beyond_30_percent": (from_baseline - _DEEP).clip(0),
        "unrest_around": np.log(
            _means(swings.clip(0, 0.7), starts - around, stops + around) + 0.03
        ),
    }


def oxygen_features(found: Sequence[Candidate], oxygen: Oxygen) -> Features:
    """No dip is used up by one fall, so a run of short events shares a long dip."""
    ends = np.array([round(fall.end_s) for fall in found], np.intp)
    spo2 = ndimage.uniform_filter1d(filled(oxygen.spo2), 3)
    highest = ndimage.maximum_filter1d(spo2, _SPO2_WINDOW_S)
    lowest = ndimage.minimum_filter1d(spo2, _SPO2_WINDOW_S).take(ends + _LOW_S, mode="clip")
    drop, rise = (highest.take(ends + at, mode="clip") - lowest for at in (_HIGH_S, _BACK_S))
    swings = np.abs(spo2 - ndimage.uniform_filter1d(spo2, _TREND_S))
    return {
        "spo2_drop": np.log1p(drop.clip(0, _MOST_POINTS)),
        "spo2_rise": np.log1p(rise.clip(0, _MOST_POINTS)),
        "spo2_swings_around": np.log(_means(swings, ends - _AROUND_S, ends + _AROUND_S) + 0.2),
    }


def _means(values: Floats, starts: Indices, stops: Indices) -> Floats:
    total = np.append(0, np.cumsum(values, dtype=float))
    starts = starts.clip(0, len(values) - 1)
    stops = np.clip(stops, starts + 1, len(values))
    return np.asarray((total[stops] - total[starts]) / (stops - starts))
