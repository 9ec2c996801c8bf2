"""The default methods on real patients, each night with weights that were fitted without it.

    python -m benchmarks.patients SCRATCH [--no-peer]

Events are counted in the reference's sleep, and one in time that a method left out is missed. The
films are merged unaided, so the clock is the one that `merge` finds. It exits 1 on a missed target.
"""

from __future__ import annotations

import logging
import sys
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from statistics import mean

import importers
from benchmarks import real_nights, scored, weights
from benchmarks.nights import SHARED
from benchmarks.sensors import psgscoring
from fusion._analysis import indices
from fusion._analysis.agreement import Agreement, agreement
from fusion._analysis.comparison import Result, assess
from fusion._analysis.timeline import on_reference
from fusion._api import clocks
from fusion._scoring import registry
from fusion._store import Night
from importers import Scoring

_ALL_TIME = ((-1e6, 1e6),)
_METHODS = {"evidence": "psg", "airflow": "psg", "effort": "psg", "video": "video"}
_PROFILES = ("aasm_v3_rec", "aasm_v3_breath")


@dataclass(frozen=True)
class Row:
    night: str
    true: Result
    result: Result
    events: Agreement

    @property
    def error(self) -> float:
        return abs((self.result.ahi or 0) - (self.true.ahi or 0))

    @property
    def kappa(self) -> float:
        return (self.result.agreement and self.result.agreement.sleep_wake_kappa) or 0.0

    @property
    def left_out(self) -> float:
        return (self.result.excluded_h or 0) / self.true.hours

    @property
    def span(self) -> tuple[float, float]:
        return self.result.ahi_range or (0.0, 0.0)


def row(name: str, night: Night, source: str, scoring: Scoring) -> Row:
    true, placed = on_reference(night, "reference"), scored.placed(night, source, scoring)
    return Row(
        name,
        assess(true, None, true.stages, ()),
        assess(placed, true, true.stages, ()),
        agreement(true, replace(placed, valid=_ALL_TIME)),
    )


def pooled_f1(rows: Sequence[Row]) -> float:
    hits = sum(2 * one.events.matched for one in rows)
    return hits / (hits + sum(one.events.missed + one.events.extra for one in rows))


def show(method: str, rows: Sequence[Row]) -> None:
    headings = [method, "reference", "index", "range", "by own sleep", "F1", "kappa", "left out"]
    table = [
        [
            one.night,
            one.true.ahi,
            one.result.ahi,
            "{:.0f} to {:.0f}".format(*one.span),
            (one.result.by_estimated_sleep or one.result).ahi,
            one.events.f1,
            one.kappa,
            one.left_out,
        ]
        for one in rows
    ]
    table.append(
        ["pooled or mean", "", "", "", "", pooled_f1(rows), mean(r.kappa for r in rows), ""]
    )
    scored.show(headings, table, medians=False)


def held_out(night: Night, name: str, fitted: dict[str, float]) -> dict[str, Row]:
    rows = {}
    for method, source in _METHODS.items():
        chosen = registry.method(method)
        values = registry.parameters(chosen.parameters, fitted if chosen.classify else {})
        rows[method] = row(
            name, night, source, registry.run(chosen, night.recordings[source], values)
        )
    return rows


def targets(rows: dict[str, list[Row]], cpap_rei: float) -> dict[str, bool]:
    psg, film = rows["evidence"], rows["video"]
    peers = [pooled_f1(rows[profile]) for profile in _PROFILES if profile in rows]
    apart = [abs(indices.grade(r.result.ahi or 0) - indices.grade(r.true.ahi or 0)) for r in psg]
    return {
        "PSG: pooled F1 of 0.65, ahead of the peer": pooled_f1(psg) >= max([0.65, *peers]),
        "PSG: no night two classes off": max(apart) < 2,
        "film: pooled F1 of 0.62": pooled_f1(film) >= 0.62,
        "film: mean kappa of 0.50": mean(r.kappa for r in film) >= 0.5,
        f"film: mean AHI error of 8 ({mean(r.error for r in film):.1f})": mean(
            r.error for r in film
        )
        <= 8,
        "film: at most 10 % of sleep left out": max(r.left_out for r in film) <= 0.1,
        "film: the range holds the reference": all(
            r.span[0] <= (r.true.ahi or 0) <= r.span[1] for r in film
        ),
        "film: the range is at most 25 wide": all(r.span[1] - r.span[0] <= 25 for r in film),
        f"CPAP night: normal ({cpap_rei:.1f})": indices.grade(cpap_rei) == 0,
    }


def main() -> None:
    logging.disable(logging.CRITICAL)
    scratch, rows = Path(sys.argv[1]), dict[str, list[Row]]()
    lessons = weights.all_lessons(scratch)
    for name in real_nights.NAMES:
        night = real_nights.study(name, scratch)
        night = replace(night, alignments=clocks.align(night, {}, "auto", importers.no_progress))
        found = held_out(night, name, weights.fitted([one for one in lessons if one.night != name]))
        for profile in () if "--no-peer" in sys.argv else _PROFILES:
            found[profile] = row(name, night, "psg", psgscoring(night, profile)[0])
        for method, one in found.items():
            rows.setdefault(method, []).append(one)
    for method, own in rows.items():
        show(method, own)
    (cpap,) = importers.read([SHARED / "data/cpap_night"])
    met = targets(rows, indices.rate(registry.run(registry.method("evidence"), cpap)).ahi or 0)
    for target, is_met in met.items():
        print(f"{'met' if is_met else 'MISSED':7}{target}")
    sys.exit(not all(met.values()))


if __name__ == "__main__":
    main()
