"""When the body moves."""

from __future__ import annotations

import numpy as np

from fusion._scoring.traces import (
    Mask,
    filled,
    lasting,
    running_quantile,
    smooth,
    stretches,
    widened,
)
from importers import Floats

_BACKGROUND_S = 240
_BEGINS, _ENDS = 3.0, 2.0  # times the background
_PAUSE_S = 1.5  # a shorter one does not end a movement


def movements(level: Floats) -> Mask:
    """Where a level of unrest stands well above its own background."""
    level = smooth(filled(level), 0.5)
    floor = 0.3 * np.quantile(level, 0.6) + 1e-3 * np.quantile(level, 0.999) + 1e-30
    ratio = level / np.maximum(running_quantile(level, 0.4, _BACKGROUND_S), floor)
    moving = np.zeros(len(level), bool)
    for start, stop in stretches(ratio > _ENDS):
        moving[start:stop] = ratio[start:stop].max() > _BEGINS
    return ~lasting(~moving, _PAUSE_S) & widened(moving, _PAUSE_S)


def jolts(values: Floats, period_s: float) -> Floats:
    """The level of what is too quick to be breathing, less the share that breaths leak into it."""
    whole = filled(values)
    quick = whole - smooth(whole, period_s / 8)
    quick -= smooth(quick, period_s / 8)
    return smooth(np.abs(quick), 0.7)
