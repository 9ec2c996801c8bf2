"""One scoring's figures, given the hypnogram, the positions and the baseline."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from fusion._analysis import clinical, hours_findings, index_findings, indices, uncertainty
from fusion._analysis.agreement import Pairing, of_pairings, pair_events
from fusion._analysis.differences import compared
from fusion._analysis.indices import Rate
from fusion._analysis.periods import Period, narrowed
from fusion._analysis.results import Counting, Disagreement, PeriodRate, Result
from fusion._analysis.snoring import scores_snoring, snores_by_stage
from fusion._intervals import Intervals
from fusion._timeline import (
    index_time,
    is_staged,
    labels_at,
    own_stages,
    sleep_time,
    time_of,
    valid_time,
)
from importers import POSITIONS, Scoring, Span

_NREM = ("N1", "N2", "N3")
_POSTURES = {
    "supine": ["supine"],
    "not_supine": [p for p in POSITIONS if p not in ("supine", "unknown")],
}
_AS_USUAL = Counting()
_HOURS_FOR_SEVERITY = 0.25


def assess(
    scoring: Scoring,
    baseline: Scoring | None,
    stages: Sequence[Span],
    positions: Sequence[Span],
    counting: Counting = _AS_USUAL,
    *,
    child: bool = False,
) -> Result:
    """One scoring's figures, with all arguments on one clock; `stages` is the hypnogram."""
    count_wake = counting.count_wake
    result, valid = own_figures(scoring, count_wake, child), valid_time(scoring)
    if is_staged(scoring):
        wake, sleep = time_of(scoring.stages, ["W"]), sleep_time(scoring.stages)
        unscored = (valid | time_of(scoring.stages)) - wake - sleep
        result = replace(result, wake_h=wake.hours, unscored_h=unscored.hours)
    if stages and scores_snoring(scoring):
        result = replace(result, snores_by_stage=snores_by_stage(scoring, stages))
    pairings, shared = [], None
    if baseline:
        pairings = pair_events(
            baseline, scoring, stages, count_wake=count_wake, overlap=counting.overlap
        )
        result = replace(result, agreement=of_pairings(baseline, scoring, pairings))
    if baseline and baseline.scores_breathing and scoring.scores_breathing:
        shared = valid_time(baseline) & valid
        same_time = replace(baseline, valid=tuple(shared))
        result = replace(
            result,
            baseline_same_time=indices.rate(same_time, stages, count_wake=count_wake),
            disagreements=_disagreements(pairings, stages, positions),
        )

    def beside(own: Rate, time: Intervals) -> Rate:
        if shared is None or baseline is scoring:
            return own
        return compared(own, pairings, time & shared)

    if scoring.scores_breathing:
        result = replace(result, by_type=clinical.events_by_type(scoring, count_wake=count_wake))
        result = _broken_down(result, scoring, stages, positions, count_wake, beside)
    return replace(result, notes=tuple(map(str, result.findings)))


def own_figures(scoring: Scoring, count_wake: bool, child: bool) -> Result:
    own, index = indices.rate(scoring, count_wake=count_wake), indices.index_name(scoring)
    ahi = own.ahi if scoring.scores_breathing else None
    findings = list(scoring.findings)
    if scoring.scores_breathing:
        findings += hours_findings.of_index(index, own)
    span = None if ahi is None else uncertainty.index_range(scoring, count_wake=count_wake)
    severity = _severity(own, child) if ahi is not None else None
    estimated = None
    if stages := uncertainty.estimated_stages(scoring):
        rate = indices.rate(scoring, stages, count_wake=count_wake)
        estimated = uncertainty.EstimatedRate(
            rate.hours, rate.events, rate.ahi, _severity(rate, child)
        )
    asleep = own if index == "AHI" else estimated
    return Result(
        source=scoring.source,
        origin=scoring.origin,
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
        sleep_estimated=bool(estimated or (asleep and scoring.kind == "automatic")),
        by_estimated_sleep=estimated,
        sleep=None,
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
    beside: Callable[[Rate, Intervals], Rate],
) -> Result:
    valid = valid_time(scoring)
    basis = stages or own_stages(scoring)
    events = indices.counted(scoring.events, basis, valid, count_wake=count_wake)
    time, moments = index_time(basis, valid), np.array([item.at_s + 1e-6 for item in events])

    def rates(
        spans: Sequence[Span], groups: Mapping[str, Sequence[str]], within: Intervals
    ) -> dict[str, Rate]:
        times = {name: time_of(spans, labels) for name, labels in groups.items()}
        return {
            name: beside(Rate.of(int(t.contains(moments).sum()), (t & within).hours), t & within)
            for name, t in times.items()
        }

    seen = {span.label for span in positions}
    order = [*(label for label in POSITIONS if label in seen), *sorted(seen - set(POSITIONS))]
    postures = _POSTURES if seen & {"supine", *_POSTURES["not_supine"]} else {}
    result = replace(
        result,
        by_position=rates(positions, {label: [label] for label in order}, time),
        by_posture=rates(positions, postures, time),
        counted=tuple(events),
    )
    if not stages:
        return result
    labels = (
        ["W"] * count_wake + [*_NREM, "R"] + ["sleep"] * any(s.label == "sleep" for s in stages)
    )
    sleep = sleep_time(stages)
    excluded = (sleep - valid).hours
    return replace(
        result,
        by_hypnogram=Rate.of(len(events), time.hours),
        excluded_h=excluded,
        by_stage=rates(stages, {label: [label] for label in labels}, valid),
        by_state=rates(stages, {"NREM": _NREM, "REM": ["R"]}, valid),
        findings=(*result.findings, *hours_findings.of_exclusion(excluded, sleep.hours)),
    )


def _disagreements(
    pairings: Sequence[Pairing], stages: Sequence[Span], positions: Sequence[Span]
) -> tuple[Disagreement, ...]:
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


def with_rules(
    result: Result,
    scoring: Scoring,
    confirmed: Mapping[str, Scoring],
    stages: Sequence[Span],
    counting: Counting,
    child: bool,
) -> Result:
    """With the rules' indices, and what its own cannot tell.

    A method with airflow has applied the rules as written; `confirmed` is any other scoring with
    only the hypopneas that meet each.
    """
    rules, written, count_wake = {}, uncertainty.by_rules(scoring), counting.count_wake
    asked = counting.rule or uncertainty.USUAL_RULE * bool(written)
    oximetry = not written or bool(scoring.estimate and scoring.estimate.oximetry)
    for rule, ruled in (written or confirmed).items():
        rate = indices.rate(ruled, count_wake=count_wake)
        staged = indices.rate(ruled, stages, count_wake=count_wake).ahi if stages else None
        severity = _severity(rate, child) if oximetry else None
        rules[rule] = uncertainty.RuleRate(
            rate.hours, rate.events, rate.ahi, rule, severity, staged, oximetry
        )
    findings = list(result.findings)
    if result.events is not None and scoring.kind == "automatic":
        findings += index_findings.of_sleep(scoring)
    if result.ahi is not None and result.severity:
        if result.ahi_range:
            findings += index_findings.of_range(scoring, result.ahi_range, child=child)
        findings += index_findings.of_rule(result.ahi, rules.get(asked), child=child)
    return replace(result, by_rule=rules.get(asked), rules=rules, findings=tuple(findings))


def by_period(
    scoring: Scoring,
    stages: Sequence[Span],
    periods: Mapping[str, Period],
    count_wake: bool,
    child: bool,
) -> dict[str, PeriodRate]:
    rates = {}
    for name, period in periods.items() if scoring.scores_breathing else ():
        own = own_figures(narrowed(scoring, period.from_s, period.to_s), count_wake, child)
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
