"""A file's sound as pieces of mono waveform at the working rate, and when each was recorded."""

from __future__ import annotations

from collections.abc import Generator, Iterable, Iterator
from dataclasses import dataclass, field
from itertools import chain, islice
from math import inf
from pathlib import Path
from typing import Any

import av
import numpy as np
from numpy.typing import NDArray

from importers.model.errors import InputError
from importers.model.finding import Finding
from importers.model.recording import Clip, Hints
from importers.sound.features import WORKING_HZ, Wave
from importers.timing import faults
from importers.timing.containers import open_sound
from importers.timing.packets import track
from importers.timing.stamps import Damage
from importers.timing.starts import Start, stated_start
from importers.timing.survey import surveyed

SLIP_S = 0.015  # timestamps that stray further from the count of samples are followed
RATE_RANGE_HZ = (200, 768_000)
_UNMARKED = ("mp3", "aac", "ac3", "amr")  # formats that other bytes can resemble by chance
_TRIAL_PACKETS = 12
_WARM_UP_S = 0.3  # a decoder's first frames after a seek are not yet right
_RAW_BLOCK = 1 << 16
_PIECE = 10 * WORKING_HZ
_LOUDEST = 1e6  # times full scale; some programs write floats in the range of integers
_RAW_REMEDY = (
    'For sound without a header, give both in a manifest, like sample_format = "<i2" '
    "(16-bit, low byte first) and rate_hz = 5000. The recorder's manual has them."
)


@dataclass
class Slips:
    """Filled in while decoding. From `heard_s[i]` of waveform on, add `shift_s[i]` for its time."""

    heard_s: list[float] = field(default_factory=list)
    shift_s: list[float] = field(default_factory=list)
    damage: Damage = field(default_factory=Damage)

    def note(self, heard_s: float, time_s: float) -> None:
        if not self.shift_s or abs(time_s - heard_s - self.shift_s[-1]) > SLIP_S:
            self.heard_s.append(heard_s)
            self.shift_s.append(time_s - heard_s)


def is_sound(path: Path) -> bool:
    """Whether the file has a header that announces sound."""
    try:
        with open_sound(path) as container:
            if not container.streams.audio:
                return False
            if container.format.name in _UNMARKED:
                return bool(list(islice(container.decode(audio=0), _TRIAL_PACKETS)))
            return True
    except (av.FFmpegError, OSError):
        return False


def describe(path: Path) -> tuple[Clip, Start | None, list[Finding]]:
    """What can be known of the clip without decoding it."""
    try:
        with open_sound(path) as container:
            stream = container.streams.audio[0]
            if stream.codec_context is None or not stream.codec_context.rate:
                raise InputError(path, "its kind of sound cannot be decoded", "Save it as WAV.")
            _check_rate(path, stream.codec_context.rate, "Save it again as WAV.")
            survey, codec = surveyed(path, container, stream), stream.codec_context.name
            tags = {k.lower(): v for k, v in (container.metadata | stream.metadata).items()}
    except (av.FFmpegError, IndexError) as error:
        raise InputError(path, "it has no header that announces sound", _RAW_REMEDY) from error
    first_s, timing = survey.first_timestamp_s, survey.timing
    clip = Clip(path, "sound", 0.0, survey.duration_s, first_s, codec, True, timing=timing)
    return clip, stated_start(clip, tags), faults.restarted(path.name, survey.restarts_s)


def describe_raw(path: Path, hints: Hints) -> Clip:
    if not (hints.sample_format and hints.rate_hz):
        cause = "it has no header, so its sample format and rate are not known"
        raise InputError(path, cause, _RAW_REMEDY)
    _check_rate(path, hints.rate_hz, "Correct rate_hz, or list a slow signal under channels.")
    dtype = np.dtype(hints.sample_format)
    duration = path.stat().st_size // dtype.itemsize / hints.rate_hz
    return Clip(path, "sound", 0.0, duration, 0.0, f"raw {dtype.str} {hints.rate_hz:.12g} Hz", True)


def _check_rate(path: Path, rate_hz: float, remedy: str) -> None:
    low, high = RATE_RANGE_HZ
    if not low <= rate_hz <= high:
        cause = f"its rate is {rate_hz:g} Hz, but sound has from {low} to {high} Hz"
        raise InputError(path, cause, remedy)


def is_raw(clip: Clip) -> bool:
    return clip.codec.startswith("raw ") and clip.kind == "sound"


def raw_format(clip: Clip) -> tuple[np.dtype[Any], float]:
    """The sample format and the rate of sound without a header."""
    _, sample_format, rate, _ = clip.codec.split()
    return np.dtype(sample_format), float(rate)


def timed_sound(
    clip: Clip, from_s: float = -inf, damage: Damage | None = None
) -> Generator[tuple[float, av.AudioFrame]]:
    """The first sound track from a little before `from_s`, each frame with its recording's time.

    Packets that cannot be decoded are counted and left as gaps.
    """
    if is_raw(clip):
        yield from _raw_frames(clip, from_s)
        return
    with track(clip, "audio", from_s - _WARM_UP_S, damage) as sound:
        if not (isinstance(sound.stream, av.AudioStream) and sound.stream.codec_context):
            return
        decode, tick_s = sound.stream.codec_context.decode, sound.stamps.tick_s
        zero_s = following_s = clip.onset_s
        for time_s, packet in chain(sound.packets, [(0.0, None)]):
            try:
                frames = decode(packet)
            except av.FFmpegError:
                sound.damage.packets += 1
                continue
            if packet is not None and packet.pts is not None:
                zero_s = time_s - packet.pts * tick_s  # the decoder may trim a frame's start
            for frame in frames:
                start_s = following_s if frame.pts is None else zero_s + frame.pts * tick_s
                following_s = start_s + frame.samples / frame.sample_rate
                yield start_s, frame


def _raw_frames(clip: Clip, from_s: float) -> Iterator[tuple[float, av.AudioFrame]]:
    dtype, rate_hz = raw_format(clip)
    count = int(max(0, from_s - clip.onset_s) * rate_hz)
    with clip.path.open("rb") as file:
        file.seek(count * dtype.itemsize)
        while len(block := np.fromfile(file, dtype, _RAW_BLOCK)):
            frame = av.AudioFrame.from_ndarray(full_scale(block)[None], "flt", "mono")
            frame.sample_rate = round(rate_hz)
            yield clip.onset_s + count / rate_hz, frame
            count += len(block)


def decoded(clip: Clip, slips: Slips) -> Iterator[Wave]:
    """The clip's waveform at the working rate; `slips` tells its times in the clip."""

    def frames() -> Iterator[av.AudioFrame]:
        heard_s = 0.0
        for time_s, frame in timed_sound(clip, damage=slips.damage):
            slips.note(heard_s, time_s - clip.onset_s)
            heard_s += frame.samples / frame.sample_rate
            yield frame

    try:
        yield from _resampled(frames())
    except av.FFmpegError:
        slips.damage.packets += 1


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
