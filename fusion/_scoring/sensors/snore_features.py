"""What tells a snore from other bursts of sound.

A snore is tissue that flaps 20 to 160 times a second, heard through the throat: its loudness
flutters, it has bass, and mostly a resonance near 1 kHz. Rain, rustling and knocks do not flutter.
A voice does, but it changes from syllable to syllable and keeps a clearer pitch.
"""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from fusion._scoring.preprocessing.traces import smooth
from importers import Floats

Features = Mapping[str, float]
"""Each is a logarithm, of about unit spread."""

_BASS = slice(1, 3)  # the bands from 100 to 350 Hz
_MIDDLE = slice(3, 6)  # the bands that begin at 350, 600 and 1,000 Hz
_TREBLE = slice(5, 7)  # from 1,000 to 2,300 Hz
_LOW_PITCH_MS = 5.5  # longer periods are below 180 Hz
_SHORTEST_FLUTTER_MS = 6.0
_BEST_FRAMES = 7  # 0.28 s: many snores flap for only part of the breath
_ATTACK_FRAMES = 2  # 80 ms, the window over which a level is measured
_LOUD_DB, _PEAK_DB = 15.0, 6.0  # frames so near the burst's peak are loud, and its peak
_SYLLABLE_S = 0.12
# Floors under the logarithms, each near the least that can be measured.
_LEAST_SHARE, _LEAST_REPEAT, _LEAST_DB = 3e-3, 0.05, 0.3

_OF_A_SOURCE = (
    *("low_pitch", "high_pitch", "flutter", "flutter_period"),
    *("bass", "treble", "change", "roughness", "length"),
)


def features_of(power: Floats, repeats: Floats, frame_hz: float) -> Features:
    """`power` has a row for each band; `repeats` are periodicity and flutter with their periods."""
    total = power.sum(axis=0)
    level, weights = 10 * np.log10(total), np.sqrt(total) / np.sqrt(total).sum()
    return {
        **_of_the_source(np.nan_to_num(repeats), weights, level > level.max() - _LOUD_DB),
        **_of_the_spectrum(power, weights, frame_hz),
        **_of_the_level(level, frame_hz),
    }


def distance(first: Features, second: Features) -> float:
    """Between two bursts, in the features that tell one source of sound from another."""
    return math.dist([first[n] for n in _OF_A_SOURCE], [second[n] for n in _OF_A_SOURCE])


def _of_the_source(repeats: Floats, weights: Floats, loud: NDArray[np.bool_]) -> Features:
    periodicity, period_ms, flutter, flutter_ms = repeats
    low = period_ms > _LOW_PITCH_MS
    best = np.convolve(flutter * loud, np.ones(_BEST_FRAMES) / _BEST_FRAMES).max()
    fluttering = weights * flutter**2 + 1e-12
    periods = np.log(flutter_ms.clip(_SHORTEST_FLUTTER_MS))
    return {
        "low_pitch": math.log(weights @ (periodicity * low) + _LEAST_REPEAT),
        "high_pitch": math.log(weights @ (periodicity * ~low) + _LEAST_REPEAT),
        "flutter": math.log(weights @ flutter + _LEAST_REPEAT),
        "best_flutter": math.log(best + _LEAST_REPEAT),
        "flutter_period": float(np.average(periods, weights=fluttering)),
    }


def _of_the_spectrum(power: Floats, weights: Floats, frame_hz: float) -> Features:
    shares = power.sum(axis=1) / power.sum() + _LEAST_SHARE
    lower, middle, upper = np.log10(shares[_MIDDLE])
    smoothed = smooth(power, _SYLLABLE_S, frame_hz)
    shape = 10 * np.log10(smoothed / smoothed.sum(axis=0) + _LEAST_SHARE)
    departure = np.abs(shape - (shape @ weights)[:, None]).mean(axis=0)
    return {
        "bass": math.log(shares[_BASS].sum()),
        "treble": float(np.log10(shares[_TREBLE]).mean()),
        "resonance": float(max(middle - lower, upper - middle, upper - lower)),
        "change": math.log(departure @ weights + _LEAST_DB),
    }


def _of_the_level(level: Floats, frame_hz: float) -> Features:
    wobble = np.abs(level - ndimage.median_filter(level, _BEST_FRAMES, mode="nearest"))
    ripple = np.abs(np.diff(level, 2, prepend=level[0], append=level[-1]))
    peak_s = (level > level.max() - _PEAK_DB).sum() / frame_hz
    amplitude = np.pad(10 ** ((level - level.max()) / 20), _ATTACK_FRAMES)
    steps = np.abs(amplitude[_ATTACK_FRAMES:] - amplitude[:-_ATTACK_FRAMES])
    return {
        "suddenness": math.log(steps.max()),
        "roughness": math.log(np.median(ripple) + wobble.mean() + _LEAST_DB),
        "length": math.log(peak_s + 1 / frame_hz),
    }
