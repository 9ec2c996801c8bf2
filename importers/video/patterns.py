"""Finding breathing among the cells.

A motion of less than a cell changes each cell in proportion to the motion, so breathing is one
fixed pattern of brightening and darkening times one waveform. Each cell is scaled to the same
weight before the search, so that a wide, faint chest wins over a small, bright clock.
"""

from __future__ import annotations

from dataclasses import dataclass

import cv2
import numpy as np
from numpy.typing import NDArray
from scipy import fft, ndimage

from importers.video.cells import Table
from importers.video.changes import RATE_HZ, running_sum

Mask = NDArray[np.bool_]

THINNING = 2
SEARCH_HZ = RATE_HZ // THINNING
PERIODS_S = (0.7, 10.0)  # from a newborn's breath to a slow adult's
_TREND_S = 5
_COMPONENTS = 6
_RHYTHM_WINDOW_S = 30
_MACHINE_LAGS_S = (100, 125)  # breathing has lost its phase by then; a fan or a clock has not
_MACHINE_LIKENESS = 0.6
_STANDS_OUT = (1.1, 1.35)  # the waveform's size over the noise's, for a quality of 0 and of 1
_RHYTHMIC = (0.28, 0.42)
_TINY = 1e-12


@dataclass(frozen=True)
class Pattern:
    """`weights` turns cells into the waveform; `shape` is what the waveform does to the cells.

    `sides` is 1 on one half of the breathing region and -1 on the other: chest and abdomen.
    """

    weights: Table
    shape: Table
    sides: Table
    region: Table  # the share of each cell's motion that is breathing
    quality: float
    mechanical: bool


def in_band(steps: Table) -> Table:
    """The cells' brightness at SEARCH_HZ, without noise above or drift below breathing."""
    level = running_sum(steps)
    quick = cv2.blur(level, (1, 3), borderType=cv2.BORDER_REPLICATE)[::THINNING]
    slow = cv2.blur(quick, (1, _TREND_S * SEARCH_HZ), borderType=cv2.BORDER_REPLICATE)
    return np.asarray(quick - slow, np.float32)


def machines(band: Table, grid: tuple[int, int]) -> Mask | None:
    """The cells that repeat like clockwork, and their neighbours; None if it is too soon to say."""
    low, high = (lag * SEARCH_HZ for lag in _MACHINE_LAGS_S)
    if len(band) < 1.5 * high:
        return None
    signs = np.ascontiguousarray(np.sign(band).T)
    size = fft.next_fast_len(len(band) + high, real=True)
    spectrum = fft.rfft(signs - signs.mean(axis=1, keepdims=True), size)
    likeness = fft.irfft(spectrum.real**2 + spectrum.imag**2, size)[:, low:high]
    found = (likeness / (len(band) - np.arange(low, high))).max(axis=1) > _MACHINE_LIKENESS
    return np.asarray(ndimage.binary_dilation(found.reshape(grid), np.ones((3, 3), bool)).ravel())


def find(band: Table, still: Table, machine: Mask, grid: tuple[int, int]) -> Pattern:
    """The breathing in rows of one pose. Clockwork is taken only if nothing else has a rhythm."""
    size = np.sqrt(np.einsum("tc,tc->t", band, band))
    band = band / np.maximum(1, size / (2 * np.quantile(size, 0.8) + _TINY))[:, None]
    found = _among(band, still, ~machine, machine, grid)
    if machine.any() and (found.quality < 0.5 or found.mechanical):
        whole = _among(band, still, np.ones_like(machine), machine, grid)
        return whole if whole.quality >= found.quality else found
    return found


def _among(band: Table, still: Table, free: Mask, machine: Mask, grid: tuple[int, int]) -> Pattern:
    power = np.einsum("tc,tc->c", band, band) / len(band)
    floor = np.float32(np.median(power) + 0.01 * power.mean() + _TINY)
    waves, sizes = _components(band * (free / np.sqrt(power + floor)))
    rhythms = np.array([rhythm(wave) for wave in waves[:3]])
    best = int(np.argmax(sizes[:3] * _ramp(rhythms, (0.15, 0.5))))
    wave = waves[best]
    for _ in range(2):  # the region's own waveform is clearer than the whole picture's
        weights, shape, region = _fitted(band, wave, power, floor, still, grid)
        wave = band @ weights
        wave /= np.linalg.norm(wave) + _TINY
    stands_out = _ramp(sizes[best] / (sizes[-1] + _TINY), _STANDS_OUT)
    quality = float(stands_out * _ramp(rhythm(wave), _RHYTHMIC))
    share = np.maximum(weights * shape, 0)
    mechanical = bool(share[machine].sum() > 0.5 * share.sum())
    return Pattern(weights, shape, _sides(band, weights, share, grid), region, quality, mechanical)


def _fitted(
    band: Table, wave: Table, power: Table, floor: np.float32, still: Table, grid: tuple[int, int]
) -> tuple[Table, Table, Table]:
    """Weights, shape and region of a waveform. A cell counts by how little else it does."""
    shape = wave @ band / np.float32(np.sqrt(len(band)))
    explained = (shape**2 / (power + 0.1 * floor)).reshape(grid)
    region = np.asarray(cv2.GaussianBlur(explained, (0, 0), 1.2), np.float32).ravel()
    inside = np.clip(region / (0.1 * region.max() + _TINY) - 0.5, 0, 1)
    trust = inside / (power - shape**2 + floor)
    shape = shape * (inside > 0)
    light = np.stack([still, np.ones_like(still)])  # what a change of the light would do
    leak = np.linalg.lstsq((light * trust) @ light.T, (light * trust) @ shape, rcond=1e-6)[0]
    weights = np.asarray(trust * (shape - leak @ light), np.float32)
    return weights / (weights @ shape + np.float32(_TINY)), shape, region * inside


def _ramp(value: NDArray[np.float64] | float, ends: tuple[float, float]) -> NDArray[np.float64]:
    return np.asarray(np.interp(value, ends, (0.0, 1.0)))


def _components(table: Table) -> tuple[Table, Table]:
    """The strongest waveforms as rows of unit length, and their sizes, by subspace iteration."""
    start = np.random.default_rng(0).standard_normal((table.shape[1], _COMPONENTS), np.float32)
    waves = np.linalg.qr(table @ start)[0]
    for _ in range(3):
        waves = np.linalg.qr(table @ (waves.T @ table).T)[0]
    turn, sizes, _ = np.linalg.svd(waves.T @ table, full_matrices=False)
    return np.asarray((waves @ turn).T, np.float32), np.asarray(sizes, np.float32)


def rhythm(wave: Table) -> float:
    """How well a waveform repeats after one breath, from 0 to 1, where it is large."""
    length = min(len(wave), _RHYTHM_WINDOW_S * SEARCH_HZ)
    windows = wave[: len(wave) // length * length].reshape(-1, length)
    likeness = fft.irfft(np.abs(fft.rfft(windows, 2 * length)) ** 2)[:, :length]
    low, high = (round(period * SEARCH_HZ) for period in PERIODS_S)
    likeness = likeness[:, : max(low + 1, min(high, 2 * length // 3))]
    likeness *= length / (length - np.arange(likeness.shape[1]))
    peaks = (likeness * np.logical_or.accumulate(likeness < 0, axis=1))[:, low:].max(axis=1)
    return float(peaks.sum() / (likeness[:, 0].sum() + _TINY))


def _sides(band: Table, weights: Table, share: Table, grid: tuple[int, int]) -> Table:
    """Of four ways to cut the region in half, the one whose halves most often disagree."""
    y, x = (axis.ravel() for axis in np.indices(grid))
    cuts = []
    for place in (x + y / grid[0], y + x / grid[1], x + 1.01 * y, x - 1.01 * y):
        order = np.argsort(place)
        middle = np.searchsorted(np.cumsum(share[order]), share.sum() / 2)
        cuts.append(np.where(place > place[order[min(middle, len(order) - 1)]], 1, -1))
    sides = np.array(cuts, np.float32)
    return np.asarray(sides[np.argmax((band @ (sides * weights).T).var(axis=0))])
