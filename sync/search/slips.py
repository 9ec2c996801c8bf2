"""Telling a jump of the clock from a slip of the path to the neighbouring breath or beat.

A clock that jumps moves the pattern of the breaths or beats with it. After a slip the cycles still
match, but their pattern matches where it did before.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from sync.search.paths import Indices
from sync.search.tracks import Run
from sync.series import Series

CLEAR = 8.0  # log odds by which the best peak must beat its neighbours
_CLEAR_SHARE = 0.02  # of the best peak's own log odds, if that is more
_SURE = 3.5  # standard errors, over the blocks, by which one lag must beat another
_STEADY = 0.85  # or the share of blocks in which it must, if they are too few to be sure
_PEAK = 2  # samples on either side that are the same peak


def without_slips(runs: Sequence[Run]) -> list[Run]:
    """Each run on the cycle that its pattern points to, if the jump to it is proven."""
    if len(runs) < 2:
        return list(runs)
    best = int(np.argmax([run.evidence for run in runs]))
    kept = [_seated(runs[best], 0)]
    if not len(kept[0].blocks):
        kept = [runs[best]]
    lead = _pattern_peak(kept[0])
    for run in (_seated(run, lead) for run in runs[best + 1 :]):
        if len(run.blocks) and _proven(run, lead, _way_back(run, 0, kept[-1])):
            kept.append(run)
    for run in (_seated(run, lead) for run in reversed(runs[:best])):
        if len(run.blocks) and _proven(run, lead, _way_back(run, -1, kept[0])):
            kept.insert(0, run)
    return kept


def doubt_s(run: Run) -> float:
    """How far from a run another peak matches about as well; zero if none does."""
    shifts = _shifts(run)
    sums = run.beside(run.track.likelihood, shifts).sum(axis=0)
    own = sums[len(shifts) // 2]
    close = _is_peak(sums) & (sums > own - max(CLEAR, _CLEAR_SHARE * own))
    return float(np.abs(shifts[close]).max(initial=0)) / run.track.rate_hz


def _shifts(run: Run) -> Indices:
    return np.arange(-(run.track.band // 2), run.track.band // 2 + 1)


def _is_peak(sums: Series) -> NDArray[np.bool_]:
    return np.pad((sums[1:-1] > sums[:-2]) & (sums[1:-1] >= sums[2:]), 1)


def _pattern_peak(run: Run) -> int:
    """In samples from the path. Unlike sensors keep it a little off, but alike all night."""
    shifts = _shifts(run)
    return int(shifts[run.beside(run.track.pattern, shifts).sum(axis=0).argmax()])


def _seated(run: Run, lead: int) -> Run:
    """Moved to the cycle whose pattern peaks `lead` samples from it."""
    shifts = _shifts(run)
    cycles = shifts[_is_peak(run.beside(run.track.likelihood, shifts).sum(axis=0))]
    if not len(cycles):
        return run
    nearest = int(cycles[np.abs(cycles + lead - _pattern_peak(run)).argmin()])
    return run.moved(nearest) if abs(nearest) > _PEAK and _beats(run, nearest + lead, lead) else run


def _way_back(run: Run, end: int, neighbour: Run) -> int:
    """The samples by which a run would have to move to go on from its neighbour without a jump."""
    at_s = run.time_s(end)
    return round((neighbour.lag_s(-1 - end, at_s) - run.lag_s(end, at_s)) * run.track.rate_hz)


def _proven(run: Run, lead: int, way_back: int) -> bool:
    wobble = min(pair.wobble_s for pair in run.track.pairs) * run.track.rate_hz
    if abs(way_back) <= max(wobble, _PEAK):
        return True  # no jump is claimed
    out_of_sight = abs(np.median(run.columns) + way_back - run.track.band) > run.track.band
    return bool(out_of_sight) or _beats(run, lead, lead + way_back)


def _beats(run: Run, here: int, there: int) -> bool:
    """Whether the pattern matches surely better at one shift from the path than at another."""
    near = np.arange(-1, 2)
    first, second = (run.beside(run.track.pattern, s + near).max(axis=1) for s in (here, there))
    lead = first - second
    sure = lead.mean() > _SURE * lead.std() / np.sqrt(len(lead))
    return bool(lead.sum() > CLEAR and (sure or np.mean(lead > 0) > _STEADY))
