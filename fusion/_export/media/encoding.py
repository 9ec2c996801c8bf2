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

_QUALITY = {"crf": "21", "preset": "veryfast", "bf": "0"}  # a breath moves the chest by a pixel
_KEY_EVERY_S = 4
_HEIGHT_ABOVE_TRACES = 480
_TRACES_FPS = (10, 30)  # the cursor moves smoothly, whatever the camera's rate
_STALE_S = 2.0  # above the traces, an older frame gives way to black


def encoded(
    output: OutputContainer, clips: Sequence[Clip], header: Header, retiming: Retiming
) -> Iterator[Timed]:
    """Every frame at its own time, upright and at the size of the first clip."""
    width, height = _upright_size(header, clips[0].turns, header.pixel_shape)
    stream = _added(output, width - width % 2, height - height % 2, 1 / header.period_s)

    def frames() -> Iterator[tuple[float, av.VideoFrame]]:
        converter = VideoReformatter()
        for time_s, frame, turns in _shown(clips, retiming):
            if turns:
                yield (
                    time_s,
                    _as_frame(_upright(converter, frame, turns, _size(stream))),
                )
            else:
                yield time_s, frame

    return _packets(stream, frames())


def with_traces(
    output: OutputContainer, clips: Sequence[Clip], header: Header, retiming: Retiming, panel: Panel
) -> Iterator[Timed]:
    fps = int(np.clip(round(1 / header.period_s), *_TRACES_FPS))
    stream = _added(output, WIDTH, _HEIGHT_ABOVE_TRACES + panel.height, fps)
    stale_s = max(_STALE_S, 2 * header.period_s)

    def frames() -> Iterator[tuple[float, av.VideoFrame]]:
        shown, converter = _shown(clips, retiming), VideoReformatter()
        coming, shown_s = next(shown, None), -inf
        canvas = np.zeros((stream.codec_context.height, WIDTH, 3), np.uint8)
        above, beneath = canvas[:_HEIGHT_ABOVE_TRACES], canvas[_HEIGHT_ABOVE_TRACES:]
        for time_s in (np.arange(ceil(retiming.duration_s * fps)) / fps).tolist():
            while coming and coming[0] <= time_s + 0.5 / fps:
                shown_s, frame, turns = coming
                _fit_into(above, converter, frame, turns, header.pixel_shape)
                coming = next(shown, None)
            if time_s - shown_s > stale_s:
                above[:] = 0
            panel.draw_into(beneath, time_s)
            yield time_s, _as_frame(canvas)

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


def _upright_size(
    picture: Header | av.VideoFrame, turns: int, pixel_shape: float
) -> tuple[int, int]:
    """In square pixels."""
    width = round(picture.width * pixel_shape)
    return (picture.height, width) if turns % 2 else (width, picture.height)


def _upright(
    converter: VideoReformatter, frame: av.VideoFrame, turns: int, size: tuple[int, int]
) -> NDArray[np.uint8]:
    """In RGB, at this width and height."""
    width, height = size[::-1] if turns % 2 else size
    picture = converter.reformat(frame, width, height, "rgb24").to_ndarray()
    return np.asarray(np.rot90(picture, turns), np.uint8)


def _fit_into(
    field: NDArray[np.uint8],
    converter: VideoReformatter,
    frame: av.VideoFrame,
    turns: int,
    pixel_shape: float,
) -> None:
    """As large as fits, in the middle, on black."""
    width, height = _upright_size(frame, turns, pixel_shape)
    scale = min(WIDTH / width, len(field) / height)
    width, height = max(1, int(width * scale)), max(1, int(height * scale))
    top, left = (len(field) - height) // 2, (WIDTH - width) // 2
    field[:] = 0
    field[top : top + height, left : left + width] = _upright(
        converter, frame, turns, (width, height)
    )


def _as_frame(picture: NDArray[np.uint8]) -> av.VideoFrame:
    """OpenCV converts several times quicker than the encoder's own converter."""
    import cv2

    planes = cv2.cvtColor(np.ascontiguousarray(picture), cv2.COLOR_RGB2YUV_I420)
    frame = av.VideoFrame.from_ndarray(np.asarray(planes, np.uint8), "yuv420p")
    frame.color_range = ColorRange.MPEG
    return frame


def _added(output: OutputContainer, width: int, height: int, fps: float) -> av.VideoStream:
    options = _QUALITY | {"g": str(ceil(_KEY_EVERY_S * fps))}
    stream = output.add_stream("libx264", Fraction(fps).limit_denominator(1001), options)
    encoder = stream.codec_context
    encoder.width, encoder.height, encoder.pix_fmt = width, height, "yuv420p"
    stream.time_base = stream.codec_context.time_base = TICK
    encoder.thread_type = "AUTO"
    return stream


def _packets(
    stream: av.VideoStream, frames: Iterator[tuple[float, av.VideoFrame]]
) -> Iterator[Timed]:
    converter, latest, time_s = VideoReformatter(), -1, 0.0
    for time_s, given in frames:
        if (stamp := round(time_s * TICKS_HZ)) > latest:
            frame = converter.reformat(
                given,
                *_size(stream),
                "yuv420p",
                src_color_range=given.color_range,
                dst_color_range=ColorRange.MPEG,
            )
            frame.pts, frame.time_base, frame.pict_type = stamp, TICK, PictureType.NONE
            frame.duration, latest = 0, stamp
            yield from ((time_s, packet) for packet in stream.encode(frame))
    yield from ((time_s, packet) for packet in stream.encode())


def _size(stream: av.VideoStream) -> tuple[int, int]:
    return stream.codec_context.width, stream.codec_context.height
