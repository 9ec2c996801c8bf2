"""One camera's clips on one clock: all that the picture analysis needs to know about time.

`laid_out` places the clips, `frames` decodes them, and `as_recording` adds the sound and the
findings about time to what the analysis made of the frames.
"""

from __future__ import annotations

import datetime as dt
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, field, replace
from math import inf
from pathlib import Path
from typing import Any

import av
import numpy as np
from numpy.typing import NDArray

from importers.model.errors import InputError
from importers.model.finding import Finding, FindingKind
from importers.model.recording import Clip, Hints, Progress, Recording
from importers.model.signal import Signal
from importers.sound.reader import sound_signals
from importers.timing import faults
from importers.timing.placing import lay_out
from importers.timing.stamps import Damage
from importers.video.clips import describe, timed_frames

Region = tuple[float, float, float, float]
Share = tuple[float, float]  # from and to, in the recording

WHOLE: Share = (-inf, inf)
_SLACK_S = 1e-4
_GAP_S, _GAP_STEPS = 2.0, 10  # no frame for this long, and for so many of the steps before
_SAME_LENGTH_S = 0.5  # the last frames may have been skipped
_LONGEST_FRAME_S = 1.0

CLIP_LEFT_OUT = FindingKind("clip-left-out")
FRAMES_MISSING = FindingKind("frames-missing")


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
    """The clips at their true lengths, and their faults."""

    clips: list[Clip]
    findings: list[Finding]


@dataclass
class Played:
    """What decoding has shown of the clip with this index."""

    clip: int
    last_s: float
    step_s: float = 0.0
    damage: Damage = field(default_factory=Damage)
    gaps: list[tuple[float, float]] = field(default_factory=list)


def laid_out(paths: Sequence[Path], hints: Hints) -> Footage:
    """A clip that cannot be opened is left out, as long as another can."""
    described, errors = [], {}
    for path in paths:
        try:
            described.append(describe(path, hints.frame_rate_hz))
        except InputError as error:
            errors[path] = error
    if not described:
        raise errors[paths[0]]
    clips, start, findings = lay_out(
        [one.clip for one in described], [one.start for one in described], hints
    )
    findings += [finding for one in described for finding in one.findings]
    findings += [
        CLIP_LEFT_OUT.found(f"Left out: {error.cause}.", remedy=error.remedy, file=path.name)
        for path, error in errors.items()
    ]
    return Footage(clips, start, findings)


def frames(
    clips: Sequence[Clip],
    share: Share = WHOLE,
    played: list[Played] | None = None,
    *,
    thinned: bool = True,
    threads: int = 0,
) -> Iterator[tuple[float, av.VideoFrame]]:
    """A share of the frames as stored, each with its time in the recording; times only rise.

    With `thinned`, frames on which no other depends are not decoded where there are plenty. What
    is learned of each clip goes into `played`. With `threads` at 0, decoding may take all cores.
    """
    (from_s, to_s), played = share, [] if played is None else played
    for index, (clip, end_s) in enumerate(zip(clips, _ends(clips), strict=True)):
        if end_s <= from_s or clip.onset_s >= to_s:
            continue
        played.append(seen := Played(index, clip.onset_s))
        first_s, stop_s = max(from_s, clip.onset_s) - _SLACK_S, min(to_s, end_s - _SLACK_S)
        timed = timed_frames(clip, from_s, seen.damage, thinned=thinned, threads=threads)
        for time_s, frame in timed:
            step_s = time_s - seen.last_s
            paused = step_s > _GAP_S and step_s > _GAP_STEPS * seen.step_s > 0
            if paused and from_s <= seen.last_s and time_s < end_s - _SLACK_S:
                seen.gaps.append((seen.last_s, time_s))
            if time_s >= stop_s:
                break
            if time_s >= clip.onset_s - _SLACK_S:
                seen.last_s, seen.step_s = time_s, step_s
            if time_s >= first_s:
                yield time_s, frame


def ending(clips: Sequence[Clip], played: Sequence[Played]) -> Ending:
    """From what all shares have learned."""
    found = Ending([], [])
    for index, (clip, end_s) in enumerate(zip(clips, _ends(clips), strict=True)):
        parts = [part for part in played if part.clip == index] or [Played(index, clip.onset_s)]
        last = max(parts, key=lambda part: part.last_s)
        held_s = min(last.last_s + min(last.step_s, _LONGEST_FRAME_S), end_s) - clip.onset_s
        as_stated = abs(held_s - clip.duration_s) < _SAME_LENGTH_S
        found.clips.append(clip if as_stated else replace(clip, duration_s=held_s))
        damage = Damage(sum(part.damage.packets for part in parts))
        cut = faults.cut_short(clip.path.name, held_s, clip.duration_s)
        found.findings.extend(cut or faults.damaged(clip, damage, "picture"))
        found.findings.extend(_gaps(clip, sorted({gap for part in parts for gap in part.gaps})))
    return found


def first_picture(footage: Footage) -> NDArray[np.uint8]:
    """Grey, upright and of full size."""
    with closing(timed_frames(footage.clips[0])) as timed:
        return upright(next(timed)[1].to_ndarray(format="gray"), footage.turns)


def _ends(clips: Sequence[Clip]) -> list[float]:
    return [*(clip.onset_s for clip in clips[1:]), inf]


def _gaps(clip: Clip, gaps: list[tuple[float, float]]) -> list[Finding]:
    if not gaps:
        return []
    from_s, to_s = max(gaps, key=lambda gap: gap[1] - gap[0])
    cause = f"It has no frame for {to_s - from_s:,.0f} s, from {from_s - clip.onset_s:,.0f} s on"
    if len(gaps) > 1:
        cause += f"; its {len(gaps)} gaps come to {sum(b - a for a, b in gaps):,.0f} s"
    return [FRAMES_MISSING.found(f"{cause}.", file=clip.path.name, from_s=from_s, to_s=to_s)]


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
    sound, of_sound = sound_signals(clips, progress, decode=ending is not None)
    of_time = (*footage.findings, *(ending.findings if ending else ()), *of_sound)
    return Recording(
        name,
        f"video ({clips[0].codec})",
        footage.start,
        max(clip.onset_s + clip.duration_s for clip in clips),
        (*signals, *sound),
        files=tuple(clip.path for clip in clips),
        clips=tuple(clips),
        arrays=arrays,
        findings=(*findings, *faults.gathered(of_time)),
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
