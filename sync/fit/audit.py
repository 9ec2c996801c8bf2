"""Checking a finished clock against the signals, to say where it is verified.

The fit sees only the lags that agree with it, and a few of those agree by chance. Here every block
votes for or against the clock, and a stretch begins only once enough votes have come in.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import ndimage

from sync.cues.pairs import Pair
from sync.search import paths
from sync.search.coarse import Guide
from sync.search.likeness import correlations, likeness
from sync.search.refine import BLOCK
from sync.series import Series

_BAND = 150  # samples on either side, among which the clock's lag must stand out
_SPOILED = 0.15  # the share of blocks in which another lag wins although the clock is right
_RARITY = 0.25  # a match as rare as p gives odds of _RARITY * p ** (_RARITY - 1)
_SWITCH_COST = 4.0
_PROVEN = 4.0  # log odds to be collected from either end of a stretch


def confirmed(
    pairs: Sequence[Pair], guides: Sequence[Guide], tolerance_s: float
) -> tuple[tuple[float, float], ...]:
    """The stretches of own time in which the signals bear the guides out."""
    rate = pairs[0].rate_hz
    reach = max(1, round(tolerance_s * rate))
    band = max(_BAND, 20 * reach)
    tables = [_likelihood(pairs, guide, reach, band) for guide in guides]
    beside = np.abs(np.arange(-band, band + 1, 3)) > 2 * reach + rate
    chance = np.concatenate([table[table.any(axis=1), ::3][:, beside].ravel() for table in tables])
    chance.sort()
    return tuple(
        (guide.from_s + first * BLOCK / rate, guide.from_s + stop * BLOCK / rate)
        for guide, table in zip(guides, tables, strict=True)
        for first, stop in _proven(_votes(table, chance))
    )


def _likelihood(pairs: Sequence[Pair], guide: Guide, reach: int, band: int) -> Series:
    """By block and lag, of the best match within `reach` of that lag."""
    rate = pairs[0].rate_hz
    first = int(guide.from_s * rate)
    count = max(1, round((guide.to_s * rate - first) / BLOCK))
    each = [likeness(p, correlations(p, guide, first, count, BLOCK, band), BLOCK) for p in pairs]
    return ndimage.maximum_filter1d(np.sum(each, axis=0), 2 * reach + 1, axis=1)


def _votes(table: Series, chance: Series) -> Series:
    """Log odds for each block: its match must beat the other lags, and the night's chance."""
    middle = table.shape[1] // 2
    odds = np.exp(table - table.max(axis=1, keepdims=True))
    relative = np.log(_SPOILED + (1 - _SPOILED) * odds[:, middle] / odds.mean(axis=1))
    rarity = 1 - np.searchsorted(chance, table[:, middle]) / (len(chance) + 1)
    return np.asarray(np.minimum(relative, np.log(_RARITY * rarity ** (_RARITY - 1)).clip(0)))


def _proven(votes: Series) -> Iterator[tuple[int, int]]:
    """Each supported run of blocks, less those at its ends that a jump could hide behind."""
    edges = np.flatnonzero(np.diff(paths.supported(votes, _SWITCH_COST), prepend=0, append=0))
    for first, stop in edges.reshape(-1, 2).tolist():
        run = votes[first:stop]
        first, stop = first + _doubtful(run), stop - _doubtful(run[::-1])
        if stop > first:
            yield first, stop


def _doubtful(votes: Series) -> int:
    """After how many blocks the sum of votes has left its lowest value behind for good."""
    sums = np.concatenate([[0], np.cumsum(votes)])
    return int(np.flatnonzero(sums < sums.min() + _PROVEN)[-1]) + 1
