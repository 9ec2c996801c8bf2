"""How far each tile of the picture shifts from frame to frame.

A shift of less than a pixel changes a tile by its own gradient times the shift. So each frame is
projected on the gradients of the batch's mean picture. The gradients are taken less their mean in
the tile, so that light that comes and goes is no shift.

A channel is one tile in one direction: first all tiles to the right, then all tiles downward.
"""

from __future__ import annotations

from dataclasses import dataclass, fields, replace

import cv2
import numpy as np
from numpy.typing import NDArray

from importers.video.pictures import Batch, Picture

Table = NDArray[np.float32]
Mask = NDArray[np.bool_]
Grid = tuple[int, int]  # rows and columns of tiles

TINY = 1e-12
BRIDGED_S = 1.5  # dropped frames are interpolated for so long; a longer hole is missing
_DARK = 8.0  # grey levels added to a brightness that is divided by
_BLANK = 1.5  # grey levels of contrast among the tiles; a picture with less shows nothing
_STRIP_PIXELS = 200_000  # of a batch are worked on at a time, which fits a processor's cache
_SAMPLED = 7  # every such tile tells the exposure
_SPARE_ROWS = 5000  # frames; more than a piece usually waits for
_WIDE = 250  # columns


@dataclass(frozen=True)
class Shifts:
    """A row for each frame, of what happened since the frame before; and a row for each batch.

    `steps` is in grey levels, so that its noise is alike in all channels. Divided by `texture` it
    is a shift, in widths of a tile.
    """

    times_s: NDArray[np.float64]
    periods_s: NDArray[np.float64]
    keys: Mask
    missing: Mask
    steps: Table
    brightening: Table  # of each tile, apart from exposure, as a share of the picture's brightness
    batch: NDArray[np.intp]  # the frame's row in the tables below
    texture: Table
    slant: Table  # how much a channel responds to a shift in the other direction
    brightness: Table

    def __len__(self) -> int:
        return len(self.times_s)

    def __getitem__(self, rows: slice) -> Shifts:
        by_frame = [getattr(self, field.name)[rows] for field in fields(self)[:-3]]
        first, last = by_frame[-1][[0, -1]]
        by_frame[-1] = by_frame[-1] - first
        by_batch = [getattr(self, field.name)[first : last + 1] for field in fields(self)[-3:]]
        return Shifts(*by_frame, *by_batch)


class Backlog:
    """Shifts as they come, to be worked on together.

    The large tables go into one with room to spare. Only its filled rows take memory, and the
    system gets all of that back, which it would not from many small ones.
    """

    def __init__(self, first: Shifts) -> None:
        self.from_s, self.to_s = float(first.times_s[0]), 0.0
        self._rows, self._tiles = 0, first.brightening.shape[1]
        self._table = np.empty((0, 3 * self._tiles), np.float32)
        self._parts: list[Shifts] = []
        self.add(first)

    def add(self, shifts: Shifts) -> None:
        start, stop = self._rows, self._rows + len(shifts)
        if stop > len(self._table):
            filled = self._table[:start]
            self._table = np.empty((stop + _SPARE_ROWS, 3 * self._tiles), np.float32)
            self._table[:start] = filled
        np.concatenate([shifts.steps, shifts.brightening], axis=1, out=self._table[start:stop])
        nothing = np.empty(0, np.float32)
        self._parts.append(replace(shifts, steps=nothing, brightening=nothing))
        self._rows, self.to_s = stop, float(shifts.times_s[-1])

    def joined(self) -> Shifts:
        parts = self._parts
        columns = {f.name: [getattr(part, f.name) for part in parts] for f in fields(Shifts)}
        firsts = np.cumsum([0, *(len(part.texture) for part in parts[:-1])])
        columns["batch"] = [part.batch + first for part, first in zip(parts, firsts, strict=True)]
        small = Shifts(**{name: np.concatenate(column) for name, column in columns.items()})
        steps, brightening = np.hsplit(self._table[: self._rows], [2 * self._tiles])
        return replace(small, steps=steps, brightening=brightening)


def measured(batch: Batch) -> Shifts:
    count, tile = len(batch.pictures), batch.tile
    total = cv2.reduce(batch.pictures.reshape(count, -1), 0, cv2.REDUCE_SUM, dtype=cv2.CV_32F)
    mean = np.asarray(total / count, np.float32).reshape(batch.pictures.shape[1:])
    kernels, texture, slant = _kernels(mean, tile)
    levels = _projected(batch.pictures, kernels, tile)
    change, lit = levels[1:] - levels[:-1], levels[:, 2, ::_SAMPLED]
    exposure = _middle(change[:, 2, ::_SAMPLED] / (lit[:-1] + np.float32(_DARK)))
    usual = levels.mean(axis=0)
    usual[2] += _DARK
    change -= exposure[:, None, None] * usual
    periods = np.diff(batch.times_s, prepend=batch.after_s)
    blank = lit.std(axis=1) < _BLANK
    missing = (periods > BRIDGED_S) | blank[1:] | blank[:-1]
    change[missing] = 0
    return Shifts(
        batch.times_s,
        periods,
        batch.keys,
        missing,
        change[:, :2].reshape(count - 1, -1),
        change[:, 2] / usual[2].mean(),
        np.zeros(count - 1, np.intp),
        texture.reshape(1, -1),
        slant.reshape(1, -1),
        usual[2:],
    )


def _projected(pictures: Picture, kernels: Table, tile: int) -> Table:
    """For each frame: right, down and brightness, each of all tiles."""
    count, height, width = pictures.shape
    levels = np.empty((count, 3, len(kernels)), np.float32)
    strip = tile * max(1, _STRIP_PIXELS // (count * tile * width))
    for top in range(0, height, strip):
        by_pixel = cv2.transpose(pictures[:, top : top + strip].reshape(count, -1))
        pixels = _by_tile(by_pixel.reshape(-1, width, count), tile)
        first = top * width // tile**2
        tiles = slice(first, first + len(pixels))
        levels[..., tiles] = (kernels[tiles] @ pixels).transpose(2, 1, 0)
    return levels


def _middle(table: Table) -> Table:
    """The median of each row: a fan or a passer-by is no change of exposure."""
    return np.asarray(np.sort(table, axis=1)[:, table.shape[1] // 2])


def _by_tile(layers: NDArray[np.generic], tile: int) -> Table:
    """From (height, width, layers) to (tiles, pixels of a tile, layers)."""
    height, width, depth = layers.shape
    split = layers.reshape(height // tile, tile, width // tile, tile * depth).swapaxes(1, 2)
    return split.astype(np.float32, order="C").reshape(-1, tile**2, depth)


def _kernels(picture: Table, tile: int) -> tuple[Table, Table, Table]:
    """For each tile, what to multiply its pixels by; and each channel's texture and slant."""
    kernels = np.empty((picture.size // tile**2, 3, tile**2), np.float32)
    average = kernels[:, 2] = np.full(tile**2, tile**-2, np.float32)
    for k, slope in enumerate([(1, 0), (0, 1)]):
        gradient = cv2.Sobel(picture, -1, *slope, scale=-tile / 8, borderType=cv2.BORDER_REPLICATE)
        tiled = _by_tile(gradient[..., None], tile)[..., 0]
        kernels[:, k] = tiled - (tiled @ average)[:, None]
    slopes = kernels[:, :2]
    energy = np.einsum("tkp,tkp->kt", slopes, slopes) + np.float32(1)
    slant = np.einsum("tp,tp->t", slopes[:, 0], slopes[:, 1]) / energy
    texture = np.sqrt(energy)
    slopes /= texture.T[..., None]
    return kernels, texture, slant


def running_sum(table: Table) -> Table:
    """Down the rows. In a wide table, numpy's own is several times slower."""
    if table.shape[1] < _WIDE:
        return np.cumsum(table, axis=0)
    total = table.copy()
    for row in range(1, len(total)):
        total[row] += total[row - 1]
    return total


def zones(grid: Grid, shape: Grid) -> Table:
    """For each tile, a 1 in the column of the zone that it lies in."""
    rows, columns = (np.arange(n) * parts // n for n, parts in zip(grid, shape, strict=True))
    members = np.eye(shape[0] * shape[1], dtype=np.float32)
    members = members[(rows[:, None] * shape[1] + columns).ravel()]
    return np.asarray(members[:, members.any(axis=0)])
