"""Video and sound files: which of them are one device's clips, and handing them on."""

from __future__ import annotations

import datetime as dt
import re
from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path
from typing import Literal

from importers.model.errors import InputError
from importers.model.recording import Hints, Progress, Recording, no_progress
from importers.reading.daylight import step_in_pause_s
from importers.reading.part import HOUR_S
from importers.sources.grouping import SourceFiles, natural, pattern, shared_name
from importers.timing.starts import SPELLED_OUT

Medium = Literal["video", "sound"]
LONGEST_PAUSE = dt.timedelta(hours=6)  # between two clips of one night
OVERLAP = dt.timedelta(seconds=30)  # clips that share more than this are of two devices
WHOLE_NIGHT_S = 5 * HOUR_S  # two undated clips this long are of two devices
_DEVICE_NUMBER = re.compile(r"(?<![a-z])(?:cam(?:era)?|ch(?:annel)?|mic|room|bed) ?(\d\d?)(?!\d)")
_DATED_FOLDER = re.compile(r"[\d_ -]+")


def medium_of(path: Path, hints: Hints) -> Medium | None:
    if hints.sample_format:
        return "sound"
    from importers.video.clips import is_video

    if is_video(path):
        return "video"
    from importers.sound.streams import is_sound

    return "sound" if is_sound(path) else None


def read_media(
    source: SourceFiles,
    hints: Hints,
    progress: Progress,
    *,
    decode: bool,
    spans: tuple[Path | None, str] = (None, ""),
) -> Recording:
    """`spans` has the folder for a long video's finished spans, and their key."""
    if source.medium == "video":
        from importers.video.checkpoints import Checkpoints
        from importers.video.reader import read_video

        kept = Checkpoints(*spans)
        return read_video(
            source.clips, source.name, hints, progress, decode=decode, checkpoints=kept
        )
    from importers.sound.reader import read_sound

    return read_sound(source.clips, source.name, hints, progress, decode=decode)


def group_clips(clips: Sequence[tuple[Path, Medium, Hints]]) -> list[SourceFiles]:
    """Files in one folder that differ only in their numbers, and do not overlap, are one source."""
    series: dict[tuple[object, Medium], list[tuple[Path, Hints]]] = defaultdict(list)
    for path, medium, hints in sorted(clips, key=lambda clip: natural(clip[0])):
        series[_series(path), medium].append((path, hints))
    return [
        SourceFiles(_name(paths, medium), clips=paths, medium=medium)
        for (_, medium), members in series.items()
        for paths in _devices(members, medium)
    ]


def _series(path: Path) -> object:
    """Cameras often keep a folder for each day or hour; `cam1` and `cam2` are two cameras."""
    folder, name = pattern(path)
    while _DATED_FOLDER.fullmatch(folder.name):
        folder = folder.parent
    name = re.sub(r"(?<=#)[\s_-]?[ap]m\b", "", name)
    name = name.replace("gopr#", "gp#")  # GoPro's first chapter
    return folder, name, tuple(_DEVICE_NUMBER.findall(path.stem.casefold()))


def _name(paths: list[Path], medium: Medium) -> str:
    name = shared_name([path.stem for path in paths])
    if len(paths) > 1 and (stamp := SPELLED_OUT.search(paths[0].stem)):
        name = name[: stamp.start()].rstrip(" _-,")
    return name if len(paths) == 1 or re.search(r"[^\W\d_]{2}", name) else medium


def _devices(members: list[tuple[Path, Hints]], medium: Medium) -> list[list[Path]]:
    if len(members) == 1:
        return [[members[0][0]]]
    clips, damaged = [], []
    for path, hints in members:
        alone = SourceFiles(path.stem, clips=[path], medium=medium)
        own = Hints(
            rate_hz=hints.rate_hz,
            sample_format=hints.sample_format,
            frame_rate_hz=hints.frame_rate_hz,
        )
        try:
            clips.append((path, read_media(alone, own, no_progress, decode=False)))
        except InputError:
            if medium != "video":
                raise
            damaged.append(path)
    went_back = any(_step_s(a, b) < 0 for (_, a), (_, b) in pairwise(clips))
    if all(clip.start for _, clip in clips) and not went_back:
        clips.sort(key=lambda pair: pair[1].start or dt.datetime.min)
    devices: list[list[tuple[Path, Recording]]] = []
    for path, clip in clips:
        if home := next((device for device in devices if _follows(device[-1][1], clip)), None):
            home.append((path, clip))
        else:
            devices.append([(path, clip)])
    found = [[path for path, _ in device] for device in devices] or [[]]
    found[-1] += damaged  # the reader leaves these out, and says so
    return found


def _follows(before: Recording, clip: Recording) -> bool:
    if before.start is None or clip.start is None or before.start == clip.start:
        return min(before.duration_s, clip.duration_s) < WHOLE_NIGHT_S
    length = dt.timedelta(seconds=before.duration_s + _step_s(before, clip))
    pause = clip.start - before.start - length
    return -min(OVERLAP, dt.timedelta(seconds=before.duration_s / 2)) <= pause <= LONGEST_PAUSE


def _step_s(before: Recording, clip: Recording) -> float:
    if before.start is None or clip.start is None:
        return 0.0
    pause_s = (clip.start - before.start).total_seconds() - before.duration_s
    return step_in_pause_s(pause_s, clip.start)
