"""The shape of a clock: straight, unless the measured lags demand that it bends or jumps."""

from __future__ import annotations

from dataclasses import replace
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from sync.fit.curve import Fit
from sync.search.refine import Points
from sync.series import Series

# How far a drift may change in an hour. A crystal's does by a few ppm, a bare oscillator's by 100.
_WANDERS_PPM = (4, 12, 40, 120)
_NO_WANDER_PPM = 1e-3
_BEND_ODDS = 8.0  # log odds that a bend must bring
_LEAST_BEND = 0.2  # of the cues' wobble; a slighter bend may as well be the body's
_JUMP_ERRORS = 5.0  # standard errors that a jump must measure
_HINTED = 0.5  # of what a jump must measure, for a step in the residuals to be tried as one
_STEP_BLOCKS = 4  # on either side of such a step
_FEWEST = 3  # blocks on either side of a jump that the path did not show
_MOST_ROUNDS = 6
_LEADING = 0.2  # of the best cue's share; a cue with less has no say
_FEWEST_TO_CALIBRATE = 8
_UPPER_QUARTILE = 1.15  # of the size of a normal error
_SLIP_S, _DETOUR_S = 3.0, 1800  # a smaller and briefer detour is the body's, or a slip
_RETURNS = 0.3  # of a detour's size, within which the clock comes back


def fit_clock(points: Points, floors_s: Series, wobbles_s: Series) -> Fit:
    """Start from the jumps that the path took, drop the needless ones and add what is missing."""
    points = _calibrated(points, floors_s)
    after = np.flatnonzero(np.diff(points.run)) + 1
    fit = Fit.of(points, floors_s, ((points.own_s[after - 1] + points.own_s[after]) / 2).tolist())
    wobble_s = float(wobbles_s[leading(fit)].min())
    fit = _settled(fit.robust(), wobble_s)
    for _ in range(_MOST_ROUNDS):
        if not (more := _steps(fit, wobble_s)):
            break
        before = fit.shape.jumps_s
        fit = _settled(fit.with_jumps([*before, *more]), wobble_s)
        if fit.shape.jumps_s == before:
            break
    return fit


def leading(fit: Fit) -> NDArray[np.bool_]:
    """The cues that the fit rests on."""
    return np.asarray(fit.shares >= _LEADING * fit.shares.max())


def _calibrated(points: Points, floors_s: Series) -> Points:
    """Errors scaled to how far each cue's lags really lie from their neighbours."""
    errors = points.error_s.copy()
    for pair, floor in enumerate(floors_s):
        mine = points.pair == pair
        own, lag, error = points.own_s[mine], points.lag_s[mine], errors[mine]
        if len(own) >= _FEWEST_TO_CALIBRATE:
            share = (own[1:-1] - own[:-2]) / (own[2:] - own[:-2])
            off = lag[1:-1] - (1 - share) * lag[:-2] - share * lag[2:]
            expected = np.hypot(error[1:-1], np.hypot((1 - share) * error[:-2], share * error[2:]))
            error = error * np.quantile(np.abs(off) / expected, 0.75) / _UPPER_QUARTILE
        errors[mine] = np.hypot(error, floor / 2)
    return replace(points, error_s=errors)


def _settled(fit: Fit, wobble_s: float) -> Fit:
    """Bends first, so that no stair of jumps is kept for what a bend explains."""
    fit = _bent(fit, wobble_s)
    while True:
        fewer = _without_detours(_pruned(fit, wobble_s))
        if fewer.shape == fit.shape:
            return fit
        fit = _bent(fewer, wobble_s)


def _bent(fit: Fit, wobble_s: float) -> Fit:
    """With the wander that makes the lags likeliest; straight, if that does about as well."""
    supple = fit.shaped(replace(fit.shape, wander_ppm=_WANDERS_PPM[-1])).robust(2)
    likeliest = max(_WANDERS_PPM, key=supple.evidence)
    if supple.evidence(likeliest) - supple.evidence(_NO_WANDER_PPM) > _BEND_ODDS:
        bent = replace(supple, shape=replace(supple.shape, wander_ppm=likeliest)).robust(2)
        if bent.bend_s > _LEAST_BEND * wobble_s:
            return bent
    return fit.shaped(replace(fit.shape, wander_ppm=0)).robust() if fit.shape.wander_ppm else fit


def _pruned(fit: Fit, wobble_s: float) -> Fit:
    """Without the jumps that are within chance, or within what the body does to the cues.

    Two neighbours may share one true jump, so of neighbours only the weakest goes at a time.
    """
    while fit.shape.jumps_s:
        sizes, errors = fit.jump_sizes
        strength = np.abs(sizes) / np.maximum(wobble_s, _JUMP_ERRORS * errors)
        weak = (strength < 1) & (strength == ndimage.minimum_filter1d(strength, 3))
        if not weak.any():
            break
        fit = fit.with_jumps(np.array(fit.shape.jumps_s)[~weak].tolist())
    return fit


def _without_detours(fit: Fit) -> Fit:
    """Leave out each stretch that lies just beside the line on which both its neighbours lie."""
    while True:
        jumps = zip(fit.shape.jumps_s, fit.jump_sizes[0], strict=True)
        detours = [
            (back - away, away, back)
            for (away, there), (back, again) in pairwise(jumps)
            if abs(there) < _SLIP_S and abs(there + again) < _RETURNS * abs(there)
            if back - away < _DETOUR_S
        ]
        if not detours:
            return fit
        _, away, back = min(detours)
        kept = (fit.points.own_s < away) | (fit.points.own_s >= back)
        fit = replace(fit.only(kept), left_out=(*fit.left_out, (away, back)))
        fit = fit.with_jumps(at for at in fit.shape.jumps_s if at not in (away, back))


def _steps(fit: Fit, wobble_s: float) -> list[float]:
    """Where the residuals step: once against the whole night, and against their neighbours."""
    own = fit.points.own_s
    if len(own) < 2 * _FEWEST:
        return []
    cues = len(np.unique(fit.points.pair))
    reach, room = _STEP_BLOCKS * cues, _FEWEST * cues
    free = np.ones(len(own) - 1, bool)
    for edge in [0, len(own), *np.searchsorted(own, fit.shape.jumps_s).tolist()]:
        free[max(0, edge - room) : edge + room - 1] = False

    def hinted(sizes: Series, errors: Series) -> Series:
        """In standard errors, where it is large enough to try."""
        enough = np.abs(sizes) > _HINTED * np.maximum(wobble_s, 2 * _JUMP_ERRORS * errors)
        return np.asarray(np.abs(sizes) / errors * (enough & free))

    near, whole = hinted(*local_steps(fit, fit.points.error_s**-2)), hinted(*_global_steps(fit))
    found = np.flatnonzero((near > 0) & (near == ndimage.maximum_filter1d(near, 2 * reach + 1)))
    if whole.any() and np.all(np.abs(found - whole.argmax()) >= room):
        found = np.append(found, whole.argmax())
    places: list[float] = ((own[found] + own[found + 1]) / 2).tolist()
    return places


def local_steps(fit: Fit, weights: Series) -> tuple[Series, Series]:
    """Between each two lags, the mean of the next residuals less that of the last; its error."""
    reach, cuts = _STEP_BLOCKS * len(np.unique(fit.points.pair)), np.arange(1, len(weights))
    edges = np.clip([cuts - reach, cuts, cuts + reach], 0, len(weights))
    sums, totals = (
        np.diff(np.append(0, np.cumsum(values))[edges], axis=0)
        for values in (weights * fit.residuals, weights)
    )
    totals = np.maximum(totals, weights.min())
    return np.diff(sums / totals, axis=0)[0], np.sqrt(np.sum(1 / totals, axis=0))


def _global_steps(fit: Fit) -> tuple[Series, Series]:
    """Between each two lags, the size that one more jump would get in the fit; its error."""

    def later(values: Series) -> Series:
        return np.cumsum(values[::-1], axis=0)[::-1][1:]

    shared, weight = later(fit.design * fit.weights[:, None]), later(fit.weights)
    novel = np.maximum(weight - np.sum(shared @ fit.covariance * shared, axis=1), 1e-7 * weight)
    return later(fit.residuals * fit.weights) / novel, novel**-0.5
