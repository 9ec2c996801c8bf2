"""Events and sleep become a scoring, with its measures and what a reader must know of it."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence

from fusion._scoring import periodic
from fusion._scoring.aasm import COUNTS, DESATURATION
from fusion._scoring.by_rule import by_each_rule
from fusion._scoring.polygraphy import Polygraphy
from fusion._scoring.preprocessing.loss import LONGEST_SILENCE_S
from fusion._scoring.preprocessing.traces import RATE_HZ
from fusion._scoring.sleep import as_stages
from importers import (
    Estimate,
    Event,
    Finding,
    FindingKind,
    Measures,
    Scoring,
    Span,
)

_MUCH_LOST = 0.2  # of the recording

TIME_LEFT_OUT = FindingKind("time-left-out")
METHOD_USED = FindingKind("method-used")


def as_scoring(
    polygraphy: Polygraphy,
    events: Sequence[Event],
    sleep: Sequence[Span],
    *,
    staged: bool,
    child: bool,
    findings: Iterable[Finding] = (),
    points: float = DESATURATION,
) -> Scoring:
    """It speaks only for the time in which a sensor saw breathing.

    If `staged`, its index is an AHI by the estimated `sleep`; else it is an REI, with that beside.
    """
    body, oxygen, valid = polygraphy.body, polygraphy.oxygen, polygraphy.valid
    counted = [event for event in events if event.confidence >= COUNTS]
    missed = tuple(event for event in events if event.confidence < COUNTS)
    runs = periodic.periodic_runs(body, counted)
    measures = Measures(
        breathing_rate_per_min=round(60 / body.period_s, 1) if body.rhythmic and valid else None,
        periodic_breathing_min=round(sum(run.duration_s for run in runs) / 60, 1) or None,
    )
    every = [*counted, *runs, *(oxygen.desaturations(points) if oxygen else ())]
    return Scoring(
        tuple(sorted(every, key=lambda event: event.onset_s)),
        as_stages(sleep) if staged else (),
        valid=tuple(valid),
        findings=(
            *findings,
            *_time_left_out(polygraphy),
            *periodic.periodic_findings(runs, valid.hours),
        ),
        measures=measures,
        estimate=Estimate(
            missed, tuple(sleep), by_each_rule(polygraphy, child=child), bool(oxygen)
        ),
    )


def _time_left_out(polygraphy: Polygraphy) -> Iterator[Finding]:
    whole_s = len(polygraphy.body.quality) / RATE_HZ
    lost_s = whole_s - polygraphy.valid.seconds
    cause = f"{lost_s / 60:.0f} min without a usable breathing signal are left out"
    if polygraphy.valid and lost_s > max(LONGEST_SILENCE_S, _MUCH_LOST * whole_s):
        yield TIME_LEFT_OUT.found(
            f"{cause}, {lost_s / whole_s:.0%} of the recording.",
            remedy="Look at that time in `sleep-fusion review`: it may differ from the rest.",
            level="caution",
        )
    elif lost_s >= max(60, 0.01 * whole_s) or not polygraphy.valid:
        yield TIME_LEFT_OUT.found(f"{cause}.")
