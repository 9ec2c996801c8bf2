"""Every scoring of a night, set against one of them."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from fusion._analysis import hours_findings, index_findings, indices, ranges
from fusion._analysis.age import is_child
from fusion._analysis.agreement import Agreement, agreement, pair_events
from fusion._analysis.findings import in_doubt, named, night_findings
from fusion._analysis.indices import Rate, Sleep
from fusion._analysis.periods import Period, night_periods
from fusion._analysis.snoring import SnoreRow, scores_snoring, snores_by_stage
from fusion._analysis.windows import narrowed
from fusion._store import REFERENCE_SCORING, Night, origin_with_measures
from fusion._timeline import (
    aligned_scorings,
    body_positions,
    index_time,
    is_staged,
    labels_at,
    on_reference,
    sleep_time,
    valid_time,
    with_valid,
)
from importers import POSITIONS, Finding, Scoring, Span, gravest_first

_NREM = ("N1", "N2", "N3")
_HOURS_FOR_SEVERITY = 0.25


@dataclass(frozen=True)
class Disagreement:
    kind: str  # missed, extra or other_type
    onset_s: float
    duration_s: float
    baseline_type: str | None
    type: str | None
    stage: str
    position: str


@dataclass(frozen=True)
class PeriodRate(Rate):
    """A scoring's own index within a period, and its events there by the hypnogram."""

    severity: str | None
    ahi_by_hypnogram: float | None
    ahi_range: tuple[float, float] | None = None
    severity_range: str | None = None


@dataclass(frozen=True)
class Result:
    """One scoring's figures; docs/comparison.md defines each."""

    source: str
    origin: Mapping[str, Any]
    index: str
    ahi: float | None
    severity: str | None
    events: int | None
    hours: float
    sleep_h: float | None
    sleep: Sleep | None
    event_types: dict[str, int]
    findings: tuple[Finding, ...]  # all that touch its figures
    notes: tuple[str, ...] = ()  # its own findings, as sentences
    ahi_range: tuple[float, float] | None = None
    severity_range: str | None = None  # what to show: "severe", or "moderate to severe"
    rdi: float | None = None
    sleep_estimated: bool = False  # from breathing and movement, rather than staged from EEG
    by_estimated_sleep: ranges.EstimatedRate | None = None
    by_rule: ranges.RuleRate | None = None  # the one that was asked for, of `rules`
    rules: dict[str, ranges.RuleRate] = field(default_factory=dict)
    by_hypnogram: Rate | None = None
    excluded_h: float | None = None
    by_stage: dict[str, Rate] = field(default_factory=dict)
    by_state: dict[str, Rate] = field(default_factory=dict)
    by_position: dict[str, Rate] = field(default_factory=dict)
    by_period: dict[str, PeriodRate] = field(default_factory=dict)
    snores_by_stage: dict[str, SnoreRow] = field(default_factory=dict)
    agreement: Agreement | None = None
    baseline_same_time: Rate | None = None
    disagreements: tuple[Disagreement, ...] = ()

    @property
    def in_doubt(self) -> bool:
        return in_doubt(self.findings)


@dataclass(frozen=True)
class Results:
    """`baseline` and `hypnogram` name scorings and `positions` a source; each may be absent."""

    baseline: str | None
    hypnogram: str | None
    positions: str | None
    count_wake: bool
    scorings: dict[str, Result]
    unaligned: dict[str, Result]  # own figures only
    findings: tuple[Finding, ...] = ()  # all of the night's
    periods: dict[str, Period] = field(default_factory=dict)
    window: Period | None = None  # the part of the night to which all figures are limited


def compare_night(
    night: Night,
    *,
    against: str | None = None,
    only: Sequence[str] = (),
    count_wake: bool = False,
    window: Period | None = None,
    rule: str = ranges.USUAL_RULE,
) -> Results:
    """Compare all scorings, or `only` some, `against` one: by default the reference's."""
    scorings = aligned_scorings(night)
    if against is None and REFERENCE_SCORING in scorings:
        against = REFERENCE_SCORING
    if window:
        scorings = {n: narrowed(s, window.from_s, window.to_s) for n, s in scorings.items()}
    baseline = (scorings.get(against) or on_reference(night, against)) if against else None
    staged = (n for n in (against, REFERENCE_SCORING) if n in scorings and is_staged(scorings[n]))
    hypnogram = next(staged, None)
    stages = scorings[hypnogram].stages if hypnogram else ()
    position_source, positions = body_positions(night)
    periods, child = night_periods(night), is_child(night)
    for name in only:
        night.scoring(name)
    known = night_findings(night)
    results, unaligned = dict[str, Result](), dict[str, Result]()
    for name, scoring in night.scorings.items():
        if only and name not in (*only, against):
            continue
        recording = night.recordings[scoring.source]
        if name in scorings:
            result = assess(
                scorings[name], baseline, stages, positions, count_wake=count_wake, child=child
            )
            result = replace(
                result, by_period=_by_period(scorings[name], stages, periods, count_wake, child)
            )
        elif window:  # without a clock, nobody knows what lies in it
            continue
        else:
            result = _own_figures(with_valid(scoring, recording), count_wake, child)
        result = _with_rules_and_limits(
            result, night, name, scorings.get(name), stages, rule, count_wake
        )
        if result.ahi is not None and (bare := [*hours_findings.of_bare_marks(scoring, recording)]):
            result = replace(
                result, severity=None, severity_range=None, findings=(*result.findings, *bare)
            )
        own = named(result.findings, name)
        result = replace(
            result,
            notes=tuple(map(str, own)),
            findings=gravest_first((*known.touching[name], *own)),
        )
        (results if name in scorings else unaligned)[name] = result
    found = (found for result in (results | unaligned).values() for found in result.findings)
    findings = gravest_first((*known.all, *found))
    return Results(
        against,
        hypnogram,
        position_source or None,
        count_wake,
        results,
        unaligned,
        findings,
        periods,
        window,
    )


def _with_rules_and_limits(
    result: Result,
    night: Night,
    name: str,
    placed: Scoring | None,
    stages: Sequence[Span],
    asked: str,
    count_wake: bool,
) -> Result:
    """With the rules' indices, and what its own cannot tell. `placed` is on the reference clock."""
    stored, child, rules = night.scorings[name], is_child(night), {}
    oximetry = bool(stored.measures.oximetry_h)
    own = placed or with_valid(stored, night.recordings[stored.source])
    for rule, scoring in ranges.by_rules(own).items():
        rate = indices.rate(scoring, count_wake=count_wake)
        staged = indices.rate(scoring, stages, count_wake=count_wake) if placed and stages else None
        severity = _severity(rate, child) if oximetry else None
        rules[rule] = ranges.RuleRate(
            rate.hours,
            rate.events,
            rate.ahi,
            rule,
            severity,
            staged.ahi if staged else None,
            oximetry,
        )
    findings = list(result.findings)
    if result.events is not None and stored.origin.get("kind") == "automatic":
        findings += index_findings.of_sleep(own)
    if result.ahi is not None and result.severity:
        if result.ahi_range:
            # A part of the night has no measures of its own.
            whole = replace(own, measures=stored.measures)
            findings += index_findings.of_range(whole, result.ahi_range, child=child)
        findings += index_findings.of_rule(result.ahi, rules.get(asked), child=child)
    return replace(result, by_rule=rules.get(asked), rules=rules, findings=tuple(findings))


def _by_period(
    scoring: Scoring,
    stages: Sequence[Span],
    periods: Mapping[str, Period],
    count_wake: bool,
    child: bool,
) -> dict[str, PeriodRate]:
    rates = {}
    for name, period in periods.items() if scoring.scores_breathing else ():
        own = _own_figures(narrowed(scoring, period.from_s, period.to_s), count_wake, child)
        staged = narrowed(scoring, period.from_s, period.to_s, stages)
        by_hypnogram = indices.rate(staged, stages, count_wake=count_wake).ahi if stages else None
        rates[name] = PeriodRate(
            own.hours,
            own.events or 0,
            own.ahi,
            own.severity,
            by_hypnogram,
            own.ahi_range,
            own.severity_range,
        )
    return rates


def assess(
    scoring: Scoring,
    baseline: Scoring | None,
    stages: Sequence[Span],
    positions: Sequence[Span],
    *,
    count_wake: bool = False,
    child: bool = False,
) -> Result:
    """One scoring's figures, with all arguments on one clock; `stages` is the hypnogram."""
    result = _own_figures(scoring, count_wake, child)
    if stages and scores_snoring(scoring):
        result = replace(result, snores_by_stage=snores_by_stage(scoring, stages))
    if scoring.scores_breathing:
        result = _broken_down(result, scoring, stages, positions, count_wake)
    if baseline:
        result = replace(
            result, agreement=agreement(baseline, scoring, stages, count_wake=count_wake)
        )
    if baseline and baseline.scores_breathing and scoring.scores_breathing:
        same_time = replace(baseline, valid=tuple(valid_time(baseline) & valid_time(scoring)))
        result = replace(
            result,
            baseline_same_time=indices.rate(same_time, stages, count_wake=count_wake),
            disagreements=_disagreements(baseline, scoring, stages, positions, count_wake),
        )
    return replace(result, notes=tuple(map(str, result.findings)))


def _own_figures(scoring: Scoring, count_wake: bool, child: bool) -> Result:
    own, index = indices.rate(scoring, count_wake=count_wake), indices.index_name(scoring)
    ahi = own.ahi if scoring.scores_breathing else None
    findings = list(scoring.findings)
    if scoring.scores_breathing:
        findings += hours_findings.of_index(index, own)
    span = None if ahi is None else ranges.index_range(scoring, count_wake=count_wake)
    severity = _severity(own, child) if ahi is not None else None
    estimated = None
    if stages := ranges.estimated_stages(scoring):
        rate = indices.rate(scoring, stages, count_wake=count_wake)
        estimated = ranges.EstimatedRate(rate.hours, rate.events, rate.ahi, _severity(rate, child))
    asleep = own if index == "AHI" else estimated
    return Result(
        source=scoring.source,
        origin=origin_with_measures(scoring),
        index=index,
        ahi=ahi,
        ahi_range=span,
        severity=severity,
        severity_range=indices.severity_between(*span, child=child)
        if span and severity
        else severity,
        rdi=None if ahi is None else indices.disturbance_index(scoring, count_wake=count_wake),
        events=own.events if scoring.scores_breathing else None,
        hours=own.hours,
        sleep_h=asleep.hours if asleep else None,
        sleep_estimated=bool(estimated or (asleep and scoring.origin.get("kind") == "automatic")),
        by_estimated_sleep=estimated,
        sleep=indices.sleep_summary(scoring),
        event_types=dict(Counter(event.type for event in scoring.events)),
        findings=tuple(findings),
    )


def _severity(rate: Rate, child: bool) -> str | None:
    if rate.ahi is None or rate.hours < _HOURS_FOR_SEVERITY:
        return None
    return indices.severity(rate.ahi, child=child)


def _broken_down(
    result: Result,
    scoring: Scoring,
    stages: Sequence[Span],
    positions: Sequence[Span],
    count_wake: bool,
) -> Result:
    valid = valid_time(scoring)
    basis = stages or (scoring.stages if is_staged(scoring) else ())
    events = indices.counted(scoring.events, basis, valid, count_wake=count_wake)
    time = index_time(basis, valid)
    seen = {span.label for span in positions}
    order = [*(label for label in POSITIONS if label in seen), *sorted(seen - set(POSITIONS))]
    result = replace(result, by_position=indices.rates_by(events, positions, time, order))
    if not stages:
        return result
    labels = (
        ["W"] * count_wake + [*_NREM, "R"] + ["sleep"] * any(s.label == "sleep" for s in stages)
    )
    by_stage = indices.rates_by(events, stages, valid, labels)
    nrem = [by_stage[stage] for stage in _NREM]
    sleep = sleep_time(stages)
    excluded = (sleep - valid).hours
    return replace(
        result,
        by_hypnogram=Rate.of(len(events), time.hours),
        excluded_h=excluded,
        by_stage=by_stage,
        by_state={
            "NREM": Rate.of(sum(r.events for r in nrem), sum(r.hours for r in nrem)),
            "REM": by_stage["R"],
        },
        findings=(*result.findings, *hours_findings.of_exclusion(excluded, sleep.hours)),
    )


def _disagreements(
    baseline: Scoring,
    scoring: Scoring,
    stages: Sequence[Span],
    positions: Sequence[Span],
    count_wake: bool,
) -> tuple[Disagreement, ...]:
    pairings = pair_events(baseline, scoring, stages, count_wake=count_wake)
    pairings = [pairing for pairing in pairings if pairing.kind != "agreed"]
    moments = np.array([pairing.first.at_s for pairing in pairings])
    context = zip(labels_at(stages, moments), labels_at(positions, moments, "unknown"), strict=True)
    return tuple(
        Disagreement(
            pairing.kind,
            pairing.first.event.onset_s,
            pairing.first.event.duration_s,
            pairing.baseline.event.type if pairing.baseline else None,
            pairing.other.event.type if pairing.other else None,
            stage,
            position,
        )
        for pairing, (stage, position) in zip(pairings, context, strict=True)
    )
