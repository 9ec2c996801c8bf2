"""Snores: bursts of sound of a breath's length, which snore_features.py takes for flapping tissue.

A burst is also likelier a snore if it swells as breath does, and a like one comes a breath before
or after it.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import ndimage, special

from fusion._intervals import Intervals
from fusion._scoring import models
from fusion._scoring.algorithm import Algorithm
from fusion._scoring.models import Weights
from fusion._scoring.preprocessing.traces import filled, smooth, stretches
from fusion._scoring.sensors.snore_features import Features, distance, features_of
from importers import Event, Floats, Recording, Scoring, Signal

FRAME_HZ = 25
REGRESSIONS = ("against_noise", "against_voice")
_BANDS = 7
_BLOCK_S, _MARGIN_S = 600, 30
_BACKGROUND_S = 30
_EDGE_DB, _TAIL_DB = 4.0, 25.0  # a burst ends so near the background, or so far below its peak
_BREAK_S = 0.28  # a shorter pause does not end it
_BREATH_S = (2.0, 7.0)
_ALIKE = 1.0  # distance between the features of two bursts
_SUDDEN = 0.55  # of its peak within 80 ms; breath swells and fades, while knocks and barks do not
_IN_TRAIN = 2.0  # log odds against noise, for each like neighbour
# Log odds: in a bedroom such a burst is more often a snore than a noise, and seldom a voice.
_OVER_NOISE, _OVER_VOICE = 0.2, 1.0
_WAVEFORM_HZ = 30  # a slower snore channel holds a level


@dataclass(frozen=True)
class SnoreParameters:
    above_background_db: float = 9.0
    shortest_s: float = 0.3
    longest_s: float = 3.5
    threshold: float = 0.5


@dataclass(frozen=True)
class Burst:
    onset_s: float
    duration_s: float
    level_db: float
    features: Features | None  # None from a sensor that keeps no spectrum


def _spectrum(recording: Recording) -> list[Signal]:
    return [s for s in recording.with_role("feature") if s.site.startswith("sound ")]


def _sensors(recording: Recording) -> list[Signal]:
    return [s for role in ("sound", "snore") for s in recording.with_role(role) if s.rate_hz >= 4]


def bursts(recording: Recording, parameters: SnoreParameters) -> Iterator[Burst]:
    """The sounds that are loud enough and of the right length, a block of the night at a time."""
    spectrum, sensor = _spectrum(recording), _sensors(recording)[0]
    for block_s in range(0, int(sensor.duration_s) + 1, _BLOCK_S):
        from_s, to_s = max(0, block_s - _MARGIN_S), block_s + _BLOCK_S + _MARGIN_S
        table = np.array([s.values[from_s * FRAME_HZ : to_s * FRAME_HZ] for s in spectrum])
        bands = table[:_BANDS] if spectrum else _level(sensor, from_s, to_s)[None]
        if not np.isfinite(bands).any():
            continue
        power = 10 ** (np.array([filled(band) for band in bands]) / 10)
        noise = _background(power)
        excess = 10 * np.log10((power / noise).mean(axis=0))
        for start, stop in _spans(excess, parameters):
            if block_s <= from_s + start / FRAME_HZ < block_s + _BLOCK_S:
                own = np.maximum(power[:, start:stop] - noise[:, start:stop], noise[:, start:stop])
                features = (
                    features_of(own, table[_BANDS:, start:stop], FRAME_HZ) if spectrum else None
                )
                level = round(float(10 * np.log10(power[:, start:stop].sum(axis=0).mean())), 1)
                yield Burst(from_s + start / FRAME_HZ, (stop - start) / FRAME_HZ, level, features)


def _level(sensor: Signal, from_s: int, to_s: int) -> Floats:
    """Decibels at FRAME_HZ, from a waveform or from a level."""
    rate = sensor.rate_hz
    values = sensor.values[round(from_s * rate) : round(to_s * rate)]
    if len(values) < 2:
        return np.zeros(0)
    if "db" not in sensor.unit.lower():
        wave = sensor.role == "snore" and rate >= _WAVEFORM_HZ
        values = filled(values) - (smooth(filled(values), 0.1, rate) if wave else 0)
        power = np.maximum(smooth(values**2, 0.25, rate), 0)
        values = 10 * np.log10(power + 1e-3 * power.mean() + 1e-30)
    times = np.arange(int(len(values) / rate * FRAME_HZ)) / FRAME_HZ
    return np.asarray(np.interp(times * rate, np.arange(len(values)), values))


def _background(power: Floats) -> Floats:
    """Each band's power in the quiet between sounds."""
    step = FRAME_HZ // 5
    coarse = smooth(power, 0.2, FRAME_HZ)[:, ::step]
    quiet = [ndimage.percentile_filter(row, 25, 5 * _BACKGROUND_S + 1) for row in coarse]
    return np.asarray(np.repeat(quiet, step, axis=1)[:, : power.shape[1]].clip(1e-13))


def _spans(excess: Floats, parameters: SnoreParameters) -> Iterator[tuple[int, int]]:
    excess = smooth(excess, 0.12, FRAME_HZ)
    peaks = ndimage.maximum_filter1d(excess, 2 * FRAME_HZ + 1)
    audible = excess > np.maximum(_EDGE_DB, peaks - _TAIL_DB)
    joined = audible | ndimage.binary_closing(audible, np.ones(round(_BREAK_S * FRAME_HZ), bool))
    for start, stop in stretches(joined).tolist():
        loud = np.quantile(excess[start:stop], 0.75) >= parameters.above_background_db
        if loud and parameters.shortest_s <= (stop - start) / FRAME_HZ <= parameters.longest_s:
            yield start, stop


def score(recording: Recording, parameters: SnoreParameters) -> Scoring:
    sensor, heard = _sensors(recording)[0], list(bursts(recording, parameters))
    snores = [
        Event("snore", b.onset_s, b.duration_s, "", sensor.label, round(sure, 3), b.level_db)
        for b, sure in zip(heard, likelihoods(heard), strict=True)
        if not sure < parameters.threshold
    ]
    return Scoring(tuple(snores), valid=tuple(_heard(sensor)), scores_breathing=False)


def likelihoods(heard: Sequence[Burst], weights: Weights | None = None) -> Iterator[float]:
    """From 0 to 1, that each burst is a snore; NaN from a sensor that keeps no spectrum."""
    weights = weights or models.shipped("snores")
    repeats = [False, *(_repeats(*pair) for pair in pairwise(heard)), False]
    for k, burst in enumerate(heard):
        if burst.features is None:
            yield np.nan
        else:
            noise, voice = (models.log_odds(name, burst.features, weights) for name in REGRESSIONS)
            in_train = _IN_TRAIN * sum(repeats[k : k + 2])
            yield float(special.expit(min(noise + in_train + _OVER_NOISE, voice + _OVER_VOICE)))


def _repeats(first: Burst, second: Burst) -> bool:
    if first.features is None or second.features is None:
        return False
    a_breath_apart = _BREATH_S[0] <= second.onset_s - first.onset_s <= _BREATH_S[1]
    swelling = first.features["suddenness"] + second.features["suddenness"] < 2 * math.log(_SUDDEN)
    return a_breath_apart and swelling and distance(first.features, second.features) < _ALIKE


def _heard(sensor: Signal) -> Intervals:
    seconds = np.arange(0.0, sensor.duration_s)
    hours = np.array_split(seconds, len(seconds) // _BLOCK_S + 1)
    return Intervals.from_mask(np.isfinite(np.concatenate([sensor.at(t) for t in hours])), 1)


METHOD = Algorithm(
    "snore",
    "Each snore with its time, length and loudness. A snore sensor's go by length alone.",
    "sound, or a snore channel",
    SnoreParameters,
    lambda recording: bool(_sensors(recording)),
    score,
    "snoring",
)
