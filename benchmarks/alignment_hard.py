"""Alignment with few cues, little overlap, bends, many jumps and unlike sensors.

    python -m benchmarks.alignment_hard SCRATCH [NIGHT ...]

Refusing a hard case is allowed. The target is that no accepted clock is wrong: in verified time
its error stays within twice the stated uncertainty.
"""

from __future__ import annotations

import sys
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy import signal

import sync
from benchmarks.alignment_cases import Case, aligned, cases, chosen, losing, random_clock
from importers import Floats

HOUR = 3600
NIGHTS = ["h01", "h03", "h04", "h06", "h10", "h12"]


def filtered(case: Case, kind: str, hertz: float) -> Case:
    """Through a first-order filter that runs forward only, as a sensor's does."""

    def through(values: Floats, trace: sync.Trace) -> Floats:
        return np.asarray(signal.lfilter(*signal.butter(1, hertz, kind, fs=trace.rate_hz), values))

    return case.changed(through)


def came_off(values: Floats, trace: sync.Trace) -> Floats:
    """Nothing but noise after the first third."""
    third = len(values) // 3
    noise = np.random.default_rng(0).normal(0, 0.05, len(values) - third)
    return np.concatenate([values[:third], noise])


def in_epochs(case: Case) -> Case:
    """Activity counts summed over 30 s and stamped at their start, as an actigraph's are."""
    (trace,) = case.only("movement").device.traces
    counts = np.nan_to_num(trace.values[: len(trace.values) // 30 * 30]).reshape(-1, 30).sum(axis=1)
    traces = (sync.Trace("counts", "movement", 1 / 30, counts),)
    return Case(sync.Device("tag", case.device.duration_s, traces), case.truth, case.jumps_s)


def jumping(case: Case, rng: np.random.Generator) -> Case:
    """40 min from anywhere in the night, with three jumps anywhere in them."""
    start = int(rng.integers(60, case.device.duration_s - HOUR))
    parts = []
    for length in np.diff([0, *np.sort(rng.choice(np.arange(1, 240), 3, False)), 240]) * 10:
        parts.append((start, start + int(length)))
        start += int(length + rng.choice([-20, -7, -4, -2, 1, 2, 4, 7, 30, 200]))
    return case.spliced(*parts)


def hard_cases(night: dict[str, Case]) -> Iterator[tuple[str, Case, Case]]:
    psg, hsat, tag = night["psg"], night["hsat"], night["tag"]
    belt, end = hsat.only("effort"), int(hsat.device.duration_s) - 10
    rng = np.random.default_rng(end)
    for name in ("hsat", "video", "mat", "audio", "tag"):
        for minutes in (20, 60) if name in night else ():
            part = night[name].spliced((2 * HOUR, 2 * HOUR + 60 * minutes))
            yield f"{minutes} min of {name} in a whole night", part, psg
        for _ in range(5 * (name in night)):
            yield f"40 min of {name} with 3 jumps at random", jumping(night[name], rng), psg
        if name in night:
            bent = random_clock(rng, night[name].device.duration_s, bend_ppm=150)
            yield f"{name} bends 150 ppm", night[name].on(bent), psg
    for name, ratio in (("audio", 0.99), ("video", 25 / 30)):
        if name in night:
            wrong = sync.ClockMap.straight(2 * HOUR, 0, (ratio - 1) * 1e6)
            yield f"2 h of {name} at {ratio:.3f} of its rate", night[name].on(wrong), psg
    yield "loses 1 s every 5 min", belt.on(losing(2 * HOUR, 1, 300)), psg
    yield "first hour of the PSG, whole hsat", hsat, psg.spliced((0, HOUR))
    yield "3 h late, 1 h of overlap", hsat.spliced((3 * HOUR, end)), psg.spliced((0, 4 * HOUR))
    yield "belt against airflow", belt, psg.only("flow")
    yield "airflow against belts", hsat.only("flow"), psg.only("effort")
    yield "belt behind a 0.1 Hz high-pass", filtered(belt, "highpass", 0.1), psg
    yield "belt behind a 1 Hz low-pass", filtered(belt, "lowpass", 1), psg
    yield "belt came off after a third", belt.changed(came_off), psg
    for role in ("pulse", "spo2", "position"):
        yield f"{role} alone", hsat.only(role), psg
    yield "activity alone", tag.only("movement"), psg
    yield "activity in 30 s epochs", in_epochs(tag), psg
    if "audio" in night:
        yield "sound against airflow", night["audio"], psg.only("flow")
    yield "loses 1 s", hsat.spliced((0, HOUR), (HOUR + 1, end)), psg
    yield "loses 20 s", hsat.spliced((0, HOUR), (HOUR + 20, end)), psg
    yield "repeats 20 s", hsat.spliced((0, HOUR), (HOUR - 20, end)), psg
    yield "loses 40 min", hsat.spliced((0, HOUR), (HOUR + 2400, end)), psg
    yield "loses 4 s after 10 min", belt.spliced((0, 900), (904, end)), psg
    clips = [(start, start + 1798) for start in range(0, end - 1800, 1800)]
    yield "loses 2 s every 30 min", belt.spliced(*clips), psg
    yield "tag loses 90 s", tag.spliced((0, HOUR), (HOUR + 90, int(tag.device.duration_s) - 9)), psg


def main() -> int:
    scratch, results = Path(sys.argv[1]), defaultdict(list)
    for night in chosen(sys.argv[2:] or NIGHTS):
        for name, case, reference in hard_cases(cases(night, scratch)):
            found = aligned(case, reference)
            pair = (case.verified_error(found), found.uncertainty_s) if found.clock else None
            results[name].append(pair)
    print("| case | aligned | largest verified error, s | largest uncertainty, s | wrong |")
    print("|---|---|---|---|---|")
    wrong_in_all = 0
    for name, tried in results.items():
        errors, bounds = np.array([pair for pair in tried if pair]).reshape(-1, 2).T
        wrong_in_all += (wrong := int(np.sum(errors > 2 * bounds)))
        sizes = f"{errors.max():.3f} | {bounds.max():.3f}" if len(errors) else "- | -"
        print(f"| {name} | {len(errors)} of {len(tried)} | {sizes} | {wrong} |")
    return int(wrong_in_all > 0)


if __name__ == "__main__":
    sys.exit(main())
