"""How much a patient's index depends on the scene in which their belt is filmed.

    python -m benchmarks.scenes SCRATCH

As in `benchmarks.patients`, each is scored by a model that was trained without them.
"""

from __future__ import annotations

import sys
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from benchmarks import patients, real_nights, training
from fusion._timeline import move_scoring

SEEDS = {
    "AP01": (104, 108),
    "AP02": (105, 109),
    "AP03": (101, 102, 103, 107, 111),
    "AP05": (106, 110),
}


def rows(scratch: Path) -> Iterator[patients.Row]:
    examples = training.all_examples(scratch)
    for name, seeds in SEEDS.items():
        weights = training.trained([one for one in examples if one.night != name])
        own = {one.sensors: one for one in examples if one.night == name}
        for seed in seeds:
            video, clock = real_nights.filmed(name, scratch, seed=seed)
            truth = move_scoring(own["psg"].truth, clock)
            example = replace(own["film"], polygraphy=training.gathered(video), truth=truth)
            yield patients.held_out(example, weights)


if __name__ == "__main__":
    for row in rows(Path(sys.argv[1])):
        print(f"{row.example.night}: {row.shown} for {row.reference:.0f}, F1 {row.events.f1:.2f}")
