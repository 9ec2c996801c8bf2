"""Where a sensor has come off: its trace is flat, or noise, for longer than any apnea."""

from __future__ import annotations

import numpy as np

from fusion._scoring.preprocessing.traces import (
    Mask,
    denoised,
    lasting,
    rhythmicity,
    running_quantile,
    smooth,
    stretches,
    widened,
)
from importers import Floats

LONGEST_SILENCE_S = 120  # a longer one is a sensor that sees nothing, not an apnea
_SIZE_WINDOW_S = 15  # a few breaths, so that one twitch does not end a silence
_SILENT = 0.12  # of the night's usual breath
_UNPLUGGED, _UNPLUGGED_S = 1e-5, 45  # of that breath: no apnea is so free of noise for so long
_FAINT = 0.5  # of a regular breath: what borders on a loss, up to the first full breath

_RHYTHMIC = 0.2
_REGULAR = 0.4
_IRREGULAR = 0.125  # enough for a trace that is as large as the regular breaths
_LEAST_REGULAR_SHARE = 0.02  # of the recording, to know a regular breath's size
_LARGE = 0.6  # of a regular breath
_SMOOTH = 0.2  # mean size over the mean step times the period in seconds; hiss has less
_WAXING = 2.8  # large breaths over small ones; steady noise reaches about 2
_BARE_NOISE_S = 40  # without any sign of breathing, that make noise around it a loss


def lost(
    whole: Floats,
    wave: Floats,
    size: Floats,
    usable: Mask,
    period_s: float,
    *,
    slow: Mask,
    vouched: bool,
) -> Mask:
    """`whole` is the trace without gaps, `wave` its breathing band, and `size` its excursion.

    A trace that its sensor has `vouched` for, as a camera does, may be flat but is never noise.
    Nor are `slow` breaths, which have no rhythm at the usual pace.
    """
    if not usable.any():
        return ~usable
    recent = running_quantile(size, 0.5, _SIZE_WINDOW_S)
    usual = _usual_size(size, recent, usable)
    if np.isinf(usual):
        return np.ones(len(whole), bool)
    constant = usable & (np.abs(np.gradient(whole)) <= _UNPLUGGED * usual)
    flat = lasting(recent <= _SILENT * usual, LONGEST_SILENCE_S) | lasting(constant, _UNPLUGGED_S)
    off = widened(flat, _SIZE_WINDOW_S / 3)
    if vouched:
        return _up_to_the_first_breath(off, recent < _FAINT * usual)
    rhythm = rhythmicity(wave, period_s, LONGEST_SILENCE_S)
    regular = usable & (rhythm > _REGULAR)
    breath = float(np.median(size[regular])) if regular.mean() > _LEAST_REGULAR_SHARE else np.inf
    off |= _noise(whole, wave, size, np.where(slow, 1, rhythm), breath, period_s)
    return _up_to_the_first_breath(off, recent < _FAINT * min(breath, 2 * usual))


def _usual_size(size: Floats, recent: Floats, usable: Mask) -> float:
    """The median of what is not silent, since a sensor may be off for most of the night."""
    audible = usable & (recent > _SILENT * np.quantile(size[usable], 0.9) + 1e-12)
    return float(np.median(size[audible])) if audible.any() else np.inf


def _noise(
    whole: Floats, wave: Floats, size: Floats, rhythm: Floats, breath: float, period_s: float
) -> Mask:
    """Severe, irregular breathing has little rhythm either, but it is large, or waxes and wanes."""
    steps = smooth(np.abs(np.gradient(wave)), 60)
    is_smooth = smooth(np.abs(wave), 60) > _SMOOTH * steps * period_s
    arrhythmic = lasting((rhythm < _RHYTHMIC) | ~is_smooth, LONGEST_SILENCE_S)
    if not arrhythmic.any():
        return arrhythmic
    large = running_quantile(size, 0.9, 60) > _LARGE * breath
    irregular = large & is_smooth & (smooth(rhythm, 300) > _IRREGULAR)
    breathing = irregular | _waxes_and_wanes(whole, wave, size, period_s)
    bare = lasting(arrhythmic & ~breathing, _BARE_NOISE_S)
    # The windows that classify rhythm and size reach into the breathing on either side.
    return widened(arrhythmic, LONGEST_SILENCE_S / 4) & widened(bare, 75)


def _waxes_and_wanes(whole: Floats, wave: Floats, size: Floats, period_s: float) -> Mask:
    hiss = whole - denoised(whole, period_s)
    low, high = (running_quantile(size, share, LONGEST_SILENCE_S) for share in (0.2, 0.9))
    return np.asarray((smooth(wave**2, 60) > smooth(hiss**2, 60)) & (high > _WAXING * low))


def _up_to_the_first_breath(off: Mask, faint: Mask) -> Mask:
    """What is left of a loss beside its edges would otherwise be scored as an event."""
    for start, stop in stretches(off | (faint & widened(off, LONGEST_SILENCE_S))).tolist():
        off[start:stop] = off[start:stop].any()
    return off
