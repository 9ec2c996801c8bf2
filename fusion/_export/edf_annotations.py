"""Stages, events and filled time as EDF+ annotations."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from fusion._export import edf_labels, losses, marks, provenance
from fusion._export.edf_channels import Track
from fusion._export.selection import Selection
from fusion._intervals import Intervals
from fusion._timeline import covered, moved, valid_time
from importers import Finding
from importers.formats.edf import exported
from importers.reading.roles import role_of

_FORBIDDEN = re.compile("[\x00\x14\x15]")
_SHORTEST_GAP_S = 1e-3


@dataclass(frozen=True, order=True)
class Annotation:
    onset_s: float  # from the file's first sample
    duration_s: float
    text: str


def notes(selection: Selection, labels: Sequence[str]) -> list[Annotation]:
    """What is true of the whole file, at its second 0."""
    night, sources = selection.night, {channel.source for channel in selection.channels}
    said = provenance.clock_sentences(selection) if len(night.recordings) > 1 else []
    if name := selection.plain:
        said.append(f"Plain annotations: {name}. {provenance.stamp(selection, name)}")
    if (age := provenance.child_age(selection)) is not None:
        said.append(exported.AGE.format(age))
    if len(sources) == 1 and (kind := night.recordings[sources.pop()].stated_kind):
        said.append(exported.KIND.format(kind))
    texts = [*(exported.NOTE + text for text in said), *edf_labels.originals(selection, labels)]
    for channel, label in zip(selection.channels, labels, strict=True):
        signal = channel.signal
        role = f"{signal.role}:{signal.site}".removesuffix(":")
        if channel.source == night.reference and role != role_of(label):
            texts.append(exported.role_note(label, role))
        if signal.codes:
            texts.append(exported.codes_note(label, signal.codes))
    return [Annotation(0, 0, _FORBIDDEN.sub(" ", text)) for text in texts]


def all_annotations(selection: Selection, tracks: Sequence[Track]) -> list[Annotation]:
    found = [*_scored(selection), *_filled(selection, tracks)]
    return sorted(
        Annotation(onset - selection.from_s, length, _FORBIDDEN.sub(" ", text))
        for onset, length, text in found
    )


def _scored(selection: Selection) -> Iterator[tuple[float, float, str]]:
    """The leading scoring's marks stand plain; those of any other end in its [name]."""
    whole, outside = Intervals([(selection.from_s, selection.to_s)]), 0
    for name, scoring in selection.scorings.items():
        tag = "" if name == selection.plain else f" [{name}]"
        for mark in marks.listed(selection, scoring):
            yield mark.onset_s, mark.duration_s, mark.text + tag
            outside += mark.end_s < selection.from_s or mark.onset_s > selection.to_s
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
