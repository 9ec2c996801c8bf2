"""What one file holds, before it is joined with the other files of its source."""

from __future__ import annotations

import datetime as dt
import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

from numpy.typing import NDArray

from importers.model.errors import InputError
from importers.model.finding import Finding, FindingKind
from importers.model.recording import Kind
from importers.model.signal import Floats, Signal

DAY_S = 86_400.0
HOUR_S = 3_600.0
LONGEST_S = 60 * DAY_S
LISTED = 8
_SYSTEM_FILES = ("thumbs.db", "desktop.ini", "system volume information", "__macosx")
NOT_SCORABLE = "Not scorable"  # the text of a mark that takes time out of a scoring
SIGNAL = "signal"  # the use of a column that became one

MarkKind = Literal["stage", "position", ""]


class NotARecording(InputError):
    """A sound file of another kind: an error where the user named it, skipped in a folder."""


class AmbiguousDate(InputError):
    """Day and month could be either way round; the night's other files may settle it."""


@dataclass(frozen=True, slots=True)
class Mark:
    """A stage, position or event, in the file's own words.

    `kind` is set where the file says what the text is about, and `meaning` where the format
    defines the text. `scorer` tells apart the independent scorings of one file.
    """

    text: str
    onset_s: float
    duration_s: float = 0.0
    kind: MarkKind = ""
    meaning: str = ""
    channel: str = ""
    value: float = math.nan
    confidence: float = math.nan
    scorer: str = ""


@dataclass(eq=False)
class Part:
    """One file's content, in seconds since the file's own time zero.

    Time zero is `time_of_day_s` if the file has no date to rely on, else `start`; with neither,
    it is the first sample of the recording that the file belongs to. `wall_clock` says that the
    marks were stamped by a clock that follows daylight-saving time. Parts of one `family` in one
    folder, whose `session` began at about the same time, are one source, named by the family.
    A file that holds several devices gives a part for each, and names it in `stream`; one that
    holds many nights, a part for each `night`. `companions` are the other files that it was read
    from. If it came out of an `archive`, `path` is where it would lie if that were unpacked.
    """

    path: Path
    format: str
    start: dt.datetime | None = None
    time_of_day_s: float | None = None
    wall_clock: bool = False
    signals: list[Signal] = field(default_factory=list)
    marks: list[Mark] = field(default_factory=list)
    clocked: list[Mark] = field(default_factory=list)  # by time of day, unlike its other marks
    beats_s: Floats | None = None
    first_s: float = 0.0  # time zero in the seconds of the file's own time column
    length_s: float = 0.0  # where the file states it
    family: str = ""
    stream: str = ""
    night: str = ""
    companions: list[Path] = field(default_factory=list)
    archive: Path | None = None
    arrays: dict[str, NDArray[Any]] = field(default_factory=dict)
    session: dt.datetime | None = None
    scores_breathing: bool = False  # even if it has no respiratory event
    codes: dict[str, dict[float, str]] = field(default_factory=dict)  # by channel label
    roles: dict[str, str] = field(default_factory=dict)  # by label, where the file states them
    kind: Kind | None = None
    age_y: float | None = None
    exported: bool = False  # by sleep-fusion, where the file itself does not show it
    columns: list[tuple[str, str]] = field(default_factory=list)  # heading, and what it is
    identity: dict[str, str] = field(default_factory=dict)
    findings: list[Finding] = field(default_factory=list)

    @property
    def file(self) -> Path:
        """The file on the disk."""
        return self.archive or self.path

    @property
    def recorded(self) -> bool:
        """Whether it holds measurements, rather than only a scoring of them."""
        return bool(self.signals) or self.beats_s is not None

    @property
    def duration_s(self) -> float:
        if self.signals:
            return max(signal.duration_s for signal in self.signals)
        if self.beats_s is not None:
            return float(self.beats_s[-1])
        return max([self.length_s, *(mark.onset_s + mark.duration_s for mark in self.marks)])

    @property
    def stem(self) -> str:
        """The file's name without its extension, or its two, as in `psg.edf.XML`."""
        inner = Path(self.path.stem)
        return inner.stem if inner.suffix.lower() in (".edf", ".bdf", ".rec") else self.path.stem

    def report(self, kind: FindingKind, cause: str, remedy: str | None = None) -> None:
        self.findings.append(kind.found(cause, remedy=remedy))


def without_companions(
    parts: list[Part], refused: list[InputError]
) -> tuple[list[Part], list[InputError]]:
    """Forget what was made of a file alone, before a header claimed it."""
    claimed = {path.resolve() for part in parts for path in part.companions}
    own = [part for part in parts if part.file.resolve() not in claimed]
    return own, [error for error in refused if Path(error.path).resolve() not in claimed]


def is_hidden(name: str) -> bool:
    """Whether a file or folder is the operating system's or an editor's."""
    return name.startswith((".", "~$")) or name.casefold() in _SYSTEM_FILES


def listing(items: Iterable[str]) -> str:
    """Join the first few items for a message."""
    unique = list(dict.fromkeys(items))
    rest = f" and {len(unique) - LISTED} more" if len(unique) > LISTED else ""
    return ", ".join(unique[:LISTED]) + rest


def seconds_of_day(time: dt.datetime | dt.time) -> float:
    return time.hour * HOUR_S + time.minute * 60 + time.second + time.microsecond / 1e6
