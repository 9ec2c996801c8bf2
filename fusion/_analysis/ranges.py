"""How sure an automatic index is, and the sleep that a sensor estimates."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, replace

from fusion._analysis import indices
from fusion._analysis.timeline import is_staged
from importers import FIRM, UNSURE, Scoring, Span

_LEAST_SHARE_OF_HOURS = 0.25


@dataclass(frozen=True)
class EstimatedRate(indices.Rate):
    """An index per hour of the sleep that is estimated from breathing, beside an REI."""

    severity: str | None


def estimated_stages(scoring: Scoring) -> tuple[Span, ...]:
    """The sleep and wake of a scoring that has no stages, if it estimates them."""
    return scoring.estimate.sleep if scoring.estimate and not is_staged(scoring) else ()


def index_range(scoring: Scoring, *, count_wake: bool = False) -> tuple[float, float] | None:
    """The lowest and highest index that its borderline events and doubtful sleep allow.

    The range of an REI reaches to the index per hour of estimated sleep, since its severity is
    read as that of an AHI. What a person scored or corrected has no range.
    """
    estimate = scoring.estimate
    if estimate is None or scoring.origin.get("kind") == "corrected":
        return None
    strict = tuple(event for event in scoring.events if not event.confidence < FIRM)
    choices = (strict, scoring.events, (*scoring.events, *estimate.missed_narrowly))
    hypnograms: list[Collection[Span] | None] = [None]
    if estimate.sleep:
        hypnograms += [_settled(estimate.sleep, label) for label in ("W", "sleep")]
        hypnograms.append(estimate.sleep)
    rates = [
        indices.rate(replace(scoring, events=events), stages, count_wake=count_wake)
        for events in choices
        for stages in hypnograms
    ]
    # A remnant of the night, which may be all that is surely sleep, gives no index.
    enough_h = _LEAST_SHARE_OF_HOURS * max(rate.hours for rate in rates)
    own = indices.rate(scoring, count_wake=count_wake).ahi
    found = [rate.ahi for rate in rates if rate.ahi is not None and rate.hours >= enough_h]
    return None if own is None else (min([own, *found]), max([own, *found]))


def _settled(sleep: Collection[Span], label: str) -> list[Span]:
    """With all that is unsure taken for `label`."""
    return [replace(span, label=label) if span.text == UNSURE else span for span in sleep]
