"""Corrections to a scoring, each with a line in its log from which it can be undone."""

from __future__ import annotations

import datetime as dt
import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict, replace
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from fusion._analysis.timeline import is_staged, time_of, with_valid
from fusion._api.scorings import FUSED, automatic_name
from fusion._intervals import Intervals
from fusion._store import REFERENCE_SCORING, Night
from importers import (
    AHI_TYPES,
    EVENT_TYPES,
    SLEEP_STAGES,
    STAGES,
    Event,
    FindingKind,
    Scoring,
    Span,
)

Seconds = Annotated[float, Field(ge=-1e8, le=1e8)]

_SHORTEST_S = 0.1
_PARTS = ("events", "stages", "valid")
_ASSUMED = "Its sleep was not measured: all time that is not marked as wake counts as sleep."
SLEEP_ASSUMED = FindingKind(
    "sleep-assumed",
    "caution",
    "Stages were marked in a scoring that had none, so all its other time counts as sleep.",
    "Mark all the time awake.",
)


class Refused(Exception):
    """A request that cannot be carried out; its text is for the user."""


class Conflict(Refused):
    """The study changed since the page last saw it."""


class Edit(BaseModel):
    """One correction, in reference time. `revision` is the length of the log that the page saw.

    At revision 0 the scoring `name` is begun as a copy of `based_on`.
    """

    model_config = ConfigDict(allow_inf_nan=False, extra="forbid", str_strip_whitespace=True)
    name: str = Field(min_length=1, max_length=60, pattern=r"^[^\x00-\x1f\[\]]+$")
    revision: int
    study: str
    based_on: str = ""
    action: Literal["add", "delete", "resize", "retype", "stage", "artifact", "undo"]
    index: int = -1
    label: str = ""  # an event type or a stage
    from_s: Seconds = 0
    to_s: Seconds = 0


def revision(scoring: Scoring) -> int:
    return len(scoring.origin.get("log", ()))


def study_revision(night: Night) -> str:
    """Changes with the clocks and the automatic scorings, on which a page's edits rest."""
    return f"{len(night.history)}@{night.history[-1].get('time', '') if night.history else ''}"


def undoable(scoring: Scoring) -> list[dict[str, Any]]:
    """The log lines that are in force, oldest first."""
    stack: list[dict[str, Any]] = []
    for line in scoring.origin.get("log", ()):
        stack = stack[:-1] if line["action"] == "undo" else [*stack, line]
    return stack


def corrected(night: Night, edit: Edit) -> tuple[str, Scoring]:
    """The corrected scoring after one more edit. It stays on the clock of its source."""
    before = _subject(night, edit)
    if edit.action == "undo":
        if not (stack := undoable(before)):
            raise Refused("There is nothing to undo.")
        after = _reverted(before, stack[-1])
    else:
        after = _edited(night, before, edit)
    time = dt.datetime.now(dt.UTC).isoformat(timespec="seconds")
    line: dict[str, Any] = {"time": time, "action": edit.action, **_difference(before, after)}
    if edit.action in ("stage", "artifact"):
        line["marked"] = [edit.label or edit.action, *_own(night, before, edit)]
    log = [*before.origin["log"], line]
    origin = {**before.origin, "log": log}
    if is_staged(after) != is_staged(before):
        findings = [found for found in after.findings if found.cause != _ASSUMED]
        if is_staged(after) and edit.action == "stage":
            findings.append(SLEEP_ASSUMED.found(_ASSUMED))
        after = replace(after, findings=tuple(findings))
    return edit.name, replace(after, origin=origin)


def _subject(night: Night, edit: Edit) -> Scoring:
    present = night.scorings.get(edit.name)
    kept = edit.name in (REFERENCE_SCORING, FUSED, *map(automatic_name, night.recordings))
    if kept or (present and present.origin.get("kind") != "corrected"):
        raise Refused(f"The name {edit.name!r} is not free for corrections. Choose another.")
    if edit.study != study_revision(night) or edit.revision != (
        revision(present) if present else 0
    ):
        raise Conflict(
            "Another tab or program changed this study, so your edit was not saved. "
            "The page now shows the latest state: make the edit again if it is still needed."
        )
    if present:
        return present
    base = night.scoring(edit.based_on)
    origin = {"kind": "corrected", "based_on": edit.based_on, "log": []}
    # a doubt about the sensor outlasts a correction
    findings = tuple(replace(f, cause=f"Before correction: {f.cause}") for f in base.findings)
    scoring = with_valid(base, night.recordings[base.source])
    return replace(scoring, origin=origin, findings=findings)


def _edited(night: Night, scoring: Scoring, edit: Edit) -> Scoring:
    events = list(scoring.events)
    if edit.action in ("add", "retype", "stage"):
        choices = STAGES if edit.action == "stage" else EVENT_TYPES
        if edit.label not in choices:
            raise Refused(f"{edit.label!r} is none of: {', '.join(choices)}.")
    if edit.action in ("delete", "resize", "retype"):
        if not 0 <= edit.index < len(events):
            raise Refused("There is no such event.")
        event = events.pop(edit.index)
        if edit.action == "resize":
            low, high = _own(night, scoring, edit)
            resized = replace(event, onset_s=low, duration_s=high - low, confidence=math.nan)
            events.append(_apart(resized, events))
        elif edit.action == "retype":
            retyped = replace(event, type=edit.label, text="", confidence=math.nan)
            events.append(retyped if event.type in AHI_TYPES else _apart(retyped, events))
        return replace(scoring, events=_ordered(events))
    low, high = _own(night, scoring, edit)
    valid, stretch = Intervals(scoring.valid or ()), Intervals([(low, high)])
    if edit.action == "artifact":
        return replace(scoring, valid=tuple(valid - stretch))
    if edit.action == "stage":
        if edit.label == "sleep":  # it must not blur N2 or R into sleep of no stage
            stretch -= time_of(scoring.stages, SLEEP_STAGES)
        for low, high in stretch:
            scoring = replace(scoring, stages=_staged(scoring, Span(edit.label, low, high - low)))
        return scoring
    if edit.label in AHI_TYPES and not (valid & stretch):
        raise Refused("This scoring could not score that time, so an event there would not count.")
    added = Event(edit.label, low, high - low)
    return replace(scoring, events=_ordered([*events, _apart(added, events)]))


def _apart(event: Event, others: Sequence[Event]) -> Event:
    """Two marks on one pause in breathing would count twice, and one would hide the other."""
    for other in others:
        overlap_s = min(event.end_s, other.end_s) - max(event.onset_s, other.onset_s)
        if event.type in AHI_TYPES and other.type in AHI_TYPES and overlap_s > _SHORTEST_S:
            raise Refused(
                f"That overlaps a scored {other.type.replace('_', ' ')}, and both would count. "
                "Resize, retype or delete that one."
            )
    return event


def _own(night: Night, scoring: Scoring, edit: Edit) -> tuple[float, float]:
    low, high = night.clock(scoring.source).to_own([edit.from_s, edit.to_s]).tolist()
    if np.isnan([low, high]).any():
        raise Refused(f"{scoring.source} lost that moment. Begin and end the mark outside its gap.")
    if high - low < _SHORTEST_S:
        raise Refused("Drag over a longer stretch.")
    return round(low, 3), round(high, 3)


def _staged(scoring: Scoring, new: Span) -> tuple[Span, ...]:
    """The stages with one stretch replaced. A scoring without any takes its other time as sleep."""
    assumed = [Span("sleep", low, high - low) for low, high in scoring.valid or ()]
    spans = [new]
    for span in scoring.stages if is_staged(scoring) else assumed:
        if span.end_s <= new.onset_s or span.onset_s >= new.end_s:
            spans.append(span)
        else:
            rest = Intervals([(span.onset_s, span.end_s)]) - Intervals([(new.onset_s, new.end_s)])
            spans += [replace(span, onset_s=low, duration_s=high - low) for low, high in rest]
    return tuple(sorted(spans, key=lambda span: span.onset_s))


def _ordered(events: Sequence[Event]) -> tuple[Event, ...]:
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


def _difference(before: Scoring, after: Scoring) -> dict[str, dict[str, list[dict[str, Any]]]]:
    found: dict[str, dict[str, list[dict[str, Any]]]] = {"removed": {}, "added": {}}
    for part in _PARTS:
        if getattr(before, part) is not getattr(after, part):
            old, new = Counter(_rows(before, part)), Counter(_rows(after, part))
            found["removed"][part] = [dict(row) for row in (old - new).elements()]
            found["added"][part] = [dict(row) for row in (new - old).elements()]
    return found


def _reverted(scoring: Scoring, line: dict[str, Any]) -> Scoring:
    for part, added in line["added"].items():
        kept = Counter(_rows(scoring, part)) - Counter(map(_row, added))
        rows = [dict(row) for row in (*kept.elements(), *map(_row, line["removed"][part]))]
        if part == "valid":
            scoring = replace(scoring, valid=tuple(sorted((r["from_s"], r["to_s"]) for r in rows)))
        elif part == "events":
            scoring = replace(scoring, events=_ordered([Event(**row) for row in rows]))
        else:
            spans = sorted((Span(**row) for row in rows), key=lambda span: span.onset_s)
            scoring = replace(scoring, stages=tuple(spans))
    return scoring
