"""Clock errors beside Luna's INSERT and `first-change`, stated uncertainty, and speed.

    python -m benchmarks.alignment SCRATCH [NIGHT ...]

The error of a pair is its largest over the whole recording, extrapolated time included, except
near a loss. A camera's uncertainty is mostly the lag that cloth and codec may add. The rendered
nights have none, so its width is judged on filmed real belts, which do. The exit status is 1 if a
target is missed. Real recordings are in alignment_real.py, and pairs from different nights in
alignment_unrelated.py.
"""

from __future__ import annotations

import math
import sys
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

import sync
from benchmarks import alignment_luna, alignment_speed, real_nights
from benchmarks.alignment_cases import Case, aligned, cases, chosen, filmed, table
from benchmarks.nights import Night

TARGETS_S = {"hsat": 0.02, "audio": 0.05, "video": 0.1, "mat": 0.1, "tag": 1.0}
COVERED, WIDEST = 0.9, 10
# A real tag stamps a count at the start, middle or end of its second. The rendered one takes the
# middle, and its samples would be the same under the other two.
STAMPS_S = {"tag": 0.0, "tag, stamped at the start": -0.5, "tag, stamped at the end": 0.5}


@dataclass(frozen=True)
class Result:
    """One method on one device of one night. The error is infinite if it gave no clock."""

    night: Night
    source: str
    method: str
    error_s: float
    uncertainty_s: float = math.nan
    called_good: bool = True
    cpu_s: float = math.nan

    @property
    def device(self) -> str:
        return self.source.partition(",")[0]


def largest_error(case: Case, clock: sync.ClockMap | None) -> float:
    spare_s = 900 if case.device.name == "tag" else 120
    return float(case.errors(clock, spare_s)[1].max()) if clock else math.inf


def stamped(case: Case, stamp_s: float) -> Case:
    return replace(case, truth=lambda own: case.truth(own) + stamp_s)


def results(night: Night, scratch: Path) -> Iterator[Result]:
    """Each device against the PSG alone, so that none is helped by another."""
    devices = cases(night, scratch)
    psg = devices.pop("psg")
    for source, case in devices.items():
        began = time.process_time()
        found = aligned(case, psg)
        cpu_s, error = time.process_time() - began, largest_error(case, found.clock)
        yield Result(night, source, "ours", error, found.uncertainty_s or math.nan, cpu_s=cpu_s)
        for name, stamp_s in list(STAMPS_S.items())[1:] if source == "tag" else ():
            error = largest_error(stamped(case, stamp_s), found.clock)
            yield Result(night, name, "ours", error, found.uncertainty_s or math.nan)
        if source in ("hsat", "tag"):
            clock = aligned(case, psg, "first-change").clock
            yield Result(night, source, "first-change", largest_error(case, clock))
    luna = alignment_luna.insert(devices["hsat"], psg)
    error = largest_error(devices["hsat"], luna.clock)
    yield Result(night, "hsat", "Luna", error, called_good=luna.called_good, cpu_s=luna.cpu_s)


def film_results(scratch: Path) -> Iterator[Result]:
    for name, (film, psg) in filmed(scratch, real_nights.SCORED).items():
        found = aligned(film, psg)
        error = film.verified_error(found) if found.clock else math.inf
        yield Result(Night(name, "", 0), "film", "ours", error, found.uncertainty_s or math.nan)


def errors_by_night(found: Sequence[Result]) -> bool:
    def cell(result: Result | None) -> str:
        if result is None or math.isinf(result.error_s):
            return "no clock" if result else ""
        return f"{result.error_s:.{4 if result.method == 'ours' else 3}f}" + "*" * (
            not result.called_good
        )

    columns = [(source, "ours") for source in TARGETS_S]
    columns += [("hsat", "Luna"), ("hsat", "first-change"), ("tag", "first-change")]
    cells = {(r.night, r.source, r.method): r for r in found}
    rows = [
        [night.name, night.options, *(cell(cells.get((night, *column))) for column in columns)]
        for night in dict.fromkeys(r.night for r in found)
    ]
    print("Largest error, s (simulated); * where Luna warns of its own result\n")
    table(["night", "options", *(s if m == "ours" else f"{m}, {s}" for s, m in columns)], rows)
    return all(r.error_s <= TARGETS_S[r.device] for r in found if r.method == "ours")


def uncertainty_by_source(found: Sequence[Result]) -> bool:
    """A source's uncertainty is too wide if its median is over ten times the error."""
    rows, met = [], True
    for source in (*TARGETS_S, "film", "all"):
        mine = [r for r in found if r.method == "ours" and source in (r.device, "all")]
        if mine:
            errors, stated = np.array([(r.error_s, r.uncertainty_s) for r in mine]).T
            ratios = stated / errors
            covered, narrow = np.sum(ratios >= 1), np.sum(ratios <= WIDEST)
            sizes = (f"{errors.max():.4f}", f"{np.median(stated):.4f}", f"{np.median(ratios):.1f}")
            rows.append([source, len(mine), TARGETS_S.get(source, ""), *sizes, covered, narrow])
            met &= bool(np.median(ratios) <= WIDEST or source == "video")
            met &= bool(covered >= COVERED * len(mine))
    print("Error against stated uncertainty, s (simulated)\n")
    heads = ["source", "pairs", "target", "largest error", "median uncertainty", "median ratio"]
    table([*heads, "covered", f"at most {WIDEST} times too wide"], rows)
    return met


def speed_by_night(found: Sequence[Result]) -> bool:
    ours, luna = (
        np.array([r.cpu_s for r in found if (r.source, r.method) == ("hsat", method)])
        for method in ("ours", "Luna")
    )
    print(
        f"CPU time for hsat, median: ours {np.median(ours):.2f} s, Luna {np.median(luna):.2f} s. "
        f"Ours is faster on {np.sum(ours <= luna)} of {len(ours)} nights.\n"
    )
    return bool(np.all(ours <= luna))


def main() -> int:
    scratch = Path(sys.argv[1])
    found = [result for night in chosen(sys.argv[2:]) for result in results(night, scratch)]
    met = {
        "error": errors_by_night(found),
        "uncertainty": uncertainty_by_source([*found, *film_results(scratch)]),
        "speed": speed_by_night(found) & alignment_speed.report(scratch),
    }
    missed = [target for target, reached in met.items() if not reached]
    print(f"\nMissed: {', '.join(missed)}." if missed else "\nEvery target is met.")
    return int(bool(missed))


if __name__ == "__main__":
    sys.exit(main())
