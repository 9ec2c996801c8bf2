"""Rendered nights as studies in memory with their true clocks, and figures against their truth."""

from __future__ import annotations

import sys
from collections.abc import Collection, Iterable, Sequence
from pathlib import Path
from statistics import median

from benchmarks import imported, nights
from fusion._analysis.agreement import Agreement, agreement
from fusion._api.scorings import with_derived, with_imported
from fusion._store import Night
from fusion._timeline import move_scoring, on_reference, with_valid
from importers import Scoring
from sync import Alignment, ClockMap, Segment


def chosen(
    *, real_chest: bool = False, default: Sequence[nights.Night] = nights.HELD_OUT
) -> tuple[Path, list[nights.Night]]:
    """The scratch folder and the nights of the command line; by default those held out."""
    known = {night.name: night for night in nights.TUNING + nights.HELD_OUT}
    named = [known[name] for name in sys.argv[2:]] or default
    return Path(sys.argv[1]), [night for night in named if night.real_chest == real_chest]


def study(night: nights.Night, scratch: Path, only: Collection[str]) -> Night:
    """The true clocks are given, so that a figure tells of the scoring alone."""
    found = imported.recordings(night, scratch, {"psg", *only})
    recordings = {name: with_derived(recording) for name, recording in found.items()}
    alignments = {"psg": Alignment("reference", ClockMap.straight(found["psg"].duration_s))}
    for name, true in night.truth(scratch)["clocks"].items():
        early = Segment(0, true["lost_at"], true["offset"], true["ppm"])
        late = Segment(true["lost_at"], true["length"], true["offset"] + true["lost"], true["ppm"])
        alignments[name] = Alignment("manual", ClockMap((early, late)))
    return with_imported(Night("psg", recordings, alignments), found["psg"])


def placed(night: Night, source: str, scoring: Scoring) -> Scoring:
    return move_scoring(with_valid(scoring, night.recordings[source]), night.clock(source))


def agreed(night: Night, source: str, scoring: Scoring) -> Agreement:
    return agreement(on_reference(night, "reference"), placed(night, source, scoring))


def show(
    headings: Sequence[str], rows: Iterable[Sequence[object]], *, medians: bool = True
) -> None:
    """A Markdown table, with the median of each column of figures beneath."""
    rows = [list(row) for row in rows]
    if medians:
        columns = [
            [c for c in column if isinstance(c, float)] for column in zip(*rows, strict=True)
        ]
        rows.append(["median", *(median(column) if column else "" for column in columns[1:])])
    print(f"| {' | '.join(headings)} |\n|{'---|' * len(headings)}")
    for row in rows:
        print(f"| {' | '.join(f'{c:.2f}' if isinstance(c, float) else str(c) for c in row)} |")
    print()
