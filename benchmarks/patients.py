"""The default methods on real nights, each person with a model that was trained without them.

    python -m benchmarks.patients SCRATCH [--no-peer]

No hypnogram is given: an index is per hour of estimated sleep. For F1, events count in the
reference's sleep, and one in time that a method left out is missed. It exits 1 on a missed target.
"""

from __future__ import annotations

import logging
import sys
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from statistics import mean, median

from benchmarks import real_nights, scored, training
from benchmarks.sensors import psgscoring
from benchmarks.training import Example
from fusion._analysis import indices
from fusion._analysis.agreement import Agreement, agreement
from fusion._analysis.assessment import assess
from fusion._analysis.results import Result
from fusion._intervals import Intervals
from fusion._scoring import registry
from fusion._scoring.models import Weights
from fusion._timeline import sleep_time, valid_time
from importers import Event, Scoring

_ALL_TIME = ((-1e6, 1e6),)
_PROFILES = ("aasm_v3_rec", "aasm_v3_breath")
_EVENT_FREE_S = 180  # from the nearest scored event


@dataclass(frozen=True)
class Row:
    example: Example
    scoring: Scoring
    result: Result
    events: Agreement

    @classmethod
    def of(cls, example: Example, scoring: Scoring) -> Row:
        events = agreement(example.truth, replace(scoring, valid=_ALL_TIME))
        return cls(example, scoring, assess(scoring, None, (), ()), events)

    @property
    def index(self) -> float:
        return (self.result.by_estimated_sleep or self.result).ahi or 0.0

    @property
    def reference(self) -> float:
        return indices.rate(self.example.truth).ahi or 0.0

    @property
    def span(self) -> tuple[float, float]:
        return self.result.ahi_range or (0.0, 0.0)

    @property
    def asleep(self) -> float:
        return (self.result.sleep_h or 0) / valid_time(self.scoring).hours

    @property
    def shown(self) -> str:
        return "{:.0f} ({:.0f} to {:.0f})".format(self.index, *self.span)


def held_out(example: Example, weights: Weights) -> Row:
    method = registry.method(example.method)
    values = registry.parameters(method.parameters, weights)
    return Row.of(example, method.classify(example.polygraphy, values))


def pooled_f1(rows: Sequence[Row]) -> float:
    hits = sum(2 * one.events.matched for one in rows)
    return hits / (hits + sum(one.events.missed + one.events.extra for one in rows))


def listed(values: Iterable[float | None], digits: int = 2) -> str:
    return ", ".join(f"{value or 0:.{digits}f}" for value in values)


def in_event_free_sleep(rows: Sequence[Row]) -> float:
    """Events an hour in the patients' sleep that is far from any scored event."""
    count = hours = 0.0
    for row in rows:
        truth = row.example.truth
        near = Intervals((e.onset_s - _EVENT_FREE_S, e.end_s + _EVENT_FREE_S) for e in truth.events)
        time = (sleep_time(truth.stages) & valid_time(row.scoring)) - near
        count, hours = (
            count + len(indices.counted(row.scoring.events, (), time)),
            hours + time.hours,
        )
    return count / hours


def beside(psg: Sequence[Row]) -> dict[str, list[Row]]:
    """The rule as written, a trivial method and the peer."""
    found: dict[str, list[Row]] = {}
    for row in psg:
        recording = row.example.polygraphy.recording
        marks = (Event("hypopnea", at_s, 20) for at_s in range(0, int(recording.duration_s), 70))
        others = {
            "rule 1A": registry.run(registry.method("airflow"), recording),
            "a mark every 70 s": Scoring(tuple(marks), valid=row.scoring.valid),
        }
        for profile in () if "--no-peer" in sys.argv else _PROFILES:
            own = psgscoring(recording, row.example.truth.stages, profile)[0]
            others[f"psgscoring {profile}"] = replace(own, valid=row.scoring.valid)
        for name, scoring in others.items():
            found.setdefault(name, []).append(Row.of(row.example, scoring))
    return found


def show_scored(groups: dict[str, list[Row]]) -> None:
    print("The reference AHIs are", listed((row.reference for row in groups["psg"]), 0))
    table = [
        [
            name,
            f"{pooled_f1(rows):.2f} ({listed(row.events.f1 for row in rows)})",
            listed(row.events.sleep_wake_kappa for row in rows),
            ", ".join(row.shown for row in rows),
            mean(abs(row.index - row.reference) for row in rows),
            in_event_free_sleep(rows),
        ]
        for name, rows in groups.items()
    ]
    headings = ["", "pooled F1", "kappa", "index", "mean error", "in event-free sleep"]
    scored.show(headings, table, medians=False)


def ill_persons(rows: Sequence[Row]) -> int:
    return len({real_nights.person(row.example.night) for row in rows if row.index >= 15})


def healthy_targets(name: str, rows: Sequence[Row]) -> dict[str, bool]:
    index, asleep = median(row.index for row in rows), median(row.asleep for row in rows)
    persons = len({real_nights.person(row.example.night) for row in rows})
    low, under = sum(row.span[0] < 5 for row in rows), sum(row.index < 5 for row in rows)
    print(f"Healthy, {name}, {under} under 5:", *(f"{r.example.night} {r.shown};" for r in rows))
    return {
        f"healthy, {name}: median index under 5 ({index:.1f})": index < 5,
        f"healthy, {name}: one person in ten reaches 15 ({ill_persons(rows)} of {persons})": (
            ill_persons(rows) <= persons / 10
        ),
        f"healthy, {name}: asleep for 80 % ({asleep:.0%})": asleep >= 0.8,
        f"healthy, {name}: the range reaches under 5 ({low} of {len(rows)})": low
        >= 0.9 * len(rows),
    }


def targets(groups: dict[tuple[str, str], list[Row]]) -> dict[str, bool]:
    psg, film, treated = (
        groups["scored", "psg"],
        groups["scored", "film"],
        groups["treated", "flow"],
    )
    every = [row for (kind, _), rows in groups.items() if kind == "scored" for row in rows]
    lowest = min(row.index for row in every if row.reference >= 30)
    found = mean(row.events.sensitivity or 0 for row in groups["multiplied", "belt"])
    return {
        f"no severe night reads under 15, by any sensor ({lowest:.0f})": lowest >= 15,
        "PSG: pooled F1 of 0.62": pooled_f1(psg) >= 0.62,
        "PSG: within 6 and a fifth": all(
            abs(row.index - row.reference) <= 6 + row.reference / 5 for row in psg
        ),
        "film: pooled F1 of 0.58": pooled_f1(film) >= 0.58,
        "film: mean error of 9": mean(abs(row.index - row.reference) for row in film) <= 9,
        "PSG and film: the range holds the reference": all(
            row.span[0] <= row.reference <= row.span[1] for row in (*psg, *film)
        ),
        **healthy_targets("belt", groups["healthy", "belt"]),
        **healthy_targets("film", groups["healthy", "film"]),
        f"treated: under 5 ({listed((row.index for row in treated), 1)})": all(
            row.index < 5 for row in treated
        ),
        f"events multiplied into healthy belts are found ({found:.2f})": found >= 0.8,
    }


def evaluate(examples: Sequence[Example]) -> bool:
    groups: dict[tuple[str, str], list[Row]] = {}
    real = [one for one in examples if one.kind != "simulated"]
    for person in dict.fromkeys(real_nights.person(one.night) for one in real):
        weights = training.trained([e for e in examples if real_nights.person(e.night) != person])
        for one in real:
            if real_nights.person(one.night) == person:
                groups.setdefault((one.kind, one.sensors), []).append(held_out(one, weights))
    ours = {sensors: rows for (kind, sensors), rows in groups.items() if kind == "scored"}
    show_scored(ours | beside(ours["psg"]))
    met = targets(groups)
    for target, is_met in met.items():
        print(f"{'met' if is_met else 'MISSED':7}{target}")
    return all(met.values())


if __name__ == "__main__":
    logging.disable(logging.CRITICAL)
    sys.exit(not evaluate(training.all_examples(Path(sys.argv[1]))))
