"""One video file: what it says of itself, and its frames with their own times."""

from __future__ import annotations

from collections.abc import Generator, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import chain
from math import inf
from pathlib import Path

import av
from av.container import InputContainer

from importers.model.errors import InputError
from importers.model.finding import Finding
from importers.model.recording import Clip
from importers.timing import faults
from importers.timing.containers import format_of, open_video
from importers.timing.packets import Track, track
from importers.timing.stamps import Damage, Packet, stated_fps
from importers.timing.starts import Start, stated_start
from importers.timing.survey import LONGEST_S, header_duration_s, surveyed
from importers.video.frame_rate import paced
from importers.video.thinning import Thinner

MOST_PIXELS = 8192 * 4320
MICROSECONDS = 1_000_000  # in which a packet's time passes through the decoder
_THREADED_PIXELS, _THREADED_BITS = 400_000, 500_000  # a frame, and a second
_ROTATING = ("mov", "matroska")
_COPY_AGAIN = "Copy it again from the camera. If the camera stopped while writing, repair it first."


@dataclass(frozen=True)
class Described:
    clip: Clip
    start: Start | None
    findings: list[Finding]


def is_video(path: Path) -> bool:
    """Whether the file holds moving pictures, or is an MP4 that lacks the index to tell."""
    try:
        with open_video(path) as container:
            cover = av.stream.Disposition.attached_pic
            return any(not stream.disposition & cover for stream in container.streams.video)
    except (av.FFmpegError, OSError):
        with suppress(OSError), path.open("rb") as file:
            head = file.read(12)
            return head[4:8] == b"ftyp" and head[8:11] not in (b"M4A", b"hei", b"avi", b"mif")
    return False


def describe(path: Path, frame_rate_hz: float | None = None) -> Described:
    """What can be known of the clip without decoding it."""
    try:
        with open_video(path) as container:
            stream = container.streams.video[0]
            if stream.codec_context is None:
                raise InputError(path, "its kind of video cannot be decoded", "Save it as MP4.")
            width, height = stream.codec_context.width, stream.codec_context.height
            if width * height > MOST_PIXELS:
                cause = f"it claims pictures of {width}x{height}, more than 8K"
                raise InputError(path, cause, _COPY_AGAIN)
            return _described(path, container, frame_rate_hz)
    except (av.FFmpegError, IndexError) as error:
        cause = "this video is damaged or cut short, and cannot be opened"
        raise InputError(path, cause, _COPY_AGAIN) from error


def _described(path: Path, container: InputContainer, frame_rate_hz: float | None) -> Described:
    stream, kind = container.streams.video[0], format_of(container)
    survey = surveyed(path, container, stream)
    if not 0 < survey.duration_s < LONGEST_S:
        raise InputError(path, "this video holds no frames that can be timed", _COPY_AGAIN)
    pace, findings = paced(path.name, kind, survey, stated_fps(stream), frame_rate_hz)
    findings += faults.restarted(path.name, survey.restarts_s)
    if kind == "avi":
        stated_s = header_duration_s(container, stream)
        findings += faults.cut_short(path.name, survey.duration_s, stated_s)
    clip = Clip(
        path,
        "video",
        onset_s=0.0,
        duration_s=survey.duration_s * pace,
        first_timestamp_s=survey.first_timestamp_s,
        codec=stream.codec_context.name,
        has_sound=any(sound.codec_context for sound in container.streams.audio[:1]),
        turns=_turns(container) if kind in _ROTATING else 0,
        timing=replace(survey.timing, pace=pace),
    )
    tags = {k.lower(): v for k, v in (stream.metadata | container.metadata).items()}
    return Described(clip, stated_start(clip, tags), findings)


def _turns(container: InputContainer) -> int:
    """Only a decoded frame tells its display matrix."""
    with suppress(av.FFmpegError):
        for frame in container.decode(video=0):
            return round(frame.rotation / 90) % 4
    return 0


def timed_frames(
    clip: Clip,
    from_s: float = -inf,
    damage: Damage | None = None,
    *,
    thinned: bool = False,
    threads: int = 0,
) -> Generator[tuple[float, av.VideoFrame]]:
    """Frames in order, each with its time in the recording, from a key frame before `from_s`.

    With `thinned`, frames on which no other depends are not decoded where there are plenty.
    """
    with track(clip, "video", from_s, damage) as picture:
        last_s = -inf
        for time_s, frame in decoded(picture, _stamped(picture, thinned), threads):
            if time_s > last_s:
                last_s = time_s
                yield time_s, frame


def _stamped(picture: Track, thinned: bool) -> Iterator[Packet]:
    assert isinstance(picture.stream, av.VideoStream)
    thinner = Thinner(picture.stream.codec_context, picture.period_s)
    thinned = thinned and not picture.stamps.unordered
    for time_s, packet in picture.intact():
        if not thinned or thinner.wants(time_s):
            packet.pts = packet.dts = round(time_s * MICROSECONDS)
            yield packet


def decoded(
    picture: Track, packets: Iterator[Packet], threads: int = 0
) -> Iterator[tuple[float, av.VideoFrame]]:
    """The frames of packets whose `pts` and `dts` are their times in `MICROSECONDS`."""
    stream, unordered = picture.stream, picture.stamps.unordered
    assert isinstance(stream, av.VideoStream)
    decoder = stream.codec_context
    decoder.thread_type = "AUTO"
    decoder.thread_count = threads if _repays_threads(stream, picture.container.bit_rate) else 1
    decode, time_s = stream.codec_context.decode, picture.clip.onset_s - picture.period_s
    for packet in chain(packets, [None]):
        try:
            frames = decode(packet)
        except av.FFmpegError:
            picture.damage.packets += 1
            continue
        for frame in frames:
            stamp = frame.dts if unordered else frame.pts
            # An HEVC decoder gives out all that it holds when a key frame comes.
            if stamp is None or (unordered and stamp <= round(time_s * MICROSECONDS)):
                time_s += picture.period_s
            else:
                time_s = stamp / MICROSECONDS
            yield time_s, frame


def _repays_threads(stream: av.VideoStream, bit_rate: int | None) -> bool:
    """Frames that are small, or nearly empty and half of them skipped, cost more to hand over."""
    light = stream.codec_context.has_b_frames and 0 < (bit_rate or 0) < _THREADED_BITS
    pixels = stream.codec_context.width * stream.codec_context.height
    return pixels >= _THREADED_PIXELS and not light
