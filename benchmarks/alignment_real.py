"""Alignment of real recordings: on their own clocks, and on clocks that bend and lose time.

    python -m benchmarks.alignment_real [beats|breathing|pulse|slow|rates|scorings ...]

An error is the largest in the time that is called verified. The exit status is 1 if a target is
missed.
"""

from __future__ import annotations

import sys
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import cycle
from pathlib import Path

import numpy as np

import sync
from benchmarks.alignment_cases import (
    Case,
    aligned,
    as_recorded,
    losing,
    oximeter,
    random_clock,
    scored_nights,
    table,
    two_clocks,
    ucddb,
)
from sync.stretches import length

SEED = 2026
MATCHED_S, BREATHING_S, COVERED = 0.1, 1.0, 0.95
WATCH_OFFSET_S, WATCH_WITHIN_S = 522, 90
EPOCH_S = 30

Trials = Iterable[tuple[str, Case, Case]]


@dataclass(frozen=True)
class Outcome:
    error_s: float
    uncertainty_s: float
    verified: float


def outcomes(title: str, trials: Trials) -> tuple[list[Outcome], int]:
    """Print a row for each kind of trial; return those that aligned, and how many did not."""
    kinds: dict[str, list[Outcome]] = defaultdict(list)
    tried: dict[str, int] = defaultdict(int)
    for kind, case, reference in trials:
        found = aligned(case, reference)
        tried[kind] += 1
        if found.clock and found.uncertainty_s:
            share = length(found.verified) / case.device.duration_s
            kinds[kind].append(Outcome(case.verified_error(found), found.uncertainty_s, share))
    print(f"{title}\n")
    heads = ["case", "aligned", "covered", "median error, s", "largest", "stated, s", "verified"]
    table(heads, [_row(kind, kinds[kind], count) for kind, count in tried.items()])
    everything = [outcome for found in kinds.values() for outcome in found]
    return everything, sum(tried.values()) - len(everything)


def _row(kind: str, found: list[Outcome], tried: int) -> list[object]:
    if not found:
        return [kind, f"0 of {tried}", *"-----"]
    errors, stated, shares = np.array([(o.error_s, o.uncertainty_s, o.verified) for o in found]).T
    sizes = f"{np.median(errors):.2f}", f"{errors.max():.2f}"
    bounds, share = f"{stated.min():.2f} to {stated.max():.2f}", f"{np.median(shares):.0%}"
    return [kind, f"{len(found)} of {tried}", np.sum(errors <= stated), *sizes, bounds, share]


def covered(found: list[Outcome]) -> float:
    return float(np.mean([outcome.error_s <= outcome.uncertainty_s for outcome in found]))


def matched_distance_s(bed: Case, psg: Case, clock: sync.ClockMap) -> float:
    """The median from each of the bed's beats to the PSG's nearest, while both record."""
    assert bed.device.beats_s is not None and psg.device.beats_s is not None
    theirs, mine = psg.device.beats_s, clock.to_reference(bed.device.beats_s)
    mine = mine[(mine > theirs[0]) & (mine < theirs[-1])]
    after = np.searchsorted(theirs, mine)
    return float(np.median(np.minimum(theirs[after] - mine, mine - theirs[after - 1])))


def beats() -> bool:
    rows, met, lossy = [], True, []
    for name, (bed, psg) in two_clocks().items():
        found, ends = aligned(bed, psg), np.array([0, bed.device.duration_s])
        if not (clock := found.clock):
            return False
        ours = matched_distance_s(bed, psg, clock)
        line = matched_distance_s(bed, psg, sync.ClockMap.through((ends, bed.truth(ends))))
        stated, share = f"{found.uncertainty_s:.2f}", f"{length(found.verified) / ends[1]:.0%}"
        rows.append([name, len(clock.jumps), f"{ours:.3f}", f"{line:.3f}", stated, share])
        met &= not clock.jumps and ours <= MATCHED_S
        lossy.append((replace(bed, truth=clock.to_reference), psg))
    print("Heartbeats of a bed sensor against a PSG\n")
    table(
        ["night", "jumps", "matched beats, s", "by the authors' line", "stated, s", "verified"],
        rows,
    )
    trials = (
        (f"loses {lost} s every {every} s", bed.on(losing(bed.device.duration_s, lost, every)), psg)
        for (bed, psg), (lost, every) in zip(lossy, cycle([(1, 300), (0.5, 600)]))
    )
    found_lossy, _ = outcomes("The same with small losses, against the clock found without", trials)
    return met and covered(found_lossy) == 1


def breathing() -> bool:
    def trials() -> Iterator[tuple[str, Case, Case]]:
        rng = np.random.default_rng(SEED)
        for night in scored_nights().values():
            for bend, lost in ((0, 0), (50, 0), (200, 0), (100, 1), (100, 3), (100, -7), (100, 40)):
                clock = random_clock(rng, night.device.duration_s, bend_ppm=bend, lost_s=lost)
                kind = f"bends {bend} ppm, loses {lost} s"
                yield kind, night.only("flow").on(clock), night.only("effort")

    found, refused = outcomes("Airflow against thorax", trials())
    return not refused and all(o.error_s <= o.uncertainty_s <= BREATHING_S for o in found)


def pulse() -> bool:
    def trials() -> Iterator[tuple[str, Case, Case]]:
        rng = np.random.default_rng(SEED)
        for bed, psg in two_clocks().values():
            own = oximeter(psg, 4, 1)
            for kind, fading, other in [
                *[("moving mean against ECG", False, psg)] * 3,
                *[("fading mean against ECG", True, psg)] * 2,
                ("against an oximeter of 4 s", False, own),
            ]:
                late = oximeter(psg, rng.uniform(4, 16), rng.choice([1, 2, 4]), fading=fading)
                yield kind, late.on(random_clock(rng, bed.device.duration_s)), other

    found, refused = outcomes("A pulse averaged over 4 to 16 s, made from real beats", trials())
    return covered(found) * len(found) >= COVERED * (len(found) + refused)


def slow() -> bool:
    devices = as_recorded(Path("ring_and_watch"))
    watch = replace(devices["watch"], truth=lambda own: own + WATCH_OFFSET_S)
    real, refused = outcomes("A watch with a value a minute", [("ring", watch, devices["ring"])])
    rng = np.random.default_rng(SEED)
    trials = (
        ("ECG", oximeter(psg, 60, 60).on(random_clock(rng, psg.device.duration_s)), psg)
        for _, psg in two_clocks().values()
    )
    made, _ = outcomes("The last minute's mean pulse, made from real beats", trials)
    return not refused and real[0].error_s <= WATCH_WITHIN_S and covered(real + made) == 1


def rates() -> bool:
    def trials() -> Iterator[tuple[str, Case, Case]]:
        pairs = [(night.only("flow"), night.only("effort")) for night in scored_nights().values()]
        ratios = (1.005, 0.99, 1.02, 25 / 30, 30 / 25, 250 / 256, 44_100 / 48_000, 1.01, 2)
        for ratio, (own, other) in zip(ratios, cycle(pairs)):
            clock = sync.ClockMap.straight(own.device.duration_s / ratio, -77, (ratio - 1) * 1e6)
            yield "up to 2 %" if abs(ratio - 1) < 0.021 else "another rate", own.on(clock), other

    found, refused = outcomes("Airflow at a wrong nominal rate against thorax", trials())
    return not refused and covered(found) == 1


def as_a_watch(night: Case, rng: np.random.Generator) -> Case:
    """Its own epochs, changes up to a minute off, half the brief runs missed, and some made up."""
    device = night.device
    runs = sorted((*row, name) for name, rows in device.stages.items() for row in rows.tolist())
    runs = [run for run in runs if run[1] > 3 * EPOCH_S or rng.random() < 0.5]
    onsets = np.sort([onset + rng.normal(0, EPOCH_S) for onset, _, _ in runs])
    starts = np.arange(rng.uniform(0, EPOCH_S), device.duration_s - EPOCH_S, EPOCH_S)
    held = np.maximum(np.searchsorted(onsets, starts + EPOCH_S / 2) - 1, 0)
    stages = np.array([name.replace("N1", "N2") for _, _, name in runs])[held]
    for first in rng.integers(len(stages), size=20):
        stages[first : first + rng.integers(1, 12)] = rng.choice(["W", "N2", "N3", "R"])
    epochs = np.column_stack([starts, np.full(len(starts), EPOCH_S)])
    by_stage = {str(name): epochs[stages == name] for name in np.unique(stages)}
    return replace(night, device=sync.Device("watch", device.duration_s, stages=by_stage))


def as_another_program(night: Case, rng: np.random.Generator) -> Case:
    """Six in ten of the events, each some seconds off, and a third as many made up."""
    rows = np.concatenate(list(night.device.events.values()))
    rows = rows[rng.random(len(rows)) < 0.6]
    extra = rng.uniform([0, 10], [night.device.duration_s, 30], (len(rows) // 3, 2))
    events = {"hypopnea": np.vstack([rows + rng.normal([2, 0], 3, rows.shape), extra])}
    return replace(night, device=sync.Device("program", night.device.duration_s, events=events))


def scorings() -> bool:
    def trials() -> Iterator[tuple[str, Case, Case]]:
        rng = np.random.default_rng(SEED)
        for night in scored_nights().values():
            moved = night.scoring().on(random_clock(rng, night.device.duration_s))
            yield "a scoring against its signals", moved, night.only("flow", "effort", "spo2")
        for night in ucddb().values():
            clock = random_clock(rng, night.device.duration_s)
            yield "a hypnogram, spoiled as by a watch", as_a_watch(night, rng).on(clock), night
            yield "events, spoiled as by a program", as_another_program(night, rng).on(clock), night

    found, _ = outcomes("Scorings without signals", trials())
    return covered(found) == 1


PARTS: tuple[Callable[[], bool], ...] = (beats, breathing, pulse, slow, rates, scorings)


def main() -> int:
    parts = [part for part in PARTS if part.__name__ in sys.argv[1:] or not sys.argv[1:]]
    missed = [part.__name__ for part in parts if not part()]
    print(f"Missed: {', '.join(missed)}." if missed else "Every target is met.")
    return int(bool(missed))


if __name__ == "__main__":
    sys.exit(main())
