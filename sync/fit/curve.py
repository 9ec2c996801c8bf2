"""A clock of a given shape through measured lags, by weighted least squares.

The shape is a straight line, a drift that wanders as an oscillator's does with its temperature,
and jumps. The drift may change at each knot, by about as much as a random walk would.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from sync.clock import ClockMap
from sync.search.coarse import Guide
from sync.search.refine import Points
from sync.series import Series

_HOUR = 3600.0
_USUAL_DRIFT_PPM = 1500  # keeps the drift sane where the lags span little time
_FREE_S = 1e5  # the prior of an offset or a jump: anything goes
_KNOT_S, _MOST_KNOTS = 300, 150
_OUTLIER = 4.5  # standard errors
_HALF_TRUST = 3  # standard errors at which a lag has half its weight
_BEFORE_S = 1e-6  # from a jump, where the clock is still the earlier one


@dataclass(frozen=True)
class Shape:
    """`wander_ppm` is how far the drift changes in an hour; at zero there are no knots."""

    from_s: float
    to_s: float
    jumps_s: tuple[float, ...] = ()
    wander_ppm: float = 0.0

    @cached_property
    def knots_s(self) -> Series:
        count = min(_MOST_KNOTS, int((self.to_s - self.from_s) / _KNOT_S)) if self.wander_ppm else 0
        return np.linspace(self.from_s, self.to_s, count + 1)[1:-1]

    @property
    def size(self) -> int:
        return 2 + len(self.jumps_s) + len(self.knots_s)

    def basis(self, own_s: Series) -> Series:
        """Columns for offset, drift, each jump and each knot. A knot bends the nearer end."""
        middle, own = (self.from_s + self.to_s) / 2, own_s[:, None]
        outwards = np.where(self.knots_s < middle, -1, 1)
        bends = np.maximum((own - self.knots_s) * outwards, 0) / _HOUR
        steps = own >= np.array(self.jumps_s)
        return np.hstack([np.ones_like(own), (own - middle) / _HOUR, steps, bends])

    @property
    def priors(self) -> Series:
        """The standard deviation of each column's coefficient."""
        hours = (self.to_s - self.from_s) / (len(self.knots_s) + 1) / _HOUR
        drift, bend = np.array([_USUAL_DRIFT_PPM, self.wander_ppm * hours**0.5]) / 1e6 * _HOUR
        return np.repeat(
            [_FREE_S, drift, _FREE_S, bend], [1, 1, len(self.jumps_s), len(self.knots_s)]
        )


@dataclass(frozen=True, eq=False)
class Fit:
    """A shape's coefficients, and each cue's own delay, which its floor holds near zero."""

    points: Points
    floors_s: Series
    shape: Shape
    trust: Series  # 0 for an outlier, up to 1
    design: Series = field(repr=False)
    left_out: tuple[tuple[float, float], ...] = ()  # stretches whose lags were dropped

    @classmethod
    def of(cls, points: Points, floors_s: Series, jumps_s: Iterable[float]) -> Fit:
        shape = Shape(float(points.own_s[0]), float(points.own_s[-1]), tuple(jumps_s))
        return cls(points, floors_s, shape, np.ones(len(points)), np.empty(0)).shaped(shape)

    def shaped(self, shape: Shape) -> Fit:
        delays = np.eye(len(self.floors_s))[self.points.pair]
        return replace(
            self, shape=shape, design=np.hstack([shape.basis(self.points.own_s), delays])
        )

    def with_jumps(self, jumps_s: Iterable[float]) -> Fit:
        shape = replace(self.shape, jumps_s=tuple(sorted(jumps_s)))
        return replace(self, trust=np.ones(len(self.trust))).shaped(shape).robust()

    def only(self, kept: NDArray[np.bool_]) -> Fit:
        points, trust, design = self.points[kept], self.trust[kept], self.design[kept]
        return replace(self, points=points, trust=trust, design=design)

    def robust(self, rounds: int = 4) -> Fit:
        """Refitted with less and less trust in the lags that lie far off."""
        fit = self
        for _ in range(rounds):
            fit = replace(fit, trust=1 / (1 + (fit.scores / _HALF_TRUST) ** 2))
        return fit

    @cached_property
    def weights(self) -> Series:
        return self.trust / self.points.error_s**2

    @cached_property
    def _sums(self) -> tuple[Series, Series]:
        """The normal equations, for the lags less their median."""
        roots = np.sqrt(self.weights)
        scaled = self.design * roots[:, None]
        return scaled.T @ scaled, scaled.T @ (roots * (self.points.lag_s - self._middle_s))

    @cached_property
    def _middle_s(self) -> float:
        return float(np.median(self.points.lag_s))

    def _precision(self, shape: Shape) -> Series:
        return np.asarray(self._sums[0] + np.diag(np.append(shape.priors, self.floors_s) ** -2.0))

    @cached_property
    def covariance(self) -> Series:
        return np.linalg.inv(self._precision(self.shape))

    @cached_property
    def coefficients(self) -> Series:
        result = np.linalg.solve(self._precision(self.shape), self._sums[1])
        result[0] += self._middle_s
        return result

    def evidence(self, wander_ppm: float) -> float:
        """The log likelihood of the lags, but for a constant, if the drift wandered so far."""
        shape = replace(self.shape, wander_ppm=wander_ppm)
        precision, sums = self._precision(shape), self._sums[1]
        explained = sums @ np.linalg.solve(precision, sums)
        return float((explained - np.linalg.slogdet(precision)[1]) / 2 - np.log(shape.priors).sum())

    @cached_property
    def residuals(self) -> Series:
        return self.points.lag_s - self.design @ self.coefficients

    @property
    def scores(self) -> Series:
        return self.residuals / self.points.error_s

    @property
    def used(self) -> NDArray[np.bool_]:
        return np.abs(self.scores) < _OUTLIER

    @property
    def delays_s(self) -> Series:
        return self.coefficients[self.shape.size :]

    @property
    def jump_sizes(self) -> tuple[Series, Series]:
        """In seconds, and their standard errors."""
        jumps = slice(2, 2 + len(self.shape.jumps_s))
        return self.coefficients[jumps], np.sqrt(np.abs(np.diag(self.covariance)[jumps]))

    @property
    def shares(self) -> Series:
        """Of each cue in the fit."""
        weights = np.bincount(self.points.pair, self.weights, len(self.floors_s))
        return np.asarray(weights / weights.sum())

    @property
    def bend_s(self) -> float:
        """How far the clock leaves a straight line, without its jumps."""
        first = 2 + len(self.shape.jumps_s)
        own = np.linspace(self.shape.from_s, self.shape.to_s + _BEFORE_S, _MOST_KNOTS)
        bends = self.shape.basis(own)[:, first:] @ self.coefficients[first : self.shape.size]
        line = np.polynomial.Polynomial.fit(own - own[0], bends, 1)
        return float(np.abs(bends - line(own - own[0])).max())

    def lag(self, own_s: Series) -> Series:
        return self.shape.basis(own_s) @ self.coefficients[: self.shape.size]

    def standard_error(self, own_s: Series) -> Series:
        """What the scatter of the lags leaves open; the cues' delays come on top."""
        rows = np.hstack([self.shape.basis(own_s), np.tile(self.shares, (len(own_s), 1))])
        return np.asarray(np.sqrt(np.abs(np.sum(rows @ self.covariance * rows, axis=1))))

    def guides(self, duration_s: float) -> list[Guide]:
        """The fitted lag, as one guide from each jump to the next."""
        cuts = sorted({0.0, duration_s, *(at for at in self.shape.jumps_s if at < duration_s)})
        knots, guides = self.shape.knots_s, []
        for low, high in pairwise(cuts):
            own = np.array([low, *knots[(knots > low + 1) & (knots < high - 1)], high])
            guides.append(Guide(low, high, own, self.lag(np.minimum(own, high - _BEFORE_S))))
        return guides


def clock_of(guides: Sequence[Guide], tolerance_s: float = 0, shift_s: float = 0) -> ClockMap:
    """The guides as a clock, in as few segments as keep within a tolerance of them."""
    pieces = []
    for guide in guides:
        inner = guide.knots_s[(guide.knots_s > guide.from_s) & (guide.knots_s < guide.to_s)]
        own = np.array([guide.from_s, *inner, guide.to_s])
        own = own[_corners(own, guide.lag(own), tolerance_s)]
        pieces.append((own, own + guide.lag(own) + shift_s))
    return ClockMap.through(*pieces)


def _corners(own_s: Series, lags_s: Series, tolerance_s: float) -> list[int]:
    """Add the point furthest from the line through those kept, until none is too far."""
    kept = [0, len(own_s) - 1]
    while True:
        off = np.abs(lags_s - np.interp(own_s, own_s[kept], lags_s[kept]))
        if off.max() <= tolerance_s + _BEFORE_S:
            return kept
        kept = sorted([*kept, int(off.argmax())])
