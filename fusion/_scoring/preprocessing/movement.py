"""When the body moves."""

from __future__ import annotations

import numpy as np

from fusion._scoring.preprocessing.depth import Breathing
from fusion._scoring.preprocessing.traces import (
    RATE_HZ,
    Mask,
    either_side,
    filled,
    lasting,
    smooth,
    stretches,
    widened,
)
from importers import Floats

_BACKGROUND_S = 100  # on either side; the noisier rules, so that a change of light is no movement
_ABOVE = (0.35, 1.5)  # of the background, by how steady that is; a movement reaches twice as high
_LARGE, _IRREGULAR = 2.0, 0.6  # times the baseline; on the scale of `regularity`
_AT_ZERO, _REST = 0.2, 0.4  # the share of samples that shows rest to be zero; of a gross movement
_PAUSE_S = 1.5  # a shorter one does not end a movement


def with_rest(level: Floats) -> Floats:
    """A device's movement signal as a level of unrest that is above zero at rest.

    Against a rest of zero, as counts, flags and signed signals have, every flicker would be a
    movement. There the largest movements give the scale.
    """
    known = level[np.isfinite(level)]
    if not len(known) or np.mean(known <= 0) < _AT_ZERO:
        return level
    size = np.abs(level - np.median(known))
    return np.asarray(size + _REST * np.nanquantile(size, 0.999))


def movements(level: Floats) -> Mask:
    """Where a level of unrest stands well above its own background."""
    level = smooth(filled(level), 0.5)
    floor = 0.3 * np.quantile(level, 0.6) + 1e-3 * np.quantile(level, 0.999) + 1e-30
    background = np.maximum(*either_side(level[::RATE_HZ], 0.3, _BACKGROUND_S))
    ratio = level / np.maximum(np.repeat(background, RATE_HZ)[: len(level)], floor)
    moving = np.zeros(len(level), bool)
    limit = np.clip(4 * (np.quantile(ratio, 0.8) - 1), *_ABOVE)
    for start, stop in stretches(ratio > 1 + limit):
        moving[start:stop] = ratio[start:stop].max() > 1 + 2 * limit
    return ~lasting(~moving, _PAUSE_S) & widened(moving, _PAUSE_S)


def artefacts(breathing: Breathing, *, sees_movement: bool) -> Mask:
    """Swings that are too large and too irregular to be breaths; a gasp is as large, but regular.

    Unless a sensor `sees_movement`, its `moving` comes from jolts, which a struggle gives too.
    """
    swings = (np.nan_to_num(breathing.depth) > _LARGE) & (breathing.regularity < _IRREGULAR)
    return np.asarray(swings | (breathing.moving & sees_movement))


def jolts(values: Floats, period_s: float) -> Floats:
    """The level of what is too quick to be breathing."""
    whole = filled(values)
    quick = whole - smooth(whole, period_s / 8)
    quick -= smooth(quick, period_s / 8)
    return smooth(np.abs(quick), 0.7)
