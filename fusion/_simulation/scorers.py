"""Further scorings of a simulated night: people who disagree a little, and a watch."""

from __future__ import annotations

import csv
from pathlib import Path

import numpy as np

from fusion._simulation.sleeper import Sleeper
from importers import EPOCH_S

_TAKEN_FOR = {"W": "N1", "N1": "N2", "N2": "N1", "N3": "N2", "R": "N1"}
_WATCH = {"W": "Awake", "N1": "Light", "N2": "Light", "N3": "Deep", "R": "REM"}
_Row = tuple[float, float, str]


def write_scorer(path: Path, sleeper: Sleeper, rng: np.random.Generator) -> None:
    rows = _epochs(sleeper, rng, rng.uniform(0.05, 0.15))
    for event in sleeper.marks:
        if rng.random() > (0.15 if event.type == "hypopnea" else 0.02):
            kind = event.type if rng.random() > 0.08 else "hypopnea"
            rows.append(
                (event.onset_s + rng.normal(0, 1), event.duration_s + rng.uniform(0, 2), kind)
            )
    _write(path, rows)


def write_watch(path: Path, sleeper: Sleeper, rng: np.random.Generator) -> None:
    rows = _epochs(sleeper, rng, rng.uniform(0.2, 0.45))
    _write(path, [(onset, length, _WATCH[stage]) for onset, length, stage in rows])


def _epochs(sleeper: Sleeper, rng: np.random.Generator, wrong: float) -> list[_Row]:
    return [
        (k * EPOCH_S, EPOCH_S, _TAKEN_FOR[stage] if rng.random() < wrong else stage)
        for k, stage in enumerate(sleeper.epochs)
    ]


def _write(path: Path, rows: list[_Row]) -> None:
    with path.open("w", newline="", encoding="utf-8") as file:
        table = [(f"{onset:.1f}", f"{length:.1f}", label) for onset, length, label in sorted(rows)]
        csv.writer(file).writerows([("onset", "duration", "event"), *table])
