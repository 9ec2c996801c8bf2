"""Snores and other sounds that stand out, and the quiet sound of breathing."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from sync.cues import breathing
from sync.cues.levels import bursts, marked
from sync.cues.offered import Offer, Sensed, once
from sync.cues.pairs import Kind, Pair, fine_pair, rough_pair
from sync.model import Trace
from sync.series import (
    RATE_HZ,
    Series,
    detrended,
    filled,
    regrid,
    running_median,
    smooth,
    typical,
    varies,
)

# Sound takes 3 ms a metre, and two sensors hear the start and end of a snore differently.
SOUND = Kind("snoring and sound", 0.01, 0.3)
# Breathing in is louder than breathing out, and loudness follows flow only roughly.
BREATH_SOUND = Kind("breath sounds", 0.1, 0.6, rhythmic=True)

LEVEL_S = 0.3  # over which loudness is averaged
_TREND_S = 15
_SLOWEST_HZ = 0.5
_BREATH_SOUND_HZ = 5  # a slower level does not show single breaths
_WAVEFORM_HZ = 30  # a slower snore channel holds a level, not a waveform
_HUM_S = 0.1  # what lasts longer in a waveform is no sound
_LOUDEST_DB = 200
_MARK_S = 0.5  # to which a scorer marks a snore
_BACKGROUND_S = 180
_LOUD = 2  # times the background; louder sounds are no breathing
_BREATH_S = 3


def rough_pairs(own: Offer, other: Offer) -> list[Pair]:
    pairs = []
    if _both_hear(own, other):
        pairs += rough_pair(SOUND, _standing_out(own), _standing_out(other), _TREND_S, sparse=True)
    if _needs_breath_sounds(own, other):
        pairs += rough_pair(breathing.DEPTH, _depth(own), _depth(other), breathing.TREND_S)
    return pairs


def fine_pairs(own: Offer, other: Offer) -> list[Pair]:
    pairs = []
    if _both_hear(own, other):
        pairs += fine_pair(SOUND, _standing_out(own), _standing_out(other))
    if _needs_breath_sounds(own, other):
        pairs += fine_pair(BREATH_SOUND, _airflow(own), _breath_sound(other))
        pairs += fine_pair(BREATH_SOUND, _breath_sound(own), _airflow(other))
    return pairs


def _both_hear(own: Offer, other: Offer) -> bool:
    return all(side.has("sound", "snore") or "snore" in side.device.events for side in (own, other))


def _needs_breath_sounds(own: Offer, other: Offer) -> bool:
    """Whether both can tell of breathing, but one of them only by ear."""
    if not all(side.has(*breathing.ROLES, "sound") for side in (own, other)):
        return False
    return not (breathing.breaths(own) and breathing.breaths(other))


@once
def loudness(offer: Offer) -> Sensed | None:
    """The amplitude envelope of the first live sound or snore channel."""
    for trace in offer.traces("sound", "snore", slowest_hz=_SLOWEST_HZ):
        if varies(level := _envelope(trace)):
            return Sensed(filled(level), 1 / trace.rate_hz, trace.role)
    return None


def _envelope(trace: Trace) -> Series:
    if "db" in trace.unit.lower():
        return regrid(trace, lambda db: 10 ** (np.clip(db, -_LOUDEST_DB, _LOUDEST_DB) / 20))
    if trace.role == "sound" or trace.rate_hz < _WAVEFORM_HZ:
        return regrid(trace, np.abs)

    def rectified(values: Series) -> Series:
        return np.abs(values - smooth(filled(values), _HUM_S, trace.rate_hz))

    return regrid(trace, rectified)


def snoring(offer: Offer) -> Series | None:
    found = _standing_out(offer)
    return found.values if found else None


@once
def _standing_out(offer: Offer) -> Sensed | None:
    """From the marked snores if there is no sound."""
    if heard := loudness(offer):
        return Sensed(bursts(smooth(heard.values, LEVEL_S)), heard.resolution_s)
    if len(snores := offer.device.events.get("snore", np.empty(0))):
        return Sensed(smooth(marked(snores, offer.duration_s), LEVEL_S), _MARK_S)
    return None


@once
def _quiet(offer: Offer) -> Series | None:
    """A microphone's loudness against its background, with the loud sounds cut off."""
    heard = loudness(offer)
    if not heard or heard.source != "sound" or heard.resolution_s > 1 / _BREATH_SOUND_HZ:
        return None
    level = heard.values
    background = np.maximum(running_median(level, _BACKGROUND_S), typical(level) / 10)
    return np.minimum(level / background, _LOUD)


def _depth(offer: Offer) -> Sensed | None:
    """How deep the breaths are; from their sound if nothing else shows them."""
    if felt := breathing.depth(offer):
        return felt
    quiet = _quiet(offer)
    return None if quiet is None else Sensed(smooth(quiet, _BREATH_S, passes=2))


@once
def _breath_sound(offer: Offer) -> Sensed | None:
    """The rise and fall of the sound of breathing, away from snores."""
    if (quiet := _quiet(offer)) is None:
        return None
    near_loud = ndimage.maximum_filter1d(quiet >= _LOUD, 2 * RATE_HZ + 1)
    audible = smooth((~near_loud).astype(np.float32), 1)
    wave = smooth(detrended(quiet, _BREATH_S), LEVEL_S) * audible
    return Sensed(wave / typical(np.abs(wave), 0.7))


def _airflow(offer: Offer) -> Sensed | None:
    """How much air moves, in or out, which is what a microphone hears."""
    if not (breaths := breathing.breaths(offer)):
        return None
    best = min(breaths, key=lambda breath: (breath.site == "thermal", breath.role != "flow"))
    return Sensed(2 * smooth(detrended(np.abs(best.flow), _BREATH_S), LEVEL_S))
