"""How much of a measured lag may be the sensors' doing instead of the clock's.

A clock shifts all frequencies alike, while a filter, a slow sensor or the body shifts each by
another amount. So the lag is measured twice, in the fundamental and in the harmonics. A
low-pass filter shifts both nearly alike, but it also dulls the harmonics.

A delay that changes no shape is the same thing as a clock offset, and no signal can reveal it.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy import fft

from sync.cues.pairs import Pair
from sync.series import Series, sampled

_GROUPS = 12  # of blocks, whose scatter gives the standard error
_MOST_BLOCKS = 600
_HARMONICS = (1.6, 3.5)  # times the fundamental
_SIGNIFICANT = 4.5  # standard errors
_LEAST_S = 0.0015  # what resampling to the working rate leaves
_SLOWEST_BIN = 3  # of a block's spectrum: 6 breaths a minute
_IN_PHASE = 0.8  # of a band's power, for two waveforms to count as alike
_BEDDING_S = 0.6  # by which a camera may be late, where too little was seen to tell
_IN_A_ROW = 3.0  # times the gap, by which several slow filters in a row delay the breaths
_HIGH_PASS = 1.5  # such a filter moves the fundamental by 4/3 of the gap
_SHIFTS_S = np.arange(-2.5, 2.51, 0.05)  # at which the pattern of the breaths is matched
_LEAST_TURN_S, _TURN_MARGIN = 0.2, 1.6  # the taper shortens that lag, and posture changes it
_AROUND = 0.3  # of the fundamental, on either side of it and of its double
_OWN_BLUR = 0.6  # samples: resampling here dulls a waveform as a filter with this delay would

Spectra = np.ndarray[tuple[int, ...], np.dtype[np.complex128]]


def sensor_delay(pair: Pair, own_s: Series, lags_s: Series) -> float:
    """A bound on the delay between a pair's sensors, from the blocks around the given times.

    It is the pair's floor, unless the two waveforms prove to be shaped alike or unlike.
    """
    if not pair.kind.waveform:
        return pair.floor_s
    unknown_s = pair.floor_s if pair.kind.provable else _BEDDING_S
    if len(own_s) < 2 * _GROUPS:
        return unknown_s
    stride = -(-len(own_s) // _MOST_BLOCKS)
    mine, theirs = _spectra(pair, own_s[::stride], lags_s[::stride])
    spectra = mine * np.conj(theirs)
    omega = 2 * np.pi * fft.rfftfreq(pair.block, 1 / pair.rate_hz)
    fundamental = omega[_SLOWEST_BIN + np.argmax(spectra.real.sum(axis=0)[_SLOWEST_BIN:])]
    groups = np.array([part.sum(axis=0) for part in np.array_split(spectra, _GROUPS)])
    if not (gap := _gap(groups, omega, fundamental)):
        return unknown_s
    dulled = _low_pass_delay(mine, theirs, omega, fundamental) if pair.kind.worn else 0.0
    dulled = dulled if dulled > _OWN_BLUR / pair.rate_hz else 0.0
    turned = _turn_delay(groups, omega)
    if not pair.kind.provable:
        # Bedding and a camera's denoising are low-pass filters, which noise may hide.
        most_s = gap.size_s + gap.error_s
        return max(turned, pair.floor_s + max(_gap_delay(most_s, fundamental), _IN_A_ROW * most_s))
    if gap.size_s > _SIGNIFICANT * gap.error_s:
        return max(pair.floor_s, dulled, turned, _gap_delay(gap.size_s, fundamental))
    if gap.steady and not (dulled or turned):
        return min(pair.floor_s, max(_LEAST_S, 4 / 3 * math.hypot(gap.size_s, gap.error_s)))
    return max(pair.floor_s, dulled, turned)


def _gap_delay(gap_s: float, fundamental: float) -> float:
    """A low-pass filter of delay d opens a gap of a little under d**3 * fundamental**2."""
    return max(_HIGH_PASS * gap_s, float(np.cbrt(2 * gap_s / fundamental**2)))


class _Gap(NamedTuple):
    """Between the lags of the fundamental and of the harmonics; `steady` if both match well."""

    size_s: float
    error_s: float
    steady: bool


def _gap(groups: Spectra, omega: Series, fundamental: float) -> _Gap | None:
    high = omega > _HARMONICS[0] * fundamental
    bands = [~high, high & (omega < _HARMONICS[1] * fundamental)]
    turn = np.array([groups.imag @ (omega * band) for band in bands])
    power = np.array([groups.real @ (omega**2 * band) for band in bands]).sum(axis=1)
    size = np.array([np.abs(groups) @ (omega**2 * band) for band in bands]).sum(axis=1)
    if not size.all():
        return None
    apart = np.diff(turn / size[:, None], axis=0)[0]
    error_s = float(apart.std(ddof=1) * np.sqrt(_GROUPS))
    return _Gap(abs(float(apart.sum())), error_s, bool(np.all(power > _IN_PHASE * size)))


def _turn_delay(groups: Spectra, omega: Series) -> float:
    """What a sensor that turns the breaths may have added: their pattern matches elsewhere."""
    envelopes = np.abs((groups * omega) @ np.exp(1j * omega[:, None] * _SHIFTS_S))
    apart_s = abs(float(_SHIFTS_S[envelopes.sum(axis=0).argmax()]))
    return _TURN_MARGIN * apart_s if apart_s > _LEAST_TURN_S else 0.0


def _low_pass_delay(mine: Spectra, theirs: Spectra, omega: Series, fundamental: float) -> float:
    """The longest delay of a filter that dulls one side's harmonics; zero if noise explains it.

    A band's gain lies between its two regressions, of each side on the other.
    """
    shared = np.abs(np.sum(mine * np.conj(theirs), axis=0))
    ratio = omega / fundamental
    bands = np.array([np.abs(ratio - harmonic) < _AROUND for harmonic in (1, 2)], float)
    both = bands @ shared
    if not both.all():
        return 0.0
    own, other = (bands @ np.sum(np.abs(side) ** 2, axis=0) for side in (mine, theirs))
    tilt = abs(float(np.diff(np.log(own / other))[0])) / 2
    slack = float(np.log(own * other / both**2).sum()) / 2
    if tilt <= slack:
        return 0.0
    # The gain of a first-order filter with delay d is 1 / sqrt(1 + (omega * d)**2).
    low, high = bands @ (shared * omega**2) / both
    fall = np.exp(2 * (tilt + slack))
    return float(np.sqrt((fall - 1) / max(high - fall * low, low)))


def _spectra(pair: Pair, own_s: Series, lags_s: Series) -> tuple[Spectra, Spectra]:
    """Of each block on both sides, weighted by how clean it is and turned to the same sign."""
    starts = np.maximum(np.rint(own_s * pair.rate_hz).astype(int) - pair.block // 2, 0)
    mine = sampled(pair.own, starts[:, None] + np.arange(pair.block, dtype=float))
    places = (starts + lags_s * pair.rate_hz)[:, None] + np.arange(pair.block)
    theirs = sampled(pair.other, places)
    taper = np.hanning(pair.block)
    mine, theirs = mine * taper, theirs * taper
    mine, theirs = (v / np.sqrt(np.sum(v**2, 1, keepdims=True) + 1e-9) for v in (mine, theirs))
    match = np.sum(mine * theirs, axis=1, keepdims=True)
    weight = np.sqrt(np.abs(match) / (1.002 - match**2))
    return fft.rfft(mine * weight), fft.rfft(theirs * weight * np.sign(match))
