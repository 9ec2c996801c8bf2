"""How far a fitted clock can be believed, and what to tell the user when there is none."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence

import numpy as np
from scipy import ndimage

from sync.cues.pairs import Pair
from sync.fit.piecewise import Fit
from sync.model import Alignment, Lag
from sync.search.refine import BLOCK
from sync.series import RATE_HZ, Series
from sync.stretches import Stretches, without
from sync.verdict.delay import sensor_delay

_BRIDGED_S = 1200  # between two agreeing lags this close, the clock counts as verified
_COVERAGE = 3.0  # standard errors
_STRETCHES = 16  # in which the residuals are checked for wander
# Blocks in a row, and the standard errors by which chance does not put them all to one side.
_SWAY_ERRORS = {3: 3.0, 9: 1.5}
_SWAY_PEAK = 1.5  # a median of three cuts a third off the peaks of a brisk sawtooth
_MOST_LAGS = 240  # reported for each cue


def aligned(
    fit: Fit,
    pairs: Sequence[Pair],
    duration_s: float,
    unsure: Sequence[tuple[float, float]],
    doubt_s: float,
) -> Alignment:
    """A fit with its uncertainty. `unsure` are the stretches in which its jumps may lie."""
    block_s = BLOCK / pairs[0].rate_hz
    verified = without(
        _bridged(fit.points.own_s[fit.used], block_s, duration_s), [*unsure, *fit.left_out]
    )
    counts = np.bincount(fit.points.pair[fit.used], minlength=len(pairs))
    telling = counts >= min(3, counts.max())
    cues = [pair.kind.cue for pair, counted in zip(pairs, telling, strict=True) if counted]
    scatter = max(_scatter(fit), _sway(fit, verified))
    delay = max(_delay(fit, pairs, np.flatnonzero(telling)), doubt_s)
    # A slow cue's delay is often as long as its bound, so there the two errors add up in full.
    slow = pairs[0].rate_hz < RATE_HZ
    return Alignment(
        "aligned",
        fit.clock(duration_s),
        "auto",
        uncertainty_s=scatter + delay if slow else math.hypot(scatter, delay),
        cues=tuple(dict.fromkeys(cues)),
        verified=verified,
        lags=_lags(fit, pairs, block_s),
    )


def _scatter(fit: Fit) -> float:
    """The fit's own error, widened if the residuals wander together, plus that wander."""
    used = fit.used
    own, weights, residuals = fit.points.own_s[used], fit.weights[used], fit.residuals[used]
    count = int(np.clip(len(own) // 4, 1, _STRETCHES))
    stretch = np.arange(len(own)) * count // len(own)
    weight = np.bincount(stretch, weights)
    means = np.bincount(stretch, weights * residuals) / weight
    excess = float(np.sqrt(np.sum(means**2 * weight) / max(1, count - fit.size)))
    excess = excess if count == _STRETCHES else max(1.0, excess)
    wander = max(0.0, float(np.max(np.abs(means) - _COVERAGE / np.sqrt(weight))))
    return float(np.hypot(_COVERAGE * excess * fit.standard_error(own).max(), wander))


def _sway(fit: Fit, verified: Stretches) -> float:
    """How far the best cues leave the clock together for some minutes, outliers included.

    Losses that are too small or too frequent to be fitted one by one pass for drift, and leave a
    sawtooth that a mean over a long stretch hides.
    """
    points = fit.points
    share = np.bincount(points.pair, fit.weights)
    best = share >= 0.2 * share.max()
    chosen = best[points.pair] & (np.searchsorted(np.ravel(verified), points.own_s) % 2 == 1)
    residuals, sway = fit.residuals[chosen], 0.0
    scores = residuals / points.error_s[chosen]
    for blocks, least in _SWAY_ERRORS.items():
        if (size := blocks * int(best.sum()) | 1) <= len(residuals):
            # Nearly all must agree: lags that slip to the next beat have right ones among them.
            low, high = (
                ndimage.rank_filter(scores, k, size, mode="mirror")
                for k in (size // 5, -1 - size // 5)
            )
            off = np.abs(ndimage.median_filter(residuals, size, mode="mirror"))
            sway = max(sway, float(off[(low > least) | (high < -least)].max(initial=0)))
    return _SWAY_PEAK * sway


def _delay(fit: Fit, pairs: Sequence[Pair], telling: Iterable[int]) -> float:
    """How far the clock may be off through the delay of its best cue, or of a peer of that."""
    bounds, apart, floors = [], [], []
    for index in telling:
        mine = fit.used & (fit.points.pair == index)
        own = fit.points.own_s[mine]
        apart.append(abs(float(fit.delays_s[index])))
        floors.append(sensor_delay(pairs[index], own, fit.lag(own) + fit.delays_s[index]))
        bounds.append(apart[-1] + floors[-1])
    peers = [off for off, floor in zip(apart, floors, strict=True) if floor <= 3 * min(floors)]
    return max(min(bounds), *peers)


def _bridged(times: Series, block_s: float, duration_s: float) -> Stretches:
    groups = np.split(times, np.flatnonzero(np.diff(times) > _BRIDGED_S) + 1)
    return tuple(
        (max(0.0, float(group[0]) - block_s / 2), min(duration_s, float(group[-1]) + block_s / 2))
        for group in groups
    )


def agree(sharp: Alignment, rough: Alignment) -> bool:
    """Whether one clock stays within the other's uncertainty wherever that is verified."""
    if not (sharp.clock and rough.clock and rough.verified):
        return True
    times = np.ravel(rough.verified)
    apart = np.abs(sharp.clock.to_reference(times) - rough.clock.to_reference(times))
    return bool(apart.max() <= (rough.uncertainty_s or 0))


def _lags(fit: Fit, pairs: Sequence[Pair], block_s: float) -> tuple[Lag, ...]:
    """The measurements, with neighbours of one cue averaged so that a plot can show them."""
    points, used = fit.points, fit.used
    width = max(block_s, float(np.ptp(points.own_s)) / _MOST_LAGS)
    piece = np.searchsorted([change.at_s for change in fit.changes], points.own_s, "right")
    alone = np.where(used, -1, np.arange(len(points)))
    keys = np.column_stack([points.own_s // width, piece, points.pair, alone])
    _, first, group = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    weights = points.error_s**-2
    total = np.bincount(group, weights)
    own, lag = (np.bincount(group, weights * v) / total for v in (points.own_s, points.lag_s))
    lags = (
        Lag(float(t), float(value), float(w**-0.5), pairs[points.pair[k]].kind.cue, bool(used[k]))
        for t, value, w, k in zip(own, lag, total, first, strict=True)
    )
    return tuple(sorted(lags, key=lambda lag: lag.own_s))
