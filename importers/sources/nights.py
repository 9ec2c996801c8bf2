"""Leaving out what is there twice, and the other nights of an export that holds many."""

from __future__ import annotations

import datetime as dt
from collections.abc import Sequence

from importers.reading.losses import NOT_USED
from importers.reading.part import Part, listing

CLOCK_SLACK = dt.timedelta(hours=3)  # the devices of one night may differ by a time zone


def of_this_night(parts: Sequence[Part], beside: Sequence[Part]) -> list[Part]:
    """Of each file with many nights, those that the files `beside` it cover; else all of them."""
    dated = [part for part in beside if part.start and not part.night]
    kept = [part for part in parts if not part.night]
    for path in dict.fromkeys(part.path for part in parts if part.night):
        nights = [part for part in parts if part.path == path]
        near = [part for part in nights if any(_overlap(part, other) for other in dated)]
        if near and len(near) < len(nights):
            cause = f"Of its {len(nights):,} nights, only those of the other files are read."
            near[0].report(NOT_USED, cause)
        if len(near) == 1:
            near[0].night = ""
        kept += near or nights
    return kept


def _overlap(first: Part, second: Part) -> bool:
    if not (first.start and second.start):
        return False
    after_s, slack_s = (second.start - first.start).total_seconds(), CLOCK_SLACK.total_seconds()
    return -second.duration_s - slack_s < after_s < first.duration_s + slack_s


def without_copies(parts: Sequence[Part]) -> list[Part]:
    """An archive often lies beside what was unpacked from it."""
    if not any(part.archive for part in parts):
        return list(parts)
    plain = {_likeness(part): part for part in parts if not part.archive}
    copies = [part for part in parts if part.archive and _likeness(part) in plain]
    if copies:
        names = listing(part.file.name for part in copies)
        plain[_likeness(copies[0])].report(NOT_USED, f"Its copy in {names} is not read again.")
    return [part for part in parts if part not in copies]


def _likeness(part: Part) -> tuple[object, ...]:
    """Two that begin with the same samples and have the same marks are copies."""
    opening = [signal.samples[:1000].tobytes() for signal in part.signals[:1]]
    marks = tuple((mark.text, mark.onset_s, mark.duration_s) for mark in part.marks)
    return part.path.name, part.stream, part.start, part.duration_s, *opening, marks
