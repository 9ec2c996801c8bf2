"""Body movements: from a movement sensor, from the artefacts in other sensors, or from rustling."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from sync.cues import breathing, sound
from sync.cues.levels import bursts
from sync.cues.offered import Offer, Sensed, once
from sync.cues.pairs import Kind, Pair, fine_pair, rough_pair
from sync.model import Trace
from sync.series import RATE_HZ, Series, detrended, filled, mean_of, regrid, smooth, varies

# One part of the body starts to move before another.
MOVEMENT = Kind("movement", 0.2, 1.5)
# Two sensors of breathing also show the deep breaths after a movement, each in its own way.
WITH_BREATHING = Kind("movement", 1.0, 1.5)

_TREND_S = 30
_LEVEL_S = 0.7  # over which a level is averaged
_QUICK_S = 0.5  # what changes within this is no breathing
_JOLT_HZ = 5  # a slower belt shows no jolts
_MUSCLE_HZ = 50  # a slower electrode shows no muscles
_MOST_BED_SENSORS = 4
_GRAVITY_S, _GRAVITY_SAMPLES = 1.0, 3  # what lasts longer in an accelerometer is posture
_RUSTLE_S = 2  # a sound that lasts longer is no snore


def rough_pairs(own: Offer, other: Offer) -> list[Pair]:
    return rough_pair(MOVEMENT, movement(own), movement(other), _TREND_S, sparse=True)


def fine_pairs(own: Offer, other: Offer) -> list[Pair]:
    breathe = all(side.has(*breathing.ROLES) for side in (own, other))
    return fine_pair(WITH_BREATHING if breathe else MOVEMENT, movement(own), movement(other))


@once
def movement(offer: Offer) -> Sensed | None:
    for trace in offer.traces("movement"):
        if varies(level := regrid(trace)):
            level = np.where(np.isnan(level), np.nan, smooth(filled(level), _LEVEL_S))
            return Sensed(bursts(level, 1 / trace.rate_hz), 1 / trace.rate_hz)
    axes = offer.traces("acceleration")[:3]
    if axes and varies(level := _shaking(axes)):
        return Sensed(bursts(level, 1 / axes[0].rate_hz), 1 / axes[0].rate_hz)
    if levels := [level for level in _artefacts(offer) if varies(level)]:
        return Sensed(mean_of([bursts(level) for level in levels]))
    heard = sound.loudness(offer)
    if heard and heard.resolution_s < 1:
        level = smooth(heard.values, sound.LEVEL_S)
        return Sensed(bursts(ndimage.grey_opening(level, (_RUSTLE_S * RATE_HZ + 1,))))
    return None


def _artefacts(offer: Offer) -> list[Series]:
    if bed := breathing.bed_sensors(offer):
        return [mean_of([filled(_jolts(series)) for series in bed[:_MOST_BED_SENSORS]])]
    quick = [breath for breath in breathing.breaths(offer) if breath.rate_hz >= _JOLT_HZ]
    belts = [breath for breath in quick if breath.role == "effort"] or quick
    electrodes = [
        trace for role in ("emg", "eeg") for trace in offer.traces(role, slowest_hz=_MUSCLE_HZ)[:1]
    ]
    return [*(_jolts(belt.raw) for belt in belts), *map(_muscle, electrodes)]


def _jolts(series: Series) -> Series:
    """The level of what is too quick to be breathing."""
    quick = detrended(detrended(filled(series), _QUICK_S), _QUICK_S)
    return np.where(np.isnan(series), np.nan, smooth(np.abs(quick), _LEVEL_S, passes=2))


def _muscle(trace: Trace) -> Series:
    """The level of the fastest part of an EEG or EMG, which muscles dominate."""
    level = regrid(trace, lambda values: np.abs(np.diff(values, prepend=values[:1])))
    return np.where(np.isnan(level), np.nan, smooth(filled(level), _LEVEL_S, passes=2))


def _shaking(axes: Sequence[Trace]) -> Series:
    """The level of an accelerometer's axes without gravity."""
    levels = []
    for axis in axes:
        over_s, rate = max(_GRAVITY_S, _GRAVITY_SAMPLES / axis.rate_hz), axis.rate_hz

        def unsteady(values: Series, over_s: float = over_s, rate: float = rate) -> Series:
            return np.abs(detrended(filled(values), over_s, rate))

        levels.append(regrid(axis, unsteady))
    return smooth(mean_of(levels), _QUICK_S)
