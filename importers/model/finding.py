"""The one way to tell a user something about a night."""

from __future__ import annotations

import tomllib
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Literal, cast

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
    """A stable code. findings.toml has its level, meaning and remedy."""

    code: str

    @property
    def level(self) -> Level:
        return cast(Level, _catalogue()[self.code]["level"])

    @property
    def meaning(self) -> str:
        return _catalogue()[self.code]["meaning"]

    @property
    def remedy(self) -> str:
        return _catalogue()[self.code].get("remedy", "")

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


EARLIER_WARNING = FindingKind("earlier-warning")


@cache
def _catalogue() -> dict[str, dict[str, str]]:
    return tomllib.loads(Path(__file__).with_name("findings.toml").read_text(encoding="utf-8"))


def kinds_of_finding() -> dict[str, FindingKind]:
    return {code: FindingKind(code) for code in _catalogue()}


def gravest_first(findings: Iterable[Finding]) -> tuple[Finding, ...]:
    """Each finding once: doubts, then cautions, then notes."""
    return tuple(sorted(dict.fromkeys(findings), key=lambda found: LEVELS.index(found.level)))
