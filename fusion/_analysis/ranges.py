"""How sure an automatic index is, and the sleep that a sensor estimates."""

from __future__ import annotations

import math
from collections.abc import Collection
from dataclasses import dataclass, replace

from fusion._analysis import indices
from fusion._analysis.timeline import is_staged
from importers import FIRM, UNSURE, Scoring, Span

_LEAST_SHARE_OF_HOURS = 0.25  # a remnant of the night, all that is surely sleep, gives no index
# Up to so many events an hour, all borderline calls may be wrong in one direction. Of more, some
# cancel, and the range grows with their square root. Set on the real nights of the benchmarks.
_ALL_WRONG_PER_H = 5.0


@dataclass(frozen=True)
class EstimatedRate(indices.Rate):
    """An index per hour of the sleep that is estimated from breathing, beside an REI."""

    severity: str | None


def estimated_stages(scoring: Scoring) -> tuple[Span, ...]:
    """The sleep and wake of a scoring that has no stages, if it estimates them."""
    return scoring.estimate.sleep if scoring.estimate and not is_staged(scoring) else ()


def index_range(scoring: Scoring, *, count_wake: bool = False) -> tuple[float, float] | None:
    """Where the index may lie, given its borderline events and doubtful sleep.

    The range of an REI reaches to the index per hour of estimated sleep, since its severity is
    read as that of an AHI. What a person scored or corrected has no range.
    """
    estimate = scoring.estimate
    if estimate is None or scoring.origin.get("kind") == "corrected":
        return None
    own = indices.rate(scoring, count_wake=count_wake).ahi
    if own is None:
        return None
    firm = tuple(event for event in scoring.events if not event.confidence < FIRM)
    choices = (firm, (*scoring.events, *estimate.missed_narrowly))
    hypnograms = [_settled(estimate.sleep, label) for label in ("W", "sleep") if estimate.sleep]
    rates = [
        indices.rate(replace(scoring, events=events), stages, count_wake=count_wake)
        for events in choices
        for stages in (None, *hypnograms)
    ]
    enough_h = _LEAST_SHARE_OF_HOURS * max(rate.hours for rate in rates)
    possible = [rate.ahi for rate in rates if rate.ahi is not None and rate.hours >= enough_h]
    asleep = indices.rate(scoring, estimate.sleep or None, count_wake=count_wake)
    likely = [own, asleep.ahi] if asleep.ahi is not None and asleep.hours >= enough_h else [own]
    low, high = min(likely), max(likely)
    return low - _likely(low - min(possible)), high + _likely(max(possible) - high)


def _likely(excess_per_h: float) -> float:
    """How much of the largest possible error is to be expected."""
    excess_per_h = max(0.0, excess_per_h)
    return min(excess_per_h, math.sqrt(excess_per_h * _ALL_WRONG_PER_H))


def _settled(sleep: Collection[Span], label: str) -> list[Span]:
    """With all that is unsure taken for `label`."""
    return [replace(span, label=label) if span.text == UNSURE else span for span in sleep]
