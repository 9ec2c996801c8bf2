"""Pairs from different nights or hours, of which none may be called aligned.

    python -m benchmarks.alignment_unrelated SCRATCH [NIGHT ...]

Two simulated nights are unrelated if both their patient and their seed differ.
"""

from __future__ import annotations

import sys
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from itertools import permutations
from pathlib import Path

import numpy as np

import importers
import sync
from benchmarks.alignment_cases import Case, aligned, cases, chosen, two_clocks
from benchmarks.nights import SHARED
from fusion._api.clocks import device
from importers import Floats

CYCLE_S, HOUR = 60, 3600
SINGLE_CUES = ("effort", "spo2", "pulse", "position")


def periodic(case: Case) -> Case:
    """Breathing that waxes and wanes like clockwork, at the same period in every night."""

    def cycle(values: Floats, trace: sync.Trace) -> Floats:
        swing = np.sin(2 * np.pi * np.arange(len(values)) / trace.rate_hz / CYCLE_S)
        if trace.role in ("spo2", "pulse"):
            return values + 4 * (swing - 1)
        return values * np.maximum(0.05, 0.5 + swing)

    return case.only("effort", "flow", "spo2", "pulse", "snore", "sound").changed(cycle)


def simulated(scratch: Path, names: list[str]) -> Iterator[tuple[str, Case, Case]]:
    nights = chosen(names)
    for index, night in enumerate(nights):
        own = cases(night, scratch)
        others = [n for n in nights[index + 1 :] + nights[:index] if n.record != night.record]
        for turn, other in enumerate(others[:2]):
            psg = cases(other, scratch, ())["psg"]
            for name, case in own.items():
                if name != "psg":
                    yield "whole nights", case, psg
                    part = (HOUR * (1 + turn), HOUR * (1 + turn) + HOUR // 2)
                    yield "30 min of each", case.spliced(part), psg.spliced(part)
            for role in SINGLE_CUES[turn::2]:
                yield "one cue alone", own["hsat"].only(role), psg
            source = "audio" if turn and "audio" in own else "hsat"
            yield "periodic breathing", periodic(own[source]), periodic(psg)
            part = (HOUR, 2 * HOUR)
            yield "periodic breathing", *(periodic(c.spliced(part)) for c in (own["hsat"], psg))


def real() -> Iterator[tuple[str, Case, Case]]:
    for (bed, _), (_, psg) in permutations(two_clocks().values(), 2):
        yield "real heartbeats", bed, psg
    for hours in real_breathing():
        for first, second in permutations(hours, 2):
            yield "real breathing, two hours of one patient", first, second


def real_breathing() -> Iterator[list[Case]]:
    """Each whole hour of an apnea patient's chest and oximeter, and of a CPAP user's airflow."""
    table = np.loadtxt(SHARED / "data/breathing/santa_fe_b.txt", comments="%", encoding="utf-8")
    roles = ("pulse", "effort", "spo2")
    table[:, 2] = np.interp(table[:, 2], [table[:, 2].min(), table[:, 2].max()], [70, 100])
    traces = tuple(sync.Trace(role, role, 2, v) for role, v in zip(roles, table.T, strict=True))
    (cpap,) = importers.read([SHARED / "data/cpap_night"])
    for whole in (sync.Device("chest", len(table) / 2, traces), device(cpap, cpap)):
        starts = range(0, int(whole.duration_s) - HOUR, HOUR)
        yield [Case(whole, lambda own: own).spliced((start, start + HOUR)) for start in starts]


def main() -> int:
    tried, accepted = Counter[str](), Counter[str]()
    for pairs in (simulated(Path(sys.argv[1]), sys.argv[2:]), real()):
        for kind, case, reference in pairs:
            # A header that says that both started together is the most tempting one.
            case = replace(case, device=replace(case.device, header_offset_s=0.0))
            tried[kind] += 1
            accepted[kind] += aligned(case, reference).clock is not None
    print("| unrelated pairs | tried | called aligned |\n|---|---|---|")
    for kind, count in tried.items():
        print(f"| {kind} | {count} | {accepted[kind]} |")
    print(f"| all | {tried.total()} | {accepted.total()} |")
    return int(accepted.total() > 0 or tried.total() < 200)


if __name__ == "__main__":
    sys.exit(main())
