"""The real nights of ../shared/data: scored, healthy and treated, and some filmed from their belt.

Films are rendered once by ../shared/tools/film_night.py into SCRATCH/films, and their signals are
kept in SCRATCH/_imported.
"""

from __future__ import annotations

import json
import re
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import edfio
import numpy as np
from scipy import ndimage

import importers
from benchmarks import imported
from benchmarks.nights import SHARED
from fusion._scoring.preprocessing.traces import RATE_HZ, smooth, widened
from fusion._scoring.sensors import worn
from importers import Event, Recording, Scoring
from sync import ClockMap

DATA = SHARED / "data"
SCORED = sorted(path.name for path in DATA.glob("scored_nights/*") if path.is_dir())
HEALTHY = sorted(path.stem for path in DATA.glob("healthy_nights/*.edf"))
TREATED = sorted(path.stem for path in DATA.glob("treated_nights/*.edf"))
CPAP = "cpap_night"
FILMED = [*SCORED, *(name for name in HEALTHY if name.endswith("_1"))]
_CAMERA = ("--width", "160", "--fps", "5", "--grain", "1.5")


def person(name: str) -> str:
    return "T" if name in TREATED else name.partition("_")[0]


def path_of(name: str) -> Path:
    if name in HEALTHY or name in TREATED:
        return DATA / ("healthy_nights" if name in HEALTHY else "treated_nights") / f"{name}.edf"
    return DATA / "scored_nights" / name if name in SCORED else DATA / name


def recorded(name: str) -> Recording:
    return importers.read([path_of(name)])[0]


def film(name: str, scratch: Path, troubles: str = "", seed: int = 0) -> Path:
    """Another `seed` gives another scene."""
    parts = filter(None, (name, troubles, seed))
    video = scratch / "films" / "+".join(map(str, parts)) / "video.mp4"
    if not video.with_suffix(".json").exists():
        video.parent.mkdir(parents=True, exist_ok=True)
        belt = path_of(name) / "psg.edf"
        if name in HEALTHY:  # the tool knows a belt by its label
            edf, belt = edfio.read_edf(path_of(name)), video.with_name("belt.edf")
            edf.signals[0].label = "Thorax"
            edf.write(belt)
        command = [sys.executable, SHARED / "tools/film_night.py", belt, video, *_CAMERA]
        subprocess.run(
            [*command, "--seed", str(seed or _seed(name)), "--with", troubles], check=True
        )
    return video


def filmed(
    name: str, scratch: Path, troubles: str = "", seed: int = 0
) -> tuple[Recording, ClockMap]:
    """The film's signals, and the true map from the night's clock to the film's."""
    video = film(name, scratch, troubles, seed)
    true = json.loads(video.with_suffix(".json").read_text())
    recording = imported.cached([video], scratch / "_imported" / f"{video.parent.name}-video.h5")
    pace = 1 + true["ppm"] / 1e6
    return recording, ClockMap.straight(1e5, -true["offset"] / pace, -true["ppm"] / pace)


def _seed(name: str) -> int:
    return int(re.sub(r"\D", "", name))


def with_events(name: str) -> tuple[Recording, Scoring]:
    """A healthy belt with falls of 40 to 95 % multiplied into its calm breathing.

    Half of the nights get them one or two at a time, and the others in trains.
    """
    recording, rng = recorded(name), np.random.default_rng(_seed(name))
    (belt,), body = recording.signals, worn.belt_polygraphy(recording).body
    calm = (body.quality > 0) & ~widened(body.moving, 5)
    times = np.arange(len(belt.values)) / belt.rate_hz
    gain, events, at_s, sparse = np.ones(len(times)), [], 600.0, rng.random() < 0.5
    while at_s < recording.duration_s - 400:
        usual_s, apart_s = rng.uniform(12, 32), rng.uniform(12, 70)
        recovery = rng.choice([1, rng.uniform(1, 1.7)])
        for _ in range(rng.integers(1, 3 if sparse else 25)):
            end_s = at_s + max(11, usual_s * rng.uniform(0.7, 1.4))
            during = calm[int(at_s * RATE_HZ) : int(end_s * RATE_HZ)]
            if at_s < recording.duration_s - 400 and during.all():
                first, stop, last = np.searchsorted(times, [at_s, end_s, end_s + 8])
                gain[first:stop], gain[stop:last] = rng.uniform(0.05, 0.6), recovery
                events.append(Event("hypopnea", at_s, end_s - at_s))
            at_s = end_s + apart_s * rng.uniform(0.7, 1.4)
        at_s += rng.exponential(300 if sparse else 900)
    values = middle = belt.values[:]
    for _ in range(2):
        middle = smooth(middle, 1.5 * body.period_s, belt.rate_hz)
    values = middle + (values - middle) * ndimage.gaussian_filter1d(gain, 0.7 * belt.rate_hz)
    changed = replace(recording, signals=(replace(belt, samples=values, calibration=None),))
    return changed, Scoring(tuple(events), valid=((0, recording.duration_s),))
