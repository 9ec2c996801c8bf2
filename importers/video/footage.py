"""One camera's clips on one clock: all that the picture analysis needs to know about time.

`laid_out` places the clips, `frames` decodes them, and `as_recording` adds the sound and the
findings about time to what the analysis made of the frames.
"""

from __future__ import annotations

import datetime as dt
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import av
import numpy as np
from numpy.typing import NDArray

from importers.model.errors import InputError
from importers.model.finding import EARLIER_WARNING, Finding
from importers.model.recording import Clip, Hints, Progress, Recording
from importers.model.signal import Signal
from importers.reading.daylight import ahead_of_utc_s, to_wall
from importers.sound import sound_signals
from importers.sound.starts import is_utc, lay_out, stated_start
from importers.sources.time_zero import with_time
from importers.video.clips import Damage, describe, open_video, timed_frames

Region = tuple[float, float, float, float]

_CUT_SHORT_S = 2.0
_THREADED_PIXELS, _THREADED_BITS = 400_000, 500_000  # a frame, and a second


@dataclass(frozen=True)
class Footage:
    """A camera's clips before they are decoded."""

    clips: list[Clip]
    start: dt.datetime | None
    findings: list[Finding]

    @property
    def turns(self) -> int:
        """The quarter turns to the left that set the decoded frames upright."""
        return self.clips[0].turns


@dataclass(frozen=True)
class Ending:
    """Filled in by `frames`: the clips at their true lengths, and their faults."""

    clips: list[Clip] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)


def laid_out(paths: Sequence[Path], hints: Hints) -> Footage:
    """A clip that cannot be opened is left out, as long as another can."""
    described, errors = [], []
    for path in paths:
        try:
            described.append(describe(path))
        except InputError as error:
            errors.append(error)
    if not described:
        raise errors[0]
    starts = [stated_start(clip.path, tags) for clip, tags in described]
    clips, start, warnings = lay_out([clip for clip, _ in described], starts)
    if start and all(is_utc(clip.path, tags) for clip, tags in described):
        start += dt.timedelta(seconds=ahead_of_utc_s(to_wall(start), hints.timezone))
    warnings += [f"Left out: {error}" for error in errors]
    return Footage(clips, start, [EARLIER_WARNING.found(text) for text in warnings])


def frames(
    clips: Sequence[Clip], ending: Ending, *, thinned: bool = True
) -> Iterator[tuple[float, av.VideoFrame]]:
    """Every clip's frames as stored, each with its time in the recording; times only rise.

    With `thinned`, frames on which no other depends are not decoded where there are plenty.
    """
    for clip in clips:
        damage, last_s, step_s = Damage(), clip.onset_s, 0.0
        with open_video(clip.path) as container:
            stream = container.streams.video[0]
            stream.thread_type = "AUTO"
            stream.thread_count = 0 if _repays_threads(stream, container.bit_rate) else 1
            for time_s, frame in timed_frames(container, clip, damage, thinned=thinned):
                last_s, step_s = time_s, time_s - last_s
                yield time_s, frame
        duration_s, name = last_s + min(step_s, 1) - clip.onset_s, clip.path.name
        ending.clips.append(replace(clip, duration_s=duration_s))
        warnings = []
        if duration_s < 0.99 * clip.duration_s - _CUT_SHORT_S:
            warnings.append(
                f"{name} is cut short: it holds {duration_s:.0f} s of the "
                f"{clip.duration_s:.0f} s that its header states."
            )
        elif damage.packets:
            warnings.append(f"Parts of {name} are damaged and could not be decoded.")
        if damage.restarts:
            warnings.append(f"The timestamps of {name} restart; its parts are joined.")
        ending.findings.extend(map(EARLIER_WARNING.found, warnings))


def _repays_threads(stream: av.VideoStream, bit_rate: int | None) -> bool:
    """Frames that are small, or nearly empty and half of them skipped, cost more to hand over."""
    light = stream.codec_context.has_b_frames and 0 < (bit_rate or 0) < _THREADED_BITS
    return stream.width * stream.height >= _THREADED_PIXELS and not light


def as_recording(
    name: str,
    footage: Footage,
    ending: Ending | None,
    hints: Hints,
    progress: Progress,
    *,
    signals: Sequence[Signal],
    arrays: Mapping[str, NDArray[Any]],
    findings: Sequence[Finding],
) -> Recording:
    """The picture's signals with the clips' sound; without `ending`, nothing is decoded."""
    clips = ending.clips if ending else footage.clips
    return Recording(
        name,
        f"video ({clips[0].codec})",
        hints.start or with_time(footage.start, hints.start_time),
        max(clip.onset_s + clip.duration_s for clip in clips),
        (*signals, *sound_signals(clips, progress, decode=ending is not None)),
        files=tuple(clip.path for clip in clips),
        clips=tuple(clips),
        arrays=arrays,
        findings=(*footage.findings, *(ending.findings if ending else ()), *findings),
    )


def as_stored(region: Region | None, turns: int) -> Region | None:
    """Where a region of the picture as it is shown lies in the decoded frames."""
    for _ in range(turns % 4):
        if region:
            left, top, right, bottom = region
            region = 1 - bottom, left, 1 - top, right
    return region


def upright(pictures: NDArray[Any], turns: int) -> NDArray[Any]:
    """A decoded gray picture, or a stack of them, as it is shown."""
    return np.ascontiguousarray(np.rot90(pictures, turns, axes=(-2, -1)))
