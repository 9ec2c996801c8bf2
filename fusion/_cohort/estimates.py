"""A figure with its 95 % interval, where nights of one subject are not independent."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy import special, stats

from fusion._analysis.proportions import Z, wilson
from importers import Floats

DRAWS = 1000
FEWEST_SUBJECTS = 5  # for an interval by resampling
_DEFINED_DRAWS = 0.9  # fewer means that a class holds only one or two subjects
_NARROWEST = 1e-5  # an interval under this width is rounding error
_DRAWS_AT_ONCE = 100
_FREEDOM = 1.5  # times Satterthwaite's, with which skewed cohorts were covered 97 % of the time
JACKKNIFE = "jackknife over subjects"

Interval = tuple[float, float, str]
"""The lower end, the upper end, and the method."""

Statistic = Callable[[Floats], Floats]
"""Takes rows of weights, one weight a night, and gives the statistic under each row."""


@dataclass(frozen=True)
class Estimate:
    """NaN is not defined, and `note` then says why."""

    value: float = math.nan
    low: float = math.nan
    high: float = math.nan
    interval: str = ""
    note: str = ""
    textbook_low: float = math.nan
    textbook_high: float = math.nan


def bounded(value: float, low: float, high: float, interval: str, why: str) -> Estimate:
    """`why` explains a value that is not a finite number."""
    if not math.isfinite(value):
        return Estimate(note=f"not defined: {why}")
    if not (math.isfinite(low) and math.isfinite(high) and high - low > _NARROWEST):
        return Estimate(float(value), note="interval not defined: too few subjects, or no spread")
    return Estimate(float(value), float(low), float(high), interval)


def widened(value: float, textbook: Interval | None, robust: Interval | None, why: str) -> Estimate:
    """With the interval that spans both, and the textbook's beside it."""
    usual = bounded(value, *(textbook or (math.nan, math.nan, "")), why)
    other = bounded(value, *(robust or (math.nan, math.nan, "")), why)
    if not usual.interval:
        return other
    usual = replace(usual, textbook_low=usual.low, textbook_high=usual.high)
    if not other.interval:
        return usual
    low, high = min(usual.low, other.low), max(usual.high, other.high)
    return replace(usual, low=low, high=high, interval=f"{usual.interval}, and {other.interval}")


def jackknife_error(without: Floats) -> tuple[float, float]:
    """The standard error and its degrees of freedom, from the statistic without each subject.

    Where a few subjects make most of the variance, it is itself unsure: the degrees of freedom
    then follow Satterthwaite's.
    """
    count, squares = len(without), (without - without.mean()) ** 2
    effective = _FREEDOM * squares.sum() ** 2 / (squares**2).sum()
    return float(np.sqrt((count - 1) * squares.mean())), min(count - 1, effective)


def jackknife_reach(without: Floats) -> float:
    """Half the width of the interval."""
    error, freedom = jackknife_error(without)
    return float(stats.t.ppf(0.975, freedom) * error)


def _on_logit(value: float, reach: float, lowest: float, highest: float) -> list[float]:
    """The ends of `value` ± `reach`, bent so as to stay within the scale."""
    span = highest - lowest
    share = (value - lowest) / span
    if not _NARROWEST < share < 1 - _NARROWEST:
        return []
    bent = reach / span / (share * (1 - share))
    return [lowest + span * special.expit(special.logit(share) + side * bent) for side in (-1, 1)]


class Subjects:
    """Which subject each night belongs to."""

    def __init__(self, names: ArrayLike) -> None:
        unique, self.of_night = np.unique(np.asarray(names, str), return_inverse=True)
        self.count, self.nights = len(unique), len(self.of_night)
        self.repeated = self.count < self.nights

    @cached_property
    def _draws(self) -> Floats:
        """Seeded, so that a rerun gives the same interval."""
        chosen = np.random.default_rng(0).integers(self.count, size=(DRAWS, self.count))
        return np.array([np.bincount(row, minlength=self.count) for row in chosen], np.float32)

    @cached_property
    def _tail(self) -> float:
        stretch = math.sqrt(self.count / (self.count - 1))
        return float(stats.norm.sf(stretch * stats.t.ppf(0.975, self.count - 1)))

    def value(self, statistic: Statistic) -> float:
        with np.errstate(all="ignore"):
            return float(statistic(np.ones((1, self.nights)))[0])

    def bootstrap(
        self, statistic: Statistic, why: str, scale: tuple[float, float] | None = None
    ) -> Estimate:
        """The percentile interval over subjects drawn with all their nights.

        It is expanded as a t interval widens a normal one, or it would be too narrow for few.
        Near the end of a statistic's `scale` the draws cannot show how far below the truth may
        lie, so the interval also spans the one that their spread gives on the logit of that scale.
        """
        value, ends = self.value(statistic) if self.nights else math.nan, [math.nan]
        if math.isfinite(value) and self.count >= FEWEST_SUBJECTS:
            with np.errstate(all="ignore"):
                parts = np.split(self._draws, DRAWS // _DRAWS_AT_ONCE)
                drawn = np.concatenate([statistic(part[:, self.of_night]) for part in parts])
            drawn = drawn[np.isfinite(drawn)]
            if len(drawn) > _DEFINED_DRAWS * DRAWS:
                ends = np.quantile(drawn, [self._tail, 1 - self._tail]).tolist()
                reach = float(stats.norm.isf(self._tail) * drawn.std())
                ends += _on_logit(value, reach, *scale) if scale else []
        return bounded(value, min(ends), max(ends), "bootstrap over subjects", why)

    def effective(self, hits: ArrayLike, trials: ArrayLike) -> float:
        """How many independent trials these are worth, by their spread between subjects.

        The count over the design effect, lessened where few subjects tell of that effect (Korn and
        Graubard's rule), and never outside the numbers of subjects and of trials.
        """
        k, n = (
            np.bincount(self.of_night, np.asarray(v, float), self.count) for v in (hits, trials)
        )
        k, n = k[n > 0], n[n > 0]
        if not len(n) or n.max() == 1:
            return float(len(n))
        share = k.sum() / n.sum()
        spread = ((k - share * n) ** 2).sum() / n.sum() ** 2 * len(n) / max(1, len(n) - 1)
        if spread < 1e-15:  # nothing tells how alike a subject's trials are; assume the worst
            return float(len(n))
        size = share * (1 - share) / spread * (Z / stats.t.ppf(0.975, len(n) - 1)) ** 2
        return float(np.clip(size, len(n), n.sum()))

    def proportion(self, hits: ArrayLike, trials: ArrayLike, why: str) -> Estimate:
        total, size = float(np.sum(trials)), self.effective(hits, trials)
        if not total:
            return Estimate(note=f"not defined: {why}")
        share = float(np.sum(hits)) / total
        name = "Wilson" if size == total else "Wilson, for the subjects' effective count"
        return Estimate(share, *wilson(share * size, size), name)

    def pooled(self, hits: Floats, trials: Floats, why: str) -> Estimate:
        """Of many trials a subject. A few subjects with most of them make Wilson's too narrow."""
        found = self.proportion(hits, trials, why)
        k, n = (np.bincount(self.of_night, values, self.count) for values in (hits, trials))
        if (n > 0).sum() < FEWEST_SUBJECTS:
            return found
        with np.errstate(all="ignore"):
            reach = jackknife_reach(((k.sum() - k) / (n.sum() - n))[n > 0])
        if not (ends := _on_logit(found.value, reach, 0, 1) if math.isfinite(reach) else []):
            return found
        low, high = min(found.low, ends[0]), max(found.high, ends[1])
        return replace(found, low=low, high=high, interval=f"{found.interval}, and {JACKKNIFE}")

    def ratio(self, top: tuple[Floats, Floats], bottom: tuple[Floats, Floats]) -> Estimate:
        """Of two proportions, each as hits and trials; the interval is on the logarithm."""
        shares = [self.proportion(*part, "").value for part in (top, bottom)]
        if not (shares[1] > 0 and shares[0] >= 0):
            return Estimate(note="not defined: it would divide by a rate of 0, or by no nights")
        sizes = [self.effective(*part) for part in (top, bottom)]
        value = shares[0] / shares[1]
        if not value:
            shares = [(p * n + 0.5) / (n + 1) for p, n in zip(shares, sizes, strict=True)]
            sizes = [n + 1 for n in sizes]
        error = math.sqrt(sum((1 - p) / (p * n) for p, n in zip(shares, sizes, strict=True)))
        high = shares[0] / shares[1] * math.exp(Z * error)
        name = "log" if value else "log, with 0.5 added to each count"
        return bounded(value, value / math.exp(Z * error), high, name, "")
