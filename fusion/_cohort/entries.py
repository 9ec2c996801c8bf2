"""A night to run, and what the name of a file or folder says of it."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from pathlib import Path

MARKER = ".sleep-fusion-cohort"
_GAP = r"[ _.-]"
_NIGHT = rf"(?:(?:night|session|ses|visit|n){_GAP}?(\d+)|ses-([a-z0-9]+))"
_NAMED = re.compile(rf"(?:(.*?){_GAP}+)??{_NIGHT}(?:{_GAP}.*)?", re.IGNORECASE)
_NUMBERED = re.compile(
    rf"(?<![a-z0-9]){_NIGHT}(?![a-z0-9])|\d{{4}}-\d\d-\d\d|\d{{6,}}", re.IGNORECASE
)

Covariates = dict[str, float | str | None]


@dataclass(frozen=True)
class Entry:
    subject: str
    night: str
    inputs: tuple[Path, ...]
    covariates: Covariates = field(default_factory=dict)
    excluded: str = ""  # the reason that the table gives
    passed_over: tuple[Path, ...] = ()  # the files beside a study, which is used in their place


def covariate(heading: str) -> str:
    """Its column in the table of nights, where it must not clash with a figure."""
    return f"covariate.{heading}"


def split(name: str) -> tuple[str, str] | None:
    """s01_night2 is subject s01 and night 2; night2 has an empty subject."""
    match = _NAMED.fullmatch(name)
    return (match[1] or "", match[2] or match[3]) if match else None


def device_name(scoring: str, subject: str) -> str:
    """What is left of s01_night2_bed without the subject, the night and any date: bed."""
    own = rf"(?<![a-z0-9]){re.escape(subject)}(?![a-z0-9])"
    rest = _NUMBERED.sub("", re.sub(own, "", scoring, flags=re.IGNORECASE)).strip(" _.-")
    return rest if any(map(str.isalpha, rest)) else ""
