"""A study in memory. Its samples stay in their files until they are read."""

from __future__ import annotations

import datetime as dt
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TypeVar

from fusion._store import corrections
from fusion._store.journal import Deleted, Edited, Entry, Merged
from importers import Finding, InputError, Recording, Scoring
from sync import Alignment, ClockMap

REFERENCE_SCORING = "reference"
_Kind = TypeVar("_Kind", bound=Entry)


def free_name(wanted: str, taken: Collection[str]) -> str:
    names = (wanted if count == 1 else f"{wanted}-{count}" for count in range(1, len(taken) + 2))
    return next(name for name in names if name not in taken)


@dataclass(frozen=True)
class InputFile:
    source: str
    name: str
    size: int
    sha256: str
    written_ns: int = 0  # the file's date, which spares hashing it again

    def to_json(self) -> dict[str, object]:
        return {key: value for key, value in vars(self).items() if key != "written_ns"}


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
    inputs: tuple[InputFile, ...] = ()
    journal: tuple[Entry, ...] = ()
    subject: str = ""
    label: str = ""  # which of the subject's nights this is
    path: Path = Path("study")
    age_y: float | None = None  # where it was given, rather than read from a header
    findings: tuple[Finding, ...] = ()  # of no one source or scoring, or of several
    revision: str = ""  # of the file, and new at each writing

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

    @property
    def merged_at(self) -> float | None:
        """In POSIX seconds. The file's own date is no guide, since every act renews it."""
        times = [entry.time for entry in self.entries(Merged) if entry.time]
        return dt.datetime.fromisoformat(times[-1]).timestamp() if times else None

    def imported(self, source: str) -> str | None:
        """The name of the source's main imported scoring."""
        own = (n for n, s in self.scorings.items() if (s.source, s.kind) == (source, "imported"))
        return next(own, None)

    def entries(self, kind: type[_Kind], scoring: str = "") -> list[_Kind]:
        """Those of one kind. Of a `scoring`, none are of a deleted one that had its name."""
        found: list[_Kind] = []
        for entry in self.journal:
            if not scoring or scoring in entry.scorings:
                if isinstance(entry, kind):
                    found.append(entry)
                elif scoring and isinstance(entry, Deleted):
                    found.clear()
        return found

    def logged(self, entry: Entry) -> Night:
        return replace(self, journal=(*self.journal, entry))

    def after(self, entry: Entry) -> Night:
        """With an act that needs no samples carried out, and in the journal."""
        scorings = dict(self.scorings)
        for name in entry.scorings:
            if isinstance(entry, Edited):
                old = corrections.begun(entry.basis, scorings) if entry.basis else scorings[name]
                scorings[name] = corrections.changed(old, entry.removed, entry.added)
            elif isinstance(entry, Deleted):
                scorings.pop(name, None)
        return replace(self, scorings=scorings).logged(entry)
