"""The one way to tell a user something about a night."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

Level = Literal["note", "caution", "doubt"]
LEVELS: tuple[Level, ...] = ("doubt", "caution", "note")  # the gravest first


@dataclass(frozen=True, slots=True)
class Finding:
    """Something that a user should know.

    A `note` changes no figure, a `caution` may, and a figure under a `doubt` should not be used
    until someone has looked. `about` names a source or a scoring, and is empty for the whole
    night; whatever holds the finding fills it in. Times are on the clock of what it is about.
    """

    code: str
    level: Level
    about: str
    cause: str
    remedy: str
    file: str = ""
    from_s: float | None = None
    to_s: float | None = None

    def __str__(self) -> str:
        return f"{self.file + ': ' if self.file else ''}{self.cause} {self.remedy}".rstrip()

    @property
    def line(self) -> str:
        """The whole of it as plain text."""
        return f"[{self.level}] {self.about + ': ' if self.about else ''}{self} ({self.code})"


@dataclass(frozen=True, slots=True)
class FindingKind:
    """A stable code, with what docs/findings.md says of it.

    Declare each once, as a public constant of the module that finds it; the docs are made from
    those constants. A released code keeps its meaning.
    """

    code: str
    level: Level
    meaning: str
    remedy: str = ""

    def found(
        self,
        cause: str,
        *,
        about: str = "",
        remedy: str | None = None,
        level: Level | None = None,
        file: str = "",
        from_s: float | None = None,
        to_s: float | None = None,
    ) -> Finding:
        """One case of this kind. `remedy` and `level` replace the usual ones."""
        remedy = self.remedy if remedy is None else remedy
        return Finding(self.code, level or self.level, about, cause, remedy, file, from_s, to_s)


EARLIER_WARNING = FindingKind(
    "earlier-warning",
    "caution",
    "A warning in a study of format 1, which stored only the words.",
)


def gravest_first(findings: Iterable[Finding]) -> tuple[Finding, ...]:
    """Each finding once: doubts, then cautions, then notes."""
    return tuple(sorted(dict.fromkeys(findings), key=lambda found: LEVELS.index(found.level)))
