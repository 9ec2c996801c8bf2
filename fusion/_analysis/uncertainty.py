"""How sure an automatic index is, the sleep that a sensor estimates, and the rule beside it."""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

from fusion._analysis import indices
from fusion._timeline import is_staged, time_of, valid_time
from importers import FIRM, UNSURE, Event, Scoring, Span

USUAL_RULE = "1A"
_LEAST_SHARE_OF_HOURS = 0.25  # a remnant of the night, all that is surely sleep, gives no index
# Up to so many events an hour, all borderline calls may be wrong in one direction. Of more, some
# cancel, and the range grows with their square root. Set on the real nights of the benchmarks.
_ALL_FALSE_PER_H, _ALL_MISSED_PER_H = 10.0, 5.0  # false events come in trains
_MUCH_WAKE = 1 / 3  # of the time; so much estimated wake may be restless or event-free sleep


@dataclass(frozen=True)
class EstimatedRate(indices.Rate):
    """An index per hour of the sleep that is estimated from breathing, beside an REI."""

    severity: str | None


@dataclass(frozen=True)
class RuleRate(indices.Rate):
    """The index of one of the AASM's rules as written, over the scoring's own hours.

    Without `oximetry` only a scored arousal confirms a hypopnea, and there is no severity.
    """

    rule: str
    severity: str | None
    ahi_by_hypnogram: float | None
    oximetry: bool


def by_rules(scoring: Scoring) -> dict[str, Scoring]:
    """An automatic scoring with airflow, as each rule would have it."""
    ruled = scoring.estimate.by_rule if scoring.estimate else {}
    if scoring.kind == "corrected":
        return {}
    return {rule: replace(scoring, events=events) for rule, events in ruled.items()}


def estimated_stages(scoring: Scoring) -> tuple[Span, ...]:
    """The sleep and wake of a scoring that has no stages, if it estimates them."""
    return scoring.estimate.sleep if scoring.estimate and not is_staged(scoring) else ()


def index_range(scoring: Scoring, *, count_wake: bool = False) -> tuple[float, float] | None:
    """Where the index may lie, given borderline events, doubtful sleep and the rule as written.

    The range of an REI reaches to the index per hour of estimated sleep, since its severity is
    read as that of an AHI. With much estimated wake, an AHI's reaches to the REI.
    What a person scored or corrected has no range.
    """
    estimate = scoring.estimate
    if estimate is None or scoring.kind == "corrected":
        return None
    own = indices.rate(scoring, count_wake=count_wake).ahi
    if own is None:
        return None
    firm = tuple(event for event in scoring.events if not event.confidence < FIRM)
    every = (*scoring.events, *estimate.missed_narrowly)
    choices = [firm, every]
    if estimate.oximetry and USUAL_RULE in estimate.by_rule:
        choices.append(estimate.by_rule[USUAL_RULE])
    enough_h = _LEAST_SHARE_OF_HOURS * indices.rate(scoring, ()).hours

    def rates(events: Sequence[Event], *hypnograms: Collection[Span] | None) -> list[float]:
        marks = replace(scoring, events=tuple(events))
        found = (indices.rate(marks, stages, count_wake=count_wake) for stages in hypnograms)
        return [rate.ahi for rate in found if rate.ahi is not None and rate.hours >= enough_h]

    asleep = rates(scoring.events, estimate.sleep) if estimate.sleep else []
    settled = [_settled(estimate.sleep, label) for label in ("W", "sleep")] if asleep else [None]
    likely = next(iter(asleep), own)
    possible = [likely, *(rate for events in choices for rate in rates(events, *settled))]
    throughout = []
    if has_much_wake(scoring):
        throughout = rates(scoring.events, ())
        possible += [rate for rate in rates(every, ()) if rate > likely]
    ends = [
        own,
        likely - _likely(likely - min(possible), _ALL_FALSE_PER_H),
        likely + _likely(max(possible) - likely, _ALL_MISSED_PER_H),
        *throughout,
    ]
    return min(ends), max(ends)


def has_much_wake(scoring: Scoring) -> bool:
    sleep, valid = scoring.estimate.sleep if scoring.estimate else (), valid_time(scoring)
    return (time_of(sleep, ["W"]) & valid).seconds > _MUCH_WAKE * valid.seconds


def _likely(excess_per_h: float, all_wrong_per_h: float) -> float:
    """How much of the largest possible error is to be expected."""
    return min(excess_per_h, math.sqrt(excess_per_h * all_wrong_per_h))


def _settled(sleep: Collection[Span], label: str) -> list[Span]:
    """With all that is unsure taken for `label`."""
    return [replace(span, label=label) if span.text == UNSURE else span for span in sleep]
