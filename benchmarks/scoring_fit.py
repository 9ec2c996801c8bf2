"""How well a scoring that does not fit its signals is told from one that does.

    python -m benchmarks.scoring_fit FOLDER...

Each folder holds one night's psg.edf with its scoring. Every scoring is checked against its own
signals (whole, thinned to a few events, and as a bare hypnogram), shifted, and against every other
night's. Give no two nights that were rendered from one record.
"""

from __future__ import annotations

import re
import sys
import time
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

import importers
from fusion._scoring.imported.check import checked
from fusion._timeline import move_scoring
from importers import AHI_TYPES, Recording, Scoring
from sync import ClockMap

SHIFTS_S = (8, -15, 30, -30, 3600, -3600)
FEW, DRAWS = (5, 10, 20, 40), 10


def hypnogram(scoring: Scoring) -> Scoring:
    return replace(scoring, events=(), scores_breathing=False)


def cases(own: Scoring, others: list[Scoring]) -> Iterator[tuple[str, Scoring, float | None]]:
    """Each with the shift that would mend it."""
    yield "own", own, None
    yield "own hypnogram", hypnogram(own), None
    events, random = [e for e in own.events if e.type in AHI_TYPES], np.random.default_rng(0)
    for count in FEW * DRAWS:  # without signals for the rest, as if the night had no further events
        kept = [events[k] for k in sorted(random.permutation(len(events))[:count])]
        valid = tuple((event.onset_s - 5, event.end_s + 5) for event in kept)
        yield "own, 5 to 40 events", replace(own, events=tuple(kept), valid=valid), None
    for shift_s in SHIFTS_S:
        yield (
            f"shifted by {abs(shift_s)} s",
            move_scoring(own, ClockMap.straight(1e6, shift_s)),
            -shift_s,
        )
    for shift_s in (30, 3600):
        yield (
            f"hypnogram shifted by {shift_s} s",
            move_scoring(hypnogram(own), ClockMap.straight(1e6, shift_s)),
            -shift_s,
        )
    for other in others:
        yield "another night's", other, None
        yield "another night's hypnogram", hypnogram(other), None


def main(folders: list[Path]) -> None:
    nights: list[Recording] = [importers.read(sorted(f.glob("psg*")))[0] for f in folders]
    alarms, errors, costs = defaultdict(list), defaultdict(list), defaultdict(list)
    for night in nights:
        others = [other.scoring for other in nights if other is not night]
        for name, scoring, mend_s in cases(night.scoring, others):
            began = time.process_time()
            found = checked(replace(scoring, findings=()), night).findings
            costs[name].append(time.process_time() - began)
            alarms[name].append(bool(found))
            if found and (said := re.search(r"--shift (-?\d+)", found[0].remedy)):
                errors[name].append(abs(int(said[1]) - (mend_s or 0)))
    for name, raised in alarms.items():
        wrong = errors[name]
        shifts = f", {len(wrong)} with a shift, within {max(wrong)} s" if wrong else ""
        print(f"{name}: {sum(raised)} of {len(raised)} doubted{shifts}; {max(costs[name]):.2f} s")


if __name__ == "__main__":
    main([Path(argument) for argument in sys.argv[1:]])
