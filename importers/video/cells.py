"""Frames reduced to a small grid of mean brightnesses, a batch at a time."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any, cast

import av
import cv2
import numpy as np
from numpy.typing import NDArray

Table = NDArray[np.float32]  # a row for each moment, a column for each cell
Region = tuple[float, float, float, float]

LONGEST_HOLE_S = 60.0  # after a longer one, the picture is taken as new
_CELLS = 1200  # about: 40 by 30
_FINEST_CELL = 4  # pixels across after halving; bytes are too coarse to be halved further
_TICK_S, _SHORT_STEP_S = 0.1, 0.08  # of frames so close, one a tick is enough
_BATCH = 300
_PICTURE_WIDTH = 160
_PLANAR_LUMA = frozenset(
    [*(f"yuv{j}{s}p" for j in ("", "j") for s in (420, 422, 444, 411)), "gray", "nv12", "nv21"]
)


@dataclass(frozen=True)
class Batch:
    times_s: NDArray[np.float64]
    keys: NDArray[np.bool_]  # key frames
    cells: Table
    shape: tuple[int, int]  # rows and columns of cells
    picture: NDArray[np.uint8]  # the whole of the last frame, small


def batches(
    frames: Iterable[tuple[float, av.VideoFrame]], region: Region | None
) -> Iterator[Batch]:
    """All batches have the first frame's grid, whatever the size of later frames."""
    reducer, last_s, key = None, -1.0, False
    for time_s, frame in frames:
        key = key or frame.key_frame
        if time_s - last_s < _SHORT_STEP_S and time_s // _TICK_S == last_s // _TICK_S:
            continue
        reducer = reducer or _Reducer(_luma(frame), region)
        if len(reducer.times_s) == _BATCH or (reducer.times_s and time_s - last_s > LONGEST_HOLE_S):
            yield reducer.take()
        reducer.add(time_s, key, _luma(frame))
        last_s, key = time_s, False
    if reducer:
        yield reducer.take()


def _luma(frame: av.VideoFrame) -> NDArray[np.uint8]:
    """The brightness plane, in place where the pixel format has one."""
    if frame.format.name not in _PLANAR_LUMA:
        frame = frame.reformat(format="gray")
    plane = frame.planes[0]
    rows = np.frombuffer(cast(memoryview, plane), np.uint8, plane.line_size * plane.height)
    return rows.reshape(plane.height, -1)[:, : plane.width]


def within(picture: NDArray[Any], region: Region | None) -> NDArray[Any]:
    if region is None:
        return picture
    height, width = picture.shape
    left, top = int(region[0] * width), int(region[1] * height)
    right, bottom = max(left + 2, round(region[2] * width)), max(top + 2, round(region[3] * height))
    return picture[top:bottom, left:right]


class _Reducer:
    """Halving is OpenCV's quickest reduction; the last step is done for a whole batch at once."""

    def __init__(self, luma: NDArray[np.uint8], region: Region | None) -> None:
        self._region, self._last = region, luma
        self._size = height, width = within(luma, region).shape
        cell, self._halvings = np.sqrt(height * width / _CELLS), 0
        while cell >= 1.5 * _FINEST_CELL:
            cell, self._halvings = cell / 2, self._halvings + 1
        self._cell = max(1, int(cell + 0.3))
        step = self._cell << self._halvings
        self._shape = rows, columns = max(1, height // step), max(1, width // step)
        self._used = rows * step, columns * step
        self._stack = np.empty((_BATCH, rows * self._cell, columns * self._cell), np.uint8)
        self._picture_size = _PICTURE_WIDTH, max(2, _PICTURE_WIDTH * len(luma) // luma.shape[1])
        self.times_s: list[float] = []
        self._keys: list[bool] = []

    def add(self, time_s: float, key: bool, luma: NDArray[np.uint8]) -> None:
        self._last, part = luma, within(luma, self._region)
        if part.shape != self._size or len(part) < self._used[0] or part.shape[1] < self._used[1]:
            part = cv2.resize(part, self._used[::-1], interpolation=cv2.INTER_AREA)
        part = part[: self._used[0], : self._used[1]]
        for _ in range(self._halvings):
            part = cv2.resize(part, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA)
        self._stack[len(self.times_s)] = part
        self.times_s.append(time_s)
        self._keys.append(key)

    def take(self) -> Batch:
        count, (rows, columns) = len(self.times_s), self._shape
        tall = self._stack[:count].reshape(-1, self._stack.shape[2])
        lines = tall[:: self._cell].astype(np.uint16)
        for line in range(1, self._cell):
            lines += tall[line :: self._cell]
        sums = lines[:, :: self._cell].astype(np.float32)
        for column in range(1, self._cell):
            sums += lines[:, column :: self._cell]
        cells = sums.reshape(count, rows * columns) / np.float32(self._cell**2)
        picture = cv2.resize(self._last, self._picture_size, interpolation=cv2.INTER_AREA)
        times, keys = np.array(self.times_s), np.array(self._keys, bool)
        self.times_s, self._keys = [], []
        return Batch(times, keys, cells, self._shape, np.asarray(picture, np.uint8))
