"""When each clip began, and where that puts it among the others."""

from __future__ import annotations

import datetime as dt
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from importers._recording import Clip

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


def lay_out(
    clips: Sequence[Clip], starts: Sequence[dt.datetime | None]
) -> tuple[list[Clip], dt.datetime | None, list[str]]:
    """The clips with their onsets, the first one's start, and warnings."""
    known = [start for start in starts if start]
    dated = len(set(known)) == len(clips) and max(known) - min(known) < LONGEST_NIGHT
    if dated:
        order = sorted(range(len(clips)), key=known.__getitem__)
        clips, starts = [clips[i] for i in order], [known[i] for i in order]
    placed: list[Clip] = []
    first, end_s = starts[0], 0.0
    for clip, start in zip(clips, starts, strict=True):
        stated_s = (start - first).total_seconds() if dated and start and first else end_s
        onset_s = stated_s if stated_s > end_s + SEAMLESS_S else end_s
        placed.append(replace(clip, onset_s=onset_s))
        end_s = onset_s + clip.duration_s
    if dated or len(clips) == 1:
        return placed, first, []
    warning = (
        f"The {len(clips)} sound clips do not each state a start, so they are joined end to end "
        "in the order of their names."
    )
    return placed, first, [warning]
