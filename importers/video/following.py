"""Following a region from frame to frame: its breathing, and the movement around it."""

from __future__ import annotations

from dataclasses import dataclass

import cv2
import numpy as np
from numpy.typing import NDArray

from importers.video.regions import MovingRegion
from importers.video.shifts import TINY, Grid, Mask, Shifts, Table
from importers.video.sway import Sway

_SAME_TEXTURE = (0.55, 1.8)  # times a tile's usual texture; beyond, something stands before it
_STRAY = 5.0  # times a channel's usual departure from its region: dust, an insect, a hand
_ROUNDING = 0.3  # grey levels
_MISFIT = 0.4  # of a large breath's step, by which a tile may differ without any movement
_LEAST_SHOWN = 0.2  # of a region, to follow it by
_WATCHED = 160  # channels, in which movement is looked for
_AROUND = 0.25  # of a region's breadth, on each side: shoulders, arms and hips
_BODY, _ROOM = 0.75, 0.9  # quantile of the channels that tells a movement; specks reach fewer
_SAMPLED_ROWS = 200


@dataclass(frozen=True)
class Followed:
    """A value for each frame."""

    whole: Table  # steps of the waveform
    opposed: Table  # steps of one half less the other, halved
    unrest: Table  # in units of what the tiles do at rest
    hidden: Mask


class Follower:
    """For the frames of one pose. `tame` is their steps without stray ones and movements."""

    def __init__(
        self, shifts: Shifts, tame: Table, calm: Mask, sway: Sway | None, grid: Grid
    ) -> None:
        self._shifts, self._grid = shifts, grid
        self._sway, self._swaying = sway, tame @ sway.weights if sway else None
        self._tame = tame
        at_rest = np.flatnonzero(calm if calm.any() else ~calm)
        self._at_rest = at_rest[:: 1 + len(at_rest) // _SAMPLED_ROWS | 1]

    def rough(self, region: MovingRegion) -> Table:
        """The waveform's steps, good enough to judge it by."""
        return self._steadied(self._tame, region.channels) @ region.weights

    def untamed(self, region: MovingRegion) -> Table:
        """The same with its stray steps and movements."""
        return self._steadied(self._shifts.steps, region.channels) @ region.weights

    def follow(self, region: MovingRegion) -> Followed:
        steps = self._steadied(self._shifts.steps, region.channels)
        gain = self._shifts.texture[:, region.channels] / region.texture
        shown = ((gain > _SAME_TEXTURE[0]) & (gain < _SAME_TEXTURE[1]))[self._shifts.batch]
        shape = gain[self._shifts.batch] * region.shape
        halves = region.weights[:, None] * (region.sides[:, None] == np.array([1, -1]))
        side = (region.sides < 0).astype(np.intp)

        both = _halves(self._steadied(self._tame, region.channels), shape, halves)[1]
        departure = np.abs(steps - both[:, side] * shape)
        departure /= self._usual(departure, both.mean(axis=1), region.shape)
        general = np.maximum(_quantile(departure[:, ::3], 0.5), 1)
        trusted = shown & (departure < _STRAY * general[:, None])
        whole, both = _halves(steps * trusted, shape * trusted, halves)

        watched = self._around(region)
        rest, breathing = self._steadied(self._shifts.steps, watched), np.zeros(len(watched), "f4")
        _, here, there = np.intersect1d(watched, region.channels, return_indices=True)
        rest[:, here] -= both[:, side[there]] * shape[:, there]
        breathing[here] = region.shape[there]
        rest = np.abs(rest)
        unrest = _quantile(rest / self._usual(rest, whole, breathing), _BODY)
        hidden = shown @ (region.weights * region.shape) < _LEAST_SHOWN
        return Followed(whole, (both[:, 0] - both[:, 1]) / 2, unrest, hidden)

    def unrest(self) -> Table:
        """Of the whole picture, for when it is not known where the sleeper lies."""
        size = np.abs(self._steadied(self._shifts.steps, _some(np.arange(self._tame.shape[1]))))
        return _quantile(size / (_quantile(size[self._at_rest].T, 0.7) + _ROUNDING), _ROOM) / 1.5

    def _steadied(self, steps: Table, channels: NDArray[np.intp]) -> Table:
        chosen = steps.take(channels, axis=1)
        if self._sway and self._swaying is not None:
            chosen -= self._swaying @ self._sway.response[:, channels]
        return chosen

    def _usual(self, departure: Table, whole: Table, shape: Table) -> Table:
        """How far each channel departs from the region's breathing at rest."""
        breath = np.quantile(np.abs(whole[self._at_rest]), 0.85)
        noise = _quantile(departure[self._at_rest].T, 0.7) + _ROUNDING
        return np.asarray(np.hypot(noise, _MISFIT * breath * shape), np.float32)

    def _around(self, region: MovingRegion) -> NDArray[np.intp]:
        inside = (region.area > 0).reshape(self._grid).astype(np.uint8)
        reach = round(_AROUND * np.sqrt(inside.sum()))
        near = cv2.dilate(inside, np.ones((2 * reach + 1,) * 2, np.uint8))
        return _some(np.flatnonzero(np.tile(near.ravel(), 2)))


def _halves(steps: Table, shape: Table, halves: Table) -> tuple[Table, Table]:
    """The step of the whole region, and that of each half; a half that is not seen follows."""
    moved, shown = steps @ halves, shape @ halves
    whole = moved.sum(axis=1) / np.maximum(shown.sum(axis=1), _LEAST_SHOWN)
    seen = shown > _LEAST_SHOWN / 2
    return whole, np.where(seen, moved / (shown + np.float32(TINY)), whole[:, None])


def _some(channels: NDArray[np.intp]) -> NDArray[np.intp]:
    picked = np.linspace(0, len(channels) - 1, min(_WATCHED, len(channels)))
    return channels[picked.astype(np.intp)]


def _quantile(table: Table, share: float) -> Table:
    """Of each row. Short rows are sorted more quickly than numpy finds a quantile."""
    return np.asarray(np.sort(table, axis=1)[:, int(share * table.shape[1])])
