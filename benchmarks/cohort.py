"""How a cohort scales with its workers and with its nights.

    python -m benchmarks.cohort SCRATCH workers [NIGHTS]
    python -m benchmarks.cohort SCRATCH large [NIGHTS]
    python -m benchmarks.cohort SCRATCH coverage [COHORTS]
    python -m benchmarks.cohort SCRATCH stages [COHORTS]

`workers` times the whole command on copies of a simulated 8 h night with a PSG and a bed sensor.
`large` runs one such night, and makes finished nights from it with the counts drawn anew. It then
times the command, which finds no night to run, gathers the tables and writes the report.
`coverage` counts how often the intervals of a drawn cohort hold the population's value.
`stages` does so for epochs and for events by stage, and for one night's difference in a stage.
"""

from __future__ import annotations

import json
import os
import shutil
import subprocess
import sys
import time
from itertools import product
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
import psutil
from scipy import special

import fusion
from benchmarks.processes import measured, sleep_fusion
from fusion._analysis.differences import difference_interval
from fusion._cohort import diagnostic, inputs, lines, night, paired, schemas
from fusion._cohort.estimates import Estimate, Subjects
from fusion._cohort.staging import Staging
from fusion._intervals import Intervals
from fusion._simulation.night import simulate_night

LEAST_SPEED_UP, MOST_S, MOST_MB, LEAST_COVERAGE = 1.7, 60, 1000, 93
_TIMED = """
import json, sys, time
from pathlib import Path
began = {}
def note(task, done, total):
    began.setdefault(task, (time.time(), time.process_time()))
note("Starting, and checking for changes", 0, 0)
import fusion
assert not fusion.cohort(sys.argv[1], sys.argv[2], progress=note).ran
note("", 0, 0)
Path(sys.argv[3]).write_text(json.dumps(began))
"""


def simulated(scratch: Path) -> Path:
    folder = scratch / "night"
    if not (folder / "bed.edf").exists():
        simulate_night(folder, minutes=480, seed=1, ahi=25, devices=["bed"])
    return folder


def emptied(folder: Path) -> Path:
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    return folder


def workers(scratch: Path, count: int = 20) -> bool:
    source, folder = simulated(scratch), emptied(scratch / "copies")
    for k in range(count):
        shutil.copytree(source, folder / f"s{k:02}", copy_function=os.link)
    wall = {}
    for number in (1, 2):
        command = sleep_fusion("cohort", folder, "-o", emptied(scratch / "results"))
        began, before = time.perf_counter(), psutil.Process().cpu_times()
        child = psutil.Popen([*command, f"--workers={number}"], stdout=subprocess.DEVNULL)
        while child.poll() is None:
            own = sum(child.cpu_times()[:2])
            time.sleep(0.05)
        assert child.returncode == 0
        wall[number] = time.perf_counter() - began
        whole = sum(psutil.Process().cpu_times()[2:4]) - sum(before[2:4])
        print(f"--workers {number}: {wall[number]:.1f} s; CPU {whole:.1f} s, {own:.1f} s in parent")
    print(f"{count} nights: two workers are {wall[1] / wall[2]:.2f} times as fast as one")
    return wall[1] / wall[2] >= LEAST_SPEED_UP


def redrawn(record: night.Record, level: float, rng: np.random.Generator) -> night.Record:
    """The same rows with `level` times the events, and noise of each scoring's own."""
    new = json.loads(json.dumps(record))
    for row in (*new["nights"], *new["stages"], *new["snores"]):
        for key in ("ahi", "ahi_by_hypnogram", "odi_3", "per_hour"):
            if row.get(key):
                row[key] *= level * rng.lognormal(0, 0.15)
        for key in ("events", "matched", "missed", "extra", "snores"):
            if row.get(key) is not None:
                row[key] = int(rng.poisson(row[key] * level))
        if row.get("sleep_h"):
            row["sleep_h"] *= rng.lognormal(0, 0.05)
    return new


def large(scratch: Path, count: int = 5000) -> bool:
    """A fifth of the subjects have two nights."""
    pd.DataFrame({"subject": ["s"], "files": [simulated(scratch)]}).to_csv(
        scratch / "one.csv", index=False
    )
    fusion.cohort(scratch / "one.csv", scratch / "one", night_reports=False)
    (model,) = (scratch / "one" / "nights").iterdir()
    record = json.loads((model / "rows.json").read_text()) | {"files": []}
    folder, rng = emptied(scratch / "large"), np.random.default_rng(0)
    who = np.arange(count) * 5 // 6
    table = pd.DataFrame({"subject": who, "files": [f"{k}.h5" for k in range(count)]})
    table.assign(age=rng.integers(20, 90, count), bmi=rng.normal(29, 5, count).round(1)).to_csv(
        folder / "nights.csv", index=False
    )
    results, levels = emptied(folder / "results"), rng.gamma(1.5, 0.6, count)
    (results / ".sleep-fusion-cohort").touch()
    for entry in inputs.read(folder / "nights.csv", results, None, []):
        job = night.Job(entry, results, night.Settings())
        job.folder.mkdir(parents=True)
        os.link(model / "night.h5", job.study)
        for name in schemas.LONG:
            os.link(model / f"{name}.parquet", job.folder / f"{name}.parquet")
        stamps = {"made_from": job.made_from([]), "read_with": job.read_with()}
        rows = redrawn(record, levels[int(entry.subject)], rng) | stamps
        (job.folder / "rows.json").write_text(json.dumps(rows))
    times = folder / "times.json"
    seconds, megabytes = measured(
        [sys.executable, "-c", _TIMED, *map(str, (folder / "nights.csv", results, times))]
    )
    began = json.loads(times.read_text())
    spent = dict(zip(began, np.diff(list(began.values()), axis=0), strict=False))
    for task, (wall, cpu) in spent.items():
        print(f"{task}: {wall:.1f} s; CPU {cpu:.1f} s")
    print(f"{count} nights in all: {seconds:.1f} s, {megabytes:.0f} MB")
    return spent["Statistics and report"][0] < MOST_S and megabytes < MOST_MB


def drawn(subjects: int, nights: int, rng: np.random.Generator) -> tuple[np.ndarray, ...]:
    """Skewed AHIs. A device's error grows with the AHI, and is mostly the subject's own."""
    who = np.repeat(np.arange(subjects), nights)
    x = rng.gamma(1.5, 16, subjects)[who] * rng.lognormal(0, 0.2, len(who))
    error = rng.normal(0, 0.8, subjects)[who] + rng.normal(0, 0.6, len(who))
    return x, (0.9 * x + error * (2 + 0.8 * np.sqrt(x))).clip(0), who


def estimated(x: np.ndarray, y: np.ndarray, subjects: Subjects) -> dict[str, Estimate]:
    found = paired.agreement(x, y, subjects) | diagnostic.at_cut(x, y, 15, subjects)
    found |= {k: e for k, e in lines.lines(x, y, subjects).items() if e.interval}
    found["severity kappa"] = diagnostic.severity_kappas(x, y, subjects)["kappa"]
    return {name: value for name, value in found.items() if name not in diagnostic.COUNTS}


class Population(Subjects):
    """Needs no interval."""

    def bootstrap(self, statistic, why, scale=None):
        return Estimate(self.value(statistic))


def coverage(scratch: Path, count: int = 400) -> bool:
    """In % of the cohorts that have an interval; the last column ignores who is who."""
    rng = np.random.default_rng(0)
    x, y, who = drawn(200_000, 1, rng)
    truth, columns = estimated(x, y, Population(who)), {}
    for subjects, nights, known in ((40, 1, True), (40, 3, True), (40, 3, False)):
        rows = []
        for _ in range(count):
            x, y, who = drawn(subjects, nights, rng)
            found = estimated(x, y, Subjects(who if known else np.arange(len(who))))
            defined = {name: e for name, e in found.items() if e.interval}
            rows.append(
                {n: 100.0 * (e.low <= truth[n].value <= e.high) for n, e in defined.items()}
            )
        columns[f"{subjects} x {nights}" + " as if independent" * (not known)] = pd.DataFrame(
            rows
        ).mean()
    table = pd.DataFrame(columns).reindex(truth)
    print(table.round(1).to_string())
    return table.iloc[:, :2].min(axis=None) >= LEAST_COVERAGE


def staged(count: int, rng: np.random.Generator) -> dict[str, Estimate]:
    """People differ in their sleep, in a device's skill with them, and in their events."""
    skill = special.expit(
        rng.normal(0.7, 0.6, (count, 1)) + rng.normal([0, -1.5, 0.5, 0, 0], 0.5, (count, 5))
    )
    epochs = rng.multinomial(900, rng.dirichlet([3, 2, 12, 4, 5], count))
    odds = (1 - skill[..., None]) * rng.dirichlet([1, 1, 2, 1, 1], (count, 5)) + skill[
        ..., None
    ] * np.eye(5)
    counts = np.pad(rng.multinomial(epochs, odds).astype(float), ((0, 0), (0, 2), (0, 2)))
    staging = Staging(list(range(count)), counts, 5)
    found = {
        f"{measure}: {name}, {group}": estimate
        for measure, group, _, estimates in staging.statistics()
        for name, estimate in estimates.items()
        if name != "epochs"
    }
    events = rng.poisson(rng.gamma(1.5, 16, count) * epochs[:, 4] / 120)
    matched = rng.binomial(events, skill[:, 4])
    extra = rng.poisson(rng.gamma(1, 5, count))
    of_events = diagnostic.of_events(matched, events - matched, extra, staging.subjects)
    return found | {
        f"events in a stage: {n}, R": of_events[n] for n in ("recall", "precision", "F1")
    }


def night_coverage(hours: float, per_h: float, train: float, rng: np.random.Generator) -> float:
    """Extra events come in trains of this mean length, and missed ones at half their rate."""

    def times(rate: float) -> np.ndarray:
        firsts = rng.uniform(0, hours * 3600, rng.poisson(rate * hours / train))
        trains = [first + 45 * np.arange(rng.geometric(1 / train)) for first in firsts]
        return np.concatenate([[], *trains]) % (hours * 3600)

    time = Intervals([(0, hours * 3600)])
    ends = np.array(
        [difference_interval(times(per_h), times(per_h / 2), time) for _ in range(2000)]
    )
    return 100 * np.mean((ends[:, 0] <= per_h / 2) & (per_h / 2 <= ends[:, 1]))


def stages(scratch: Path, count: int = 400) -> bool:
    """For each kind of statistic, the lowest and the highest coverage among its classes, in %."""
    rng = np.random.default_rng(0)
    with mock.patch("fusion._cohort.staging.Subjects", Population):
        truth = staged(100_000, rng)
    rows = [
        {
            n: 100.0 * (e.low <= truth[n].value <= e.high)
            for n, e in staged(40, rng).items()
            if e.interval
        }
        for _ in range(count)
    ]
    shares = pd.DataFrame(rows).mean()
    for case in product((0.3, 1.5, 4), (4, 20), (1, 3)):
        shares[f"one night's difference, trains of {case[2]}, {case}"] = night_coverage(*case, rng)
    print(
        shares.groupby(lambda name: name.rpartition(", (")[0] or name.partition(",")[0])
        .agg(["min", "max"])
        .round(1)
        .to_string()
    )
    return shares.min() >= LEAST_COVERAGE


if __name__ == "__main__":
    parts = {part.__name__: part for part in (workers, large, coverage, stages)}
    if len(sys.argv) < 3 or not (part := parts.get(sys.argv[2])):
        sys.exit(__doc__)
    sys.exit(not part(Path(sys.argv[1]).absolute(), *map(int, sys.argv[3:])))
