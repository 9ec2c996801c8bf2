"""How far a fitted clock can be believed."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sync.cues.pairs import Pair
from sync.fit import shaping
from sync.fit.curve import Fit, clock_of
from sync.model import Alignment, Lag
from sync.series import RATE_HZ, Series
from sync.stretches import Stretches, without
from sync.verdict import scatter
from sync.verdict.averaging import lateness_s
from sync.verdict.delay import sensor_delay

_BRIDGED_S, _BRIDGED_BLOCKS = 1200, 4  # between two agreeing lags this close, a clock is verified
_TELLING = 3  # lags, with which a cue counts
_PEER = 3  # times the best cue's bound, within which another cue may as well be the right one
_MISJUDGED = 0.3  # of an averaging delay that was taken out
_FOLLOWED = 4  # times the sensors' delay, beyond which their lag will not have wandered either
_ROUNDED = 0.05  # of the uncertainty, by which the segments may cut the fitted curve
_MOST_LAGS = 240  # reported for each cue


@dataclass(frozen=True)
class _Delay:
    """What the sensors add to the fitted lag: the part that is known, and a bound on the rest."""

    known_s: float
    bound_s: float


def aligned(
    fit: Fit,
    pairs: Sequence[Pair],
    duration_s: float,
    unsure: Sequence[tuple[float, float]],
    doubt_s: float,
) -> Alignment:
    """A fit with its uncertainty. `unsure` are the stretches in which its jumps may lie."""
    block_s = pairs[0].block_s
    measured = _bridged(fit.points.own_s[fit.used], block_s, duration_s)
    counts = np.bincount(fit.points.pair[fit.used], minlength=len(pairs))
    telling = np.flatnonzero(counts >= min(_TELLING, counts.max())).tolist()
    delay = _delay(fit, pairs, telling)
    wobble_s = min(pair.wobble_s for pair in _leaders(fit, pairs))
    verified = without(measured, [*unsure, *fit.left_out])
    sway_s, verified = scatter.sway(fit, verified, wobble_s, block_s)
    uncertainty_s = _uncertainty(fit, _leaders(fit, pairs), sway_s, max(delay.bound_s, doubt_s))
    return Alignment(
        "aligned",
        clock_of(fit.guides(duration_s), _ROUNDED * uncertainty_s, -delay.known_s),
        "auto",
        uncertainty_s=uncertainty_s + scatter.missed_jump(fit),
        cues=tuple(dict.fromkeys(pairs[k].kind.cue for k in telling)),
        verified=verified,
        lags=_lags(fit, pairs, block_s, delay.known_s),
    )


def _uncertainty(fit: Fit, leaders: Sequence[Pair], sway_s: float, delay_s: float) -> float:
    wobble_s, standard_s = min(pair.wobble_s for pair in leaders), scatter.standard(fit)
    # Part of a bend may be the body's doing, which no residual shows once the clock follows it.
    followed_s = min(fit.bend_s, wobble_s / 2, _FOLLOWED * delay_s)
    if floors := [pair.floor_s for pair in leaders if pair.kind.any_phase]:
        # Here the body moves the lag as far as a small loss would, and on top of the delay.
        unseen_s = max(sway_s, followed_s, scatter.hidden_loss(fit, wobble_s))
        return max(math.hypot(standard_s, delay_s), min(floors) + unseen_s)
    scatter_s = math.hypot(max(standard_s, sway_s), followed_s)
    # A slow cue's delay is often as long as its bound, so there the two errors add up in full.
    slow = all(pair.rate_hz < RATE_HZ or pair.stamp_s >= pair.kind.floor_s for pair in leaders)
    return scatter_s + delay_s if slow else math.hypot(scatter_s, delay_s)


def _leaders(fit: Fit, pairs: Sequence[Pair]) -> list[Pair]:
    return [pair for pair, leads in zip(pairs, shaping.leading(fit), strict=True) if leads]


def _delay(fit: Fit, pairs: Sequence[Pair], telling: Sequence[int]) -> _Delay:
    """How far the clock may be off through the delay of its best cue, or of a peer of that."""
    each = [_own_delay(fit, pairs[index], index) for index in telling]
    known, bounds = np.array([(delay.known_s, delay.bound_s) for delay in each]).T
    known_s = float(np.average(known, weights=fit.floors_s[telling] ** -2.0))
    apart = np.abs(fit.delays_s[telling] - known + known_s)
    # A cue that the fit does not rest on vouches for it only as well as that cue was measured.
    weights = np.bincount(fit.points.pair, fit.weights, len(pairs))[telling]
    bounds += np.where(shaping.leading(fit)[telling], 0, scatter.COVERAGE / np.sqrt(weights))
    peers = apart[bounds <= _PEER * bounds.min()]
    return _Delay(known_s, float(max(np.min(apart + bounds), peers.max())))


def _own_delay(fit: Fit, pair: Pair, index: int) -> _Delay:
    own = fit.points.own_s[fit.used & (fit.points.pair == index)]
    lags = fit.lag(own) + fit.delays_s[index]
    if not pair.readings:
        return _Delay(0.0, sensor_delay(pair, own, lags))
    late_s = lateness_s(pair, own, lags)
    return _Delay(late_s, pair.kind.floor_s + pair.stamp_s + _MISJUDGED * abs(late_s))


def _bridged(times: Series, block_s: float, duration_s: float) -> Stretches:
    longest_s = max(_BRIDGED_S, _BRIDGED_BLOCKS * block_s)
    groups = np.split(times, np.flatnonzero(np.diff(times) > longest_s) + 1)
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


def _lags(fit: Fit, pairs: Sequence[Pair], block_s: float, late_s: float) -> tuple[Lag, ...]:
    """The measurements, with neighbours of one cue averaged so that a plot can show them."""
    points, used = fit.points, fit.used
    width = max(block_s, float(np.ptp(points.own_s)) / _MOST_LAGS)
    piece = np.searchsorted(fit.shape.jumps_s, points.own_s, "right")
    alone = np.where(used, -1, np.arange(len(points)))
    keys = np.column_stack([points.own_s // width, piece, points.pair, alone])
    _, first, group = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    weights = points.error_s**-2
    total = np.bincount(group, weights)
    own, lag = (np.bincount(group, weights * v) / total for v in (points.own_s, points.lag_s))
    lags = (
        Lag(float(t), float(value), float(w**-0.5), pairs[points.pair[k]].kind.cue, bool(used[k]))
        for t, value, w, k in zip(own, lag - late_s, total, first, strict=True)
    )
    return tuple(sorted(lags, key=lambda lag: lag.own_s))
