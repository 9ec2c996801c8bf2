"""Measuring the lag block by block, near where the search put it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np
from numpy.typing import NDArray

from sync.cues.pairs import Pair
from sync.search import slips
from sync.search.coarse import Guide
from sync.search.likeness import blocks_of, correlations, freedom, likeness
from sync.search.paths import Indices
from sync.search.tracks import Run, Track
from sync.series import Series

_WEAKEST = 0.4  # correlation below which a peak is not measured
_TALLEST = 0.999  # correlation beyond which a peak is no more exact
_LEAST_REACH_S = 0.4  # from the path, within which a cue's own peak is looked for
_PIECES = 3  # to a block, in which a jump is placed
_LOUDEST_VOTE = 4  # log odds of one such piece


@dataclass(frozen=True, eq=False)
class Points:
    """Measured lags in order of time. `pair` indexes the pairs; `run` grows with each jump."""

    own_s: Series
    lag_s: Series
    error_s: Series
    pair: Indices
    run: Indices

    def __len__(self) -> int:
        return len(self.own_s)

    def __getitem__(self, which: Indices | NDArray[np.bool_]) -> Points:
        return Points(*(getattr(self, field.name)[which] for field in fields(self)))


@dataclass(frozen=True)
class Measured:
    """`evidence` is in log odds; `doubt_s` is how far off a nearly as good match lies."""

    points: Points
    evidence: float
    doubt_s: float


def measure(pairs: Sequence[Pair], guides: Sequence[Guide]) -> Measured:
    """Follow the best match along each guide, and read each cue's own peak beside it."""
    runs = slips.without_slips([run for guide in guides for run in Track(pairs, guide).runs()])
    doubts = [slips.doubt_s(run) for run in runs]
    if not all(doubts):
        runs, doubts = [run for run, doubt in zip(runs, doubts, strict=True) if not doubt], []
    parts = [Points(*np.empty((3, 0)), *np.empty((2, 0), np.intp))]
    parts += [_lags(run, k, number) for number, run in enumerate(runs) for k in range(len(pairs))]
    points = Points(*(np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(Points)))
    in_order = points[np.argsort(points.own_s, kind="stable")]
    return Measured(in_order, sum(run.evidence for run in runs), max(doubts, default=0.0))


def _lags(run: Run, index: int, number: int) -> Points:
    """What one of the pairs measures along a run."""
    track, pair = run.track, run.track.pairs[index]
    found, place, error = _peaks(pair, track.curves[index][run.blocks], run.columns)
    own_s = _centres(pair, track.first, run.blocks[found]) / pair.rate_hz
    lag_s = track.guide.lag(own_s) + (place - track.band) / pair.rate_hz
    labels = np.full(len(own_s), index), np.full(len(own_s), number)
    return Points(own_s, lag_s, error / pair.rate_hz, *labels)


def _peaks(pair: Pair, curves: Series, path: Indices) -> tuple[Indices, Series, Series]:
    """The blocks with a peak beside the path, and its place and standard error in samples."""
    reach = int(np.ceil(max(pair.wobble_s, _LEAST_REACH_S) * pair.rate_hz)) + 1
    rows = np.arange(len(curves))
    near = np.clip(path[:, None] + np.arange(-reach, reach + 1), 1, curves.shape[1] - 2)
    top = near[rows, curves[rows[:, None], near].argmax(axis=1)]
    before, peak, after = (curves[rows, top + k].astype(np.float64) for k in (-1, 0, 1))
    found = np.flatnonzero((peak > _WEAKEST) & (peak > before) & (peak >= after))
    before, peak, after = before[found], peak[found], after[found]
    bend, shift = 2 * peak - before - after, (after - before) / 2
    peak = np.minimum(peak + shift**2 / bend / 2, _TALLEST)
    error = np.sqrt((1 - peak**2) / (peak * bend * freedom(pair, pair.block)))
    return found, top[found] + shift / bend, error


def _centres(pair: Pair, first: int, blocks: Indices) -> Series:
    """Where in each block its signal lies, in samples."""
    if not len(blocks):
        return np.empty(0)
    size = pair.block
    energy = blocks_of(pair.own, first, int(blocks[-1]) + 1, size)[blocks] ** 2 + 1e-12
    return np.asarray(first + blocks * size + energy @ np.arange(size) / energy.sum(axis=1))


def place_jump(
    pairs: Sequence[Pair], before: Guide, after: Guide, from_s: float, to_s: float
) -> tuple[float, float, float]:
    """The earliest, the likeliest and the latest time at which `before` gives way to `after`."""
    rate, size = pairs[0].rate_hz, pairs[0].block // _PIECES
    first = int(from_s * rate)
    count = max(1, int((to_s * rate - first) / size))
    lead = np.zeros(count)
    for pair in pairs:
        band = int(min(pair.floor_s, pair.wobble_s / 2) * rate)
        for guide, sign in ((before, 1), (after, -1)):
            match = correlations(pair, guide, first, count, size, band).max(axis=1)
            lead += sign * likeness(pair, match, 2 * size)
    score = np.concatenate([[0], np.cumsum(np.clip(lead, -_LOUDEST_VOTE, _LOUDEST_VOTE))])
    times = (first + size * np.arange(count + 1)) / rate
    chance = np.cumsum(np.exp(score - score.max()))
    possible = times[score > score.max() - slips.CLEAR]
    likeliest = times[np.searchsorted(chance, chance[-1] / 2)]
    return float(possible[0] - size / rate), float(likeliest), float(possible[-1] + size / rate)
