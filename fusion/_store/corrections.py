"""What a correction removes from a scoring and adds to it."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import asdict, fields, replace
from typing import Any

from fusion._store.journal import Basis, Edited, Marks
from importers import Event, Scoring, Span

_PARTS = [part.name for part in fields(Marks)]


def begun(basis: Basis, scorings: Mapping[str, Scoring]) -> Scoring:
    """A doubt about the sensor outlasts a correction."""
    base = scorings[basis.scoring] if basis.scoring else Scoring(source=basis.source)
    return replace(
        base,
        valid=basis.valid,
        origin={"kind": "corrected", "based_on": basis.scoring},
        findings=tuple(replace(f, cause=f"Before correction: {f.cause}") for f in base.findings),
    )


def changed(scoring: Scoring, removed: Marks, added: Marks) -> Scoring:
    parts: dict[str, Any] = {}
    for part in (part for part in _PARTS if getattr(added, part) is not None):
        marks = [*_without(getattr(scoring, part), getattr(removed, part)), *getattr(added, part)]
        parts[part] = tuple(sorted(marks, key=lambda mark: _key(mark)[0]))
    return replace(scoring, **parts)


def difference(before: Scoring, after: Scoring) -> tuple[Marks, Marks]:
    """What was removed, and what was added."""
    pairs = {part: (getattr(before, part), getattr(after, part)) for part in _PARTS}
    pairs = {part: (old, new) for part, (old, new) in pairs.items() if old is not new}
    return (
        Marks(**{part: _without(old, new) for part, (old, new) in pairs.items()}),
        Marks(**{part: _without(new, old) for part, (old, new) in pairs.items()}),
    )


def _key(mark: Event | Span | tuple[float, float]) -> tuple[Any, ...]:
    """Equal after a trip through a file, as a NaN is not."""
    if isinstance(mark, Event):
        sure = mark.confidence if mark.confidence == mark.confidence else None
        return mark.onset_s, mark.duration_s, mark.type, mark.text, mark.channel, sure
    return (mark.onset_s, mark) if isinstance(mark, Span) else mark


def _without(marks: Sequence[Any], others: Sequence[Any]) -> tuple[Any, ...]:
    left, kept = Counter(map(_key, others)), []
    for mark in marks:
        if left.get(key := _key(mark)):
            left[key] -= 1
        else:
            kept.append(mark)
    return tuple(kept)


def log_line(entry: Edited) -> dict[str, Any]:
    """As other programs find it in a corrected scoring's `origin`."""

    def row(mark: Any) -> dict[str, Any]:
        if isinstance(mark, tuple):
            return {"from_s": mark[0], "to_s": mark[1]}
        known = ((key, value) for key, value in asdict(mark).items() if value == value)
        return {key: list(value) if isinstance(value, tuple) else value for key, value in known}

    line: dict[str, Any] = {"time": entry.time, "action": entry.step}
    for side, marks in (("removed", entry.removed), ("added", entry.added)):
        line[side] = {
            p: list(map(row, rows)) for p, rows in vars(marks).items() if rows is not None
        }
    more = {"marked": list(entry.marked or ()), "blind": entry.blind}
    return line | {key: value for key, value in more.items() if value}
