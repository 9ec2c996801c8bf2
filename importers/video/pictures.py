"""Frames reduced to grey pictures of a working size, a few seconds of them at a time."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any, cast

import av
import cv2
import numpy as np
from numpy.typing import NDArray

from importers.video.footage import Region

Picture = NDArray[np.uint8]

LONGEST_HOLE_S = 60.0  # after a longer one, the picture is taken as new
_MOST_PIXELS = 250_000  # 640 by 360 stays whole: a far chest shows only in the finest folds
_LARGE_PIXELS = 100_000
_TILES = 600  # at least about so many, where tiles of these sizes allow it
_TILE_PIXELS = (4, 12)
_COARSEST_TILE = 4  # pixels across; a picture is not halved to smaller tiles
_TICK_S, _SHORT_STEP = 0.1, 0.8  # of frames closer than this share of a tick, one a tick is enough
_BATCH_FRAMES, _BATCH_S = 64, 6.0  # a batch shares one set of gradients
_STILL_WIDTH = 160
_PLANAR_LUMA = frozenset(
    [*(f"yuv{j}{s}p" for j in ("", "j") for s in (420, 422, 444, 411)), "gray", "nv12", "nv21"]
)


@dataclass(frozen=True)
class Batch:
    """`pictures` begins with the frame before the first of `times_s`, which was at `after_s`."""

    after_s: float
    times_s: NDArray[np.float64]
    keys: NDArray[np.bool_]  # key frames
    pictures: Picture
    tile: int  # pixels across


def within(picture: NDArray[Any], region: Region | None) -> NDArray[Any]:
    if region is None:
        return picture
    height, width = picture.shape[:2]
    left, top = min(int(region[0] * width), width - 2), min(int(region[1] * height), height - 2)
    right, bottom = max(left + 2, round(region[2] * width)), max(top + 2, round(region[3] * height))
    return picture[top:bottom, left:right]


class Reducer:
    """Cuts every frame into the grid of tiles that suits a `size`, in height and width.

    At a `thrift` of 1, pictures are halved once more, which is four times as quick and follows
    larger motion. At 2, only five a second are taken as well, as they always are of a `long` video
    of large pictures, whose tiles would fill the memory. The grid stays the same.
    """

    def __init__(self, size: tuple[int, int], region: Region | None, *, long: bool) -> None:
        self.thrift = 0
        self._region, self._latest = region, np.zeros(size, np.uint8)
        self._size = height, width = within(self._latest, region).shape
        self._still_size = _STILL_WIDTH, max(2, _STILL_WIDTH * size[0] // size[1])
        self._halvings = 0
        while (height * width) >> (2 * self._halvings) > _MOST_PIXELS:
            self._halvings += 1
        tile = np.sqrt(height * width / _TILES) / 2**self._halvings
        self._tile = int(np.clip(round(tile), *_TILE_PIXELS))
        if self._tile >= 2 * _COARSEST_TILE:
            self._tile += self._tile % 2
        step = self._tile << self._halvings
        self.grid = max(2, height // step), max(2, width // step)
        self._used = self.grid[0] * step, self.grid[1] * step
        self._large = long and self.grid[0] * self.grid[1] * self._tile**2 > _LARGE_PIXELS
        self.covered = min(1, self._used[0] / height), min(1, self._used[1] / width)

    def batches(self, frames: Iterable[tuple[float, av.VideoFrame]]) -> Iterator[Batch]:
        times: list[float] = []
        keys: list[bool] = []
        stack = self._begun()
        for time_s, key, luma in self._one_a_tick(frames):
            if times and (len(keys) == _BATCH_FRAMES or time_s - times[0] > _BATCH_S) and keys:
                yield self._batch(times, keys, stack)
                times, keys, stack = times[-1:], [], self._begun()
            self._latest = luma
            if not times or time_s - times[-1] > LONGEST_HOLE_S:
                times, keys, stack = [time_s - 1e-3], [], self._begun()
            times.append(time_s)
            keys.append(key)
            self._reduce(luma, stack[len(keys)])
        if keys:
            yield self._batch(times, keys, stack)

    @property
    def most_thrift(self) -> int:
        """A picture that is too small to halve costs little anyway."""
        return 2 - self._large if self._tile >= 2 * _COARSEST_TILE else 0

    def still(self) -> Picture:
        """The whole of the latest frame, small."""
        small = cv2.resize(self._latest, self._still_size, interpolation=cv2.INTER_AREA)
        return np.asarray(small, np.uint8)

    def _one_a_tick(
        self, frames: Iterable[tuple[float, av.VideoFrame]]
    ) -> Iterator[tuple[float, bool, Picture]]:
        """Time, whether a key frame has come since the last, and brightness.

        The last frame always counts, since the next span goes on from it.
        """
        last_s, key, time_s = -1.0, False, -1.0
        for time_s, frame in frames:
            key = key or frame.key_frame
            tick_s = 2 * _TICK_S if self._large or self.thrift == 2 else _TICK_S
            if time_s - last_s >= _SHORT_STEP * tick_s or time_s // tick_s != last_s // tick_s:
                yield time_s, key, _luma(frame)
                last_s, key = time_s, False
        if time_s > last_s:
            yield time_s, key, _luma(frame)

    def _begun(self) -> Picture:
        tile = self._tile // 2 if self.thrift else self._tile
        stack = np.empty((_BATCH_FRAMES + 1, self.grid[0] * tile, self.grid[1] * tile), np.uint8)
        self._reduce(self._latest, stack[0])
        return stack

    def _batch(self, times: list[float], keys: list[bool], stack: Picture) -> Batch:
        tile = stack.shape[1] // self.grid[0]
        return Batch(times[0], np.array(times[1:]), np.array(keys), stack[: len(times)], tile)

    def _reduce(self, luma: Picture, into: Picture) -> None:
        """Halving is OpenCV's quickest reduction."""
        part, (height, width) = within(luma, self._region), self._used
        if part.shape != self._size or len(part) < height or part.shape[1] < width:
            part = cv2.resize(part, (width, height), interpolation=cv2.INTER_AREA)
        part = part[:height, :width]
        while len(part) > 2 * len(into):
            part = cv2.resize(part, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA)
        cv2.resize(part, into.shape[::-1], into, interpolation=cv2.INTER_AREA)


def _luma(frame: av.VideoFrame) -> Picture:
    """The brightness plane, in place where the pixel format has one."""
    if frame.format.name not in _PLANAR_LUMA:
        frame = frame.reformat(format="gray")
    plane = frame.planes[0]
    rows = np.frombuffer(cast(memoryview, plane), np.uint8, plane.line_size * plane.height)
    return rows.reshape(plane.height, -1)[:, : plane.width]
