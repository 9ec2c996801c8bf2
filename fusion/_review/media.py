"""Frames and sound for the page, decoded here so that no codec depends on the browser."""

from __future__ import annotations

import io
import threading
import wave
from collections.abc import Generator
from functools import lru_cache
from typing import NamedTuple

import av
import cv2
import numpy as np
from numpy.typing import NDArray

from fusion._export.media.retiming import Retiming
from fusion._export.media.waveform import on_clock
from fusion._report.motion import tinted
from fusion._review.library import Library
from fusion._store import Night
from importers import Clip, Floats, InputError, Recording
from importers.video.clips import timed_frames
from sync import ClockMap

SOUND_HZ = 16000
_WIDEST = 960
_DECODE_ON_S = 4.0  # a jump forward shorter than this is decoded through, not sought


class Shown(NamedTuple):
    own_s: float
    picture: NDArray[np.uint8]  # BGR, turned as the study's stills are
    turns: int  # the quarter turns to the left that then set it upright


class Frames:
    """The frame on show at a moment. The decoder stays open, so that playing never seeks."""

    def __init__(self) -> None:
        self._lock = threading.RLock()
        self._clip: Clip | None = None
        self._frames: Generator[tuple[float, av.VideoFrame]] | None = None
        self._shown: tuple[float, av.VideoFrame] | None = None
        self._next: tuple[float, av.VideoFrame] | None = None

    def at(self, clip: Clip, own_s: float) -> Shown:
        """The last frame that is not later than `own_s`."""
        with self._lock:
            if clip != self._clip or not self._lies_ahead(own_s):
                self._seek(clip, own_s)
            while self._frames and self._next and self._next[0] <= own_s + 1e-4:
                self._shown, self._next = self._next, next(self._frames, None)
            if not self._shown:
                raise InputError(
                    clip.path.name, "it has no readable frame here", "Move on a little."
                )
            time, frame = self._shown
            width = min(frame.width, _WIDEST)
            height = round(frame.height * width / frame.width)
            picture = frame.to_ndarray(width=width, height=height, format="bgr24")
            turns = round(frame.rotation / 90)
            return Shown(time, np.rot90(picture, clip.turns).astype(np.uint8), turns - clip.turns)

    def close(self) -> None:
        with self._lock:
            if self._frames:
                self._frames.close()
            self._clip = self._frames = self._shown = self._next = None

    def _lies_ahead(self, own_s: float) -> bool:
        """Whether decoding on is the quickest way there."""
        if not self._shown or own_s + 1e-4 < self._shown[0]:
            return False
        return own_s - (self._next or self._shown)[0] < _DECODE_ON_S

    def _seek(self, clip: Clip, own_s: float) -> None:
        self.close()
        self._clip, self._frames = clip, timed_frames(clip, own_s)
        self._shown, self._next = next(self._frames, None), next(self._frames, None)


def picture(recording: Recording, shown: Shown, motion: bool) -> bytes:
    frame = shown.picture
    if motion and "motion_maps" in recording.arrays:
        onsets, maps = _motion(recording)
        if len(onsets):
            pose = max(0, int(np.searchsorted(onsets, shown.own_s, "right")) - 1)
            frame = tinted(frame, maps[pose])
    upright = np.rot90(frame, shown.turns)
    return cv2.imencode(".jpg", upright, [cv2.IMWRITE_JPEG_QUALITY, 88])[1].tobytes()


@lru_cache(maxsize=2)
def _motion(recording: Recording) -> tuple[Floats, NDArray[np.uint8]]:
    return recording.arrays["picture_onsets_s"], recording.arrays["motion_maps"]


def sound(
    library: Library, night: Night, source: str, clock: ClockMap, from_s: float, seconds: float
) -> bytes:
    """A stretch of reference time as WAV, silent where nothing was recorded."""
    retiming = Retiming(clock, from_s, from_s + seconds)
    clips = library.clips(night, source, retiming.own_from_s, retiming.own_to_s)
    buffer = io.BytesIO()
    with wave.open(buffer, "wb") as file:
        file.setparams((1, 2, SOUND_HZ, 0, "NONE", ""))
        for samples in on_clock(clips, retiming, SOUND_HZ, 1):
            file.writeframes(samples.tobytes())
    return buffer.getvalue()
