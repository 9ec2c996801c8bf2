"""How far the measured lags leave a fitted clock in doubt, apart from the sensors' delay."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from sync.fit.curve import Fit
from sync.fit.shaping import leading, local_steps
from sync.series import Series
from sync.stretches import Stretches, inside, without

COVERAGE = 3.0  # standard errors
_STRETCHES, _LAGS_A_STRETCH = 16, 4  # in which the residuals are checked for wander
_MOST_TIMES = 400  # at which the standard error is worked out
# Blocks in a row, and the standard errors by which chance does not put them all to one side.
_SWAY_ERRORS = {3: 3.0, 9: 1.5}
_DISSENT = 5  # one lag in so many may disagree with a sway, having slipped to the next beat
_SWAY_PEAK = 1.5  # a median of three cuts a third off the peaks of a brisk sawtooth
_STEP_ERRORS = 4.5  # standard errors, which chance does not reach in a night
_RARE = 0.1  # of the time; a rarer sway is left unverified, and a commoner one is covered
_AROUND_BLOCKS = 3  # left unverified on either side of it
_OFTEN_S, _MANY = 900, 4  # between jumps, and their number, from which some will have been missed
_MISSABLE_S = 3.0  # a larger jump is not missed
_SPREADS = 2.5  # standard deviations of the residuals, in which a loss can hide


def standard(fit: Fit) -> float:
    """The fit's own error, widened if the residuals wander together, plus that wander."""
    used = fit.used
    own, weights, residuals = fit.points.own_s[used], fit.weights[used], fit.residuals[used]
    count = int(np.clip(len(own) // _LAGS_A_STRETCH, 1, _STRETCHES))
    stretch = np.arange(len(own)) * count // len(own)
    weight = np.bincount(stretch, weights)
    means = np.bincount(stretch, weights * residuals) / weight
    wander = max(0.0, float(np.max(np.abs(means) - COVERAGE / np.sqrt(weight))))
    excess = float(np.sqrt(np.sum(means**2 * weight) / max(1, count - 2 - len(fit.shape.jumps_s))))
    if count < _STRETCHES or fit.shape.wander_ppm:  # too few to tell, or followed by the bend
        excess = max(1.0, excess)
    times = np.append(own[:: -(-len(own) // _MOST_TIMES)], own[-1])
    return float(np.hypot(COVERAGE * excess * fit.standard_error(times).max(), wander))


def sway(fit: Fit, verified: Stretches, wobble_s: float, block_s: float) -> tuple[float, Stretches]:
    """How far the best cues leave the clock together for some minutes, and the time that is for.

    Losses that are too small or too frequent to be fitted one by one pass for drift, and leave a
    sawtooth that a mean over a long stretch hides.
    """
    own_s, sways = _sways(fit, verified)
    if not len(own_s):
        return 0.0, verified
    wild = sways > max(wobble_s / 2, float(np.quantile(sways, 1 - _RARE)))
    margin_s = _AROUND_BLOCKS * block_s
    holes = [(at_s - margin_s, at_s + margin_s) for at_s in own_s[wild].tolist()]
    return float(sways[~wild].max()), without(verified, holes)


def _sways(fit: Fit, verified: Stretches) -> tuple[Series, Series]:
    """The time of each lag of the best cues, outliers included, and how far it and its neighbours
    lie to one side."""
    best = leading(fit)
    chosen = best[fit.points.pair] & inside(verified, fit.points.own_s)
    residuals, scores = fit.residuals[chosen], fit.scores[chosen]
    sways = np.zeros(len(residuals))
    for blocks, least in _SWAY_ERRORS.items():
        if (size := blocks * int(best.sum()) | 1) <= len(residuals):
            low, high = (
                ndimage.rank_filter(scores, rank, size, mode="mirror")
                for rank in (size // _DISSENT, -1 - size // _DISSENT)
            )
            off = np.abs(ndimage.median_filter(residuals, size, mode="mirror"))
            sways = np.maximum(sways, off * ((low > least) | (high < -least)))
    return fit.points.own_s[chosen], np.maximum(_SWAY_PEAK * sways, _steps(fit)[chosen])


def _steps(fit: Fit) -> Series:
    """The step in the residuals before each lag: a bend cuts one that is too small for a jump."""
    sizes, errors = local_steps(fit, fit.weights)
    return np.append(0, np.abs(sizes) * (np.abs(sizes) > _STEP_ERRORS * errors))


def missed_jump(fit: Fit) -> float:
    """A device that is seen to lose a little again and again also does so unseen."""
    sizes = np.abs(fit.jump_sizes[0])
    small = sizes < _MISSABLE_S
    if small.sum() < _MANY or np.median(np.diff(np.array(fit.shape.jumps_s)[small])) > _OFTEN_S:
        return 0.0
    return float(np.median(sizes[small]))


def hidden_loss(fit: Fit, wobble_s: float) -> float:
    """What a loss too small to be fitted leaves on either side, if the lags spread enough."""
    weights = fit.weights[fit.used]
    spread_s = float(np.sqrt(np.average(fit.residuals[fit.used] ** 2, weights=weights)))
    return min(wobble_s / 2, _SPREADS * spread_s)
