"""A figure with its 95 % interval, where nights of one subject are not independent."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from fusion._analysis.proportions import Z, wilson
from importers import Floats

DRAWS = 1000
FEWEST_SUBJECTS = 5  # for an interval by resampling
_DEFINED_DRAWS = 0.9  # fewer means that a class holds only one or two subjects
_NARROWEST = 1e-5  # an interval under this width is rounding error
_DRAWS_AT_ONCE = 100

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


def bounded(value: float, low: float, high: float, interval: str, why: str) -> Estimate:
    """`why` explains a value that is not a finite number."""
    if not math.isfinite(value):
        return Estimate(note=f"not defined: {why}")
    if not (math.isfinite(low) and math.isfinite(high) and high - low > _NARROWEST):
        return Estimate(float(value), note="interval not defined: too few subjects, or no spread")
    return Estimate(float(value), float(low), float(high), interval)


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

    def value(self, statistic: Statistic) -> float:
        with np.errstate(all="ignore"):
            return float(statistic(np.ones((1, self.nights)))[0])

    def bootstrap(self, statistic: Statistic, why: str) -> Estimate:
        """The percentile interval over subjects drawn with all their nights."""
        value, low, high = self.value(statistic) if self.nights else math.nan, math.nan, math.nan
        if math.isfinite(value) and self.count >= FEWEST_SUBJECTS:
            with np.errstate(all="ignore"):
                parts = np.split(self._draws, DRAWS // _DRAWS_AT_ONCE)
                drawn = np.concatenate([statistic(part[:, self.of_night]) for part in parts])
            if np.isfinite(drawn).mean() > _DEFINED_DRAWS:
                low, high = np.quantile(drawn[np.isfinite(drawn)], [0.025, 0.975])
        return bounded(value, low, high, "bootstrap over subjects", why)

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
