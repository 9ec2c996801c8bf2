"""The features of each candidate; docs/scoring.md defines them.

Falls are shares of the larger size, so that 0.3 is the AASM's 30 %. `length`, `unrest_around`,
`beyond_30_percent` and `clear_falls_tonight` serve only released files of `fit`.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import ndimage, special

from fusion._scoring.candidates import STEP, STEP_HZ, Candidate, Indices, Sensor, shares
from fusion._scoring.models import Features
from fusion._scoring.oximetry import Oxygen
from fusion._scoring.preprocessing.depth import Breathing
from fusion._scoring.preprocessing.movement import artefacts
from fusion._scoring.preprocessing.traces import Mask, filled, samples, smooth
from importers import Floats

ADULT_SHORTEST_S = 10.0
_FLANK_S = 11  # before and after a candidate, in which its deepest neighbouring breath lies
_AROUND_S = 150  # on either side: the minutes against whose unrest it must stand out
_TREND_S = 60
_LOWEST_S = 7
_DEEP = 0.3  # a fall beyond this adds less and less
_FLAT = 0.3  # of the baseline: the less is left of the breaths, the less their shape says
_FAINTEST = 0.02  # of the baseline: a lower wave has no rate
_LONG_S, _LONGEST_S = 30, 120  # beyond the first, length speaks for a change of posture
_CLEAR = 0.6  # the lesser flank's fall plus that from the baseline, of a clear event
_RARE_PER_H = 3
_TRAIN_S, _BIN_S = 400, 20  # the width of the Gaussian window in which other events are counted
_SURELY_APNEIC = 11  # likely events an hour, all night long; more makes a candidate no likelier
# Blood takes 10 to 30 s from the lung to a finger. Seconds from a candidate's end:
_HIGH_S, _LOW_S, _BACK_S = -2, 18, 32
_SPO2_WINDOW_S = 21
_MOST_POINTS = 8


def breathing_features(
    found: Sequence[Candidate], sensors: Sequence[Sensor], artefacts_around: Floats
) -> Features:
    """Those of a sensor are the mean over all, by their weight during the candidate."""
    starts = np.array([candidate.start // STEP for candidate in found], np.intp)
    stops = np.array([candidate.stop // STEP for candidate in found], np.intp)
    weights, airflow = shares(sensors), np.zeros(len(found))
    features: Features = {}
    for sensor, share in zip(sensors, weights, strict=True):
        weight = _means(share, starts, stops)
        airflow = np.maximum(airflow, (weight > 0) * (sensor.kind != "motion"))
        own = _of_size(sensor, starts, stops) | _of_breaths(sensor.breathing, starts, stops)
        features = {name: features.get(name, 0.0) + weight * own[name] for name in own}
    lengths = np.array([candidate.duration_s for candidate in found])
    flanks = np.minimum(features["from_before"], features["to_after"])
    clear = (flanks + features["from_baseline"] > _CLEAR) & (lengths >= ADULT_SHORTEST_S)
    hours = max(weights.sum() / STEP_HZ / 3600, 1e-9)
    return features | {
        # Whether a candidate is long enough is the rule's matter, which is another for a child.
        "length": np.log(lengths.clip(ADULT_SHORTEST_S, _LONG_S)),
        "beyond_30_s": np.log(lengths.clip(_LONG_S, _LONGEST_S) / _LONG_S),
        "artefacts_around": _means(artefacts_around, starts, stops),
        "airflow": airflow,
        "clear_falls_tonight": np.full(len(found), np.log(clear.sum() / hours + _RARE_PER_H)),
    }


def _of_size(sensor: Sensor, starts: Indices, stops: Indices) -> Features:
    """Against the breaths beside it, with the sensor's own gain."""
    size, reach = sensor.log_size, round(_FLANK_S * STEP_HZ / 2)
    size = size - np.median(size)
    inside = np.log(_means(np.exp(size.clip(-20, 20)), starts, stops).clip(1e-9))
    deepest = ndimage.maximum_filter1d(size, 2 * reach + 3)
    before, after = (deepest.take(at, mode="clip") for at in (starts - reach, stops + reach))
    usual, half = ndimage.percentile_filter(size[::2], 60, _TREND_S + 1), _TREND_S // 2
    earlier, later = (usual.take(at, mode="clip") for at in (starts // 2 - half, stops // 2 + half))
    swings = np.abs(size - ndimage.uniform_filter1d(size, samples(_TREND_S, STEP_HZ)))
    around = round(_AROUND_S * STEP_HZ)
    unrest = _means(swings.clip(0, 0.7), starts - around, stops + around)
    return {
        "from_before": 1 - np.exp((inside - before).clip(max=0.3)),
        "to_after": 1 - np.exp((inside - after).clip(max=0.3)),
        "gain_step": np.abs(later - earlier).clip(0, 1),
        "unrest_around": np.log(unrest + 0.03),
    }


def _of_breaths(breathing: Breathing, starts: Indices, stops: Indices) -> Features:
    """The depth, shape and timing of the breaths within it."""
    depth = np.nan_to_num(breathing.depth[::STEP], nan=1).astype(float)
    from_baseline = 1 - _means(depth, starts, stops).clip(0, 1.4)
    floor = ndimage.uniform_filter1d(depth, samples(_LOWEST_S, STEP_HZ))
    spans = zip(starts.tolist(), stops.tolist(), strict=True)
    lowest = np.array([floor[start : stop + 1].min(initial=1.3) for start, stop in spans])
    shown = (lowest / _FLAT).clip(0, 1)
    # A wave's mean speed over its mean height is its frequency.
    wave = smooth(breathing.wave, breathing.period_s / 5)
    height, speed = (smooth(np.abs(v), 2)[::STEP] for v in (wave, np.gradient(wave)))
    rate = (_means(speed, starts, stops) + 1e-3) / (_means(height, starts, stops) + 1e-2)
    seen = (breathing.quality[::STEP] > 0) & (height > _FAINTEST)
    usual_rate = np.median(speed[seen] / height[seen]) + 1e-6 if seen.any() else 1.0
    swings = artefacts(breathing, sees_movement=False)[::STEP]
    reach = round(_FLANK_S * STEP_HZ)
    beside = (_means(swings.astype(float), at, at + reach) > 0 for at in (starts - reach, stops))
    return {
        "between_artefacts": np.logical_and(*beside).astype(float),
        "from_baseline": from_baseline,
        "beyond_30_percent": (from_baseline - _DEEP).clip(0),
        "at_lowest": 1 - lowest,
        "irregularity": (1 - _means(breathing.regularity[::STEP], starts, stops)) * shown,
        "quickening": np.log((rate / usual_rate).clip(1)).clip(max=0.5) * shown,
    }


def context_features(
    found: Sequence[Candidate], by_itself: Floats, clear: Floats, airflow: Floats, seen: Mask
) -> Features:
    """A faint event is believed where others are; a clear one needs no company.

    `by_itself` and `clear` are log odds, and `seen` is at STEP_HZ. Without airflow a healthy
    sleeper has trains too, in REM sleep, so there the whole night counts as well.
    """
    around = _events_per_hour(found, special.expit(by_itself), seen)
    tonight = min(np.log1p(around).mean(), np.log1p(_SURELY_APNEIC)) if len(found) else 0.0
    faint = special.expit(-2 * clear)
    return {
        "by_itself": by_itself,
        "clarity": 1 - faint,
        "faint_in_airflow": faint * airflow,
        "events_around": faint * np.log(around + _RARE_PER_H),
        "events_tonight": faint * (1 - airflow) * tonight,
    }


def _events_per_hour(found: Sequence[Candidate], chances: Floats, seen: Mask) -> Floats:
    """In the minutes around each candidate, without itself."""
    places = np.array([(c.onset_s + c.end_s) / 2 // _BIN_S for c in found], np.intp)
    chances = chances * [c.duration_s >= ADULT_SHORTEST_S for c in found]
    seconds = np.bincount(np.arange(len(seen)) // round(_BIN_S * STEP_HZ), seen) / STEP_HZ
    events, seconds = (
        ndimage.gaussian_filter1d(values, _TRAIN_S / _BIN_S, mode="constant")[places]
        for values in (np.bincount(places, chances, len(seconds)).astype(float), seconds)
    )
    others = (events - chances * _BIN_S / _TRAIN_S / np.sqrt(2 * np.pi)).clip(0)
    return np.asarray(3600 * others / np.maximum(seconds, _BIN_S / 2))


def oxygen_features(found: Sequence[Candidate], oxygen: Oxygen) -> Features:
    """No dip is used up by one candidate, so a run of short events shares a long dip."""
    ends = np.array([round(candidate.end_s) for candidate in found], np.intp)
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
