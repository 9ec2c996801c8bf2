"""The two methods of López Picazo, Solà-Soler, Fiz and Jané, as published.

"Sincronización de sistemas de monitorización para el estudio de ronquidos en las distintas fases
del sueño en pacientes con SAHS". Each gives one delay, without drift, and checks nothing.
"""

from __future__ import annotations

import numpy as np
from scipy import fft

from sync.clock import ClockMap
from sync.cues.offered import Offer
from sync.cues.sound import snoring
from sync.model import Alignment, Lag
from sync.remarks import Code, Remark
from sync.search.likeness import blocks_of
from sync.series import RATE_HZ, Series, regrid
from sync.verdict.refusals import unaligned

_LONGEST_DELAY_S = 120
_PIECE_S = 300
_USE_AUTO = "Align with the method auto, which uses every shared cue and checks its result."


def first_change(own: Offer, other: Offer) -> Alignment:
    """The delay between the two devices' first changes of position.

    If it is negative or over 120 s, the next changes are tried. A negative delay is taken only if
    there is no positive one, and the smallest if none is under 120 s.

    Details that the paper leaves open:
    - "The next changes" are the second of both devices, then the third of both, and so on.
    - A change is any step of the position, read once a second; flicker is not removed.
    - The delay is positive if the device started after the reference.
    - "The smallest" of negative delays is the one nearest to zero.
    """
    mine, theirs = _steps(own), _steps(other)
    for side, steps in ((own, mine), (other, theirs)):
        if not len(steps):
            reason = f"{side.name} has no position channel that changes, which first-change needs."
            return unaligned(Code.NO_CUE, reason, _USE_AUTO, "first-change")
    count = min(len(mine), len(theirs))
    delays = theirs[:count] - mine[:count]
    usual = np.flatnonzero((delays >= 0) & (delays <= _LONGEST_DELAY_S))
    allowed = np.flatnonzero(delays >= 0) if (delays >= 0).any() else np.arange(count)
    index = usual[0] if len(usual) else allowed[np.abs(delays[allowed]).argmin()]
    lag = Lag(float(mine[index]), float(delays[index]), 1.0, "position")
    caution = "it rests on one change of position"
    return _unverified("first-change", own, other, lag.lag_s, (lag,), caution)


def _steps(offer: Offer) -> Series:
    for trace in offer.traces("position"):
        values = regrid(trace, held=True)[::RATE_HZ]
        known = np.flatnonzero(~np.isnan(values))
        return np.asarray(known[1:][np.diff(values[known]) != 0], float)
    return np.empty(0)


def snore(own: Offer, other: Offer) -> Alignment:
    """The mean of the delays at which 5 min pieces of the two devices' snoring correlate best.

    Details that the paper leaves open:
    - Snoring is the loudness above its background at 10 Hz, or the marked snores if there is no
      sound.
    - A piece is compared with the reference at the same elapsed time, up to 5 min either way.
    - Pieces in which either device heard nothing are left out; all others count equally.
    """
    mine, heard = snoring(own), snoring(other)
    if mine is None or heard is None:
        name = own.name if mine is None else other.name
        reason = f"{name} has no sound, snore channel or marked snores, which snore needs."
        return unaligned(Code.NO_CUE, reason, _USE_AUTO, "snore")
    size = _PIECE_S * RATE_HZ
    theirs, lags = np.pad(heard, size), []
    for first in range(0, len(mine) - size + 1, size):
        piece, around = (
            mine[first : first + size],
            blocks_of(theirs, first, 1, 3 * size),
        )
        if min(piece.sum(), around[0, size : 2 * size].sum()) >= RATE_HZ:
            spectrum = fft.rfft(around[0]) * np.conj(fft.rfft(piece - piece.mean(), 3 * size))
            delay = (int(fft.irfft(spectrum)[: 2 * size + 1].argmax()) - size) / RATE_HZ
            lags.append(
                Lag(first / RATE_HZ + _PIECE_S / 2, delay, 1 / RATE_HZ, "snoring and sound")
            )
    if not lags:
        reason = f"There is no 5 min piece in which both {own.name} and {other.name} hold snoring."
        return unaligned(Code.NO_CUE, reason, _USE_AUTO, "snore")
    delays = np.array([lag.lag_s for lag in lags])
    caution = (
        f"it is the mean of {len(lags)} delays from {delays.min():.1f} to {delays.max():.1f} s"
    )
    return _unverified("snore", own, other, float(delays.mean()), tuple(lags), caution)


def _unverified(
    method: str, own: Offer, other: Offer, delay_s: float, lags: tuple[Lag, ...], caution: str
) -> Alignment:
    cause = f"Not verified: {caution}, ignores drift, and may be minutes off."
    return Alignment(
        "aligned",
        ClockMap.straight(own.duration_s, delay_s),
        method,
        remarks=(Remark(Code.UNCHECKED, cause, _USE_AUTO),),
        via=other.name,
        cues=(lags[0].cue,),
        lags=lags,
    )
