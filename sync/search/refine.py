"""Measuring the lag block by block, near where the search put it."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields, replace

import numpy as np
from numpy.typing import NDArray

from sync.cues.pairs import Pair
from sync.search import paths
from sync.search.coarse import Guide
from sync.search.likeness import blocks_of, correlations, freedom, likeness
from sync.series import Series

BLOCK = 300  # samples: 30 s of a fast cue, 5 min of a slow one
_BAND_S = {1.0: 60, 10.0: 15}  # searched on either side of a guide, by the cues' rate
_STEP_COST, _JUMP_COST, _SWITCH_COST = 1.0, 18.0, 5.0
_RHYTHM = 2.5  # times dearer, for steps and switches, where a cue is rhythmic
_WEAKEST = 0.4  # correlation below which a peak is not measured
_SLIP, _STEADY = 0.75, 0.85  # share of the likelihood, and of the blocks, that a jump must win
_CLEAR = 8.0  # log odds by which the best peak must beat its neighbours


@dataclass(frozen=True, eq=False)
class Points:
    """Measured lags in order of time. `pair` indexes the pairs; `run` grows with each jump."""

    own_s: Series
    lag_s: Series
    error_s: Series
    pair: NDArray[np.intp]
    run: NDArray[np.intp]

    def __len__(self) -> int:
        return len(self.own_s)

    def __getitem__(self, which: NDArray[np.intp] | NDArray[np.bool_]) -> Points:
        return Points(*(getattr(self, field.name)[which] for field in fields(self)))


@dataclass(frozen=True)
class Measured:
    """`evidence` is in log odds; `doubt_s` is how far off a nearly as good match lies."""

    points: Points
    evidence: float
    doubt_s: float


def measure(pairs: Sequence[Pair], guides: Sequence[Guide]) -> Measured:
    """Follow the best match along each guide, and read each cue's own peak beside it."""
    runs = [run for guide in guides for run in _runs_along(pairs, guide)]
    runs = [run for run in runs if not run.doubt_s] or runs
    parts = [Points(*np.empty((3, 0)), *np.empty((2, 0), np.intp))]
    parts += [replace(run.points, run=run.points.run + index) for index, run in enumerate(runs)]
    doubt = max((run.doubt_s for run in runs), default=0.0)
    return Measured(_joined(parts), sum(run.evidence for run in runs), doubt)


def _joined(parts: Sequence[Points]) -> Points:
    points = Points(*(np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(Points)))
    return points[np.argsort(points.own_s, kind="stable")]


def _runs_along(pairs: Sequence[Pair], guide: Guide) -> Iterator[Measured]:
    """The lags of each stretch without a jump, where they are better than chance."""
    rate = pairs[0].rate_hz
    first, band = int(guide.from_s * rate), int((_BAND_S[rate] + guide.slack_s) * rate)
    count = round((guide.to_s * rate - first) / BLOCK)
    if count < 1:
        return
    curves = [correlations(pair, guide, first, count, BLOCK, band) for pair in pairs]
    likelihood = np.sum([likeness(p, r, BLOCK) for p, r in zip(pairs, curves, strict=True)], axis=0)
    odds = np.exp(likelihood - likelihood.max(axis=1, keepdims=True))
    scores = paths.evidence(odds / odds.mean(axis=1, keepdims=True))
    # Two unrelated rhythms of about the same rate keep in step for minutes by chance.
    caution = _RHYTHM if any(pair.kind.rhythmic for pair in pairs) else 1.0
    path, _ = paths.best_path(scores, caution * _STEP_COST, _JUMP_COST)
    stepped = np.abs(np.diff(path, prepend=path[0])) == 1
    gains = scores[np.arange(count), path] - (caution - 1) * _STEP_COST * stepped
    for run in _without_slips(likelihood, path):
        blocks = run.start + np.flatnonzero(paths.supported(gains[run], caution * _SWITCH_COST))
        if not len(blocks):
            continue
        parts = []
        for index, (pair, curve) in enumerate(zip(pairs, curves, strict=True)):
            found, place, error = _peaks(pair, curve[blocks], path[blocks])
            own = _centres(pair.own, first, blocks[found]) / rate
            labels = np.full(len(own), index), np.zeros(len(own), np.intp)
            parts.append(Points(own, guide.lag(own) + (place - band) / rate, error / rate, *labels))
        doubt = _doubt(likelihood[blocks], path[blocks]) / rate
        yield Measured(_joined(parts), float(gains[blocks].sum()), doubt)


def _without_slips(likelihood: Series, path: NDArray[np.intp]) -> list[slice]:
    """A path's runs, except those that would do nearly as well without the jump to them.

    Such a run has slipped to the neighbouring breath or beat, or cannot be told from one that has.
    """

    def along(run: slice, shift: int) -> Series:
        near = np.clip(path[run, None] + shift + np.arange(-1, 2), 0, likelihood.shape[1] - 1)
        return np.asarray(np.take_along_axis(likelihood[run], near, axis=1).max(axis=1))

    runs = paths.runs(path)
    longest = int(np.argmax([run.stop - run.start for run in runs]))
    kept = [runs[longest]]
    for run in [*runs[longest + 1 :], *reversed(runs[:longest])]:
        later = run.start > kept[-1].start
        shift = (
            path[kept[-1].stop - 1] - path[run.start]
            if later
            else path[kept[0].start] - path[run.stop - 1]
        )
        here, there = along(run, 0), along(run, int(shift))
        if there.sum() < _SLIP * here.sum() or np.mean(here > there) > _STEADY:
            kept.insert(len(kept) if later else 0, run)
    return kept


def _peaks(
    pair: Pair, curves: Series, path: NDArray[np.intp]
) -> tuple[NDArray[np.intp], Series, Series]:
    """The blocks with a peak beside the path, and its place and standard error in samples."""
    reach = int(np.ceil(max(pair.wobble_s, 0.4) * pair.rate_hz)) + 1
    rows = np.arange(len(curves))
    near = np.clip(path[:, None] + np.arange(-reach, reach + 1), 1, curves.shape[1] - 2)
    top = near[rows, curves[rows[:, None], near].argmax(axis=1)]
    before, peak, after = (curves[rows, top + k] for k in (-1, 0, 1))
    found = np.flatnonzero((peak > _WEAKEST) & (peak > before) & (peak >= after))
    before, peak, after = before[found], peak[found], after[found]
    bend, shift = 2 * peak - before - after, (after - before) / 2
    peak = np.minimum(peak + shift**2 / bend / 2, 0.999)
    error = np.sqrt((1 - peak**2) / (peak * bend * freedom(pair, BLOCK)))
    return found, top[found] + shift / bend, error


def _centres(series: Series, first: int, blocks: NDArray[np.intp]) -> Series:
    """Where in each block its signal lies, in samples."""
    if not len(blocks):
        return np.empty(0)
    energy = blocks_of(series, first, int(blocks[-1]) + 1, BLOCK)[blocks] ** 2
    return np.asarray(first + blocks * BLOCK + energy @ np.arange(BLOCK) / energy.sum(axis=1))


def _doubt(likelihood: Series, path: NDArray[np.intp]) -> float:
    """How many samples from the path another peak matches about as well; zero if none does."""
    reach = likelihood.shape[1] // 4
    shifts = np.arange(-reach, reach + 1)
    beside = np.clip(path[:, None] + shifts, 0, likelihood.shape[1] - 1)
    sums = np.take_along_axis(likelihood, beside, axis=1).sum(axis=0)
    peak = (sums[1:-1] > sums[:-2]) & (sums[1:-1] >= sums[2:])
    close = sums[1:-1] > sums[reach] - max(_CLEAR, 0.02 * sums[reach])
    return float(np.abs(shifts[1:-1][peak & close]).max(initial=0))


def place_jump(
    pairs: Sequence[Pair], before: Guide, after: Guide, from_s: float, to_s: float
) -> tuple[float, float, float]:
    """The earliest, the likeliest and the latest time at which `before` gives way to `after`."""
    rate, size = pairs[0].rate_hz, BLOCK // 3
    first = int(from_s * rate)
    count = max(1, int((to_s * rate - first) / size))
    lead = np.zeros(count)
    for pair in pairs:
        band = int(min(pair.floor_s, pair.wobble_s / 2) * rate)
        for guide, sign in ((before, 1), (after, -1)):
            match = correlations(pair, guide, first, count, size, band).max(axis=1)
            lead += sign * likeness(pair, match, 2 * size)
    score = np.concatenate([[0], np.cumsum(np.clip(lead, -4, 4))])
    times = (first + size * np.arange(count + 1)) / rate
    chance = np.cumsum(np.exp(score - score.max()))
    possible = times[score > score.max() - _CLEAR]
    likeliest = times[np.searchsorted(chance, chance[-1] / 2)]
    return float(possible[0] - size / rate), float(likeliest), float(possible[-1] + size / rate)
