"""Frames and sound for the page, decoded here so that no codec depends on the browser."""

from __future__ import annotations

import io
import threading
import wave
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple

import av
import cv2
import numpy as np
from numpy.typing import NDArray

from fusion._report.motion import tinted
from fusion._review.library import MOVED, Library
from fusion._store import Night
from importers import Clip, Floats, InputError, Recording
from importers.sound.streams import SLIP_S, full_scale
from importers.sound.streams import _open as open_sound
from importers.video.clips import open_video, timed_frames
from sync import ClockMap

SOUND_HZ = 16000
_WIDEST = 960
_DECODE_ON_S = 4.0  # a jump forward shorter than this is decoded through, not sought
_BACK_OFF_S = (0.0, 2.0, 15.0, 120.0, np.inf)  # a seek can land after its target
_UNSTAMPED = ("h264", "hevc")  # after a seek in a bare stream, nothing tells the time


class Shown(NamedTuple):
    own_s: float
    picture: NDArray[np.uint8]  # BGR, turned as the study's stills are
    turns: int  # the quarter turns to the left that then set it upright


class Frames:
    """The frame on show at a moment. The decoder stays open, so that playing never seeks."""

    def __init__(self) -> None:
        self._lock, self._seekable = threading.RLock(), True
        self._clip: Clip | None = None
        self._container: av.container.InputContainer | None = None
        self._frames: Iterator[tuple[float, av.VideoFrame]] = iter(())
        self._shown: tuple[float, av.VideoFrame] | None = None
        self._next: tuple[float, av.VideoFrame] | None = None

    def at(self, clip: Clip, own_s: float, *, seekable: bool) -> Shown:
        """The last frame that is not later than `own_s`."""
        with self._lock:
            if clip != self._clip or not self._lies_ahead(own_s):
                self._seek(clip, own_s, seekable)
            while self._next and self._next[0] <= own_s + 1e-4:
                self._shown, self._next = self._next, next(self._frames, None)
            if not self._shown:
                raise InputError(
                    clip.path.name, "it has no readable frame here", "Move on a little."
                )
            time, frame = self._shown
            width = min(frame.width, _WIDEST)
            height = round(frame.height * width / frame.width)
            picture = frame.to_ndarray(width=width, height=height, format="bgr24")
            turns = round(getattr(frame, "rotation", 0) / 90)  # older PyAV does not tell
            return Shown(time, np.rot90(picture, clip.turns).astype(np.uint8), turns - clip.turns)

    def close(self) -> None:
        with self._lock:
            if self._container:
                self._container.close()
            self._clip = self._container = None

    def _lies_ahead(self, own_s: float) -> bool:
        """Whether decoding on is the quickest way there."""
        if not self._shown or own_s + 1e-4 < self._shown[0]:
            return False
        return not self._seekable or own_s - (self._next or self._shown)[0] < _DECODE_ON_S

    def _seek(self, clip: Clip, own_s: float, seekable: bool) -> None:
        for back_s in _BACK_OFF_S:
            self.close()
            self._clip, self._container = clip, _opened(clip)
            self._seekable = seekable and self._container.format.name not in _UNSTAMPED
            stream = self._container.streams.video[0]
            stream.thread_type = "AUTO"
            stream.thread_count = int(stream.width <= _WIDEST / 2)  # 0 is one for each core
            sought = self._seekable and _go(self._container, stream, clip, own_s - back_s)
            self._frames = timed_frames(self._container, clip, sought=sought)
            self._shown, self._next = next(self._frames, None), next(self._frames, None)
            if not sought or (self._shown and self._shown[0] <= own_s + 1e-4):
                return


def is_seekable(recording: Recording, own_s: float) -> bool:
    """Where a file's timestamps restart, only counting from its start finds a moment."""
    names = [clip.path.name for clip in recording.clips if clip.onset_s <= own_s]
    return not any(
        f"timestamps of {name} restart" in w for name in names[-1:] for w in recording.warnings
    )


def _opened(clip: Clip) -> av.container.InputContainer:
    """Opened as on import, which follows no playlist to another file."""
    try:
        return (open_video if clip.kind == "video" else open_sound)(clip.path)
    except (av.FFmpegError, OSError) as error:
        cause = f"it cannot be played ({error.strerror})"
        raise InputError(clip.path.name, cause, MOVED) from error


def _go(
    container: av.container.InputContainer, stream: av.stream.Stream, clip: Clip, own_s: float
) -> bool:
    """Seek to a moment or a little before; False if the file still stands at its start."""
    if own_s > clip.onset_s and stream.time_base:
        with suppress(av.FFmpegError):  # it has no index
            stamp = (own_s - clip.onset_s + clip.first_timestamp_s) / stream.time_base
            container.seek(int(stamp), stream=stream)
            return True
    return False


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
    own = clock.to_own(from_s + np.arange(round(seconds * SOUND_HZ)) / SOUND_HZ)
    known, samples = np.isfinite(own), np.zeros(len(own))
    low, high = (own[known].min(), own[known].max()) if known.any() else (np.inf, -np.inf)
    for clip in library.clips(night, source, low, high):
        if clip.kind == "sound" or clip.has_sound:
            read = _raw_sound_of if clip.codec.startswith("raw ") else _sound_of
            for times, values in read(clip, low, high):
                if len(times):
                    samples[known] += np.interp(own[known], times, values, 0, 0)
    buffer = io.BytesIO()
    with wave.open(buffer, "wb") as file:
        file.setparams((1, 2, SOUND_HZ, 0, "NONE", ""))
        file.writeframes((np.nan_to_num(samples).clip(-1, 1) * 32767).astype("<i2").tobytes())
    return buffer.getvalue()


def _sound_of(clip: Clip, from_s: float, to_s: float) -> Iterator[tuple[Floats, Floats]]:
    """Times and values of each unbroken run, so that sound after a hole does not come early."""
    runs: list[tuple[float, list[av.AudioFrame]]] = []
    expected_s, kind = np.inf, None
    with _opened(clip) as container, suppress(av.FFmpegError):
        if not (container.streams.audio and container.streams.audio[0].codec_context):
            return
        _go(container, container.streams.audio[0], clip, from_s - 1)
        for frame in container.decode(audio=0):
            time = clip.onset_s + (frame.time or 0.0) - clip.first_timestamp_s
            if time > to_s + 0.5:
                break
            seconds = frame.samples / frame.sample_rate
            if time + seconds >= from_s - 0.1:
                own = frame.sample_rate, frame.format.name, frame.layout.name
                if abs(time - expected_s) > SLIP_S or own != kind:
                    runs.append((time, []))
                    expected_s, kind = time, own
                runs[-1][1].append(frame)
                expected_s += seconds
    for start_s, frames in runs:
        resampler = av.AudioResampler("flt", "mono", SOUND_HZ)
        parts = [part for frame in (*frames, None) for part in resampler.resample(frame)]
        values = np.concatenate([np.zeros(0), *(part.to_ndarray()[0] for part in parts)])
        yield start_s + np.arange(len(values)) / SOUND_HZ, values


def _raw_sound_of(clip: Clip, from_s: float, to_s: float) -> Iterator[tuple[Floats, Floats]]:
    _, sample_format, rate, _ = clip.codec.split()
    dtype, rate_hz = np.dtype(sample_format), float(rate)
    first = max(0, int((from_s - clip.onset_s) * rate_hz))
    count = max(0, int((to_s - clip.onset_s) * rate_hz) + 2 - first)
    values = full_scale(np.fromfile(clip.path, dtype, count, offset=first * dtype.itemsize))
    yield clip.onset_s + (first + np.arange(len(values))) / rate_hz, values.astype(float)
