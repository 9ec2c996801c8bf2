"""What the signals show where an event or an awakening is marked rightly.

Each trace has a value a second, and NaN where the signal is missing.
"""

from __future__ import annotations

import numpy as np

from fusion._scoring.preprocessing.traces import RATE_HZ, breath_period, filled, resampled, smooth
from importers import Floats, Signal

_SWAY_S = 6  # slower than this is no breath
_BREATH_S = 3
_SURROUNDINGS_S = 120  # the AASM's baseline
_DEPTHS = (0.4, 1.3)  # of the usual depth; beyond these, one gasp would outweigh many events
_SPO2 = (50, 100)  # % that an oximeter can measure
_SPO2_NOISE_S = 5
_STEEPEST_FALL = 0.2  # points a second; a slipping probe is steeper, and must not weigh more
_USUAL_UNREST_S = 300
_WILDEST = 1.5  # the logarithm of unrest over its usual level
_BLOCK_S = 900


def depth(signal: Signal, duration_s: float) -> Floats | None:
    """The depth of breathing as a share of that around it; None if it shows no breathing."""
    values = resampled(signal, 0, duration_s)
    if len(values) < _SURROUNDINGS_S * RATE_HZ or not breath_period(values):
        return None
    wave = filled(values)
    wave = wave - smooth(wave, _SWAY_S)
    size = smooth(np.abs(wave), _BREATH_S)[::RATE_HZ]
    usual = smooth(size, _SURROUNDINGS_S, 1)
    alive = np.isfinite(values[::RATE_HZ]) & (usual > 1e-3 * usual.mean())
    return np.asarray(size / np.where(alive, usual, np.nan))[: int(duration_s)]


def shallowness(depths: Floats) -> Floats:
    return _against_surroundings(-np.log(np.clip(depths, *_DEPTHS)), _SURROUNDINGS_S)


def saturation(signal: Signal, duration_s: float) -> Floats:
    values = resampled(signal, 0, int(duration_s), 1)
    possible = (values >= _SPO2[0]) & (values <= _SPO2[1])
    steady = smooth(filled(np.where(possible, values, np.nan)), _SPO2_NOISE_S, 1)
    return np.where(possible, steady, np.nan)


def falling(spo2: Floats) -> Floats:
    slope = np.clip(-np.diff(spo2, prepend=np.nan), -_STEEPEST_FALL, _STEEPEST_FALL)
    return _against_surroundings(slope, _SURROUNDINGS_S)


def unrest(signal: Signal, duration_s: float) -> Floats:
    """The logarithm of a signal's fastest part over its usual level: muscles and movement."""
    level = np.full(int(duration_s), np.nan)
    for from_s in range(0, len(level), _BLOCK_S):
        count = min(_BLOCK_S, len(level) - from_s)
        edges = np.round((from_s + np.arange(count + 1)) * signal.rate_hz).astype(int)
        values = signal.values[edges[0] : edges[-1]]
        if whole := int(np.searchsorted(edges[1:] - edges[0], len(values), "right")):
            bends = np.abs(np.diff(values, 2, prepend=values[0], append=values[-1]))
            sums = np.add.reduceat(bends, edges[:whole] - edges[0])
            level[from_s : from_s + whole] = sums / np.diff(edges[: whole + 1])
    logarithm = np.log(np.where(level > 0, level, np.nan))
    return np.clip(_against_surroundings(logarithm, _USUAL_UNREST_S), 0, _WILDEST)


def _against_surroundings(values: Floats, seconds: float) -> Floats:
    return values - smooth(filled(values), seconds, 1)
