"""A corrected scoring's log: what each edit removed and added, so that it can be taken back."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict, replace
from typing import Any

from importers import Event, Scoring, Span

Line = dict[str, Any]

_PARTS = ("events", "stages", "valid")


def undoable(scoring: Scoring) -> list[Line]:
    """The lines that are in force, oldest first."""
    stack: list[Line] = []
    for line in scoring.origin.get("log", ()):
        if line["action"] == "undo":
            del stack[-1:]
        elif line["action"] != "begin":
            stack.append(line)
    return stack


def redoable(scoring: Scoring) -> list[Line]:
    """The undoings that no edit has followed, oldest first."""
    stack: list[Line] = []
    for line in scoring.origin.get("log", ()):
        if line["action"] == "undo":
            stack.append(line)
        else:
            stack = stack[:-1] if line["action"] == "redo" else []
    return stack


def in_order(events: Sequence[Event]) -> tuple[Event, ...]:
    return tuple(sorted(events, key=lambda event: event.onset_s))


Row = tuple[tuple[str, Any], ...]


def _rows(scoring: Scoring, part: str) -> list[Row]:
    """Events, stages or valid stretches in a form that compares equal after a trip through JSON."""
    if part == "valid":
        return [_row({"from_s": low, "to_s": high}) for low, high in scoring.valid or ()]
    return [_row(asdict(item)) for item in getattr(scoring, part)]


def _row(values: dict[str, Any]) -> Row:
    given = {key: value for key, value in values.items() if value == value}  # leaves NaN out
    return tuple((key, tuple(v) if isinstance(v, list) else v) for key, v in given.items())


def difference(before: Scoring, after: Scoring) -> dict[str, dict[str, list[dict[str, Any]]]]:
    found: dict[str, dict[str, list[dict[str, Any]]]] = {"removed": {}, "added": {}}
    for part in _PARTS:
        if getattr(before, part) is not getattr(after, part):
            old, new = Counter(_rows(before, part)), Counter(_rows(after, part))
            found["removed"][part] = [dict(row) for row in (old - new).elements()]
            found["added"][part] = [dict(row) for row in (new - old).elements()]
    return found


def reverted(scoring: Scoring, line: dict[str, Any]) -> Scoring:
    for part, added in line["added"].items():
        kept = Counter(_rows(scoring, part)) - Counter(map(_row, added))
        rows = [dict(row) for row in (*kept.elements(), *map(_row, line["removed"][part]))]
        if part == "valid":
            scoring = replace(scoring, valid=tuple(sorted((r["from_s"], r["to_s"]) for r in rows)))
        elif part == "events":
            scoring = replace(scoring, events=in_order([Event(**row) for row in rows]))
        else:
            spans = sorted((Span(**row) for row in rows), key=lambda span: span.onset_s)
            scoring = replace(scoring, stages=tuple(spans))
    return scoring
