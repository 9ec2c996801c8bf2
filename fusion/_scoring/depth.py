"""How deep each breath is against the breathing around it: what every sensor has in common."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from fusion._scoring.traces import (
    RATE_HZ,
    USUAL_PERIOD_S,
    Mask,
    breath_band,
    breath_period,
    excursion,
    filled,
    lasting,
    running_quantile,
    smooth,
    widened,
)
from importers import Floats

LONGEST_EVENT_S = 120  # a longer silence is a sensor that sees nothing
_SIDE_S = 120  # on either side, in which full breaths are looked for
_STEADY_S = 45  # of full breaths on either side, that make the baseline
_FULL = 0.7  # of the deepest breaths nearby
_SILENT = 0.12  # of the night's usual breath
_RHYTHMIC = 0.2


@dataclass(frozen=True)
class Breathing:
    """One sensor's traces, at RATE_HZ from its second 0.

    `depth` is 1 for a baseline breath. `effort` is the same for the muscles' work, which goes on
    against a closed airway; None if the sensor cannot tell. Both are NaN where nothing is known,
    as in a movement. `quality` is 0 in time that cannot be scored.
    """

    wave: Floats
    depth: Floats
    effort: Floats | None
    quality: Floats
    moving: Mask
    period_s: float
    rhythmic: bool = True  # false if no breathing was found, so that `period_s` is only assumed


def observed(
    values: Floats,
    moving: Mask,
    *,
    quality: Floats | None = None,
    opposed: Floats | None = None,
    period_s: float | None = None,
) -> Breathing:
    """From a breathing trace; `opposed` is chest less abdomen, halved, in the same unit."""
    period_s = period_s or breath_period(np.where(moving, np.nan, values))
    period = period_s or USUAL_PERIOD_S
    wave = breath_band(filled(np.where(moving, np.nan, values)), period)
    size = excursion(wave, period)
    present = np.isfinite(values)
    seen = present & ~_dead(wave, size, present & ~moving, period)
    trust = seen * (1.0 if quality is None else np.nan_to_num(quality))
    trust[trust < 0.3] = 0
    usable = (trust > 0) & ~widened(moving, 0.5)
    level = baseline(size, usable)
    depth, effort = np.where(usable, size / level, np.nan), None
    if opposed is not None:
        apart = excursion(breath_band(filled(opposed), period), period) / level
        effort = np.hypot(depth, apart)
    # A restless spell hides the breathing, but it is wake, not time that is lost.
    trust[(trust == 0) & present & ~lasting(trust == 0, 60) & widened(moving, 20)] = 0.3
    return Breathing(wave / level, depth, effort, trust, moving, period, period_s is not None)


def _dead(wave: Floats, size: Floats, usable: Mask, period_s: float) -> Mask:
    """Where, for longer than any apnea, the trace is almost flat or is noise without a rhythm."""
    if not usable.any():
        return ~usable
    flat = running_quantile(size, 0.5, 15) <= _SILENT * np.quantile(size[usable], 0.9) + 1e-12
    usual = np.quantile(size[usable & ~flat], 0.5) if (usable & ~flat).any() else np.inf
    flat = lasting(running_quantile(size, 0.5, 15) <= _SILENT * usual, LONGEST_EVENT_S)
    signs, likeness = np.sign(wave), np.zeros(len(wave))
    for factor in (0.65, 0.8, 1.0, 1.25, 1.5):
        lag = round(factor * period_s * RATE_HZ)
        swing = np.roll(signs, lag // 2) * (np.roll(signs, -(lag // 2)) - signs) / 2
        likeness = np.maximum(likeness, smooth(swing, LONGEST_EVENT_S))
    slow = smooth(np.abs(wave), 60) > 0.2 * smooth(np.abs(np.gradient(wave)), 60) * period_s
    noise = lasting((likeness < _RHYTHMIC) | ~slow, LONGEST_EVENT_S)
    return widened(flat, 5) | widened(noise, 30)


def baseline(size: Floats, usable: Mask) -> Floats:
    """The size of normal breaths around each moment.

    Shallow breaths have no say in it, so it does not sink when events follow each other closely.
    It is taken before and after, and the lower side rules: a sensor that shifts gives no event.
    """
    slow, known = size[::RATE_HZ], np.flatnonzero(usable[::RATE_HZ])
    if not len(known):
        return np.ones(len(size))
    values = slow[known]
    full = values >= _FULL * np.minimum(*_either_side(values, 0.85, _SIDE_S))
    before, after = _either_side(values[full], 0.5, _STEADY_S)
    low, high = np.minimum(before, after), np.maximum(before, after)
    level = np.sqrt(low * np.minimum(high, 1.25 * low))
    return np.asarray(np.interp(np.arange(len(size)), known[full] * RATE_HZ, level) + 1e-30)


def _either_side(values: Floats, share: float, count: int) -> tuple[Floats, Floats]:
    """A quantile of the `count` values before each, and of those after."""
    half = count // 2
    padded = np.pad(values, half, "reflect")
    centred = ndimage.percentile_filter(padded, 100 * share, 2 * half + 1, mode="mirror")
    return centred[: len(values)], centred[2 * half :]
