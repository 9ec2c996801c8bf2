"""The picture decoded and encoded again, alone or above the traces."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import closing
from fractions import Fraction
from math import ceil, inf

import av
import numpy as np
from av.container import OutputContainer
from av.video.frame import PictureType
from av.video.reformatter import ColorRange, VideoReformatter
from numpy.typing import NDArray

from fusion._export.media.copying import TICK, TICKS_HZ
from fusion._export.media.headers import Header
from fusion._export.media.panel import WIDTH, Panel
from fusion._export.media.retiming import Retiming, end_of
from importers import Clip
from importers.timing.packets import Timed
from importers.video.clips import timed_frames

Shown = tuple[float, av.VideoFrame, int]  # its time in the file, and its quarter turns

_QUALITY = {"crf": "20", "preset": "veryfast", "bf": "0"}  # a breath moves the chest by a pixel
_KEY_EVERY_S = 4
_HEIGHT_ABOVE_TRACES = 480
_TRACES_FPS = (10, 30)  # the cursor moves smoothly, whatever the camera's rate
_STALE_S = 2.0  # above the traces, an older frame gives way to black


def encoded(
    output: OutputContainer, clips: Sequence[Clip], header: Header, retiming: Retiming
) -> Iterator[Timed]:
    """Every frame at its own time, upright and at the size of the first clip."""
    width, height = _upright_size(header, clips[0].turns)
    stream = _added(output, width - width % 2, height - height % 2, 1 / header.period_s)

    def frames() -> Iterator[tuple[float, av.VideoFrame]]:
        for time_s, frame, turns in _shown(clips, retiming):
            yield time_s, _as_frame(_upright(frame, turns)) if turns else frame

    return _packets(stream, frames())


def with_traces(
    output: OutputContainer, clips: Sequence[Clip], header: Header, retiming: Retiming, panel: Panel
) -> Iterator[Timed]:
    fps = int(np.clip(round(1 / header.period_s), *_TRACES_FPS))
    stream = _added(output, WIDTH, _HEIGHT_ABOVE_TRACES + panel.height, fps)
    stale_s = max(_STALE_S, 2 * header.period_s)

    def frames() -> Iterator[tuple[float, av.VideoFrame]]:
        shown, shown_s = _shown(clips, retiming), -inf
        coming, above = next(shown, None), np.zeros((_HEIGHT_ABOVE_TRACES, WIDTH, 3), np.uint8)
        for time_s in (np.arange(ceil(retiming.duration_s * fps)) / fps).tolist():
            while coming and coming[0] <= time_s + 0.5 / fps:
                shown_s, above = coming[0], _fitted(*coming[1:])
                coming = next(shown, None)
            picture = above if time_s - shown_s < stale_s else np.zeros_like(above)
            yield time_s, _as_frame(np.vstack([picture, panel.at(time_s)]))

    return _packets(stream, frames())


def _shown(clips: Sequence[Clip], retiming: Retiming) -> Iterator[Shown]:
    for clip in clips:
        end_s = min(end_of(clip), retiming.own_to_s) - 1e-4
        with closing(timed_frames(clip, retiming.own_from_s)) as frames:
            for own_s, frame in frames:
                if own_s >= end_s:
                    break
                stretch = retiming.at(own_s)
                if stretch.from_s - 1e-4 <= own_s < stretch.to_s:
                    yield stretch.in_file(own_s), frame, clip.turns


def _upright_size(picture: Header | av.VideoFrame, turns: int) -> tuple[int, int]:
    return (picture.height, picture.width) if turns % 2 else (picture.width, picture.height)


def _upright(frame: av.VideoFrame, turns: int) -> NDArray[np.uint8]:
    return np.asarray(np.rot90(frame.to_ndarray(format="rgb24"), turns), np.uint8)


def _fitted(frame: av.VideoFrame, turns: int) -> NDArray[np.uint8]:
    """As large as fits above the traces, in the middle of a black field."""
    width, height = _upright_size(frame, turns)
    scale = min(WIDTH / width, _HEIGHT_ABOVE_TRACES / height)
    size = (max(1, int(side * scale)) for side in (frame.width, frame.height))
    picture = _upright(frame.reformat(next(size), next(size), "rgb24"), turns)
    field = np.zeros((_HEIGHT_ABOVE_TRACES, WIDTH, 3), np.uint8)
    top, left = (len(field) - len(picture)) // 2, (WIDTH - picture.shape[1]) // 2
    field[top : top + len(picture), left : left + picture.shape[1]] = picture
    return field


def _as_frame(picture: NDArray[np.uint8]) -> av.VideoFrame:
    return av.VideoFrame.from_ndarray(np.ascontiguousarray(picture), "rgb24")


def _added(output: OutputContainer, width: int, height: int, fps: float) -> av.VideoStream:
    options = _QUALITY | {"g": str(ceil(_KEY_EVERY_S * fps))}
    stream = output.add_stream("libx264", Fraction(fps).limit_denominator(1001), options)
    stream.width, stream.height, stream.pix_fmt = width, height, "yuv420p"
    stream.time_base = stream.codec_context.time_base = TICK
    stream.thread_type = "AUTO"
    return stream


def _packets(
    stream: av.VideoStream, frames: Iterator[tuple[float, av.VideoFrame]]
) -> Iterator[Timed]:
    converter, latest, time_s = VideoReformatter(), -1, 0.0
    for time_s, given in frames:
        if (stamp := round(time_s * TICKS_HZ)) > latest:
            frame = converter.reformat(
                given,
                stream.width,
                stream.height,
                "yuv420p",
                src_color_range=given.color_range,
                dst_color_range=ColorRange.MPEG,
            )
            frame.pts, frame.time_base, frame.pict_type = stamp, TICK, PictureType.NONE
            frame.duration, latest = 0, stamp
            yield from ((time_s, packet) for packet in stream.encode(frame))
    yield from ((time_s, packet) for packet in stream.encode())
