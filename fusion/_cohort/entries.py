"""A night to run."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from pathlib import Path

from fusion._export.pseudonyms import Alias
from fusion._nights.finder import NightFiles
from fusion._nights.names import NIGHT

_NUMBERED = re.compile(
    rf"(?<![a-z0-9]){NIGHT}(?![a-z0-9])|\d{{4}}-\d\d-\d\d|\d{{6,}}", re.IGNORECASE
)

Covariates = dict[str, float | str | None]


@dataclass(frozen=True)
class Entry:
    subject: str
    night: str
    inputs: tuple[Path, ...]
    covariates: Covariates = field(default_factory=dict)
    excluded: str = ""  # the reason that the table gives
    found: NightFiles | None = None  # if it was found in a folder
    indices: dict[str, float | None] = field(default_factory=dict)  # AHIs that the table gives
    alias: Alias | None = None

    @property
    def names(self) -> tuple[str, str]:
        """The subject and the night, as the results have them."""
        return (
            (self.alias.pseudonym, self.alias.night) if self.alias else (self.subject, self.night)
        )


def covariate(heading: str) -> str:
    """Its column in the table of nights, where it must not clash with a figure."""
    return f"covariate.{heading}"


def device_name(scoring: str, subject: str) -> str:
    """What is left of s01_night2_bed without the subject, the night and any date: bed."""
    own = rf"(?<![a-z0-9]){re.escape(subject)}(?![a-z0-9])"
    rest = _NUMBERED.sub("", re.sub(own, "", scoring, flags=re.IGNORECASE)).strip(" _.-")
    return rest if any(map(str.isalpha, rest)) else ""
