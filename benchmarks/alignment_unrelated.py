"""Pairs from different nights or hours, of which none may be called aligned.

    python -m benchmarks.alignment_unrelated SCRATCH [NIGHT ...]

Each pair goes through the whole search, wrong rates included. Two simulated nights are unrelated
if both their patient and their seed differ.
"""

from __future__ import annotations

import sys
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, permutations, product
from pathlib import Path

import numpy as np

import sync
from benchmarks import real_nights
from benchmarks.alignment_cases import (
    Case,
    as_recorded,
    cases,
    chosen,
    filmed,
    oximeter,
    scored_nights,
    two_clocks,
    ucddb,
)
from benchmarks.nights import SHARED
from importers import Floats
from sync.cues.offered import Offer
from sync.methods.auto import compare

CYCLE_S, HOUR = 60, 3600
FEWEST, FEWEST_REAL = 1000, 200
DEVICES = ("hsat", "tag", "mat", "audio", "video")
SINGLE_CUES = ("effort", "spo2", "pulse", "position")

Pairs = Iterable[tuple[Offer, Offer]]


def crossed(own: Iterable[Case], other: Iterable[Case]) -> Pairs:
    """Each of one list with each of the other but its own partner. Cues are worked out once."""
    mine, theirs = ([Offer(case.device) for case in side] for side in (own, other))
    return ((mine[i], theirs[k]) for i, k in permutations(range(len(mine)), 2))


def pieces(case: Case, length_s: int = HOUR) -> list[Case]:
    starts = range(0, int(case.device.duration_s) - length_s, length_s)
    return [case.spliced((start, start + length_s)) for start in starts]


def periodic(case: Case) -> Case:
    """Breathing that waxes and wanes like clockwork, at the same period in every night."""

    def cycle(values: Floats, trace: sync.Trace) -> Floats:
        swing = np.sin(2 * np.pi * np.arange(len(values)) / trace.rate_hz / CYCLE_S)
        if trace.role in ("spo2", "pulse"):
            return values + 4 * (swing - 1)
        return values * np.maximum(0.05, 0.5 + swing)

    return case.only("effort", "flow", "spo2", "pulse", "snore", "sound").changed(cycle)


def santa_fe() -> Case:
    """An apnea patient's chest and oximeter."""
    table = np.loadtxt(SHARED / "data/breathing/santa_fe_b.txt", comments="%", encoding="utf-8")
    roles = ("pulse", "effort", "spo2")
    table[:, 2] = np.interp(table[:, 2], [table[:, 2].min(), table[:, 2].max()], [70, 100])
    traces = tuple(sync.Trace(role, role, 2, v) for role, v in zip(roles, table.T, strict=True))
    return Case(sync.Device("chest", len(table) / 2, traces), lambda own: own)


def real_hearts() -> Iterator[tuple[str, Pairs]]:
    beds, psgs = zip(*two_clocks().values(), strict=True)
    watches, rings = ([oximeter(psg, *how) for psg in psgs] for how in ((60, 60), (8, 4)))
    yield "pulse once a minute against an oximeter", crossed(watches, rings)
    slow = [Offer(case.device) for case in as_recorded(Path("ring_and_watch")).values()]
    yield "ring and watch against an oximeter", product(slow, [Offer(r.device) for r in rings])
    yield "oximeter against heartbeats", crossed(rings[::2], psgs[::2])
    yield "heartbeats, whole nights", crossed(beds, psgs)
    hours = [(pieces(bed)[1:6], pieces(psg)[1:6]) for bed, psg in zip(beds, psgs, strict=True)]
    # The clocks are up to half an hour apart, so neighbouring hours overlap.
    apart = [crossed(bed[::2], psg[::2]) for bed, psg in hours]
    yield "heartbeats, two hours of one night", chain(*apart)


def real_breathing() -> Iterator[tuple[str, Pairs]]:
    nights = list(scored_nights().values())
    signals = [night.only("flow", "effort", "spo2") for night in nights]
    yield "scoring against signals", crossed([night.scoring() for night in nights], signals)
    for own, other in (("flow", "effort"), ("effort", "effort"), ("spo2", "spo2")):
        sides = [night.only(own) for night in nights], [night.only(other) for night in nights]
        yield f"{own} against {other}, whole nights", crossed(*sides)
    hours = [crossed(pieces(night.only("flow")), pieces(night.only("effort"))) for night in nights]
    yield "flow against effort, two hours of one night", chain(*hours)
    others = [santa_fe(), *as_recorded(Path("cpap_night")).values()]
    yield (
        "chest or CPAP, two hours of one night",
        chain(*(crossed(*[pieces(c)] * 2) for c in others)),
    )


def real_scorings() -> Iterator[tuple[str, Pairs]]:
    nights = list(ucddb().values())
    yield "hypnograms", crossed([night.scoring(events=False) for night in nights], nights)
    yield "scored events", crossed([night.scoring(stages=False) for night in nights], nights)


def films(scratch: Path) -> Iterator[tuple[str, Pairs]]:
    videos, nights = zip(*filmed(scratch, real_nights.FILMED).values(), strict=True)
    yield "film against another person's night", crossed(videos[:8], nights[:8])
    hours = [[pieces(case)[2] for case in side] for side in (videos, nights)]
    yield "film against another person, 1 h of each", crossed(*hours)
    apart = (crossed(pieces(v)[::2], pieces(n)[::2]) for v, n in zip(videos, nights, strict=True))
    yield "film against other hours of its own night", chain(*apart)


def simulated(scratch: Path, names: list[str]) -> Iterator[tuple[str, Pairs]]:
    nights = [cases(night, scratch, DEVICES) for night in chosen(names)]
    nights = [night for night in nights if set(DEVICES) <= set(night)]

    def neighbours(own: Sequence[Case], other: Sequence[Case], turns: int) -> Pairs:
        mine, theirs = ([Offer(case.device) for case in side] for side in (own, other))
        indices = product(range(len(mine)), range(1, min(turns + 1, len(mine))))
        return ((mine[k], theirs[(k + turn) % len(mine)]) for k, turn in indices)

    def of(source: str) -> list[Case]:
        return [night[source] for night in nights]

    def brief(whole: Sequence[Case], length_s: int) -> list[Case]:
        return [case.spliced((HOUR, HOUR + length_s)) for case in whole]

    for source in DEVICES:
        yield f"{source}, 30 min of each", crossed(*(brief(of(s), 1800) for s in (source, "psg")))
    regular = [[periodic(case) for case in brief(of(s), HOUR)] for s in ("hsat", "psg")]
    yield "periodic breathing, 1 h of each", neighbours(regular[0], regular[1], 3)
    for role in SINGLE_CUES:
        yield f"{role} alone", neighbours([case.only(role) for case in of("hsat")], of("psg"), 1)
    for source in DEVICES:
        yield f"{source}, whole nights", neighbours(of(source), of("psg"), 1)
    whole = [[periodic(case) for case in of(source)] for source in ("hsat", "psg")]
    yield "periodic breathing, whole nights", neighbours(whole[0], whole[1], 1)


def main() -> int:
    real = chain(real_scorings(), real_hearts(), real_breathing())
    tried, accepted = {"real": 0, "filmed": 0, "simulated": 0}, 0
    print("| | unrelated pairs | tried | called aligned | given a candidate |\n" + "|---" * 5 + "|")
    for origin, kinds in (
        ("real", real),
        ("filmed", films(Path(sys.argv[1]))),
        ("simulated", simulated(Path(sys.argv[1]), sys.argv[2:])),
    ):
        for kind, pairs in kinds:
            # A header that says that both started together is the most tempting one.
            found = [compare(own, other, 0.0) for own, other in pairs]
            wrong = sum(one.clock is not None for one in found)
            offered = sum(one.candidate is not None for one in found)
            print(f"| {origin} | {kind} | {len(found)} | {wrong} | {offered} |", flush=True)
            tried[origin] += len(found)
            accepted += wrong
    print(f"\n{accepted} of {sum(tried.values())} are called aligned; {tried['real']} are real.")
    return int(accepted > 0 or sum(tried.values()) < FEWEST or tried["real"] < FEWEST_REAL)


if __name__ == "__main__":
    sys.exit(main())
