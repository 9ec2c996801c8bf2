"""Pairs from different nights, of which none may be called aligned.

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

import sync
from benchmarks.alignment_cases import Case, aligned, cases, chosen, two_clocks
from importers import Floats

CYCLE_S = 60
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
                    part = (3600 * (1 + turn), 3600 * (1 + turn) + 1800)
                    yield "30 min of each", case.spliced(part), psg.spliced(part)
            for role in SINGLE_CUES[turn::2]:
                yield "one cue alone", own["hsat"].only(role), psg
            source = "audio" if turn and "audio" in own else "hsat"
            yield "periodic breathing", periodic(own[source]), periodic(psg)
            part = (3600, 7200)
            yield "periodic breathing", *(periodic(c.spliced(part)) for c in (own["hsat"], psg))


def real() -> Iterator[tuple[str, Case, Case]]:
    for (bed, _), (_, psg) in permutations(two_clocks().values(), 2):
        yield "real heartbeats", bed, psg


def main() -> int:
    tried, accepted = Counter[str](), Counter[str]()
    for pairs in (simulated(Path(sys.argv[1]), sys.argv[2:]), real()):
        for kind, case, reference in pairs:
            # A header that says that both started together is the most tempting one.
            case = replace(case, device=replace(case.device, header_offset_s=0.0))
            tried[kind] += 1
            accepted[kind] += aligned(case, reference).clock is not None
    print("| pairs from different nights | tried | called aligned |\n|---|---|---|")
    for kind, count in tried.items():
        print(f"| {kind} | {count} | {accepted[kind]} |")
    print(f"| all | {tried.total()} | {accepted.total()} |")
    return int(accepted.total() > 0 or tried.total() < 200)


if __name__ == "__main__":
    sys.exit(main())
