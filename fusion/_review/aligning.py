"""Corrections to a source's clock."""

from __future__ import annotations

from dataclasses import replace
from typing import Literal

from pydantic import BaseModel, ConfigDict

import sync
from fusion._api import clocks, scorings
from fusion._api.decisions import changes_since
from fusion._review.edits import Conflict, Refused, Seconds
from fusion._review.views import working_clock
from fusion._store import Night
from fusion._store.journal import Shifted, Synced

_LEAST_SPREAD = 0.25  # of the night; a drift from nearer marks multiplies their error


class ClockChange(BaseModel):
    """A shift or one mark moves a clock as a whole and keeps its drift; more marks replace it.

    A mark is one moment's own time and reference time. An unaligned source is drawn at its best
    candidate, so a shift of zero confirms that. "header" takes the stated start instead.
    """

    model_config = ConfigDict(allow_inf_nan=False, extra="forbid")
    study: str
    action: Literal["shift", "marks", "header", "undo", "scoring"]
    source: str = ""
    scoring: str = ""  # an imported one, to be moved against its own signals
    events_only: bool = False
    shift_s: Seconds = 0
    marks: list[tuple[Seconds, Seconds]] = []


def corrected(night: Night, change: ClockChange) -> Night:
    if changes_since(night, change.study, change.scoring):
        raise Conflict("Another tab or program changed this study. Nothing was saved.")
    if change.action == "undo":
        return clocks.synced(night, Synced(undo=True))
    if change.action == "scoring":
        act = Shifted(
            scorings=(change.scoring,), shift_s=change.shift_s, events_only=change.events_only
        )
        return scorings.shifted(night, act)
    source = clocks.movable(night, change.source)
    if change.action == "header":
        return clocks.set_by_hand(night, source)
    if change.action == "shift":
        return _shifted(night, source, change.shift_s)
    duration_s = night.recordings[source].duration_s
    try:
        alignment = sync.from_marks(duration_s, change.marks)
    except ValueError as error:
        raise Refused(str(error)) from None
    (first, reference), (last, _) = alignment.marks[0], alignment.marks[-1]
    if len(alignment.marks) == 1:
        now = float(working_clock(night, source).to_reference(first))
        return _shifted(night, source, reference - now)
    least_s = _LEAST_SPREAD * min(duration_s, night.recordings[night.reference].duration_s)
    if last - first < least_s:
        raise Refused(
            f"These marks span {(last - first) / 60:.1f} min, too little to tell the drift. "
            f"Set one at least {least_s / 60:.1f} min from another, or clear them and save a shift."
        )
    return clocks.by_hand(night, source, alignment)


def _shifted(night: Night, source: str, shift_s: float) -> Night:
    segments = working_clock(night, source).segments
    moved = sync.ClockMap(tuple(replace(s, offset_s=s.offset_s + shift_s) for s in segments))
    method, done = "nudge", f"Moved by {shift_s:+.3f} s in review"
    if night.alignments[source].candidate:
        method, done = "confirmed", "The best candidate was confirmed in review"
        done += f" and moved by {shift_s:+.3f} s" if shift_s else ""
    remark = sync.Remark(sync.Code.BY_HAND, f"{done}; the signals have not proven it.")
    alignment = sync.Alignment("manual", moved, method, remarks=(remark,))
    return clocks.by_hand(night, source, alignment)
