"""Finding the regions whose tiles move together.

The search starts where neighbouring tiles agree best, and grows from there. So a torso of a few
tiles is found in a wide room, and two sleepers stay two.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import cv2
import numpy as np
from numpy.typing import NDArray

from importers.video import waves
from importers.video.shifts import TINY, Grid, Mask, Table

_MOST_REGIONS = 4  # two sleepers, a fan and a clock
_MOST_CHANNELS = 240
_ROUNDING = 0.1  # grey levels; no picture of bytes is quieter
_FAINTEST = 0.3  # of the noise in one channel; a wide region adds up to much more
_AGREEING = 0.04  # mean correlation of neighbours, from which a region is tried
_EDGE = 0.2  # of the best tile's share of motion that is the region's
_CHANCE_S = 3.0  # over the seconds looked at: the share of noise that any waveform explains
_OWN_WAY = 0.3  # of its power, by which a part of a body may differ from the whole
_LEAST_ALIKE = 0.25  # what two regions read of each other's motion, multiplied
_GAP = np.ones((3, 3), np.uint8)  # smooth cloth shows no motion, yet does not end a region


@dataclass(frozen=True)
class MovingRegion:
    """A waveform of 1 does `shape` to `channels`; `weights` turns them back into the waveform.

    `sides` is 1 on one half of the region and -1 on the other: chest and abdomen.
    """

    channels: NDArray[np.intp]
    weights: Table
    shape: Table
    texture: Table
    sides: Table
    shift: Table  # of every channel of the picture, at a waveform of 1; in widths of a tile
    area: Table  # for each tile, the share of its motion that is the region's
    noise: float  # in the waveform
    contrast: float  # power in its best channels, over the least that can be believed there

    def wave(self, band: Table) -> Table:
        return band.take(self.channels, axis=1) @ self.weights

    def gain_for(self, later: MovingRegion) -> float:
        """What gives a later region's waveform the sign and size of this one.

        Each region reads a little low in the other's time, since it was fitted to its own. Taken
        one way only, that would shrink the breaths from piece to piece, by half in a night.
        """
        forward, backward = (
            float(one.weights * one.texture @ other.shift[one.channels])
            for one, other in ((self, later), (later, self))
        )
        return forward / math.sqrt(max(forward * backward, _LEAST_ALIKE))

    def scaled(self, gain: np.float32) -> MovingRegion:
        """With a waveform that is `gain` times as large."""
        weights, shape, shift = self.weights * gain, self.shape / gain, self.shift / gain
        return replace(self, weights=weights, shape=shape, shift=shift)

    def relit(self, texture: Table) -> MovingRegion:
        """With the same gain in a picture whose contrast has changed."""
        gain = texture[self.channels] / self.texture
        weights, shape = self.weights / gain, self.shape * gain
        return replace(self, weights=weights, shape=shape, texture=texture[self.channels])


class Search:
    """`doubt` is power in each channel that is no motion of its own, beside the picture's noise."""

    def __init__(self, band: Table, doubt: Table, texture: Table, grid: Grid) -> None:
        self._texture = texture
        self._band, self._grid, self._power = band, grid, waves.powers(band)
        quiet = np.quantile(self._power, 0.4)
        self._floor = doubt + np.float32(quiet + _ROUNDING**2)
        self._least = doubt + np.float32(_FAINTEST) * (self._floor - doubt)
        self._chance = min(0.5, _CHANCE_S * waves.SEARCH_HZ / len(band))

    def regions(self, earlier: Sequence[MovingRegion]) -> Iterator[MovingRegion]:
        """First the `earlier` ones as they are now, then new ones."""
        agreement = self._agreement()
        taken = np.zeros(self._grid, bool)
        for k in range(_MOST_REGIONS):
            if k < len(earlier):
                seed = earlier[k].area.reshape(self._grid) > 0.5 * earlier[k].area.max()
                wave = earlier[k].wave(self._band)
            else:
                best = np.where(taken, 0, agreement)
                if best.max() < _AGREEING:
                    return
                seed = _grown(best == best.max())
                wave = self._common_wave(seed)
            for _ in range(2):  # a region's waveform is clearer than its seed's
                region = self._fitted(wave, seed, taken)
                wave = region.wave(self._band)
            taken |= _grown(seed | (region.area.reshape(self._grid) > 0))
            if region.area.any():
                yield region

    def _agreement(self) -> Table:
        """For each tile, how well it and those around it move with their neighbours."""
        band, (rows, columns) = self._band, self._grid
        size = np.sqrt((self._power + 2 * self._floor) * len(band))
        total = np.zeros(len(size), np.float32)
        place = np.arange(len(size))
        beside, below = place % columns < columns - 1, place // columns % rows < rows - 1
        for apart, inside in ((1, beside), (columns, below)):
            product = np.einsum("tc,tc->c", band[:, apart:], band[:, :-apart])
            product *= inside[:-apart] / (size[apart:] * size[:-apart])
            total[apart:] += product
            total[:-apart] += product
        by_direction = [_blurred(part) / 4 for part in total.reshape(2, rows, columns)]
        return np.asarray(np.maximum(*by_direction))

    def _common_wave(self, tiles: Mask) -> Table:
        chosen = np.tile(tiles.ravel(), 2)
        alike = self._band[:, chosen] / np.sqrt((self._power + 2 * self._floor)[chosen])
        return np.asarray(alike @ np.linalg.eigh(alike.T @ alike)[1][:, -1], np.float32)

    def _fitted(self, wave: Table, seed: Mask, taken: Mask) -> MovingRegion:
        wave = wave / np.float32(np.linalg.norm(wave) + TINY)
        shape = wave @ self._band / np.float32(np.sqrt(len(wave)))
        rest = np.maximum(self._power - shape**2, 0)
        clear = np.maximum(shape**2 - self._chance * (rest + self._floor), 0)
        area = self._area(clear / (self._power + 2 * self._floor), seed, taken)
        # A channel counts by how little else it does, and no single edge speaks for the body.
        noise = self._floor + np.maximum(rest - _OWN_WAY * clear, 0) + 0.02 * clear
        share = np.tile(area > 0, 2) * clear / noise
        channels = np.sort(np.argsort(-share)[: min(_MOST_CHANNELS, np.count_nonzero(share))])
        shift = np.asarray(shape / self._texture, np.float32)
        shape, share = shape[channels], share[channels]
        share /= share.sum() + TINY
        weights = share / shape
        return MovingRegion(
            channels,
            weights,
            shape,
            self._texture[channels],
            self._sides(channels, weights, share),
            shift,
            area,
            float(np.sqrt(weights**2 @ noise[channels])),
            float(share @ (shape**2 / self._least[channels])),
        )

    def _area(self, explained: Table, seed: Mask, taken: Mask) -> Table:
        """The tiles that move with a waveform and are joined to the seed."""
        smooth = _blurred(explained.reshape(2, *self._grid).max(axis=0)) * ~taken
        inside = smooth > _EDGE * smooth[seed].max()
        _, labels = cv2.connectedComponents(_grown(inside).astype(np.uint8))
        joined = np.isin(labels, labels[seed & inside])
        return np.asarray(smooth * (inside & joined), np.float32).ravel()

    def _sides(self, channels: NDArray[np.intp], weights: Table, share: Table) -> Table:
        """Of four ways to cut the region in half, the one whose halves most often disagree."""
        if not len(channels):
            return weights
        y, x = np.divmod(channels % (len(self._power) // 2), self._grid[1])
        cuts = []
        for place in (x + y / self._grid[0], y + x / self._grid[1], x + 1.01 * y, x - 1.01 * y):
            order = np.argsort(place)
            middle = int(np.searchsorted(np.cumsum(share[order]), 0.5))
            cuts.append(np.where(place > place[order[min(middle, len(order) - 1)]], 1, -1))
        sides = np.array(cuts, np.float32)
        balanced = sides - (sides @ share)[:, None]
        disagreement = (self._band[:, channels] @ (balanced * weights).T).var(axis=0)
        return np.asarray(sides[np.argmax(disagreement)])


def _blurred(picture: Table) -> Table:
    return np.asarray(cv2.GaussianBlur(picture, (3, 3), 0.8), np.float32)


def _grown(tiles: Mask) -> Mask:
    return np.asarray(cv2.dilate(tiles.astype(np.uint8), _GAP) > 0)
