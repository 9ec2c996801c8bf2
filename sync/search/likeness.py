"""How alike the two sides of a pair are, block by block, at each lag near a guide."""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, ndimage

from sync.cues.pairs import Pair
from sync.search.coarse import Guide
from sync.series import Series, sampled

_AT_ONCE = 256  # blocks, whose transforms then stay in the processor's cache
_SILENCE = 0.003  # mean square below which a block counts as empty
_BEST = 0.97  # squared correlation beyond which a match is no more convincing
_LEAST_MEMORY_S = 30  # of a rough cue
_BINS = 10  # to a sample, in which moments are matched
_EXACT_S, _NEAR_S = 0.015, 0.06  # by which two devices time one beat apart: good ones, poor ones
_NEAR_WORTH = 0.3  # of an exact match
_FEW_MOMENTS = 3  # added to a block's count, so that a few cannot match perfectly


def blocks_of(series: Series, first: int, count: int, size: int) -> Series:
    part = series[first : first + count * size]
    return np.pad(part, (0, count * size - len(part))).reshape(count, size)


def correlations(
    pair: Pair, guide: Guide, first: int, count: int, size: int, band: int, *, blind: bool = False
) -> Series:
    """For each block of `size` samples, the correlation at each lag within `band` of the guide.

    If `blind`, a waveform's cycles may be turned by any angle. It then has no peak at each breath,
    but only one, where the pattern of the breaths matches.
    """
    if count > _AT_ONCE:
        parts = [(first + k * size, min(_AT_ONCE, count - k)) for k in range(0, count, _AT_ONCE)]
        return np.concatenate(
            [correlations(pair, guide, *p, size, band, blind=blind) for p in parts]
        )
    if pair.times_s:
        return _coincidences(*pair.times_s, pair.rate_hz, guide, first, (count, size, band))
    mine = blocks_of(pair.own, first, count, size)
    other = _warped(pair, guide, first - band, first + count * size + band)
    length = fft.next_fast_len(size + 2 * band, real=True)
    spectra, silence = np.conj(fft.rfft(mine, length)), _SILENCE * size

    def products(series: Series) -> Series:
        theirs = sliding_window_view(series, size + 2 * band)[::size]
        return np.asarray(fft.irfft(fft.rfft(theirs, length) * spectra, length)[:, : 2 * band + 1])

    def sums(series: Series) -> Series:
        running = np.append(0, np.cumsum(series, dtype=np.float64))
        totals = (running[size:] - running[:-size]).astype(np.float32)
        return sliding_window_view(totals, 2 * band + 1)[::size]

    shared, energy = products(other), sums(other**2) + silence
    own_energy = np.sum(mine**2, axis=1, keepdims=True) + silence
    result: Series = shared / np.sqrt(energy * own_energy)
    if pair.kind.any_phase or (blind and pair.kind.waveform):
        # What the same waveform explains further when it is turned by a quarter cycle.
        turned = _quarter_turn(other)
        overlap = sums(other * turned) / energy
        novel = np.maximum(sums(turned**2) - overlap**2 * energy, 0) + silence
        further = (products(turned) - overlap * shared) ** 2 / (novel * own_energy)
        result = np.sqrt(result**2 + further)
    return np.clip(np.abs(result) if pair.kind.waveform else result, 0, 1)


def _quarter_turn(series: Series) -> Series:
    """The Hilbert transform."""
    length = fft.next_fast_len(len(series), real=True)
    return np.asarray(fft.irfft(fft.rfft(series, length) * np.complex64(1j), length)[: len(series)])


def _warped(pair: Pair, guide: Guide, first: int, stop: int) -> Series:
    """The other device's series at the device's own samples from `first` to `stop`."""
    samples = np.arange(first, stop, dtype=np.float64)
    places = samples + guide.lag(samples / pair.rate_hz) * pair.rate_hz
    return sampled(pair.other, places).astype(np.float32)


def _coincidences(
    own_s: Series, other_s: Series, rate_hz: float, guide: Guide, first: int, shape: tuple[int, ...]
) -> Series:
    """The root of the share of a block's moments that meet one of the other's.

    Lags are tried in steps much finer than a sample, and each sample gets the best of its steps.
    """
    count, size, band = shape
    low, high = np.searchsorted(own_s, np.array([first, first + count * size]) / rate_hz)
    own_s = own_s[low:high]
    blocks = np.clip((own_s * rate_hz - first) // size, 0, count - 1).astype(int)
    earliest_s = own_s + guide.lag(own_s) - (band + 0.5) / rate_hz
    starts = np.searchsorted(other_s, earliest_s)
    numbers = np.searchsorted(other_s, earliest_s + (2 * band + 1) / rate_hz) - starts
    mine = np.repeat(np.arange(len(own_s)), numbers)
    theirs = np.arange(len(mine)) + np.repeat(starts + numbers - np.cumsum(numbers), numbers)
    width, bins_a_second = (2 * band + 1) * _BINS, _BINS * rate_hz
    bins = np.minimum(((other_s[theirs] - earliest_s[mine]) * bins_a_second).astype(int), width - 1)
    met = np.bincount(blocks[mine] * width + bins, minlength=count * width).astype(np.float32)
    met = ndimage.correlate1d(met.reshape(count, width), _closeness(bins_a_second), axis=1)
    best = np.maximum.reduce([met[:, step::_BINS] for step in range(_BINS)])
    share = best / (np.bincount(blocks, minlength=count)[:, None] + _FEW_MOMENTS)
    return np.asarray(np.sqrt(np.minimum(share, 1)), np.float32)


def _closeness(bins_a_second: float) -> Series:
    """What two moments count for, by how many bins they lie apart."""
    reach = round(2.5 * _NEAR_S * bins_a_second)
    apart_s = np.arange(-reach, reach + 1) / bins_a_second
    exact, near = (np.exp(-0.5 * (apart_s / width_s) ** 2) for width_s in (_EXACT_S, _NEAR_S))
    return np.asarray((1 - _NEAR_WORTH) * exact + _NEAR_WORTH * near)


def freedom(pair: Pair, size: int) -> float:
    """How many independent values a block holds."""
    least_s = _LEAST_MEMORY_S if pair.rate_hz <= 1 else 0
    return size / pair.rate_hz / max(pair.kind.memory_s, least_s, 2 * pair.resolution_s)


def likeness(pair: Pair, correlation: Series, size: int) -> Series:
    """The log likelihood that two blocks show the same thing, against that they do not."""
    return np.asarray(-0.5 * freedom(pair, size) * np.log1p(-_BEST * correlation**2))
