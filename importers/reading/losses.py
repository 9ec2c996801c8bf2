"""The findings that readers of all formats share: what a file lacks, and what was assumed."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from itertools import groupby
from pathlib import Path

from importers.model.errors import InputError
from importers.model.finding import Finding, FindingKind
from importers.reading.part import listing

DOUBTFUL_SHARE = 0.02  # of a night, this is ten minutes: enough to move an index
_KEY = re.compile(r"\W*([^\W\d][^\d:=,;]{0,30}?)\s*[:=]")

CUT_SHORT = FindingKind("file-cut-short")
ROWS_LEFT_OUT = FindingKind("rows-left-out")
NOT_USED = FindingKind("not-used")
SKIPPED = FindingKind("file-skipped")
START_UNKNOWN = FindingKind("start-unknown")
READ_AS = FindingKind("read-as")
ASSUMED = FindingKind("reading-assumed")


def lost(kind: FindingKind, cause: str, share: float) -> Finding:
    """A loss, whose level follows from the share of the file that it takes."""
    return kind.found(cause, level="doubt" if share >= DOUBTFUL_SHARE else "caution")


def cut_short(held: float, stated: float, step_s: float) -> Finding:
    """A file holds fewer samples, each of `step_s`, than it states."""
    share, lost_s = 1 - held / stated, (stated - held) * step_s
    cause = f"The file is cut short: its last {lost_s:,.0f} s ({share:.0%}) are lost."
    return lost(CUT_SHORT, cause, share)


def unread_lines(lines: Mapping[int, str]) -> list[Finding]:
    """Name lines by their numbers and keys. Their values may say who the patient is."""
    if not lines:
        return []
    runs = groupby(enumerate(sorted(lines)), key=lambda pair: pair[1] - pair[0])
    spans = [[line for _, line in run] for _, run in runs]
    numbers = listing(f"{s[0]} to {s[-1]}" if s[1:] else str(s[0]) for s in spans)
    keys = listing(match[1] for text in lines.values() if (match := _KEY.match(text)))
    return [NOT_USED.found(f"Lines that are not used: {numbers}{f' ({keys})' if keys else ''}.")]


def skipped(errors: Iterable[InputError]) -> list[Finding]:
    """The files of a folder that are no recordings, by their cause."""
    names: dict[str, list[str]] = {}
    for error in errors:
        names.setdefault(error.cause, []).append(Path(error.path).name)
    return [SKIPPED.found(f"Skipped {listing(files)}: {cause}.") for cause, files in names.items()]
