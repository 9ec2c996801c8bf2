"""Stages, events and filled time as EDF+ annotations."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from fusion._export import losses, marks
from fusion._export.edf_channels import Track
from fusion._export.selection import Selection
from fusion._intervals import Intervals
from fusion._store import REFERENCE_SCORING
from fusion._timeline import covered, moved, valid_time
from importers import Finding

_STAGE_WORDS = {"unscored": "?", "sleep": "asleep"}
_SHORTEST_GAP_S = 1e-3


@dataclass(frozen=True, order=True)
class Annotation:
    onset_s: float  # from the file's first sample
    duration_s: float
    text: str


def all_annotations(selection: Selection, tracks: Sequence[Track]) -> list[Annotation]:
    found = [*_scored(selection), *_filled(selection, tracks)]
    return sorted(
        Annotation(onset - selection.from_s, length, re.sub("[\x00\x14\x15]", " ", text))
        for onset, length, text in found
    )


def _scored(selection: Selection) -> Iterator[tuple[float, float, str]]:
    """The reference's marks stand plain; those of any other scoring end in its [name]."""
    whole, outside = Intervals([(selection.from_s, selection.to_s)]), 0
    for name, scoring in selection.scorings.items():
        tag = "" if name == REFERENCE_SCORING else f" [{name}]"
        for span in selection.stretches(scoring.stages):
            stage = _STAGE_WORDS.get(span.label, span.label)
            yield span.onset_s, span.duration_s, f"Sleep stage {stage}{tag}"
        for span in selection.stretches(scoring.positions):
            yield span.onset_s, span.duration_s, f"Position {span.label}{tag}"
        for event in scoring.events:
            yield event.onset_s, event.duration_s, marks.event_text(event) + tag
            outside += event.end_s < selection.from_s or event.onset_s > selection.to_s
        if marks.needs_unscorable(scoring):
            for hole in marks.unscorable(scoring, selection.from_s, selection.to_s):
                yield hole.onset_s, hole.duration_s, hole.text + tag
        selection.findings.extend(_losses(selection, name, whole))
    if outside:
        cause = (
            f"{outside} events lie before or after the exported signals. They are in the file, "
            "but some programs hide them."
        )
        selection.findings.append(losses.EVENTS_OUTSIDE.found(cause))


def _losses(selection: Selection, name: str, whole: Intervals) -> list[Finding]:
    if selection.narrowed:  # the user asked for a part
        return []
    scoring = selection.scorings[name]
    seconds = marks.outside(scoring, selection.from_s, selection.to_s)
    cause = f"The file leaves out the {seconds:.0f} s that it scored outside the exported signals."
    held = replace(scoring, valid=tuple(valid_time(scoring) & whole))
    found = marks.cannot_hold(name, scoring, held, [cause] * bool(seconds))
    return (
        [replace(one, remedy=losses.EVENTS_OUTSIDE.remedy) for one in found] if seconds else found
    )


def _filled(selection: Selection, tracks: Sequence[Track]) -> Iterator[tuple[float, float, str]]:
    """Time without data: once for a whole source, and for a channel where it alone lacks it."""
    night, whole = selection.night, Intervals([(selection.from_s, selection.to_s)])
    recorded = {
        source: whole & moved(covered(night.recordings[source]), night.clock(source))
        for source in dict.fromkeys(track.channel.source for track in tracks)
    }
    gaps = [(source, whole - time) for source, time in recorded.items()]
    gaps += [(t.channel.name, recorded[t.channel.source] - t.known) for t in tracks]
    for name, time in gaps:
        for low, high in time.at_least(_SHORTEST_GAP_S):
            yield low, high - low, f"No data: {name}"
