"""Stills of the night's poses, with maps of where the breathing was."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray

from importers.video.footage import Region, upright
from importers.video.pictures import Picture, within
from importers.video.pieces import Mover, Piece
from importers.video.shifts import Grid, Table
from importers.video.sleepers import breathing_map
from importers.video.ticks import RATE_HZ
from importers.video.tracking import FIRST_POSE

_SHOWN_POSE_S = 30  # a pose that is held for less gets no picture


@dataclass(frozen=True)
class Canvas:
    """How the tiles lie in a still. `region` and `size` are of the frames as they are stored."""

    grid: Grid
    covered: tuple[float, float]  # the share of the region's height and width that has tiles
    region: Region | None
    size: tuple[int, ...]
    turns: int

    def drawn(self, tiles: Table) -> Picture:
        """A value from 0 to 1 for each tile, as an upright picture."""
        picture = np.zeros(self.size, np.uint8)
        part = within(picture, self.region)
        height, width = (
            max(1, round(n * c)) for n, c in zip(part.shape, self.covered, strict=True)
        )
        if len(tiles) > 1:
            part[:height, :width] = cv2.resize(255 * tiles.reshape(self.grid), (width, height))
        return upright(picture, self.turns)

    def centre(self, tiles: Table) -> tuple[float, float]:
        """From the left and from the top of the upright picture, 0 to 1."""
        picture = self.drawn(tiles / (tiles.max() or 1))
        moments = cv2.moments(picture)
        mass, (height, width) = moments["m00"] or 1, picture.shape
        return (moments["m10"] / mass + 0.5) / width, (moments["m01"] / mass + 0.5) / height


def arrays(
    pieces: Sequence[Piece],
    movers: Sequence[Mover | None],
    stills: Mapping[float, Picture],
    canvas: Canvas,
) -> dict[str, NDArray[Any]]:
    """For each lasting pose: its onset, a still, and where its breathing was."""
    seconds = np.array([len(piece) / RATE_HZ for piece in pieces], np.float32)
    firsts = [k for k, piece in enumerate(pieces) if piece.turn > FIRST_POSE or not k]
    lengths = np.add.reduceat(seconds, firsts)
    onsets, shown, maps = [], [], []
    for first, stop, length in zip(firsts, [*firsts[1:], len(pieces)], lengths, strict=True):
        if length >= min(_SHOWN_POSE_S, lengths.max()):
            onsets.append(pieces[first].first / RATE_HZ)
            nearest = min(stills, key=lambda t: abs(t - onsets[-1] - length / 2))
            shown.append(upright(stills[nearest], canvas.turns))
            seen = breathing_map(movers[first:stop], seconds[first:stop])
            maps.append(canvas.drawn(seen / max(seen.max(), length / 2)))
    return {
        "picture_onsets_s": np.array(onsets),
        "pictures": np.array(shown),
        "motion_maps": np.array(maps),
    }
