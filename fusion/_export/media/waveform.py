"""A source's sound as unbroken samples on the reference clock, for export and for review."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import closing, suppress
from math import inf

import av
import numpy as np
from numpy.typing import NDArray

from fusion._export.media.retiming import Retiming, end_of
from importers import Clip
from importers.sound.streams import SLIP_S, timed_sound

Samples = NDArray[np.int16]  # a row for each moment, a column for each channel

LAYOUTS = {1: "mono", 2: "stereo"}


def on_clock(
    clips: Sequence[Clip], retiming: Retiming, rate_hz: int, channels: int
) -> Iterator[Samples]:
    """All of the file's time, silent where nothing was recorded.

    Drift is taken out by dropping or repeating single samples, which leaves the rest as they are.
    """
    written, total = 0, round(retiming.duration_s * rate_hz)
    for clip in retiming.needed([clip for clip in clips if clip.has_sound]):
        for own_s, samples in _pieces(clip, retiming, rate_hz, channels):
            end_s = min(own_s + len(samples) / rate_hz, end_of(clip))
            for stretch in retiming.within(own_s, end_s):
                first = max(written, round(stretch.in_file(stretch.from_s) * rate_hz))
                stop = min(total, round(stretch.in_file(stretch.to_s) * rate_hz))
                if stop > first:
                    first = written if first - written == 1 else first  # rounding, not a hole
                    yield from _silence(first - written, rate_hz, channels)
                    places = np.arange(first, stop) - stretch.in_file(own_s) * rate_hz
                    yield samples.take(np.rint(places / stretch.slope).astype(int), 0, mode="clip")
                    written = stop
    yield from _silence(total - written, rate_hz, channels)


def _silence(count: int, most: int, channels: int) -> Iterator[Samples]:
    for first in range(0, count, most):
        yield np.zeros((min(most, count - first), channels), np.int16)


def _pieces(
    clip: Clip, retiming: Retiming, rate_hz: int, channels: int
) -> Iterator[tuple[float, Samples]]:
    """Seconds of sound with their own times. Samples are counted until the stamps stray."""
    resampler: av.AudioResampler | None = None
    kind, given_s, expected_s = None, inf, inf

    def drained(frame: av.AudioFrame | None) -> Iterator[tuple[float, Samples]]:
        nonlocal given_s
        for out in resampler.resample(frame) if resampler else ():
            yield given_s, np.asarray(out.to_ndarray(), np.int16).reshape(-1, channels)
            given_s += out.samples / rate_hz

    from_s = retiming.own_from_s if retiming.own_from_s > clip.onset_s else -inf
    with closing(timed_sound(clip, from_s)) as frames, suppress(av.FFmpegError):
        for time_s, frame in frames:
            if time_s > min(retiming.own_to_s, end_of(clip)) + SLIP_S:
                break
            own = frame.sample_rate, frame.format.name, frame.layout.name
            if abs(time_s - expected_s) > SLIP_S or own != kind:
                yield from drained(None)
                resampler = av.AudioResampler("s16", LAYOUTS[channels], rate_hz, rate_hz)
                kind, given_s, expected_s = own, time_s, time_s
            frame.pts = None
            expected_s += frame.samples / frame.sample_rate
            yield from drained(frame)
        yield from drained(None)
