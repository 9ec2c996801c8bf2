"""Fit the default methods' weights, and write them to fusion/_scoring/shared/weights.json.

    python -m benchmarks.weights SCRATCH

The real nights decide. Simulated ones add what those lack, at a lower weight: patients with few
events, bed sensors, and sleep that is broken by short awakenings. Only the numbers are kept.
"""

from __future__ import annotations

import json
import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from benchmarks import nights, real_nights, scored
from fusion._analysis.timeline import on_own_clock
from fusion._scoring import models, training
from fusion._scoring.polygraphy import Polygraphy
from fusion._scoring.sensors import bed, video, worn
from fusion._store import Night
from importers import Scoring

SIMULATED_WEIGHT = 0.15  # of each simulated sensor, against 1 for a real night's PSG or film
STIFFNESS = 20
# No real night here has a pulse, and the simulator's knows nothing of wake, so this weight is set:
# a pulse a tenth above the night's usual nearly doubles the odds of wake.
SET = {"wake.quick_pulse": 6.0}


@dataclass(frozen=True)
class Lesson:
    """One sensor's night, with the reference scoring on its clock."""

    night: str
    polygraphy: Polygraphy
    truth: Scoring
    weight: float


def lessons(name: str, night: Night, weight: float) -> Iterator[Lesson]:
    """The PSG whole, and as poorer devices would have recorded it; then the other sensors."""
    psg = night.recordings["psg"]
    whole, belts = worn.flow_polygraphy(psg), worn.belt_polygraphy(psg)
    found = [
        ("psg", whole, 1.0),
        ("psg", replace(whole, oxygen=None), 0.25),
        ("psg", belts, 0.25),
        ("psg", replace(belts, oxygen=None), 0.5),
    ]
    for source, gather in (("video", video.gather), ("mat", bed.gather)):
        if source in night.recordings:
            found.append((source, gather(night.recordings[source]), 1.0))
    for source, polygraphy, share in found:
        truth = on_own_clock(night, "reference", source)
        yield Lesson(name, replace(polygraphy, pulse=None), truth, weight * share)


def all_lessons(scratch: Path) -> list[Lesson]:
    found = [
        lesson
        for name in real_nights.NAMES
        for lesson in lessons(name, real_nights.study(name, scratch), 1)
    ]
    for rendered in nights.FITTING:
        night = scored.study(rendered, scratch, ("video", "mat"))
        found += lessons(rendered.name, night, SIMULATED_WEIGHT)
    return found


def fitted(taught: Sequence[Lesson]) -> dict[str, float]:
    """From nothing, so that no night that is left out has a part in the result."""
    found = dict.fromkeys(models.shipped(), 0.0) | SET
    events = [training.event_cases(one.polygraphy, one.truth, one.weight) for one in taught]
    found |= training.refitted(events, found, STIFFNESS)
    epochs = [training.wake_cases(one.polygraphy, one.truth, found, one.weight) for one in taught]
    return found | training.refitted(epochs, found, STIFFNESS)


if __name__ == "__main__":
    text = json.dumps(fitted(all_lessons(Path(sys.argv[1]))), indent=2)
    models.FILE.write_text(text + "\n", encoding="utf-8")
    print(text)
