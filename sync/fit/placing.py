"""Moving each jump of a fit from between two lags to where the signals put it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from sync.cues.pairs import Pair
from sync.fit.curve import Fit
from sync.search.refine import place_jump
from sync.series import Series

_NEIGHBOURS = 4  # lags on either side of a jump, any of which may be on the wrong side
_REACH_BLOCKS = 20  # beyond those, in which it is looked for
_FEWEST_LAGS = 3

Unsure = list[tuple[float, float]]


def with_jumps_placed(fit: Fit, pairs: Sequence[Pair]) -> tuple[Fit, Unsure]:
    """The fit with its jumps moved, and the stretches in which they may lie."""
    if not fit.shape.jumps_s:
        return fit, []
    places, unsure = _places(fit, pairs)
    own = fit.points.own_s
    # The lags keep the side that they were fitted on, unless the move puts them on the other.
    same = np.searchsorted(places, own, "right") == np.searchsorted(fit.shape.jumps_s, own, "right")
    if same.sum() < _FEWEST_LAGS:
        return fit, unsure
    places, blind = _told_apart(places, own[same])
    return fit.only(same).shaped(replace(fit.shape, jumps_s=tuple(places))).robust(), unsure + blind


def _places(fit: Fit, pairs: Sequence[Pair]) -> tuple[list[float], Unsure]:
    block_s = pairs[0].block_s
    times = fit.points.own_s[fit.used] if fit.used.any() else fit.points.own_s
    places, unsure, earliest = [], [], 0.0
    for before, after in pairwise(fit.guides(float(fit.points.own_s[-1]) + block_s)):
        index = np.searchsorted(times, after.from_s) + np.array([-_NEIGHBOURS, _NEIGHBOURS - 1])
        low, high = times[np.clip(index, 0, len(times) - 1)]
        low = max(earliest, min(low, after.from_s) - _REACH_BLOCKS * block_s)
        high = min(after.to_s, max(high, after.from_s) + _REACH_BLOCKS * block_s)
        first, place, last = place_jump(pairs, before, after, low, high)
        places.append(earliest := max(place, earliest + 1))
        unsure.append((first, last))
    return places, unsure


def _told_apart(places: Sequence[float], own_s: Series) -> tuple[list[float], Unsure]:
    """Without the jumps that no lag tells from the one before, and the stretches between them."""
    kept, blind, latest = [], [], 0.0
    for place in (place for place in places if place <= own_s[-1]):
        if np.any((own_s >= latest) & (own_s < place)):
            kept.append(latest := place)
        else:
            blind.append((latest, place))
    return kept, blind
