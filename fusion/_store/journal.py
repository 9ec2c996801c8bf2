"""The journal: each act of a person on a study, with who and when. It only grows."""

from __future__ import annotations

import datetime as dt
import getpass
import hashlib
import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from functools import cache
from typing import Any, ClassVar, TypeVar

from pydantic import TypeAdapter

from fusion._version import __version__
from importers import Event, Hints, Span
from sync import Alignment

Stretch = tuple[float, float]


def _now() -> str:
    return dt.datetime.now().astimezone().isoformat(timespec="seconds")


def _login() -> str:
    try:
        return getpass.getuser()
    except (OSError, KeyError, ImportError):  # the account has no name
        return ""


@dataclass(frozen=True, kw_only=True)
class Entry:
    """`sources` and `scorings` name what it acted on. `user` is the computer's account."""

    action: ClassVar[str]
    time: str = field(default_factory=_now)
    user: str = field(default_factory=_login)
    version: str = __version__
    sources: tuple[str, ...] = ()
    scorings: tuple[str, ...] = ()


@dataclass(frozen=True, kw_only=True)
class Merged(Entry):
    """With the answers that a person gave outside a manifest."""

    action = "merge"
    warnings: tuple[str, ...] = ()
    anonymized: bool = False
    reference: str | None = None
    manifest: str = ""  # a digest of what its manifest said
    hints: Mapping[str, Hints] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class Added(Entry):
    """Devices, or a scoring. The study itself holds what came in, so their files may be gone."""

    action = "add"
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True, kw_only=True)
class Scored(Entry):
    action = "score"
    method: str | None = None
    parameters: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class Synced(Entry):
    """A clock set by hand, clocks found again by `method`, or the latest of these undone.

    `before` holds the clocks that it replaced.
    """

    action = "sync"
    method: str = ""
    by_hand: Alignment | None = None
    undo: bool = False
    before: Mapping[str, Alignment] = field(default_factory=dict)

    @property
    def step(self) -> str:
        return "undo" if self.undo else self.method


@dataclass(frozen=True, kw_only=True)
class Shifted(Entry):
    """An imported scoring, or only its events, so much later than its file has it."""

    action = "shift"
    shift_s: float
    events_only: bool = False


@dataclass(frozen=True)
class Marks:
    """Parts of a scoring, on its own clock. None is a part that an edit left alone."""

    events: tuple[Event, ...] | None = None
    stages: tuple[Span, ...] | None = None
    valid: tuple[Stretch, ...] | None = None


@dataclass(frozen=True)
class Basis:
    """What a corrected scoring began as: a copy of `scoring`, or else empty."""

    scoring: str
    source: str
    valid: tuple[Stretch, ...]


@dataclass(frozen=True, kw_only=True)
class Edited(Entry):
    """One correction. `marked` is the label and the stretch of a stage or an artefact."""

    action = "edit"
    step: str  # begin, add, delete, resize, move, retype, stage, artifact, undo or redo
    removed: Marks = Marks()
    added: Marks = Marks()
    marked: tuple[str, float, float] | None = None
    basis: Basis | None = None
    blind: bool = False


@dataclass(frozen=True, kw_only=True)
class PeriodSet(Entry):
    """The edges that were given, on the reference clock. No `name` resets all periods."""

    action = "period"
    name: str = ""
    from_s: float | None = None
    to_s: float | None = None
    removed: bool = False


@dataclass(frozen=True, kw_only=True)
class Signed(Entry):
    """`seen` holds a digest of each thing that was signed, and `figures` its indices then."""

    action = "sign"
    by: str
    comment: str = ""
    seen: Mapping[str, str] = field(default_factory=dict)
    figures: Mapping[str, float] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class Withdrawn(Entry):
    """One person's signature, or everyone's."""

    action = "withdraw"
    by: str | None = None


@dataclass(frozen=True, kw_only=True)
class Chosen(Entry):
    """The leading scoring; without one, the usual order holds again."""

    action = "lead"


@dataclass(frozen=True, kw_only=True)
class Deleted(Entry):
    action = "delete"


REWRITING = (Merged, Added, Scored, Synced, Shifted)  # these change sources, clocks or methods
_KINDS: dict[str, Any] = {kind.action: kind for kind in Entry.__subclasses__()}
_adapter = cache(TypeAdapter)
_Step = TypeVar("_Step", Edited, Synced)


def encoded(entry: Entry) -> str:
    """One line of JSON."""
    content = {"action": entry.action, **asdict(entry)}
    return json.dumps(content, default=lambda v: v.item() if hasattr(v, "item") else str(v))


def decoded(content: Mapping[str, Any]) -> Entry:
    entry: Entry = _adapter(_KINDS[content["action"]]).validate_python(content)
    return entry


def stacks(entries: Iterable[_Step]) -> tuple[list[_Step], list[_Step]]:
    """Those that are in force, and the undone ones that can be redone; the latest last."""
    done: list[_Step] = []
    undone: list[_Step] = []
    for entry in entries:
        if entry.step in ("undo", "redo"):
            giver, taker = (done, undone) if entry.step == "undo" else (undone, done)
            taker.extend(giver[-1:])
            del giver[-1:]
        elif entry.step != "begin":
            done.append(entry)
            undone.clear()
    return done, undone


def position(journal: Sequence[Entry]) -> str:
    """Stands for the study's state, so that a window can say what it has seen."""
    last = encoded(journal[-1]) if journal else ""
    return f"{len(journal)}@{hashlib.sha256(last.encode()).hexdigest()[:12]}"


def unseen(journal: Sequence[Entry], seen: str) -> Sequence[Entry]:
    """What came after a `position`. If it is none of this journal, the study was merged since."""
    count = seen.partition("@")[0]
    known = count.isdecimal() and len(count) < 10 and position(journal[: int(count)]) == seen
    return journal[int(count) :] if known else [Merged()]
