"""A small simulated cohort, through the real pipeline."""

from __future__ import annotations

from pathlib import Path

import numpy as np
import pandas as pd

from fusion._api.arguments import PathLike
from fusion._api.files import DEMO_MARKER
from fusion._cohort.command import Cohort, cohort
from fusion._files import claim_folder
from fusion._simulation.night import simulate_night
from fusion._simulation.scorers import write_scorer, write_watch
from importers import Progress, no_progress

_AHIS = (2, 4, 8, 11, 17, 22, 27, 35, 48, 70)
_TWICE = (1, 3, 5, 7, 8)
_MINUTES = 60


def demo_cohort(
    folder: PathLike, *, force: bool = False, progress: Progress | None = None
) -> Cohort:
    """Simulate ten subjects, five of them on two nights, and run `cohort` on them.

    Each night has a PSG with three scorers, a bed sensor and a watch's hypnogram.

    Parameters
    ----------
    folder
        A new or empty folder, or an earlier demo's. It gets the nights, nights.csv and results.
    force
        Write into a folder that holds other files.
    progress
        Called as `progress(task, done, total)`.

    Returns
    -------
    Cohort
        The results, which say nothing of clinical accuracy.

    Raises
    ------
    InputError
        If the folder holds other files.

    Examples
    --------
    >>> fusion.demo_cohort("cohort").report.name
    'cohort.html'
    """
    target, rng, rows = Path(folder), np.random.default_rng(0), list[dict[str, object]]()
    claim_folder(target, DEMO_MARKER, force=force)
    for k, ahi in enumerate(_AHIS):
        person: dict[str, object] = {
            "age": rng.integers(35, 75),
            "bmi": round(24 + ahi / 7 + rng.normal(0, 2), 1),
        }
        person["sex"] = "FM"[k % 2]
        for night in range(1, 2 + (k in _TWICE)):
            (progress or no_progress)("Simulating nights", len(rows), len(_AHIS) + len(_TWICE))
            name = f"s{k + 1:02}_night{night}"
            sleeper = simulate_night(
                target / name, minutes=_MINUTES, seed=len(rows), ahi=ahi, devices=["bed"]
            ).sleeper
            for scorer in ("scorer2", "scorer3"):
                write_scorer(target / name / f"psg-{scorer}.csv", sleeper, rng)
            write_watch(target / name / "psg-watch.csv", sleeper, rng)
            person["home_test_ahi"] = round(0.75 * ahi * rng.lognormal(0, 0.25), 1)
            rows.append({"subject": name[:3], "night": night, "files": name, **person})
    (progress or no_progress)("Simulating nights", 1, 1)
    pd.DataFrame(rows).to_csv(target / "nights.csv", index=False)
    return cohort(target / "nights.csv", target / "results", night_reports=False, progress=progress)
