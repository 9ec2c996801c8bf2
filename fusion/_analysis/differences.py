"""A scoring's events beside the baseline's, within one stage or position."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from fusion._analysis.agreement import Pairing, share
from fusion._analysis.indices import Rate
from fusion._analysis.proportions import Z
from fusion._intervals import Intervals
from importers import Floats

_IN_A_TRAIN_S = 60.0  # between two onsets; false and missed events come in trains
_BLOCK_S = 300.0
_FEWEST_BLOCKS = 3


@dataclass(frozen=True)
class ComparedRate(Rate):
    """What follows the index is of the time that both scorings could score.

    A matched pair lies where the baseline's event does.
    """

    matched: int | None = None
    missed: int | None = None
    extra: int | None = None
    sensitivity: float | None = None
    ppv: float | None = None
    difference: float | None = None  # this less the baseline, in events/h
    difference_interval: list[float] | None = None


def rate_row(rate: Rate) -> dict[str, Any]:
    """For a table, in which an interval has two columns."""
    row = asdict(rate)
    low, high = row.pop("difference_interval", None) or (None, None)
    return row | {"difference_low": low, "difference_high": high}


def compared(own: Rate, pairings: Sequence[Pairing], time: Intervals) -> ComparedRate:
    """`time` is the stage's or position's, where both scorings are valid."""
    moments = [[c.at_s + 1e-6 if c else -np.inf for c in (p.baseline, p.other)] for p in pairings]
    at_s = np.reshape(moments, (-1, 2))
    (theirs, ours), (has_theirs, has_ours) = time.contains(at_s).T, np.isfinite(at_s).T
    matched, missed = int((theirs & has_ours).sum()), int((theirs & ~has_ours).sum())
    extra = int((ours & ~has_theirs).sum())
    more, fewer = at_s[ours & ~theirs, 1], at_s[theirs & ~ours, 0]
    return ComparedRate(
        own.hours,
        own.events,
        own.ahi,
        matched,
        missed,
        extra,
        share(matched, matched + missed),
        share(matched, matched + extra),
        Rate.of(len(more) - len(fewer), time.hours).ahi,
        difference_interval(more, fewer, time) if time.hours > 1e-9 else None,
    )


def difference_interval(more_s: Floats, fewer_s: Floats, time: Intervals) -> list[float]:
    """The 95 % interval of the difference in events/h, from the events that only one side has.

    Their two Poisson intervals are combined (Zou's MOVER). Where events come in trains, or
    blocks of 5 minutes differ more than chance allows, the interval widens by as much.
    """
    more, fewer = len(more_s), len(fewer_s)
    (more_low, more_high), (fewer_low, fewer_high) = _poisson(more), _poisson(fewer)
    down = math.hypot(more - more_low, fewer_high - fewer)
    up = math.hypot(more_high - more, fewer - fewer_low)
    blocks, stretch = round(time.seconds / _BLOCK_S), 1.0
    if more + fewer:
        stretch = math.sqrt((_squared_trains(more_s) + _squared_trains(fewer_s)) / (more + fewer))
    if blocks >= _FEWEST_BLOCKS and more + fewer:
        passed = np.cumsum(time.ends - time.starts)

        def counts(times_s: Floats) -> Floats:
            piece = np.searchsorted(time.ends, times_s)
            elapsed_s = passed[piece] - (time.ends[piece] - times_s)
            return np.histogram(elapsed_s, blocks, (0, time.seconds))[0].astype(float)

        variance = blocks * (counts(more_s) - counts(fewer_s)).var(ddof=1)
        stretch = max(stretch, math.sqrt(variance / (more + fewer)) * _t(blocks - 1) / Z)
    return [(more - fewer + stretch * reach) / time.hours for reach in (-down, up)]


def _squared_trains(times_s: Floats) -> int:
    """The variance of a count whose trains come by chance."""
    begins = np.diff(np.sort(times_s), prepend=-np.inf) > _IN_A_TRAIN_S
    return int((np.bincount(np.cumsum(begins)) ** 2).sum())


def _poisson(count: int) -> tuple[float, float]:
    """Byar's approximation of the exact interval. It spares loading SciPy, as does `_t`."""
    low = count * (1 - 1 / (9 * count) - Z / (3 * math.sqrt(count))) ** 3 if count else 0.0
    above = count + 1
    return low, above * (1 - 1 / (9 * above) + Z / (3 * math.sqrt(above))) ** 3


def _t(freedom: int) -> float:
    """Student's quantile, by the Cornish-Fisher expansion."""
    return Z + 2.3723 / freedom + 2.8225 / freedom**2 + 2.5559 / freedom**3 + 1.5895 / freedom**4
