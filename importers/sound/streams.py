"""A file's sound as pieces of mono waveform at the working rate, and when each was recorded."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import Any

import av
import numpy as np
from av.container import InputContainer
from numpy.typing import NDArray

from importers.model.errors import InputError
from importers.model.recording import Clip, Hints
from importers.sound.features import WORKING_HZ, Wave

SLIP_S = 0.015  # timestamps that stray further from the count of samples are followed
RATE_RANGE_HZ = (200, 768_000)
# Containers that hold their own sound: a playlist would make the decoder open other files.
_CONTAINERS = (
    "wav,w64,flac,ogg,mp3,aac,ac3,aiff,caf,au,amr,wv,asf,mov,matroska,avi,mpegts,mpeg,flv,dhav"
)
_OPTIONS = {"format_whitelist": _CONTAINERS, "protocol_whitelist": "file"}
_WAV_OPTIONS = {"max_size": "262144", "max_probe_packets": "1"}  # few, large packets are quicker
_UNMARKED = ("mp3", "aac", "ac3", "amr")  # formats that other bytes can resemble by chance
_OPEN_SIZE = 0xFFFF_FF00  # and above: written by programs that cannot seek back
_TRAILING_BYTES = 16 << 10
_TRIAL_PACKETS = 12
_RAW_BLOCK = 1 << 18
_PIECE = 10 * WORKING_HZ
_LOUDEST = 1e6  # times full scale; some programs write floats in the range of integers
_RAW_REMEDY = (
    'For sound without a header, give both in a manifest, like sample_format = "<i2" '
    "(16-bit, low byte first) and rate_hz = 5000. The recorder's manual has them."
)


@dataclass
class Timing:
    """Filled in while decoding. From `heard_s[i]` of waveform on, add `shift_s[i]` for its time."""

    heard_s: list[float] = field(default_factory=list)
    shift_s: list[float] = field(default_factory=list)
    damaged: int = 0

    def note(self, heard_s: float, time_s: float) -> None:
        if not self.shift_s or abs(time_s - heard_s - self.shift_s[-1]) > SLIP_S:
            self.heard_s.append(heard_s)
            self.shift_s.append(time_s - heard_s)


def _open(path: Path) -> InputContainer:
    options, stated = dict(_OPTIONS), _wav_bytes(path)
    if stated is not None:
        options |= _WAV_OPTIONS
        if stated + _TRAILING_BYTES < path.stat().st_size:  # the recorder never updated its header
            options["ignore_length"] = "1"
    return av.open(str(path.absolute()), container_options=options, metadata_errors="replace")


def _wav_bytes(path: Path) -> int | None:
    """The file's size as its WAV header states it; its real size where that leaves it open."""
    with path.open("rb") as file:
        head = file.read(12)
    if not head.endswith(b"WAVE"):
        return None
    stated = int.from_bytes(head[4:8], "little")
    return stated + 8 if head.startswith(b"RIFF") and stated < _OPEN_SIZE else path.stat().st_size


def lost_share(path: Path) -> float:
    """How much of a WAV file is missing, which the decoder does not tell."""
    stated, size = _wav_bytes(path), path.stat().st_size
    return 1 - size / stated if stated and size + _TRAILING_BYTES < stated else 0.0


def is_sound(path: Path) -> bool:
    """Whether the file has a header that announces sound."""
    try:
        with _open(path) as container:
            if not container.streams.audio:
                return False
            if container.format.name in _UNMARKED:
                return bool(list(islice(container.decode(audio=0), _TRIAL_PACKETS)))
            return True
    except (av.FFmpegError, OSError):
        return False


def describe(path: Path) -> tuple[Clip, dict[str, str]]:
    """The clip as its header states it, and its tags."""
    try:
        with _open(path) as container:
            stream = container.streams.audio[0]
            if stream.codec_context is None or not stream.rate:
                raise InputError(path, "its kind of sound cannot be decoded", "Save it as WAV.")
            _check_rate(path, stream.rate, "Save it again as WAV.")
            tick = float(stream.time_base or 0)
            duration = (stream.duration or 0) * tick or (container.duration or 0) / av.time_base
            first, codec = (stream.start_time or 0) * tick, stream.codec_context.name
            tags = {k.lower(): v for k, v in (container.metadata | stream.metadata).items()}
    except (av.FFmpegError, IndexError) as error:
        raise InputError(path, "it has no header that announces sound", _RAW_REMEDY) from error
    return Clip(path, "sound", 0.0, duration, first, codec, has_sound=True), tags


def describe_raw(path: Path, hints: Hints) -> Clip:
    if not (hints.sample_format and hints.rate_hz):
        cause = "it has no header, so its sample format and rate are not known"
        raise InputError(path, cause, _RAW_REMEDY)
    _check_rate(path, hints.rate_hz, "Correct rate_hz, or list a slow signal under channels.")
    dtype = np.dtype(hints.sample_format)
    duration = path.stat().st_size // dtype.itemsize / hints.rate_hz
    return Clip(path, "sound", 0.0, duration, 0.0, f"raw {dtype.str} {hints.rate_hz:g} Hz", True)


def _check_rate(path: Path, rate_hz: float, remedy: str) -> None:
    low, high = RATE_RANGE_HZ
    if not low <= rate_hz <= high:
        cause = f"its rate is {rate_hz:g} Hz, but sound has from {low} to {high} Hz"
        raise InputError(path, cause, remedy)


def decoded(clip: Clip, timing: Timing) -> Iterator[Wave]:
    """The first sound track; packets that cannot be decoded are counted and left as gaps."""
    try:
        with _open(clip.path) as container:
            if container.streams.audio and container.streams.audio[0].codec_context:
                yield from _resampled(_frames(container, clip.first_timestamp_s, timing))
    except av.FFmpegError:
        timing.damaged += 1


def _frames(container: InputContainer, first_s: float, timing: Timing) -> Iterator[av.AudioFrame]:
    heard_s = 0.0
    for packet in container.demux(container.streams.audio[0]):
        try:
            frames = packet.decode()
        except av.FFmpegError:
            timing.damaged += 1
            continue
        for frame in frames:
            if frame.pts is not None and frame.time_base:
                timing.note(heard_s, float(frame.pts * frame.time_base) - first_s)
            heard_s += frame.samples / frame.sample_rate
            yield frame


def raw(path: Path, rate_hz: float, sample_format: str, timing: Timing) -> Iterator[Wave]:
    return _resampled(_raw_frames(path, rate_hz, np.dtype(sample_format), timing))


def _raw_frames(
    path: Path, rate_hz: float, dtype: np.dtype[Any], timing: Timing
) -> Iterator[av.AudioFrame]:
    whole_hz, count = round(rate_hz), 0
    with path.open("rb") as file:
        while len(block := np.fromfile(file, dtype, _RAW_BLOCK)):
            frame = av.AudioFrame.from_ndarray(full_scale(block)[None], "flt", "mono")
            frame.sample_rate = whole_hz
            timing.note(count / whole_hz, count / rate_hz)
            count += len(block)
            yield frame


def full_scale(block: NDArray[Any]) -> Wave:
    if block.dtype.kind == "f":
        return _finite(block)
    half = 2.0 ** (8 * block.dtype.itemsize - 1)
    return np.asarray(block / half - (block.dtype.kind == "u"), np.float32)


def _resampled(frames: Iterator[av.AudioFrame]) -> Iterator[Wave]:
    """Mix down and resample, without delay; a broadcast stream may change its format midway."""
    resampler, kind = None, None
    for frame in frames:
        own = frame.sample_rate, frame.format.name, frame.layout.nb_channels
        if resampler is None or own != kind:
            yield from _waves(resampler, None)
            resampler, kind = av.AudioResampler("fltp", None, WORKING_HZ, _PIECE), own
        frame.pts = None
        yield from _waves(resampler, frame)
    yield from _waves(resampler, None)


def _waves(resampler: av.AudioResampler | None, frame: av.AudioFrame | None) -> Iterator[Wave]:
    for out in resampler.resample(frame) if resampler else ():
        planes: Iterable[Any] = out.planes  # buffers, though their stubs do not say so
        channels = [np.frombuffer(plane, np.float32, out.samples) for plane in planes]
        yield np.mean([_finite(channel) for channel in channels], axis=0)


def _finite(block: NDArray[Any]) -> Wave:
    with np.errstate(invalid="ignore"):
        return np.where(np.abs(block) < _LOUDEST, block, 0).astype(np.float32, copy=False)
