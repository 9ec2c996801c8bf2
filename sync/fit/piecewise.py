"""A piecewise clock through measured lags: straight, unless the data demand a jump or a bend."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from sync.clock import ClockMap, Segment
from sync.search.refine import Points
from sync.series import Series

_HOUR = 3600.0
_USUAL_DRIFT = 1500e-6  # keeps the drift sane where the lags span little time
_DEMANDED = 40.0  # the fall in chi-square that a jump or a bend must bring
_OUTLIER = 4.5  # standard errors
_FEWEST = 3  # lags on either side of a jump or bend that the path did not show
_MOST_CHANGES = 60
_SLIP_S, _DETOUR_S = 3.0, 1800  # a smaller and briefer detour is the neighbouring breath or beat


@dataclass(frozen=True, order=True)
class Change:
    """A jump of the clock, or a bend where its drift changes."""

    at_s: float
    jump: bool


@dataclass(frozen=True, eq=False)
class Fit:
    """Weighted least squares for offset, drift, each change, and each cue's own delay.

    A jump leaves the drift as it was. A cue's delay is held near zero by its floor.
    """

    points: Points
    floors_s: Series
    changes: tuple[Change, ...]
    trust: Series  # 0 for an outlier, up to 1
    left_out: tuple[tuple[float, float], ...] = ()  # stretches whose lags were dropped

    def basis(self, own_s: Series) -> Series:
        hours = (own_s - self.points.own_s[len(self.points) // 2]) / _HOUR
        changes = (
            own_s >= c.at_s if c.jump else np.maximum(own_s - c.at_s, 0) / _HOUR
            for c in self.changes
        )
        return np.column_stack([np.ones(len(own_s)), hours, *changes])

    @property
    def size(self) -> int:
        return 2 + len(self.changes)

    @cached_property
    def weights(self) -> Series:
        return self.trust / self.points.error_s**2

    @cached_property
    def design(self) -> Series:
        delays = np.eye(len(self.floors_s))[self.points.pair]
        return np.hstack([self.basis(self.points.own_s), delays])

    @cached_property
    def covariance(self) -> Series:
        drift = _USUAL_DRIFT * _HOUR
        priors = np.array([1e5, drift, *(1e5 if c.jump else drift for c in self.changes)])
        normal = (self.design.T * self.weights) @ self.design
        return np.linalg.inv(normal + np.diag(np.append(priors, self.floors_s) ** -2.0))

    @cached_property
    def coefficients(self) -> Series:
        middle = float(np.median(self.points.lag_s))
        result = self.covariance @ (self.design.T @ (self.weights * (self.points.lag_s - middle)))
        result[0] += middle
        return result

    @cached_property
    def residuals(self) -> Series:
        return self.points.lag_s - self.design @ self.coefficients

    @property
    def delays_s(self) -> Series:
        return self.coefficients[self.size :]

    @property
    def used(self) -> NDArray[np.bool_]:
        return np.abs(self.residuals) < _OUTLIER * self.points.error_s

    @property
    def misfit(self) -> float:
        return float(np.sum(9 * np.log1p((self.residuals / self.points.error_s) ** 2 / 9)))

    def lag(self, own_s: Series) -> Series:
        return self.basis(own_s) @ self.coefficients[: self.size]

    def standard_error(self, own_s: Series) -> Series:
        """What the scatter of the lags leaves open; the cues' delays come on top."""
        rows = np.zeros((len(own_s), len(self.covariance)))
        rows[:, : self.size] = self.basis(own_s)
        share = np.bincount(self.points.pair, self.weights, len(self.floors_s))
        rows[:, self.size :] = share / share.sum()
        return np.asarray(np.sqrt(np.abs(np.sum(rows @ self.covariance * rows, axis=1))))

    def robust(self, rounds: int = 4) -> Fit:
        """Refitted with less and less trust in the lags that lie far off."""
        fit = self
        for _ in range(rounds):
            fit = replace(fit, trust=1 / (1 + (fit.residuals / fit.points.error_s) ** 2 / 9))
        return fit

    def with_changes(self, changes: Sequence[Change]) -> Fit:
        return replace(
            self, changes=tuple(sorted(changes)), trust=np.ones(len(self.trust))
        ).robust()

    def clock(self, duration_s: float) -> ClockMap:
        cuts = sorted({0.0, duration_s, *(c.at_s for c in self.changes if c.at_s < duration_s)})
        segments = []
        for low, high in pairwise(cuts):
            early, late = self.lag(np.array([low, (low + high) / 2])).tolist()
            drift = (late - early) / ((high - low) / 2)
            segments.append(Segment(low, high, early - drift * low, drift * 1e6))
        return ClockMap(tuple(segments))


def fit_clock(points: Points, floors_s: Series, wobbles_s: Series) -> Fit:
    """Start from the jumps that the path took, drop the needless ones and add what is missing."""
    points = _calibrated(points, floors_s)
    fit = _without_detours(_pruned(_from_runs(points, floors_s), wobbles_s))
    while len(fit.changes) < _MOST_CHANGES and (better := _extended(fit, wobbles_s)):
        fit = _settled(better)
    return _pruned(_without_detours(fit), wobbles_s)


def _calibrated(points: Points, floors_s: Series) -> Points:
    """Errors scaled to how far each cue's lags really lie from their neighbours."""
    errors = points.error_s.copy()
    for pair, floor in enumerate(floors_s):
        mine = points.pair == pair
        own, lag, error = points.own_s[mine], points.lag_s[mine], errors[mine]
        if len(own) >= 8:
            share = (own[1:-1] - own[:-2]) / (own[2:] - own[:-2])
            off = lag[1:-1] - (1 - share) * lag[:-2] - share * lag[2:]
            expected = np.hypot(error[1:-1], np.hypot((1 - share) * error[:-2], share * error[2:]))
            error = error * np.quantile(np.abs(off) / expected, 0.75) / 1.15
        errors[mine] = np.hypot(error, floor / 2)
    return replace(points, error_s=errors)


def _from_runs(points: Points, floors_s: Series) -> Fit:
    after = np.flatnonzero(np.diff(points.run)) + 1
    places = (points.own_s[after - 1] + points.own_s[after]) / 2
    changes = tuple(Change(place, True) for place in places.tolist())
    return Fit(points, floors_s, changes, np.ones(len(points))).robust()


def _without_detours(fit: Fit) -> Fit:
    """Leave out each stretch that lies just beside the line on which both its neighbours lie."""
    while True:
        jumps = [
            (c, size) for c, size in zip(fit.changes, fit.coefficients[2:], strict=False) if c.jump
        ]
        detours = [
            (back.at_s - away.at_s, away, back)
            for (away, there), (back, again) in pairwise(jumps)
            if abs(there) < _SLIP_S and abs(there + again) < 0.3 * abs(there)
            if back.at_s - away.at_s < _DETOUR_S
        ]
        if not detours:
            return fit
        _, away, back = min(detours)
        kept = (fit.points.own_s < away.at_s) | (fit.points.own_s >= back.at_s)
        left_out = (*fit.left_out, (away.at_s, back.at_s))
        fit = replace(fit, points=fit.points[kept], trust=fit.trust[kept], left_out=left_out)
        fit = fit.with_changes([change for change in fit.changes if change not in (away, back)])


def _matters(fit: Fit, without: Fit, change: Change, wobbles_s: Series) -> bool:
    """Whether a change is beyond both chance and what physiology does to the cues."""
    if without.misfit - fit.misfit < _DEMANDED * (0.5 if change.jump else 1):
        return False
    share = np.bincount(fit.points.pair, fit.weights, len(wobbles_s))
    wobble = wobbles_s[share >= 0.2 * share.max()].min()
    if change.jump:
        return bool(abs(fit.coefficients[2 + fit.changes.index(change)]) > wobble)
    own = fit.points.own_s
    return bool(np.abs(fit.lag(own) - without.lag(own)).max() > wobble / 3)


def _pruned(fit: Fit, wobbles_s: Series) -> Fit:
    for change in fit.changes:
        without = fit.with_changes([other for other in fit.changes if other != change])
        if not _matters(fit, without, change, wobbles_s):
            fit = without
    return fit


def _extended(fit: Fit, wobbles_s: Series) -> Fit | None:
    """The fit with the one more change that helps most, if the data demand it."""
    options = []
    for jump in (True, False):
        if change := _best_change(fit, jump, _DEMANDED / 4):
            better = fit.with_changes([*fit.changes, change])
            options.append((better.misfit, _matters(better, fit, change, wobbles_s), better))
    options = [option for option in options if option[1]]
    return min(options, key=lambda option: option[0])[2] if options else None


def _settled(fit: Fit) -> Fit:
    """Each bend moved to where it serves best, now that there are others."""
    for change in [change for change in fit.changes if not change.jump][-12:]:
        others = tuple(other for other in fit.changes if other != change)
        if moved := _best_change(replace(fit, changes=others), False, 0):
            option = replace(fit, changes=tuple(sorted([*others, moved])))
            fit = option if option.misfit < fit.misfit else fit
    return fit


def _best_change(fit: Fit, jump: bool, least: float) -> Change | None:
    """Where one more jump or bend would lower chi-square most; all places are tried at once."""
    own, weights = fit.points.own_s, fit.weights
    hours = (own - own[-1]) / _HOUR
    places = (hours[1:] + hours[:-1]) / 2

    def later(values: Series) -> Series:
        return np.cumsum(values[::-1], axis=0)[::-1][1:]

    columns = np.column_stack([fit.residuals, fit.design]) * weights[:, None]
    products, norm = later(columns), later(weights)
    if not jump:
        products = later(columns * hours[:, None]) - places[:, None] * products
        norm = later(weights * hours**2) - 2 * places * later(weights * hours) + places**2 * norm
    novel = norm - np.sum(products[:, 1:] @ fit.covariance * products[:, 1:], axis=1)
    gains = products[:, 0] ** 2 / np.maximum(novel, 1e-7 * np.abs(norm) + 1e-12)
    room = _FEWEST * (1 if jump else 5)
    for edge in [0, len(own), *np.searchsorted(own, [c.at_s for c in fit.changes]).tolist()]:
        gains[max(0, edge - room) : edge + room - 1] = 0
    if not len(gains) or gains.max() <= least:
        return None
    return Change(float(places[gains.argmax()] * _HOUR + own[-1]), jump)
