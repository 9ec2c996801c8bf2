"""Video and sound files: which of them are one device's clips, and handing them on."""

from __future__ import annotations

import datetime as dt
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Literal

from importers._grouping import Source, natural, pattern, shared_name
from importers._recording import Hints, Progress, Recording, no_progress

Medium = Literal["video", "sound"]
LONGEST_PAUSE = dt.timedelta(hours=6)  # between two clips of one night
OVERLAP = dt.timedelta(seconds=30)  # clips that share more than this are of two devices


def medium_of(path: Path, hints: Hints) -> Medium | None:
    from importers._video import is_video

    if is_video(path):
        return "video"
    from importers._sound import is_sound

    return "sound" if is_sound(path) or hints.sample_format else None


def read_media(source: Source, hints: Hints, progress: Progress, *, decode: bool) -> Recording:
    if source.medium == "video":
        from importers._video import read_video

        return read_video(source.clips, source.name, hints, progress, decode=decode)
    from importers._sound import read_sound

    return read_sound(source.clips, source.name, hints, progress, decode=decode)


def group_clips(clips: Sequence[tuple[Path, Medium, Hints]]) -> list[Source]:
    """Files in one folder that differ only in their numbers, and do not overlap, are one source."""
    series: dict[tuple[object, Medium], list[tuple[Path, Hints]]] = defaultdict(list)
    for path, medium, hints in sorted(clips, key=lambda clip: natural(clip[0])):
        series[pattern(path), medium].append((path, hints))
    return [
        Source(shared_name([path.stem for path in paths]), clips=paths, medium=medium)
        for (_, medium), members in series.items()
        for paths in _devices(members, medium)
    ]


def _devices(members: list[tuple[Path, Hints]], medium: Medium) -> list[list[Path]]:
    if len(members) == 1:
        return [[members[0][0]]]
    devices: list[list[Path]] = []
    ends: list[dt.datetime | None] = []
    for path, hints in members:
        alone = Source(path.stem, clips=[path], medium=medium)
        own = Hints(rate_hz=hints.rate_hz, sample_format=hints.sample_format)
        clip = read_media(alone, own, no_progress, decode=False)
        end = clip.start and clip.start + dt.timedelta(seconds=clip.duration_s)
        if devices and _follows(ends[-1], clip):
            devices[-1].append(path)
            ends[-1] = end
        else:
            devices.append([path])
            ends.append(end)
    return devices


def _follows(end: dt.datetime | None, clip: Recording) -> bool:
    if end is None or clip.start is None:
        return True
    overlap = min(OVERLAP, dt.timedelta(seconds=clip.duration_s / 2))
    return -overlap <= clip.start - end <= LONGEST_PAUSE
