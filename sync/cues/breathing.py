"""Breathing as a waveform, and as its depth and pace, which no polarity or phase alters."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from scipy import fft, ndimage

from sync.cues.offered import Offer, Sensed, once
from sync.cues.pairs import Kind, Pair, rough_pair
from sync.series import (
    RATE_HZ,
    Series,
    detrended,
    filled,
    mean_of,
    regrid,
    running_median,
    smooth,
    typical,
    varies,
)

_WAVEFORM = partial(Kind, "breathing", rhythmic=True, waveform=True)
# The same quantity at the same place: only the delays of the anti-alias filters differ.
SAME_SENSOR = _WAVEFORM(0.02, 0.15, provable=True, worn=True)
# Chest, belly and bed move a few degrees apart.
OTHER_BELT = _WAVEFORM(0.05, 0.5, provable=True, worn=True)
BED = _WAVEFORM(0.05, 0.5, provable=True)
# A camera, or a sensor of unknown place. Compression moves faint motion by up to a frame, either
# way and without changing its shape.
UNPLACED = _WAVEFORM(0.07, 0.5)
# Flow is the slope of volume only on paper: sensors and their filters turn the breaths by any
# angle, and an obstructed airway turns them further. Their pattern stays within tenths of a second.
FLOW_AND_EFFORT = Kind("breathing", 0.4, 1.0, 4, rhythmic=True, any_phase=True)
# A thermistor takes some tenths of a second to warm.
THERMAL = Kind("breathing", 0.6, 1.0, 4, rhythmic=True, any_phase=True)
TWO_THERMISTORS = _WAVEFORM(0.15, 0.7)
# These are smoothed over a breath.
DEPTH = Kind("breathing depth", 1, 4, 40)
PACE = Kind("breathing rate", 1, 4, 40)

ROLES = ("effort", "flow", "bed")
TREND_S = 20
_SLOWEST_HZ = 1.5  # a slower trace does not show single breaths
_MOST_PAIRS = 3  # so that a sensor may come off
_MOST_BED_SENSORS = 16
_SLOWEST_S, _QUICKEST_S = 5.0, 0.3  # of what is kept in a waveform
_SIZE_S, _USUAL_S = 2.5, 120  # over which a breath's size, and the usual size, are taken
_FAINT = 0.3  # of the usual size; fainter breathing is not magnified
_ARTEFACT = 2.0  # times the usual size
_USUAL_RADIANS_S = 1.6  # 15 breaths a minute
_BAND_HZ = (0.1, 0.6)
_ANALYTIC_HZ = 2
_PACE_S, _USUAL_PACE_S = 3.5, 60
_WILDEST_PACE = 3  # times its usual departure
_MIX_S = 20  # over which a bed's sensors are taken to feel the same mix


@dataclass(frozen=True, eq=False)
class Breath:
    """One breathing sensor. `role` is flow or effort; `raw` keeps its artefacts."""

    role: str
    site: str
    raw: Series
    rate_hz: float

    @cached_property
    def wave(self) -> Series:
        """Breaths of about unit size, zero where missing and faded under an artefact."""
        wave = smooth(detrended(filled(self.raw), _SLOWEST_S), _QUICKEST_S)
        wave[np.isnan(self.raw)] = 0
        size = smooth(np.abs(wave), _SIZE_S, passes=2)
        usual = np.maximum(running_median(size, _USUAL_S), _FAINT * typical(size))
        return np.asarray(wave / (usual * np.maximum(1, size / (_ARTEFACT * usual)) ** 2))

    @property
    def flow(self) -> Series:
        """The airflow that a chest's movement implies is a quarter of a breath earlier."""
        return self.wave if self.role == "flow" else _slope(self.wave)


def _slope(wave: Series) -> Series:
    return np.gradient(wave) * (RATE_HZ / _USUAL_RADIANS_S)


def rough_pairs(own: Offer, other: Offer) -> list[Pair]:
    if not (own.has(*ROLES) and other.has(*ROLES)):
        return []
    return [
        *rough_pair(DEPTH, depth(own), depth(other), TREND_S),
        *rough_pair(PACE, _pace(own), _pace(other), TREND_S),
    ]


def fine_pairs(own: Offer, other: Offer) -> list[Pair]:
    """The best matched pairs of sensors."""
    if not (own.has(*ROLES) and other.has(*ROLES)):
        return []
    options = [(mine, theirs) for mine in breaths(own) for theirs in breaths(other)]
    pairs: list[Pair] = []
    taken: set[Breath] = set()
    for mine, theirs in sorted(options, key=lambda option: _kind(*option).floor_s):
        if len(pairs) < _MOST_PAIRS and not {mine, theirs} <= taken:
            taken |= {mine, theirs}
            pairs.append(_paired(mine, theirs))
    return pairs


def _paired(own: Breath, other: Breath) -> Pair:
    kind, sides = _kind(own, other), (own.wave, other.wave)
    if kind.any_phase:  # the pattern is sharpest in the quick parts of the breaths
        sides = _slope(own.wave), _slope(other.wave)
    name = other.site if other.role == "effort" else "airflow"
    return Pair(replace(kind, cue=f"breathing ({name or 'effort'})"), *sides, RATE_HZ)


def _kind(own: Breath, other: Breath) -> Kind:
    if "thermal" in (own.site, other.site):
        return TWO_THERMISTORS if own.site == other.site else THERMAL
    if own.role != other.role:
        return FLOW_AND_EFFORT
    if "" in (own.site, other.site):
        return UNPLACED
    if "bed" in (own.site, other.site):
        return BED
    return SAME_SENSOR if own.site == other.site else OTHER_BELT


@once
def breaths(offer: Offer) -> list[Breath]:
    """The first live sensor of each role and site."""
    found: dict[tuple[str, str], Breath] = {}
    for trace in offer.traces("effort", "flow", slowest_hz=_SLOWEST_HZ):
        if (trace.role, trace.site) not in found and varies(raw := regrid(trace)):
            found[trace.role, trace.site] = Breath(trace.role, trace.site, raw, trace.rate_hz)
    if bed := bed_sensors(offer):
        found["effort", "bed"] = Breath("effort", "bed", _unmixed(bed), RATE_HZ)
    return list(found.values())


@once
def bed_sensors(offer: Offer) -> list[Series]:
    traces = offer.traces("bed", slowest_hz=_SLOWEST_HZ)[:_MOST_BED_SENSORS]
    return [series for series in map(regrid, traces) if varies(series)]


def _unmixed(channels: Sequence[Series]) -> Series:
    """One breathing signal from a bed's sensors: their first principal component, as it changes."""
    hop = _MIX_S * RATE_HZ
    size = min(map(len, channels))
    count = -(-size // hop)
    waves = np.zeros((len(channels), count * hop), np.float32)
    for row, channel in zip(waves, channels, strict=True):
        row[:size] = detrended(filled(channel[:size]), _SLOWEST_S)
    tiles = waves.reshape(len(channels), count, hop).transpose(1, 0, 2)
    spread = (tiles @ tiles.transpose(0, 2, 1)).astype(np.float64)
    spread /= np.trace(spread, axis1=1, axis2=2)[:, None, None] + 1e-300
    spread += ndimage.uniform_filter1d(spread, 3, axis=0)
    mixes = np.linalg.eigh(spread)[1][:, :, -1]
    turned = np.sum(mixes[1:] * mixes[:-1], axis=1) < 0
    mixes[1:] *= np.cumprod(np.where(turned, -1, 1))[:, None]
    result: Series = np.einsum("tc,tcs->ts", mixes.astype(np.float32), tiles).ravel()[:size]
    result[np.all([np.isnan(channel[:size]) for channel in channels], axis=0)] = np.nan
    return result


def depth(offer: Offer) -> Sensed | None:
    """The logarithm of the breaths' size."""
    depths = [depth for depth, _ in _depths_and_paces(offer)]
    return Sensed(mean_of(depths), each_second=True) if depths else None


def _pace(offer: Offer) -> Sensed | None:
    """How the breaths' rate departs from the usual."""
    paces = [pace for _, pace in _depths_and_paces(offer)]
    return Sensed(mean_of(paces), each_second=True) if paces else None


@once
def _depths_and_paces(offer: Offer) -> list[tuple[Series, Series]]:
    found = []
    for breath in breaths(offer):
        analytic = _analytic(breath.wave)
        size = smooth(np.abs(analytic), _SIZE_S, _ANALYTIC_HZ)
        depth, pace = np.log(size + _FAINT), _turning(analytic, size)
        found.append((depth[::_ANALYTIC_HZ], pace[::_ANALYTIC_HZ]))
    return found


def _analytic(wave: Series) -> Series:
    """The breathing band as a complex signal at _ANALYTIC_HZ, which turns once a breath."""
    slow = smooth(wave, 1 / _ANALYTIC_HZ)[:: RATE_HZ // _ANALYTIC_HZ]
    size = fft.next_fast_len(len(slow) + 64)
    hertz = fft.fftfreq(size, 1 / _ANALYTIC_HZ)
    low, high = _BAND_HZ
    rising, falling = np.clip(hertz / low - 0.5, 0, 1), np.clip(2 - 1.5 * hertz / high, 0, 1)
    gain = (2 * rising * falling).astype(np.float32)
    return np.asarray(fft.ifft(fft.fft(slow, size) * gain)[: len(slow)])


def _turning(analytic: Series, size: Series) -> Series:
    """How much faster than usual the signal turns; faded where the breaths are faint."""
    turn = np.roll(analytic, -1) * np.conj(np.roll(analytic, 1))
    pace = np.arctan2(*(smooth(part, _PACE_S, _ANALYTIC_HZ) for part in (turn.imag, turn.real)))
    pace = (pace - running_median(pace, _USUAL_PACE_S, _ANALYTIC_HZ)) * np.minimum(size, 1) ** 2
    limit = _WILDEST_PACE * typical(np.abs(pace))
    return np.asarray(np.clip(pace, -limit, limit))
