"""The camera's own motion, which shifts or turns the whole picture as one."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from importers.video import waves
from importers.video.shifts import TINY, Grid, Mask, Table, zones

WIDE = 4e-3  # of the picture's width: a wider sway is not taken out cleanly
_ZONES = (4, 6)
_TEXTURED = 0.65  # share of the zones that have a say; a codec holds a bare wall still
_FOLLOWS = 0.2  # share of a zone's motion, in the middle zone, that goes with the whole picture
_EVEN = 0.25  # the lower quartile of the zones' motion over the upper
_NEAR_BODY = 1e-3  # of the picture's width: a body that fills the picture moves by more
_BENDS = 0.22  # by this share of its motion, the middle zone of a body departs from a rigid one
_UNEVEN_SWAY = 0.7  # a codec and parallax make a sway depart by less
_AS_ONE = 0.87  # share of the middle tile's motion; real close-ups showed 0.76, a sway 0.96
_OF_NOISE = 0.1  # that counts as a tile's own motion in any case, so that a still tile says no
_LEFT_OVER = 0.07  # of a sway
_SURELY_OVERTONE, _CHANCE_S = 0.6, 8.0  # share of a channel; chance gives seconds over the length
_TREND = 5 * waves.SEARCH_HZ
_QUIETER = 0.75
_ROUNDS = 6

Floats = NDArray[np.float64]


@dataclass(frozen=True)
class Sway:
    """`weights` turns channels into the sway's waveforms; `response` is what they do to channels.

    `size` is from side to side, in widths of the picture. With `bends`, the motion is so large and
    so far from rigid that it may be a body that fills the picture.
    """

    weights: Table
    response: Table
    doubt: Table  # power in each channel that may be left of the sway when it is removed
    size: float
    bends: bool

    def removed(self, table: Table) -> Table:
        return table - (table @ self.weights) @ self.response


def find(band: Table, texture: Table, slant: Table, grid: Grid) -> Sway | None:
    members = zones(grid, _ZONES)
    pooling = np.kron(np.eye(2, dtype=np.float32), members) * texture[:, None]
    strength = np.sqrt(texture @ pooling)
    pooling /= strength
    pooled = np.asarray(band @ pooling, float)
    covariance = pooled.T @ pooled / len(pooled)
    rigid = pooling.T @ _rigid_motions(texture, slant, grid)
    fit = _robust_fit(covariance, rigid)
    textured = _by_zone(strength**2) >= np.quantile(_by_zone(strength**2), 1 - _TEXTURED)
    _, modes = np.linalg.eigh(fit @ covariance @ fit.T)
    kept, sizes, bends = [], [], []
    for mode in modes.T[::-1]:
        trace = pooled @ (mode @ fit)
        size = float(waves.BREATH_OVER_RMS * trace.std() / grid[1])
        misfit = _misfit(pooled, trace, rigid @ mode, textured)
        if misfit is not None and (misfit < _UNEVEN_SWAY or size > _NEAR_BODY):
            kept.append(mode @ fit)
            sizes.append(size)
            bends.append(misfit > _BENDS and size > _NEAR_BODY)
    if not kept:
        return None
    filters = np.asarray(pooling @ np.array(kept).T, np.float32)
    traces = band @ filters
    response = np.linalg.pinv(traces) @ band
    doubt = _left_over(band - traces @ response, traces[:, 0], texture)
    return Sway(filters, response, doubt, sizes[0], bends[0])


def moves_as_one(band: Table, wave: Table, texture: Table) -> bool:
    """Whether all the picture keeps step with a waveform, as it does when the camera moves.

    That holds whatever is near or far, while the parts of a body go somewhat their own ways.
    """
    explained = (wave @ band) ** 2 / (len(wave) * (wave @ wave) + TINY)
    rest = waves.powers(band) - explained
    noise = np.quantile(rest, 0.25) + TINY
    share = explained / (explained + np.maximum(rest - noise, _OF_NOISE * noise))
    return bool(np.median(share[texture >= np.median(texture)]) > _AS_ONE)


def _left_over(rest: Table, trace: Table, texture: Table) -> Table:
    """An edge answers a sway unevenly, and a sharp one in overtones, as a quick breath."""
    sharpest = np.tile(texture.reshape(2, -1).max(axis=0), 2)
    unit = trace / (trace.std() + np.float32(TINY))
    overtones = [unit, *(wave - waves.smoothed(wave, _TREND) for wave in (unit**2, unit**3))]
    power = waves.powers(rest)
    explained = ((np.linalg.qr(np.column_stack(overtones))[0].T @ rest) ** 2).sum(0) / len(rest)
    chance = min(_SURELY_OVERTONE, 0.15 + _CHANCE_S * waves.SEARCH_HZ / len(rest))
    doubt = (_LEFT_OVER * trace.std() * sharpest) ** 2 + 4 * power * (explained > chance * power)
    return np.asarray(doubt, np.float32)


def _misfit(pooled: Floats, trace: Floats, rigid: Floats, textured: Mask) -> float | None:
    """How far the zones depart from a rigid motion; None if most do not go with it at all.

    Only its quieter moments count: a mount sways all the time, and a movement passes.
    """
    size = waves.envelope(trace.astype(np.float32))
    quieter = size <= np.quantile(size, _QUIETER)
    pooled, trace = pooled[quieter], trace[quieter]
    spread = np.linalg.norm(trace) + TINY
    seen, expected = trace @ pooled / spread, rigid * spread

    def ratio(over: Floats, under: Floats) -> Floats:
        return (_by_zone(over) / (_by_zone(under) + TINY))[textured]

    low, high = np.quantile(np.sqrt(ratio(seen**2, expected**2)), [0.25, 0.75])
    if np.median(ratio(seen**2, (pooled**2).sum(axis=0))) < _FOLLOWS or low <= _EVEN * high:
        return None
    return float(np.sqrt(np.median(ratio((seen - expected) ** 2, expected**2))))


def _by_zone(values: NDArray[np.floating]) -> Floats:
    """The sum of both directions."""
    return np.asarray(values.reshape(2, -1).sum(axis=0))


def _rigid_motions(texture: Table, slant: Table, grid: Grid) -> Floats:
    """What a shift to the right, a shift down and a roll, each of one tile, do to each channel."""
    y, x = ((axis.ravel() - axis.mean()) / (max(grid) / 3) for axis in np.indices(grid))
    ones, zeros = np.ones_like(x), np.zeros_like(x)
    right, down = np.column_stack([ones, zeros, -y]), np.column_stack([zeros, ones, x])
    own, other = np.vstack([right, down]), np.vstack([down, right])
    return np.asarray(texture[:, None] * (own + slant[:, None] * other))


def _robust_fit(covariance: Floats, rigid: Floats) -> Floats:
    """From zones to rigid motions. A zone counts by how little it moves on its own."""
    trust = 1 / (np.einsum("zk,zk->z", rigid, rigid) + TINY)
    for _ in range(_ROUNDS):
        fit = np.linalg.pinv((rigid.T * trust) @ rigid) @ (rigid.T * trust)
        rest = np.eye(len(rigid)) - rigid @ fit
        own = ((rest @ covariance) * rest).sum(axis=1)
        trust = 1 / (own + 0.5 * np.median(own) + TINY)
    return np.asarray(fit)
