"""Counting events over hours: AHI, REI, severity, and the same by stage or position."""

from __future__ import annotations

from collections.abc import Collection, Iterable
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from fusion._intervals import Intervals
from fusion._timeline import (
    index_time,
    is_staged,
    own_stages,
    time_of,
    valid_time,
)
from importers import AHI_TYPES, Event, Scoring, Span

SEVERITIES = ("normal", "mild", "moderate", "severe")
SEVERITY_CUTS = (5.0, 15.0, 30.0)
CHILD_CUTS = (1.0, 5.0, 10.0)


@dataclass(frozen=True)
class Rate:
    """Events over hours. `ahi` is None without hours."""

    hours: float
    events: int
    ahi: float | None

    @classmethod
    def of(cls, events: int, hours: float) -> Rate:
        return cls(hours, events, events / hours if hours > 1e-9 else None)


@dataclass(frozen=True)
class Counted:
    """An event that counts, and the moment that decides its stage and position."""

    event: Event
    at_s: float


def grade(ahi: float, *, child: bool = False) -> int:
    """From 0 for normal to 3 for severe."""
    return sum(ahi >= cut for cut in (CHILD_CUTS if child else SEVERITY_CUTS))


def grades(ahi: Iterable[float], child: Iterable[object]) -> NDArray[np.int64]:
    """Of several nights. A night whose age is not known is an adult's."""
    return np.array([grade(a, child=c is True) for a, c in zip(ahi, child, strict=True)], int)


def severity(ahi: float, *, child: bool = False) -> str:
    return SEVERITIES[grade(ahi, child=child)]


def severity_between(low: float, high: float, *, child: bool = False) -> str:
    """One class, or such as "moderate to severe" where a cut-off lies between the two."""
    return " to ".join(dict.fromkeys(severity(ahi, child=child) for ahi in (low, high)))


def disturbance_index(scoring: Scoring, *, count_wake: bool = False) -> float | None:
    """The RDI: apneas, hypopneas and RERAs over the hours of the scoring's own index."""
    stages, valid = own_stages(scoring), valid_time(scoring)
    types = (*AHI_TYPES, "rera")
    events = counted(scoring.events, stages, valid, count_wake=count_wake, types=types)
    return Rate.of(len(events), index_time(stages, valid).hours).ahi


def counted(
    events: Iterable[Event],
    stages: Collection[Span],
    valid: Intervals,
    *,
    count_wake: bool = False,
    types: Collection[str] = AHI_TYPES,
) -> list[Counted]:
    """The events that touch valid sleep (the AASM rule), or valid time if there are no stages."""
    chosen = [event for event in events if event.type in types]
    onsets, ends = [e.onset_s for e in chosen], [e.end_s for e in chosen]
    moments = index_time(stages, valid).first_touch(onsets, ends)
    if count_wake:
        awake = (time_of(stages, ["W"]) & valid).first_touch(onsets, ends)
        moments = np.where(np.isnan(moments), awake, moments)
    pairs = zip(chosen, moments.tolist(), strict=True)
    return [Counted(event, at) for event, at in pairs if not np.isnan(at)]


def rate(
    scoring: Scoring, stages: Collection[Span] | None = None, *, count_wake: bool = False
) -> Rate:
    """A scoring's index by the given stages, or else by its own."""
    if stages is None:
        stages = own_stages(scoring)
    valid = valid_time(scoring)
    events = counted(scoring.events, stages, valid, count_wake=count_wake)
    return Rate.of(len(events), index_time(stages, valid).hours)


def index_name(scoring: Scoring) -> Literal["AHI", "REI"]:
    return "AHI" if is_staged(scoring) else "REI"
