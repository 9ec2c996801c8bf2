"""A study in memory. Its samples stay in their files until they are read."""

from __future__ import annotations

import datetime as dt
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from fusion._store.decisions import Decisions
from fusion._version import __version__
from importers import Finding, InputError, Recording, Scoring
from sync import Alignment, ClockMap

REFERENCE_SCORING = "reference"


def free_name(wanted: str, taken: Collection[str]) -> str:
    names = (wanted if count == 1 else f"{wanted}-{count}" for count in range(1, len(taken) + 2))
    return next(name for name in names if name not in taken)


@dataclass(frozen=True)
class InputFile:
    source: str
    name: str
    size: int
    sha256: str


@dataclass(frozen=True, eq=False)
class Night:
    """Recordings and alignments by source name, and scorings by their own name.

    Each scoring is on the clock of its `source`. A recording's `scoring` is the imported one,
    which is among `scorings` too.
    """

    reference: str
    recordings: Mapping[str, Recording]
    alignments: Mapping[str, Alignment]
    scorings: Mapping[str, Scoring] = field(default_factory=dict)
    earlier_alignments: Mapping[str, tuple[Alignment, ...]] = field(default_factory=dict)
    inputs: tuple[InputFile, ...] = ()
    history: tuple[Mapping[str, Any], ...] = ()
    subject: str = ""
    label: str = ""  # which of the subject's nights this is
    path: Path = Path("study")
    age_y: float | None = None  # where it was given, rather than read from a header
    findings: tuple[Finding, ...] = ()  # of no one source or scoring, or of several
    decisions: Decisions = field(default_factory=Decisions)

    @property
    def start(self) -> dt.datetime | None:
        """The wall time of second 0 on the reference clock."""
        return self.recordings[self.reference].start

    @property
    def files(self) -> list[Path]:
        """The study's file and those that it was made from, none of which may be overwritten."""
        return [self.path, *(file for r in self.recordings.values() for file in r.files)]

    @property
    def unaligned(self) -> list[str]:
        return [name for name in self.recordings if self.alignments[name].clock is None]

    def recording(self, source: str) -> Recording:
        if source not in self.recordings:
            remedy = f"Its sources are: {', '.join(self.recordings)}."
            raise InputError(self.path, f"the study has no source named {source!r}", remedy)
        return self.recordings[source]

    def scoring(self, name: str) -> Scoring:
        if name not in self.scorings:
            remedy = f"Its scorings are: {', '.join(self.scorings) or 'none'}."
            raise InputError(self.path, f"the study has no scoring named {name!r}", remedy)
        return self.scorings[name]

    def clock(self, source: str) -> ClockMap:
        self.recording(source)
        clock = self.alignments[source].clock
        if clock is None:
            remedy = "Align it first with `sleep-fusion sync`."
            raise InputError(self.path, f"source {source!r} is unaligned", remedy)
        return clock

    def logged(self, action: str, **details: Any) -> Night:
        """This night with one more line in its history."""
        now = dt.datetime.now(dt.UTC).isoformat(timespec="seconds")
        line = {"time": now, "version": __version__, "action": action, **details}
        return replace(self, history=(*self.history, line))
