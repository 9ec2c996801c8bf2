"""Corrections to a scoring, checked and made into entries of the journal."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated, Literal

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from fusion._api.decisions import changes_since
from fusion._api.scorings import automatic_names
from fusion._intervals import Intervals
from fusion._store import REFERENCE_SCORING, Night, corrections
from fusion._store.journal import Basis, Edited, stacks
from fusion._timeline import is_staged, time_of, with_valid
from importers import (
    AHI_TYPES,
    EVENT_TYPES,
    SLEEP_STAGES,
    STAGES,
    Event,
    Scoring,
    Span,
)

Seconds = Annotated[float, Field(ge=-1e8, le=1e8)]

_SHORTEST_S = 0.1


class Refused(Exception):
    """A request that cannot be carried out; its text is for the user."""


class Conflict(Refused):
    """The study changed since the page last saw it."""


class Edit(BaseModel):
    """One correction, in reference time. `study` is the journal's position that the page saw.

    A new scoring `name` is begun as a copy of `based_on`, or, by the action
    `begin`, as an empty scoring of `source`. `blind` says that the other scorings were hidden.
    """

    model_config = ConfigDict(allow_inf_nan=False, extra="forbid", str_strip_whitespace=True)
    name: str = Field(min_length=1, max_length=60, pattern=r"^[^\x00-\x1f\[\]]+$")
    revision: int | None = None  # a program may count the scoring's edits instead of asking anew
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


def correction(night: Night, edit: Edit) -> Edited:
    """A corrected scoring stays on the clock of its source."""
    basis, marked = _basis(night, edit), None
    before = corrections.begun(basis, night.scorings) if basis else night.scorings[edit.name]
    if edit.action in ("undo", "redo"):
        done, undone = stacks(night.entries(Edited, edit.name))
        if not (stack := done if edit.action == "undo" else undone):
            raise Refused(f"There is nothing to {edit.action}.")
        removed, added = stack[-1].removed, stack[-1].added
        removed, added = (added, removed) if edit.action == "undo" else (removed, added)
    else:
        after = before if edit.action == "begin" else _edited(night, before, edit)
        removed, added = corrections.difference(before, after)
    if edit.action in ("stage", "artifact"):
        marked = (edit.label or edit.action, *_own(night, before, edit))
    return Edited(
        scorings=(edit.name,),
        step=edit.action,
        removed=removed,
        added=added,
        marked=marked,
        basis=basis,
        blind=edit.blind,
    )


def _basis(night: Night, edit: Edit) -> Basis | None:
    """What the scoring begins as, if this is its first edit."""
    present = night.scorings.get(edit.name)
    kept = edit.name in (REFERENCE_SCORING, *automatic_names(night))
    if kept or (present and present.kind != "corrected"):
        raise Refused(f"The name {edit.name!r} is not free for corrections. Choose another.")
    unseen = changes_since(night, edit.study, edit.name, *[edit.based_on] * (not present))
    counted = edit.revision == len(night.entries(Edited, edit.name))
    if (edit.revision is not None and not counted) or any(
        not (counted and isinstance(entry, Edited)) for entry in unseen
    ):
        raise Conflict(
            "Another tab or program changed this study, so your edit was not saved. "
            "The page now shows the latest state: make the edit again if it is still needed."
        )
    if present:
        return None
    based_on = "" if edit.action == "begin" else edit.based_on
    base = Scoring(source=edit.source) if edit.action == "begin" else night.scoring(based_on)
    night.clock(base.source)  # which refuses an unaligned one
    return Basis(based_on, base.source, with_valid(base, night.recordings[base.source]).valid or ())


def _edited(night: Night, scoring: Scoring, edit: Edit) -> Scoring:
    events = list(scoring.events)
    if edit.action in ("add", "retype", "stage"):
        choices = STAGES if edit.action == "stage" else EVENT_TYPES
        if edit.label not in choices:
            raise Refused(f"{edit.label!r} is none of: {', '.join(choices)}.")
    if edit.action in ("delete", "resize", "move", "retype"):
        if not 0 <= edit.index < len(events):
            raise Refused("There is no such event.")
        # The page has them in reference time, which is another order after a clock jumps back.
        onsets = night.clock(scoring.source).to_reference([event.onset_s for event in events])
        event = events.pop(int(onsets.argsort(kind="stable")[edit.index]))
        if edit.action in ("resize", "move"):
            low, high = _own(night, scoring, edit)
            resized = replace(event, onset_s=low, duration_s=high - low, confidence=math.nan)
            events.append(_apart(resized, events))
        elif edit.action == "retype":
            retyped = replace(event, type=edit.label, text="", confidence=math.nan)
            events.append(retyped if event.type in AHI_TYPES else _apart(retyped, events))
        return replace(scoring, events=tuple(events))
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
    return replace(scoring, events=(*events, _apart(added, events)))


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
