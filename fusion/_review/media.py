"""Frames and sound for the page, decoded here so that no codec depends on the browser."""

from __future__ import annotations

import io
import threading
import wave
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import av
import cv2
import numpy as np
from numpy.typing import NDArray

from fusion._files import sha256
from fusion._report.motion import tinted
from fusion._store import Night
from importers import Clip, Floats, InputError
from importers._sound.streams import full_scale
from importers._video import timed_frames
from sync import ClockMap

SOUND_HZ = 16000
_WIDEST = 960
_DECODE_ON_S = 4.0  # a jump forward shorter than this is decoded through, not sought
_BACK_OFF_S = (0.0, 2.0, 15.0, 120.0, np.inf)  # a seek can land after its target
_FILES_SEARCHED = 20_000
_MOVED = "Give its folder in the video panel, or start review with --media FOLDER."


class Library:
    """Finds a study's video and sound files, and no others: a moved one must match its hash."""

    def __init__(self, night: Night) -> None:
        self._found: dict[Path, Path] = {}
        self.search(night, night.path.resolve().parent, deep=False)

    def path(self, night: Night, source: str, clip: Clip) -> Path | None:
        if clip.path in self._found:
            return self._found[clip.path]
        sizes = [e.size for e in night.inputs if (e.source, e.name) == (source, clip.path.name)]
        with suppress(OSError):
            if clip.path.is_file() and clip.path.stat().st_size in sizes:
                return clip.path
        return None

    def missing(self, night: Night) -> dict[str, list[Clip]]:
        return {
            name: [clip for clip in recording.clips if not self.path(night, name, clip)]
            for name, recording in night.recordings.items()
        }

    def search(self, night: Night, folder: Path, *, deep: bool = True) -> None:
        wanted = [
            (entry, clip)
            for source, clips in self.missing(night).items()
            for clip in clips
            for entry in night.inputs
            if (entry.source, entry.name) == (source, clip.path.name)
        ]
        if not wanted:
            return
        files = [folder] if folder.is_file() else folder.rglob("*") if deep else folder.iterdir()
        for file, _ in zip(files, range(_FILES_SEARCHED), strict=False):
            with suppress(OSError):
                alike = [(e, clip) for e, clip in wanted if e.size == file.stat().st_size]
                digest = sha256(file) if alike and file.is_file() else ""
                self._found |= {clip.path: file for entry, clip in alike if entry.sha256 == digest}

    def clips(self, night: Night, source: str, from_s: float, to_s: float) -> list[Clip]:
        """The clips that cover some of this own time, each with the path at which it is now."""
        found = []
        for clip in night.recording(source).clips:
            if clip.onset_s <= to_s and from_s < clip.onset_s + clip.duration_s:
                if not (path := self.path(night, source, clip)):
                    raise InputError(clip.path.name, "the file has moved or changed", _MOVED)
                found.append(replace(clip, path=path))
        return found


class Frames:
    """The frame on show at a moment. The decoder stays open, so that playing never seeks."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._clip: Clip | None = None
        self._container: av.container.InputContainer | None = None
        self._frames: Iterator[tuple[float, av.VideoFrame]] = iter(())
        self._shown: tuple[float, av.VideoFrame] | None = None
        self._next: tuple[float, av.VideoFrame] | None = None

    def at(self, clip: Clip, own_s: float) -> tuple[float, NDArray[np.uint8]]:
        """The own time and BGR picture of the last frame that is not later than `own_s`."""
        with self._lock:
            near = self._shown and 0 <= own_s - self._shown[0] < _DECODE_ON_S
            if clip != self._clip or not near:
                self._seek(clip, own_s)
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
            return time, np.asarray(picture, np.uint8)

    def close(self) -> None:
        if self._container:
            self._container.close()
        self._clip = self._container = None

    def _seek(self, clip: Clip, own_s: float) -> None:
        for back_s in _BACK_OFF_S:
            self.close()
            self._clip, self._container = clip, _opened(clip, own_s - back_s, "video")
            self._frames = timed_frames(self._container, clip, sought=True)
            self._shown, self._next = next(self._frames, None), next(self._frames, None)
            if self._shown and self._shown[0] <= own_s + 1e-4:
                return


def _opened(clip: Clip, own_s: float, kind: str) -> av.container.InputContainer:
    """The file, at or a little before a moment."""
    try:
        container = av.open(str(clip.path), metadata_errors="ignore")
    except av.FFmpegError as error:
        raise InputError(
            clip.path.name, f"it cannot be played ({error.strerror})", _MOVED
        ) from error
    stream = container.streams.video[0] if kind == "video" else container.streams.audio[0]
    if own_s > clip.onset_s and stream.time_base:
        with suppress(av.FFmpegError):  # a file without an index is read from its start
            stamp = (own_s - clip.onset_s + clip.first_timestamp_s) / stream.time_base
            container.seek(int(stamp), stream=stream)
    return container


def picture(
    night: Night, source: str, own_s: float, frame: NDArray[np.uint8], motion: bool
) -> bytes:
    arrays = night.recordings[source].arrays
    if motion and "motion_maps" in arrays and len(onsets := arrays["picture_onsets_s"]):
        index = max(0, int(np.searchsorted(onsets, own_s, "right")) - 1)
        frame = tinted(frame, arrays["motion_maps"][index])
    return cv2.imencode(".jpg", frame, [cv2.IMWRITE_JPEG_QUALITY, 88])[1].tobytes()


def sound(
    library: Library, night: Night, source: str, clock: ClockMap, from_s: float, seconds: float
) -> bytes:
    """A stretch of reference time as WAV, silent where nothing was recorded."""
    own = clock.to_own(from_s + np.arange(round(seconds * SOUND_HZ)) / SOUND_HZ)
    known, samples = np.isfinite(own), np.zeros(len(own))
    low, high = (own[known].min(), own[known].max()) if known.any() else (np.inf, -np.inf)
    for clip in library.clips(night, source, low, high):
        if clip.kind == "sound" or clip.has_sound:
            times, values = _sound_of(clip, low, high)
            if len(times):
                samples[known] += np.interp(own[known], times, values, 0, 0)
    buffer = io.BytesIO()
    with wave.open(buffer, "wb") as file:
        file.setparams((1, 2, SOUND_HZ, 0, "NONE", ""))
        file.writeframes((samples.clip(-1, 1) * 32767).astype("<i2").tobytes())
    return buffer.getvalue()


def _sound_of(clip: Clip, from_s: float, to_s: float) -> tuple[Floats, Floats]:
    if clip.codec.startswith("raw "):
        return _raw_sound_of(clip, from_s, to_s)
    resampler, blocks, start = av.AudioResampler("flt", "mono", SOUND_HZ), [], None
    with _opened(clip, from_s - 1, "sound") as container, suppress(av.FFmpegError):
        for frame in container.decode(audio=0):
            time = clip.onset_s + (frame.time or 0.0) - clip.first_timestamp_s
            if time > to_s + 0.5:
                break
            if time + frame.samples / frame.sample_rate >= from_s - 0.1:
                start = time if start is None else start
                blocks += [part.to_ndarray()[0] for part in resampler.resample(frame)]
    values = np.concatenate([np.zeros(0), *blocks])
    return (start or 0.0) + np.arange(len(values)) / SOUND_HZ, values


def _raw_sound_of(clip: Clip, from_s: float, to_s: float) -> tuple[Floats, Floats]:
    _, sample_format, rate, _ = clip.codec.split()
    dtype, rate_hz = np.dtype(sample_format), float(rate)
    first = max(0, int((from_s - clip.onset_s) * rate_hz))
    count = max(0, int((to_s - clip.onset_s) * rate_hz) + 2 - first)
    values = full_scale(np.fromfile(clip.path, dtype, count, offset=first * dtype.itemsize))
    return clip.onset_s + (first + np.arange(len(values))) / rate_hz, values.astype(float)
