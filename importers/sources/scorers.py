"""Telling files that complete one scoring from the independent scorings of several scorers."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import accumulate, takewhile

from importers.model.recording import Hints
from importers.model.scoring import AHI_TYPES, STAGES, Origin, Scoring, Span
from importers.reading.marks import mark_of
from importers.reading.part import NOT_SCORABLE, Mark, Part
from importers.reading.roles import spoiled_role
from importers.sources.labels import interpret, to_scoring
from importers.sources.own_exports import as_main, is_own_export

_SUBJECTS = {
    **dict.fromkeys(STAGES, "stages"),
    **dict.fromkeys(AHI_TYPES, "breathing"),
    "desaturation": "desaturations",
    "arousal": "arousals",
}


@dataclass
class Sheet:
    """The marks of one scorer, from one file or from several that complete each other."""

    name: str
    parts: list[Part]
    marks: list[Mark]
    exported: bool = False  # by sleep-fusion

    @property
    def subjects(self) -> dict[str, tuple[float, float]]:
        """From when to when it scores stages, breathing and so on."""
        times: dict[str, list[float]] = {}
        for mark in self.marks:
            if subject := _SUBJECTS.get(mark.meaning):
                times.setdefault(subject, []).append(mark.onset_s)
        return {subject: (min(onsets), max(onsets)) for subject, onsets in times.items()}

    def completes(self, other: Sheet) -> bool:
        """Whether the two score different things, or are pieces of one device's night."""
        if self.exported or other.exported:
            return False
        mine, theirs, part = self.subjects, other.subjects, self.parts[0]
        related = part.family and part.family == other.parts[0].family
        pieces = related or (part.recorded and any(p.recorded for p in other.parts))
        for subject in mine.keys() & theirs.keys():
            apart = mine[subject][0] > theirs[subject][1] or theirs[subject][0] > mine[subject][1]
            if not (pieces and (apart or subject == "arousals")):
                return False
        return True

    def likeness(self, other: Sheet) -> int:
        """How many letters their names begin with alike."""
        pairs = zip(self.name, other.name, strict=False)
        return len(list(takewhile(lambda pair: pair[0] == pair[1], pairs)))

    def scoring(self, source: str, end_s: float) -> Scoring:
        holes = [mark for mark in self.marks if mark.text == NOT_SCORABLE]
        scoring = to_scoring([mark for mark in self.marks if mark.text != NOT_SCORABLE], end_s)
        holes += _left_out(scoring, end_s)
        own = not any(mark.scorer for mark in self.marks)
        looked = own and any(part.scores_breathing for part in self.parts)
        files = list(dict.fromkeys(part.path.name for part in self.parts))
        origin = Origin(kind="imported", files=files)
        return replace(
            scoring,
            source=source,
            valid=_outside(holes, scoring.stages, end_s) if holes else None,
            scores_breathing=looked or any(event.type in AHI_TYPES for event in scoring.events),
            origin=origin | {"exported": True} if self.exported else origin,
        )


def _left_out(scoring: Scoring, end_s: float) -> list[Mark]:
    """What the scorer's marks take out of the hours.

    Without stages that includes the artefacts of the airflow, unless breathing was scored in them.
    """
    marks = [(mark_of(event.text), event) for event in scoring.events if event.type == "other"]
    holes = [(event.onset_s, event.end_s) for mark, event in marks if mark == "excluded"]
    edges = [(mark, event) for mark, event in marks if mark and mark.startswith("analysis")]
    since: float | None = 0.0 if edges and edges[0][0] == "analysis start" else None
    for mark, event in edges:
        if mark == "analysis start" and since is not None:
            holes.append((since, event.onset_s))
        since = None if mark == "analysis start" else event.onset_s if since is None else since
    holes += [(since, end_s)] if since is not None else []
    breathing = [event.onset_s for event in scoring.events if event.type in AHI_TYPES]
    for event in () if scoring.stages else scoring.events:
        if spoiled_role(event) == "flow" and not any(
            event.onset_s <= at < event.end_s for at in breathing
        ):
            holes.append((event.onset_s, event.end_s))
    return [Mark(NOT_SCORABLE, low, high - low) for low, high in holes if high > low]


def _outside(
    holes: list[Mark], stages: Sequence[Span], end_s: float
) -> tuple[tuple[float, float], ...]:
    """The time besides the holes. They and the stages may reach beyond the recording."""
    edges = sorted((hole.onset_s, hole.onset_s + hole.duration_s) for hole in holes)
    first = min([0.0, *(span.onset_s for span in stages)])
    last = max([end_s, *(span.end_s for span in stages)])
    lows = accumulate([min(first, edges[0][0]), *(high for _, high in edges)], max)
    pairs = zip(lows, [*(low for low, _ in edges), last], strict=True)
    return tuple((low, high) for low, high in pairs if high > low)


def sort_out(placed: list[tuple[Part, list[Mark]]], hints: Hints) -> list[Sheet]:
    """Independent scorings under distinct names, the main one first and our own exports last."""
    sheets: list[Sheet] = []
    further = []
    for part, raw in placed:
        exported = part.exported or (bool(raw) and is_own_export(part.path))
        raw = [replace(m, meaning="other") if m.text == NOT_SCORABLE else m for m in raw]
        marks, findings = interpret(raw, hints, part)
        part.findings += findings
        for scorer in dict.fromkeys(mark.scorer for mark in marks if mark.scorer):
            own = [mark for mark in marks if mark.scorer == scorer]
            further.append(Sheet(f"{part.stream or part.stem}-{scorer}", [part], own, exported))
        sheet = Sheet(part.stem, [part], [mark for mark in marks if not mark.scorer], exported)
        if not sheet.marks and not part.scores_breathing:
            continue
        if homes := [other for other in sheets if sheet.completes(other)]:
            home = max(homes, key=sheet.likeness)
            home.parts.append(part)
            home.marks += sheet.marks
        else:
            sheets.append(sheet)
    sheets = sorted([*sheets, *further], key=lambda sheet: sheet.exported)
    if sheets and sheets[0].exported:
        part, tagged = sheets[0].parts[0], any(mark.scorer for mark in sheets[0].marks)
        part.findings += as_main(part.path, tagged=tagged)
    for place, sheet in enumerate(sheets):
        if any(other.name == sheet.name for other in sheets[:place]):
            sheet.name = f"{sheet.name}-{place + 1}"
    return sheets
