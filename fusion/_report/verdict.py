"""A night's result in plain sentences."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

from fusion._analysis.clock_findings import clock_findings
from fusion._analysis.hours_findings import MUCH_EXCLUDED
from fusion._analysis.indices import SEVERITIES
from fusion._analysis.results import Result, Results
from fusion._intervals import Intervals
from fusion._report.page import number
from fusion._store import Night

_NOTABLE_PER_H = 1.0
_MOSTLY_VERIFIED = 0.8


@dataclass(frozen=True)
class Statement:
    level: Literal["good", "caution", "problem"]
    headline: str
    detail: str


def verdict(night: Night, results: Results) -> list[Statement]:
    """The clocks come first, since every comparison rests on them."""
    statements = _clocks(night)
    baseline = results.scorings.get(results.baseline or "")
    if baseline and baseline.ahi is not None:
        others = {
            n: r for n, r in results.scorings.items() if r is not baseline and r.ahi is not None
        }
        apart = {n: r for n, r in others.items() if r.source != baseline.source or n == "fused"}
        statements += [
            _against(name, result, baseline) for name, result in (apart or others).items()
        ]
    elif any(result.ahi is not None for result in results.scorings.values()):
        detail = "These figures are automatic, and nothing was there to check them against."
        statements.append(Statement("caution", "No reference scoring of breathing.", detail))
        statements += _at_odds(results)
    else:
        detail = "No aligned source has a breathing signal, or scored events with their hours."
        statements.append(Statement("caution", "No AHI.", detail))
    return statements


def verified_share(night: Night, source: str) -> float:
    duration = night.recordings[source].duration_s
    return (
        min(1.0, Intervals(night.alignments[source].verified).seconds / duration) if duration else 0
    )


def _clocks(night: Night) -> list[Statement]:
    """What is wrong with a clock is a finding, and is not said again here."""
    statements, sound = [], []
    doubted = {found.about for found in clock_findings(night) if found.level == "doubt"}
    for name, alignment in night.alignments.items():
        share = verified_share(night, name)
        if name in doubted or alignment.status not in ("aligned", "manual"):
            continue
        if alignment.status == "manual":
            detail = "" if alignment.reason else "The signals have not confirmed it."
            statements.append(Statement("caution", f"The clock of {name} was set by hand.", detail))
        elif alignment.reason or share < _MOSTLY_VERIFIED:
            headline = f"{name} is aligned; the signals verify {share:.0%} of its time."
            bound = alignment.uncertainty_s
            within = "" if bound is None else f"There it is within {number(bound, 3)} s."
            statements.append(Statement("caution", headline, within))
        else:
            sound.append(f"{name} within {number(alignment.uncertainty_s, 3)} s")
    if sound:
        headline = (
            "Aligned from the signals:" if statements or doubted else "All clocks are aligned:"
        )
        statements.append(Statement("good", headline, f"{', '.join(sound)}."))
    return statements


def _at_odds(results: Results) -> list[Statement]:
    """Scorings two or more classes apart, where no reference says which is right."""
    trusted = {n: r for n, r in results.scorings.items() if not r.in_doubt}
    graded = {n: SEVERITIES.index(r.severity) for n, r in trusted.items() if r.severity}
    if not graded or max(graded.values()) - min(graded.values()) < 2:
        return []
    listed = ", ".join(f"{name} says {SEVERITIES[grade]}" for name, grade in graded.items())
    detail = f"{listed}. Review the signals before using any figure."
    return [Statement("problem", "The scorings disagree.", detail)]


def _against(name: str, result: Result, baseline: Result) -> Statement:
    assert result.ahi is not None and baseline.ahi is not None
    headline = f"{name}: {result.index} {_with_range(result)} against {number(baseline.ahi)}"
    if result.in_doubt or baseline.in_doubt:
        both = "Both are" if result.in_doubt else "The reference is"
        which = both if baseline.in_doubt else f"{name} is"
        detail = f"{which} in doubt, so this says nothing yet of how well they agree."
        return Statement("caution", f"{headline}.", detail)
    same = result.severity is not None and result.severity_range == baseline.severity
    if same:
        headline += f", both {result.severity}"
    elif result.severity and baseline.severity:
        headline += f", {result.severity_range} where the reference says {baseline.severity}"
    parts = []
    if result.agreement and result.agreement.f1 is not None:
        found = result.agreement
        parts.append(
            f"It found {found.matched} of {found.matched + found.missed} events "
            f"and added {found.extra}."
        )
    shared = result.baseline_same_time
    unseen = 1 - shared.hours / baseline.hours if shared else 0.0
    if unseen > MUCH_EXCLUDED:
        parts.append(f"It could not score {unseen:.0%} of the reference's hours.")
    if result.by_hypnogram and result.by_hypnogram.ahi is not None:
        same_time = baseline.ahi if shared is None or shared.ahi is None else shared.ahi
        by_events, by_gaps = result.by_hypnogram.ahi - same_time, same_time - baseline.ahi
        by_hours = result.ahi - result.by_hypnogram.ahi
        parts.append(f"By the reference hypnogram its AHI is {number(result.by_hypnogram.ahi)}.")
        if max(abs(by_events), abs(by_gaps), abs(by_hours)) >= _NOTABLE_PER_H:
            hours = "its own sleep time" if result.index == "AHI" else "counting time awake"
            gaps = f", {_with_sign(by_gaps)} from the time that it could not score"
            parts.append(
                f"Of the difference, {_with_sign(by_events)} comes from its events"
                f"{gaps if round(by_gaps, 1) else ''} "
                f"and {_with_sign(by_hours)} from {hours}."
            )
    good = same and unseen <= MUCH_EXCLUDED
    return Statement("good" if good else "caution", f"{headline}.", " ".join(parts))


def _with_range(result: Result) -> str:
    span = " to ".join(map(number, result.ahi_range or ()))
    return number(result.ahi) + f" ({span})" * bool(span)


def _with_sign(value: float) -> str:
    return "+" * (round(value, 1) > 0) + number(value)
