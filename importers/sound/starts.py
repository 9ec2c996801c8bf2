"""When each clip began, and where that puts it among the others."""

from __future__ import annotations

import datetime as dt
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import accumulate, pairwise
from pathlib import Path

from importers.model.recording import Clip
from importers.reading.daylight import is_change_night, step_in_pause_s

Dated = tuple[Clip, dt.datetime]

OVERLAP_S = 5.0  # more than a night's drift between a device's clock and its samples
SEAMLESS_S = 1.5  # starts are stated to the second, so clips this close follow without a break
LONGEST_NIGHT = dt.timedelta(days=14)
_STAMP = re.compile(
    r"(?<!\d)((?:19[89]|20\d)\d)[-_.:]?(\d\d)[-_.:]?(\d\d)(?:[-_ T]| at )?"
    r"(\d\d)[-_.:h]?(\d\d)[-_.:m]?(\d\d)(?!\d)"
)


def stated_start(path: Path, tags: Mapping[str, str]) -> dt.datetime | None:
    """From the name, which is in local time; else from the tags, Broadcast WAV's two included."""
    created, date = tags.get("creation_time", ""), tags.get("date", "")
    for text in (path.stem, created, f"{date} {created}", date):
        if found := _STAMP.search(text):
            try:
                return dt.datetime.strptime("".join(found.groups()), "%Y%m%d%H%M%S")
            except ValueError:
                continue
    return None


def is_utc(path: Path, tags: Mapping[str, str]) -> bool:
    """Whether `stated_start` is in UTC, as the tags of MP4 and Matroska are."""
    return not stated_start(path, {}) and tags.get("creation_time", "").endswith("Z")


def lay_out(
    clips: Sequence[Clip], starts: Sequence[dt.datetime | None]
) -> tuple[list[Clip], dt.datetime | None, list[str]]:
    """The clips with their onsets, the first one's start, and warnings."""
    known = [start for start in starts if start]
    if len(set(known)) == len(clips) and max(known) - min(known) < LONGEST_NIGHT:
        return _by_starts(list(zip(clips, known, strict=True)))
    onsets = accumulate((clip.duration_s for clip in clips), initial=0.0)
    placed = [replace(clip, onset_s=onset) for clip, onset in zip(clips, onsets, strict=False)]
    warning = (
        f"The {len(clips)} {clips[0].kind} clips do not each state a start, so they are joined "
        "end to end in the order of their names."
    )
    return placed, starts[0], [warning] * (len(clips) > 1)


def _by_starts(dated: list[Dated]) -> tuple[list[Clip], dt.datetime, list[str]]:
    if not any(_step_s(*pair) < 0 for pair in pairwise(dated)):
        dated.sort(key=lambda pair: pair[1])
    first, placed, warnings = dated[0][1], [replace(dated[0][0], onset_s=0.0)], []
    shift_s = pushed_s = 0.0
    for before, (clip, start) in pairwise(dated):
        if step_s := _step_s(before, (clip, start)):
            shift_s -= step_s
            warnings.append(
                f"{clip.path.name} starts an hour off the clip before: taken as "
                "daylight-saving time."
            )
        stated_s = (start - first).total_seconds() + shift_s
        end_s = placed[-1].onset_s + placed[-1].duration_s
        pushed_s = max(pushed_s, end_s - stated_s)
        placed.append(replace(clip, onset_s=stated_s if stated_s > end_s + SEAMLESS_S else end_s))
    if pushed_s > OVERLAP_S:
        warnings.append(
            "By their stated starts the clips overlap. They are joined end to end, which puts "
            f"some up to {pushed_s:,.0f} s late: check that none is a copy or of another device."
        )
    last = dated[-1][1]
    if not shift_s and is_change_night(last.date()) and last.month != 3:
        two = dt.datetime.combine(last.date(), dt.time(2))
        if first < two < last:
            warnings.append(
                "Clocks went back during this night in Europe or North America. If this device's "
                "did, the clips of the repeated hour are out of order, and later ones an hour off."
            )
    return placed, first, warnings


def _step_s(before: Dated, after: Dated) -> float:
    pause_s = (after[1] - before[1]).total_seconds() - before[0].duration_s
    return step_in_pause_s(pause_s, after[1])
