"""The events of which clips are wanted."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from fusion._analysis.results import Disagreement
from fusion._export.selection import Selection
from fusion._intervals import Intervals
from importers import APNEA_TYPES, EVENT_TYPES, FindingKind, InputError

BEFORE_S, AFTER_S = 20.0, 30.0  # a few breaths before, and the desaturation after
_DISAGREEMENTS = ("missed", "extra", "other_type")
_GROUPS = {"disagreements": _DISAGREEMENTS, "apnea": APNEA_TYPES}
_CHOICES = ("disagreements", *_DISAGREEMENTS, *EVENT_TYPES)

EVENTS_NOT_CLIPPED = FindingKind("export-events-not-clipped")


@dataclass(frozen=True, order=True)
class Moment:
    onset_s: float
    end_s: float
    name: str  # for the file
    title: str


def chosen(
    selection: Selection,
    words: Sequence[str],
    scorings: Sequence[str],
    camera: str,
    seen: Intervals,
    most: int,
) -> list[Moment]:
    """Those that the camera saw; of more than `most`, some from all over the night."""
    study, kinds = selection.night.path, set[str]()
    for word in words:
        kind = word.strip().lower().replace("-", "_").replace(" ", "_")
        if kind not in _CHOICES:
            remedy = f"Choose among: {', '.join(_CHOICES)}."
            raise InputError(study, f"{word!r} is no kind of event", remedy)
        kinds.update(_GROUPS.get(kind, (kind,)))
    found = {*_of_types(selection, kinds, scorings), *_disputed(selection, kinds, scorings, camera)}
    within = sorted(m for m in found if m.end_s >= selection.from_s and m.onset_s < selection.to_s)
    filmed = [m for m in within if seen.contains(np.array([(m.onset_s + m.end_s) / 2]))[0]]
    if not filmed:
        cause = f"no event of the kind {' or '.join(words)} lies in the time that {camera} filmed"
        raise InputError(study, cause, "Choose other events, another --scoring or another time.")
    if len(filmed) < len(within):
        cause = f"{len(within) - len(filmed)} of the {len(within)} events were not filmed."
        selection.findings.append(EVENTS_NOT_CLIPPED.found(cause))
    if len(filmed) > most:
        cause = f"Of {len(filmed)} events, {most} from all over the night have a clip."
        remedy = "Raise --max-clips, or choose a time with --from and --to."
        selection.findings.append(EVENTS_NOT_CLIPPED.found(cause, remedy=remedy))
        return [filmed[int((index + 0.5) * len(filmed) / most)] for index in range(most)]
    return filmed


def _of_types(selection: Selection, kinds: set[str], scorings: Sequence[str]) -> Iterator[Moment]:
    """By default the lab's, or else those of the first scoring."""
    usual = sorted(selection.scorings, key=lambda name: name != selection.main)[:1]
    for name in scorings or usual:
        for event in selection.scorings[name].events:
            if event.type in kinds:
                title = f"{_words(event.type)}, scored by {name}".capitalize()
                yield Moment(event.onset_s, event.end_s, f"{name} {event.type}", title)


def _disputed(
    selection: Selection, kinds: set[str], scorings: Sequence[str], camera: str
) -> Iterator[Moment]:
    """By default those of the camera's scoring, or else those of all."""
    if kinds.isdisjoint(_DISAGREEMENTS):
        return
    results = selection.results
    compared = [name for name, result in results.scorings.items() if result.agreement]
    if not compared:
        remedy = "Add the lab's scoring to the study, or choose events by type, such as apnea."
        raise InputError(selection.night.path, "it has no two scorings to disagree", remedy)
    for name in scorings or ([camera] if camera in compared else compared):
        for found in results.scorings[name].disagreements:
            if found.kind in kinds:
                label = f"{name} {found.kind} {found.baseline_type or found.type}"
                title = _title(found, name, results.baseline)
                yield Moment(found.onset_s, found.onset_s + found.duration_s, label, title)


def _title(found: Disagreement, name: str, baseline: str | None) -> str:
    return f"{baseline}: {_words(found.baseline_type)}  |  {name}: {_words(found.type)}"


def _words(kind: str | None) -> str:
    return (kind or "no event").replace("_", " ")
