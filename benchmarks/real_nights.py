"""The scored real nights of ../shared/data, each also filmed from its own belt.

Films are rendered once by ../shared/tools/film_night.py into SCRATCH/films, and their signals are
kept in SCRATCH/_imported.
"""

from __future__ import annotations

import json
import subprocess
import sys
from pathlib import Path

import importers
from benchmarks import imported
from benchmarks.nights import SHARED
from fusion._api.scorings import with_imported
from fusion._store import Night
from sync import Alignment, ClockMap

FOLDER = SHARED / "data/scored_nights"
NAMES = sorted(path.name for path in FOLDER.glob("*") if path.is_dir())
_CAMERA = ("--width", "160", "--fps", "5", "--grain", "1.5")


def film(name: str, scratch: Path) -> Path:
    video = scratch / "films" / name / "video.mp4"
    if not video.with_suffix(".json").exists():
        video.parent.mkdir(parents=True, exist_ok=True)
        script, seed = SHARED / "tools/film_night.py", str(NAMES.index(name) + 1)
        command = [sys.executable, script, FOLDER / name / "psg.edf", video, "--seed", seed]
        subprocess.run([*command, *_CAMERA], check=True)
    return video


def study(name: str, scratch: Path) -> Night:
    """The PSG with its scoring, and the film on its true clock."""
    (psg,), video = importers.read([FOLDER / name]), film(name, scratch)
    true = json.loads(video.with_suffix(".json").read_text())
    recordings = {
        "psg": psg,
        "video": imported.cached([video], scratch / "_imported" / f"{name}-video.h5"),
    }
    alignments = {
        "psg": Alignment("reference", ClockMap.straight(psg.duration_s)),
        "video": Alignment(
            "manual", ClockMap.straight(true["length"], true["offset"], true["ppm"])
        ),
    }
    return with_imported(Night("psg", recordings, alignments), psg)
