"""Corrections to a scoring, each with a line in its log from which it can be undone."""

from __future__ import annotations

import datetime as dt
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from fusion._api.scorings import FUSED, automatic_name
from fusion._intervals import Intervals
from fusion._review.log import difference, in_order, redoable, reverted, undoable
from fusion._store import REFERENCE_SCORING, Night
from fusion._timeline import is_staged, time_of, with_valid
from importers import (
    AHI_TYPES,
    EVENT_TYPES,
    SLEEP_STAGES,
    STAGES,
    Event,
    Finding,
    FindingKind,
    Scoring,
    Span,
)
from sync import ClockMap

Seconds = Annotated[float, Field(ge=-1e8, le=1e8)]

RULE_S = 10.0  # the least length of an adult's apnea or hypopnea
_SHORTEST_S = 0.1
_ASSUMED = "Its sleep was not measured: all time that is not marked as wake counts as sleep."
SLEEP_ASSUMED = FindingKind(
    "sleep-assumed",
    "caution",
    "Stages were marked in a scoring that had none, so all its other time counts as sleep.",
    "Mark all the time awake.",
)
TOO_SHORT = FindingKind(
    "event-too-short",
    "caution",
    "An apnea or hypopnea that was marked by hand lasts under 10 s, and counts in the index.",
    "Delete or lengthen it, unless the children's rule of two breaths applies.",
)


class Refused(Exception):
    """A request that cannot be carried out; its text is for the user."""


class Conflict(Refused):
    """The study changed since the page last saw it."""


class Edit(BaseModel):
    """One correction, in reference time. `revision` is the length of the log that the page saw.

    At revision 0 the scoring `name` is begun as a copy of `based_on`, or, by the action
    `begin`, as an empty scoring of `source`. `blind` says that the other scorings were hidden.
    """

    model_config = ConfigDict(allow_inf_nan=False, extra="forbid", str_strip_whitespace=True)
    name: str = Field(min_length=1, max_length=60, pattern=r"^[^\x00-\x1f\[\]]+$")
    revision: int
    study: str
    based_on: str = ""
    source: str = ""
    blind: bool = False
    action: Literal[
        "begin", "add", "delete", "resize", "move", "retype", "stage", "artifact", "undo", "redo"
    ]
    index: int = -1
    label: str = ""  # an event type or a stage
    from_s: Seconds = 0
    to_s: Seconds = 0


def revision(scoring: Scoring) -> int:
    return len(scoring.origin.get("log", ()))


def study_revision(night: Night) -> str:
    """Changes with the clocks and the automatic scorings, on which a page's edits rest."""
    return f"{len(night.history)}@{night.history[-1].get('time', '') if night.history else ''}"


def corrected(night: Night, edit: Edit) -> tuple[str, Scoring]:
    """The corrected scoring after one more edit. It stays on the clock of its source."""
    before = _subject(night, edit)
    if edit.action in ("undo", "redo"):
        if not (stack := (undoable if edit.action == "undo" else redoable)(before)):
            raise Refused(f"There is nothing to {edit.action}.")
        after = reverted(before, stack[-1])
    else:
        after = before if edit.action == "begin" else _edited(night, before, edit)
    time = dt.datetime.now(dt.UTC).isoformat(timespec="seconds")
    line: dict[str, Any] = {"time": time, "action": edit.action, **difference(before, after)}
    if edit.action in ("stage", "artifact"):
        line["marked"] = [edit.label or edit.action, *_own(night, before, edit)]
    if edit.blind:
        line["blind"] = True
    after = replace(after, origin={**before.origin, "log": [*before.origin["log"], line]})
    findings = [found for found in after.findings if found.code != TOO_SHORT.code]
    if is_staged(after) != is_staged(before):
        findings = [found for found in findings if found.cause != _ASSUMED]
        if is_staged(after) and edit.action in ("stage", "redo"):
            findings.append(SLEEP_ASSUMED.found(_ASSUMED))
    findings += _too_short(after, night.clock(after.source))
    return edit.name, replace(after, findings=tuple(findings))


def _too_short(scoring: Scoring, clock: ClockMap) -> Iterator[Finding]:
    """Of the marks made by hand; a file's or a method's own follow their maker's rule."""
    added = (row for line in undoable(scoring) for row in line["added"].get("events", ()))
    by_hand = {(row["onset_s"], row["duration_s"]) for row in added}
    lengths_s = {
        event: round(float(np.ptp(clock.to_reference([event.onset_s, event.end_s]))), 1)
        for event in scoring.events
        if event.type in AHI_TYPES and (event.onset_s, event.duration_s) in by_hand
    }
    if short := [event for event, seconds in lengths_s.items() if seconds < RULE_S]:
        least = min(short, key=lengths_s.__getitem__)
        cause = (
            f"Marked by hand and counted, though under {RULE_S:g} s: {len(short)} of its apneas "
            f"and hypopneas, the shortest {lengths_s[least]:.1f} s."
        )
        yield TOO_SHORT.found(cause, from_s=least.onset_s, to_s=least.end_s)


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
    if edit.action == "begin":
        night.clock(edit.source)  # which refuses an unaligned one
        empty = Scoring(source=edit.source, origin={"kind": "corrected", "based_on": "", "log": []})
        return with_valid(empty, night.recordings[edit.source])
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
    if edit.action in ("delete", "resize", "move", "retype"):
        if not 0 <= edit.index < len(events):
            raise Refused("There is no such event.")
        event = events.pop(edit.index)
        if edit.action in ("resize", "move"):
            low, high = _own(night, scoring, edit)
            resized = replace(event, onset_s=low, duration_s=high - low, confidence=math.nan)
            events.append(_apart(resized, events))
        elif edit.action == "retype":
            retyped = replace(event, type=edit.label, text="", confidence=math.nan)
            events.append(retyped if event.type in AHI_TYPES else _apart(retyped, events))
        return replace(scoring, events=in_order(events))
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
    return replace(scoring, events=in_order([*events, _apart(added, events)]))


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
