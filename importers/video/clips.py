"""Opening a video file: what its header says, and its frames with their own times."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import av
from av.container import InputContainer

from importers.model.errors import InputError
from importers.model.recording import Clip

MOST_PIXELS = 8192 * 4320
LONGEST_S = 14 * 86_400.0
# Containers that hold their own frames: a playlist would make the decoder open other files.
_CONTAINERS = "mov,matroska,avi,mpegts,mpeg,asf,flv,dhav,ogg,yuv4mpegpipe,h264,hevc,mxf,nut"
_OPTIONS = {"format_whitelist": _CONTAINERS, "protocol_whitelist": "file"}
_WITHOUT_ORDER = ("avi", "h264", "hevc")  # these stamp a frame when it is decoded, or never
_WIDEST_STEP_S = 0.17  # frames are skipped only while those that remain come this often
_PLENTY_FPS = 18
_COPY_AGAIN = "Copy it again from the camera. If the camera stopped while writing, repair it first."


@dataclass
class Damage:
    """Filled in while decoding."""

    packets: int = 0
    restarts: int = 0  # times that the timestamps ran backwards or leapt by days


def open_video(path: Path) -> InputContainer:
    return av.open(str(path.absolute()), container_options=_OPTIONS, metadata_errors="replace")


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


def describe(path: Path) -> tuple[Clip, dict[str, str]]:
    """The clip as its header states it, and its tags."""
    try:
        with open_video(path) as container:
            stream = container.streams.video[0]
            if stream.codec_context is None:
                raise InputError(path, "its kind of video cannot be decoded", "Save it as MP4.")
            if stream.width * stream.height > MOST_PIXELS:
                cause = f"it claims pictures of {stream.width}x{stream.height}, more than 8K"
                raise InputError(path, cause, _COPY_AGAIN)
            tick = float(stream.time_base or 0)
            first = (stream.start_time or 0) * tick
            duration = (stream.duration or 0) * tick or (container.duration or 0) / av.time_base
            if not 0 < duration < LONGEST_S:
                duration = _counted_duration(container, first)
            tags = {k.lower(): v for k, v in (stream.metadata | container.metadata).items()}
            codec, sound = stream.codec_context.name, bool(container.streams.audio)
            turns = _turns(container)
    except (av.FFmpegError, IndexError) as error:
        cause = "this video is damaged or cut short, and cannot be opened"
        raise InputError(path, cause, _COPY_AGAIN) from error
    if not duration:
        raise InputError(path, "this video holds no frames", _COPY_AGAIN)
    return Clip(path, "video", 0.0, duration, first, codec, sound, turns), tags


def _turns(container: InputContainer) -> int:
    """Only a decoded frame tells its display matrix."""
    with suppress(av.FFmpegError):
        for frame in container.decode(video=0):
            return round(getattr(frame, "rotation", 0) / 90) % 4  # older PyAV does not tell
    return 0


def _counted_duration(container: InputContainer, first_s: float) -> float:
    stream, count, last_s = container.streams.video[0], 0, first_s
    with suppress(av.FFmpegError):
        for packet in container.demux(stream):
            count += bool(packet.size)
            if packet.pts is not None and stream.time_base:
                last_s = max(last_s, float(packet.pts * stream.time_base))
    period = _period(container)
    return last_s - first_s + period if 0 < last_s - first_s < LONGEST_S else count * period


def _period(container: InputContainer) -> float:
    stream = container.streams.video[0]
    return 1 / float(stream.average_rate or stream.guessed_rate or 25)


def timed_frames(
    container: InputContainer,
    clip: Clip,
    damage: Damage | None = None,
    *,
    thinned: bool = False,
    sought: bool = False,
) -> Iterator[tuple[float, av.VideoFrame]]:
    """Frames in order, each with its time in the recording.

    With `thinned`, frames on which no other depends are not decoded where there are plenty.
    With `sought`, the container stands somewhere past its start.
    """
    damage, stream = damage or Damage(), container.streams.video[0]
    tick, period = float(stream.time_base or 0), _period(container)
    ordered = container.format.name not in _WITHOUT_ORDER
    delay = 0 if ordered else stream.codec_context.reorder_depth * period
    shift, last = clip.onset_s - clip.first_timestamp_s, None
    for frame in _decoded(container, damage, thinned and ordered):
        stamp = frame.pts if ordered else frame.dts
        following = clip.onset_s if last is None else last + period
        time = following if stamp is None else stamp * tick + shift - delay
        if not -1 < time - following < LONGEST_S and not (sought and last is None):
            damage.restarts += 1
            shift, time = shift + following - time, following
        if last is None or time > last:
            last = time
            yield time, frame


def _decoded(container: InputContainer, damage: Damage, thinned: bool) -> Iterator[av.VideoFrame]:
    stream = container.streams.video[0]
    decoder, tick = stream.codec_context, float(stream.time_base or 1)
    alone = thinned and decoder.codec.intra_only and _period(container) < 1 / _PLENTY_FPS
    latest, skipping = None, False
    try:
        for packet in container.demux(stream):
            stamp = packet.pts
            if thinned and stamp is not None and (latest is None or stamp > latest):
                step_s = _WIDEST_STEP_S if latest is None else (stamp - latest) * tick
                if alone and step_s < 1.2 / _PLENTY_FPS:
                    continue
                latest = stamp
                if skipping != (step_s < _WIDEST_STEP_S):
                    skipping = not skipping
                    decoder.skip_frame = "NONREF" if skipping else "DEFAULT"
            try:
                yield from decoder.decode(packet)
            except av.FFmpegError:
                damage.packets += 1
    except av.FFmpegError:
        damage.packets += 1
