"""What troubles a real camera, each alone and some together, as film_night.py films them.

    python -m benchmarks.video_troubles SCRATCH [simulated|real|shallow|empty ...] [TROUBLE ...]

Of each night, the 16 minutes with the most events in sleep are filmed. No seed here served for
tuning. Events are matched on the true clock; the clock that is found is judged apart.
"""

from __future__ import annotations

import argparse
import importlib
import json
import sys
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any
from unittest import mock

import cv2
import edfio
import numpy as np

import importers
from benchmarks import nights, scored
from fusion._analysis import indices
from fusion._analysis.agreement import agreement
from fusion._api import clocks
from fusion._intervals import Intervals
from fusion._scoring import belt_check, registry
from fusion._store import Night
from fusion._timeline import move_scoring, with_valid
from importers import Recording, Scoring
from sync import ClockMap

ALONE = "partner legs dust duvet denoise thrifty carer hunting keyed sway".split()  # noqa: SIM905
CASES = ("plain", *ALONE, "denoise,thrifty", "dust,carer,hunting")
SIMULATED = nights.Night("v01", "ucddb028", 301, devices="")
REAL = nights.SHARED / "data/scored_nights/AP05"
SHALLOW = nights.SHARED / "data/scored_nights/AP02"  # quick, shallow breaths; only when asked for
SECONDS, EMPTY_S = 960, 240
CAMERA = {"millimetres": 5, "width": 320, "fps": 5, "grain": 2.5}
FIRST_SEED = 700
BODY = ("thorax", "abdomen", "body", "sideways", "partner", "legs")


def filmed(edf: Path, troubles: str, seed: int, *, empty: bool = False) -> Path:
    """With `empty`, the same room and camera without anybody in the bed."""
    out = edf.with_name(f"{'empty-' * empty}{troubles.replace(',', '-')}.mp4")
    if not out.with_suffix(".json").exists():
        with mock.patch.object(sys, "path", [str(nights.SHARED / "tools"), *sys.path]):
            tool: Any = importlib.import_module("film_night")
        motions = tool.motions

        def without_body(*arguments: Any) -> Any:
            parts, pose, wander = motions(*arguments)
            return {k: v for k, v in parts.items() if k not in BODY}, 0 * pose, wander

        hours = (EMPTY_S if empty else SECONDS) / 3600
        options = argparse.Namespace(edf=edf, out=out, seed=seed, hours=hours, **CAMERA)
        with mock.patch.object(tool, "motions", without_body if empty else motions):
            tool.film(options, set(troubles.split(",")) - {"plain"})
    return out


def excerpt(folder: Path, into: Path) -> tuple[Path, Scoring]:
    """The busiest stretch as an EDF, and the reference on its clock."""
    (psg,) = importers.read(sorted(folder.glob("psg*")))
    assert psg.scoring
    reference = with_valid(psg.scoring, psg)
    counted = indices.counted(reference.events, reference.stages, Intervals([(0, psg.duration_s)]))
    onsets = np.array([item.at_s for item in counted])
    starts = range(0, int(psg.duration_s) - SECONDS, 300)
    from_s = max(starts, key=lambda s: np.count_nonzero((onsets >= s) & (onsets < s + SECONDS)))
    path = into / "psg.edf"
    if not path.exists():
        into.mkdir(parents=True, exist_ok=True)
        edf = edfio.read_edf(folder / "psg.edf")
        edf.slice_between_seconds(from_s, from_s + SECONDS)
        edf.write(path)
    return path, move_scoring(reference, ClockMap.straight(psg.duration_s, -from_s))


def clock_figures(psg: Recording, video: Recording, true: ClockMap) -> list[object]:
    """The largest error, the stated uncertainty, and the minutes in step with the belts."""
    night = Night(psg.name, {psg.name: psg, video.name: video}, {})
    night = replace(night, alignments=clocks.align(night, {}, "auto", importers.no_progress))
    found = night.alignments[video.name]
    if found.clock is None:
        return ["unaligned", "", ""]
    own_s = np.linspace(0, video.duration_s, 100)
    error_s = np.abs(found.clock.to_reference(own_s) - true.to_reference(own_s)).max()
    belts = belt_check.check(night, video.name)
    return [float(error_s), found.uncertainty_s, belts.in_step if belts else ""]


def sleeper(edf: Path, reference: Scoring, cases: Sequence[str]) -> None:
    (psg,), rows = importers.read([edf]), []
    for troubles in cases:
        path = filmed(edf, troubles, FIRST_SEED + CASES.index(troubles))
        (video,), truth = importers.read([path]), json.loads(path.with_suffix(".json").read_text())
        true = ClockMap.straight(video.duration_s, truth["offset"], truth["ppm"])
        own = registry.run(registry.method("video"), video)
        found = agreement(reference, move_scoring(with_valid(own, video), true), reference.stages)
        kept = Intervals(own.valid or ()).seconds / video.duration_s
        codes = ", ".join(finding.code for finding in (*video.findings, *own.findings))
        figures = [found.matched + found.missed, found.f1, kept, *clock_figures(psg, video, true)]
        rows.append([troubles, *figures, codes])
        print(rows[-1], file=sys.stderr, flush=True)
    headings = ["events", "F1", "time kept", "clock error s", "stated s", "with belt", "findings"]
    scored.show(["trouble", *headings], rows)


def empty_rooms(edf: Path) -> None:
    rows = []
    for seed, troubles in enumerate(CASES, FIRST_SEED + len(CASES)):
        if troubles not in ("partner", "legs", "duvet"):
            (video,) = importers.read([filmed(edf, troubles, seed, empty=True)])
            own = registry.run(registry.method("video"), video)
            seen = float(np.mean(video.with_role("quality")[0].values[:] > 0))
            rows.append([troubles, seen, str(indices.rate(own).ahi)])
    scored.show(["empty room", "time taken for breathing", "index"], rows, medians=False)


def main() -> None:
    scratch, words = Path(sys.argv[1]), sys.argv[2:]
    asked = [word for word in words if word not in CASES] or ["simulated", "real", "empty"]
    cases = [word for word in words if word in CASES] or CASES
    cv2.setNumThreads(1)
    sys.dont_write_bytecode = True  # the tool's folder is not ours
    if "simulated" in asked:
        sleeper(*excerpt(SIMULATED.render(scratch), scratch / "troubles-simulated"), cases)
    if "real" in asked:
        sleeper(*excerpt(REAL, scratch / "troubles-real"), cases)
    if "shallow" in asked:
        sleeper(*excerpt(SHALLOW, scratch / "troubles-shallow"), cases)
    if "empty" in asked:
        empty_rooms(excerpt(REAL, scratch / "troubles-real")[0])


if __name__ == "__main__":
    main()
