"""A camera, or a video file played as one."""

from __future__ import annotations

import datetime as dt
import queue
import threading
import time
from collections.abc import Generator, Iterator
from contextlib import closing
from pathlib import Path
from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray

import importers
from fusion._live.motion import Motion
from fusion._live.packets import MOVEMENT, TICKS_HZ, Channel, Pace, Packet
from importers import Floats, InputError
from importers.video.clips import timed_frames

Pictures = Generator[tuple[float, Floats] | None]  # seconds and cells; None while none comes

_CELLS = (40, 30)
_LONGEST_HOLD = 5  # ticks for which a picture stands in for those that did not come
_FROZEN = 2 * TICKS_HZ  # ticks without any change; a working sensor always has noise


class Camera:
    rate_hz, damaged = TICKS_HZ, 0
    channels: tuple[Channel, ...] = (Channel("Breathing", TICKS_HZ, "", -20, 20), MOVEMENT)

    def __init__(self, name: str, pictures: Pictures, start: dt.datetime | None) -> None:
        self.name, self.start, self._pictures = name, start, pictures

    def packets(self) -> Iterator[Packet | None]:
        motion, last, unchanged = None, None, 0
        with closing(self._pictures):
            for item in _by_tick(self._pictures):
                if item is None:
                    yield None
                    continue
                tick, cells = item
                unchanged = unchanged + 1 if last is not None and (cells == last).all() else 0
                motion, last = motion or Motion(cells), cells
                if unchanged > _FROZEN:
                    yield None
                    continue
                volume, flow, movement = motion.step(cells)
                values = np.array([volume]), np.array([100 * movement])
                yield Packet(tick, np.array([flow]), values, movement)


def _by_tick(pictures: Pictures) -> Iterator[tuple[int, Floats] | None]:
    """The mean picture of each tenth of a second."""
    tick, gathered = 0, list[Floats]()
    for item in pictures:
        if item is None:
            yield None
            continue
        following = int(item[0] * TICKS_HZ + 1e-3)
        if following > tick and gathered:
            cells = np.mean(gathered, axis=0)
            held = following - tick if following - tick <= _LONGEST_HOLD else 1
            yield from ((tick + k, cells) for k in range(held))
            gathered.clear()
        tick = max(tick, following)
        gathered.append(item[1])


def _cells(grey: NDArray[Any]) -> Floats:
    cells = cv2.resize(grey.astype(np.float32), _CELLS, interpolation=cv2.INTER_AREA)
    return np.asarray(cells.ravel(), float)


def from_device(number: int) -> Camera:
    capture = cv2.VideoCapture(number)
    if not capture.isOpened():
        remedy = (
            "Plug it in, close other programs that use it, and allow camera access in the "
            "system's privacy settings. The first camera is 0."
        )
        raise InputError(f"camera {number}", "it cannot be opened", remedy)
    return Camera(f"camera {number}", _captured(capture, number), dt.datetime.now())


def _captured(capture: cv2.VideoCapture, number: int) -> Pictures:
    """Read on a thread, since a camera that hangs must not hold up a STOP."""
    pictures: queue.Queue[tuple[float, Floats]] = queue.Queue()
    ended, began = threading.Event(), time.monotonic()

    def read() -> None:
        while not ended.is_set():
            got, picture = capture.read()
            if got:
                grey = picture if picture.ndim == 2 else cv2.cvtColor(picture, cv2.COLOR_BGR2GRAY)
                pictures.put((time.monotonic() - began, _cells(grey)))
            elif not ended.wait(1):
                capture.open(number)
        capture.release()

    reader = threading.Thread(target=read, daemon=True)
    reader.start()
    try:
        while True:
            try:
                item = pictures.get(timeout=0.05)
            except queue.Empty:
                item = None
            yield item if item and time.monotonic() - began - item[0] < 1 else None
    finally:
        ended.set()
        reader.join(2)


def from_file(path: Path, speed: float) -> Camera:
    (recording, *_) = importers.read([path], decode=False)

    def pictures() -> Pictures:
        pace, clip = Pace(speed), recording.clips[0]
        for time_s, frame in timed_frames(clip):
            pace.wait(int(time_s * TICKS_HZ))
            yield time_s, _cells(frame.to_ndarray(format="gray"))

    return Camera(recording.name, pictures(), recording.start)
