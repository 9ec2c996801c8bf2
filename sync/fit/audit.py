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
from sync.series import Series
from sync.stretches import Stretches, inside

_BAND = 150  # samples on either side, among which the clock's lag must stand out
_BAND_REACHES = 20  # or so many times the tolerance, if that is more
_THINNING = 3  # of the lags that chance is judged by
_SPOILED = 0.15  # the share of blocks in which another lag wins although the clock is right
_RARITY = 0.25  # a match as rare as p gives odds of _RARITY * p ** (_RARITY - 1)
_ASTRAY_S = 2.5  # within which a block is matched on its own
_SWITCH_COST = 4.0
_WIDER = 16  # times the band, in which blocks that match poorly are looked for
_BRIDGED = 8  # such blocks in a row; across more, the search itself follows a jump
_PROVEN = 4.0  # log odds to be collected from either end of a stretch


def confirmed(pairs: Sequence[Pair], guides: Sequence[Guide], tolerance_s: float) -> Stretches:
    """The stretches of own time in which the signals bear the guides out."""
    rate, block_s = pairs[0].rate_hz, pairs[0].block_s
    reach = max(1, round(min(tolerance_s, max(pair.wobble_s for pair in pairs)) * rate))
    band = max(_BAND, _BAND_REACHES * reach)
    tables = [_likelihood(pairs, guide, *_blocks(pairs[0], guide), reach, band) for guide in guides]
    beside = np.abs(np.arange(-band, band + 1, _THINNING)) > 2 * reach + rate
    live = [table[table.any(axis=1), ::_THINNING] for table in tables]
    chance = np.sort(np.concatenate(live)[:, beside], axis=None)
    return tuple(
        (guide.from_s + first * block_s, guide.from_s + stop * block_s)
        for guide, table in zip(guides, tables, strict=True)
        for first, stop in _proven(_vetoed(_votes(table, chance), pairs, guide, reach, band))
    )


def beats_astray(pairs: Sequence[Pair], guides: Sequence[Guide], verified: Stretches) -> float:
    """How far from the guides most blocks' beats lie when each block is matched on its own.

    A path keeps to one beat through losses of a beat or less. A block does not, since its
    intervals match in one place only.
    """
    pair = next((pair for pair in pairs if pair.times_s), None)
    if not pair:
        return 0.0
    band, offsets = round(_ASTRAY_S * pair.rate_hz), []
    for guide in guides:
        first, count = _blocks(pair, guide)
        table = correlations(pair, guide, first, count, pair.block, band)
        times_s = guide.from_s + (np.arange(count) + 0.5) * pair.block_s
        offsets.append(table[inside(verified, times_s) & table.any(axis=1)].argmax(axis=1) - band)
    apart_s = np.abs(np.concatenate(offsets)) / pair.rate_hz
    return float(np.quantile(apart_s, 1 - _SPOILED)) if len(apart_s) else 0.0


def _blocks(pair: Pair, guide: Guide) -> tuple[int, int]:
    """A guide's first sample, and the number of its blocks."""
    first = int(guide.from_s * pair.rate_hz)
    return first, max(1, round((guide.to_s * pair.rate_hz - first) / pair.block))


def _likelihood(
    pairs: Sequence[Pair], guide: Guide, first: int, count: int, reach: int, band: int
) -> Series:
    """By block and lag, of the best match within `reach` of that lag."""
    size = pairs[0].block
    each = [likeness(p, correlations(p, guide, first, count, size, band), size) for p in pairs]
    return ndimage.maximum_filter1d(np.sum(each, axis=0), 2 * reach + 1, axis=1)


def _votes(table: Series, chance: Series) -> Series:
    """Log odds for each block: its match must beat the other lags, and the night's chance."""
    middle = table.shape[1] // 2
    odds = np.exp(table - table.max(axis=1, keepdims=True))
    relative = np.log(_SPOILED + (1 - _SPOILED) * odds[:, middle] / odds.mean(axis=1))
    rarity = 1 - np.searchsorted(chance, table[:, middle]) / (len(chance) + 1)
    return np.asarray(np.minimum(relative, np.log(_RARITY * rarity ** (_RARITY - 1)).clip(0)))


def _vetoed(votes: Series, pairs: Sequence[Pair], guide: Guide, reach: int, band: int) -> Series:
    """A stretch goes on across a few spoiled blocks, but not if they prove one other lag.

    Those lie between two jumps that cancel, as when a device stalls and then catches up.
    """
    start, votes = _blocks(pairs[0], guide)[0], votes.copy()
    for (run,) in ndimage.find_objects(ndimage.label(votes < np.median(votes) / 2)[0]):
        if 2 <= (count := run.stop - run.start) <= _BRIDGED:
            first = start + run.start * pairs[0].block
            table = _likelihood(pairs, guide, first, count, reach, _WIDER * band)
            gain = (table - table[:, [_WIDER * band]]).clip(max=_PROVEN)  # no block decides alone
            sums = np.cumsum(np.pad(gain, ((1, 0), (0, 0))), axis=0)
            if (sums - np.minimum.accumulate(sums)).max() > 1.5 * _PROVEN:
                votes[run] = -2 * _SWITCH_COST
    return votes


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
