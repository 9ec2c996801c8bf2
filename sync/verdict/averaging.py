"""How late a device reports, because it averages over the last seconds.

An average blunts a signal, and how it does tells its length. Single beats are never averaged, so
they are put through averages of each length and kind, and the one that then looks most like the
oximeter is taken. Of two oximeters, only the difference in bluntness shows.
"""

from __future__ import annotations

import numpy as np
from scipy import fft

from sync.cues.pairs import Pair, each_second
from sync.series import Series, sampled

_DELAYS_S = np.arange(0, 20.5, 0.5)  # the mean age of what an average holds
_SHIFTS_S = np.arange(-25, 25.1, 0.25)
_PIECE_S = 256
_SLOWEST_HZ = 0.01  # slower changes are alike under any average
_FEWEST_PIECES, _MOST_PIECES = 4, 200
_COHERENT, _FEWEST_FREQUENCIES = 0.6, 4  # where two sides share more than their rounding
_USUAL_SPREAD_S = 2.0  # of the ages in the shorter of two oximeters' averages
_AGE_TO_SPREAD = 1.4  # 1 for a fading mean, 1.7 for a moving one
_SLOWEST_SAMPLE_S = 10  # a slower device's samples hide its averaging


def lateness_s(pair: Pair, own_s: Series, lags_s: Series) -> float:
    """By how much the lags at the given times exceed the clock's, through averaging."""
    if not pair.readings or pair.resolution_s > _SLOWEST_SAMPLE_S or len(own_s) < _FEWEST_PIECES:
        return 0.0
    stride = -(-len(own_s) // _MOST_PIECES)
    own, other = pair.readings
    mine, theirs = _spectra(each_second(own), each_second(other), own_s[::stride], lags_s[::stride])
    hertz = fft.rfftfreq(_PIECE_S)
    band = (hertz >= _SLOWEST_HZ) & (hertz < 0.5 / max(pair.resolution_s, 2))
    mine, theirs, omega = mine[:, band], theirs[:, band], 2 * np.pi * hertz[band]
    if own.source == "beats":
        return _behind_s(theirs, mine, omega)
    if other.source == "beats":
        return -_behind_s(mine, theirs, omega)
    return _blunter_s(theirs, mine, omega)


def _blunter_s(first: Series, second: Series, omega: Series) -> float:
    """How far the first of two averaged sides is behind the second; negative if it is ahead.

    An average whose ages have the variance v takes v * omega**2 off the logarithm of the power.
    """
    one, two = (np.sum(np.abs(side) ** 2, axis=0) + 1e-12 for side in (first, second))
    coherence = np.abs(np.sum(first * np.conj(second), axis=0)) ** 2 / (one * two)
    shared = np.logical_and.accumulate(coherence > _COHERENT)
    if shared.sum() < _FEWEST_FREQUENCIES:
        return 0.0
    variance = np.polyfit(omega[shared] ** 2, np.log(two / one)[shared], 1)[0]
    further_s = np.sqrt(abs(variance) + _USUAL_SPREAD_S**2) - _USUAL_SPREAD_S
    return float(np.sign(variance) * min(_AGE_TO_SPREAD * further_s, _DELAYS_S[-1]))


def _spectra(own: Series, other: Series, own_s: Series, lags_s: Series) -> tuple[Series, Series]:
    """Of the changes in each piece, with the same weight for each piece."""
    starts = np.maximum(np.rint(own_s).astype(int) - _PIECE_S // 2, 0)
    starts = np.minimum(starts, max(0, len(own) - _PIECE_S - 1))
    mine = sampled(own, starts[:, None] + np.arange(_PIECE_S + 1.0))
    places = np.clip((starts + lags_s)[:, None] + np.arange(_PIECE_S + 1), 0, len(other) - 1)
    theirs = sampled(other, places)
    changes = [np.diff(side) * np.hanning(_PIECE_S) for side in (mine, theirs)]
    first, second = (
        fft.rfft(c / (np.linalg.norm(c, axis=1, keepdims=True) + 1e-9)) for c in changes
    )
    return first, second


def _behind_s(blunt: Series, sharp: Series, omega: Series) -> float:
    """How far one side would be behind the other by the average that explains it best.

    The pieces are laid over one another as they match best, so the shift that goes with the best
    average is the part of their lag that the average accounts for.
    """
    shared, power = np.sum(blunt * np.conj(sharp), axis=0), np.sum(np.abs(sharp) ** 2, axis=0)
    turn = _DELAYS_S[:, None] * omega
    moving_means, fading_means = np.sinc(turn / np.pi) * np.exp(-1j * turn), 1 / (1 + 1j * turn)
    averages = np.vstack([moving_means, fading_means])
    matches = ((shared * np.conj(averages)) @ np.exp(-1j * omega[:, None] * _SHIFTS_S)).real
    matches /= np.sqrt(np.abs(averages) ** 2 @ power + 1e-12)[:, None]
    return float(_SHIFTS_S[matches.max(axis=0).argmax()])
