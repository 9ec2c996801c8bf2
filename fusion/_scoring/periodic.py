"""Periodic (Cheyne-Stokes) breathing, by the AASM's rule.

It is three or more central events in a row, with a cycle of at least 40 s, between which breathing
waxes and wanes. After an obstruction the first breaths are the largest; here the middle ones are.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from fusion._scoring.preprocessing.depth import Breathing
from fusion._scoring.preprocessing.traces import RATE_HZ, filled, stretches
from importers import AHI_TYPES, Event, Finding, FindingKind
from importers.model.scoring import PERIODIC_TEXT

_CYCLE_S = (40, 120)
_FEWEST_EVENTS = 3
_SHORTEST_PHASE_S = 15  # of breathing, that can show a crescendo and a decrescendo
_FLANKS = 0.85  # the most depth in the first and last quarter of that phase, over its middle's
_CENTRAL_EFFORT = 0.6  # of the baseline: in a central hypopnea the effort falls with the flow
_PER_H, _OVER_H = 5, 2  # central events that make it Cheyne-Stokes breathing

PERIODIC_BREATHING = FindingKind("periodic-breathing")


def periodic_runs(body: Breathing, events: Sequence[Event]) -> list[Event]:
    """Each run as one event, whose `value` is the number of its events."""
    counted = sorted((e for e in events if e.type in AHI_TYPES), key=lambda e: e.onset_s)
    linked = np.array([_is_cycle(body, *pair) for pair in pairwise(counted)], bool)
    return [
        Event(
            "other",
            onset := counted[first].onset_s,
            counted[last].end_s - onset,
            PERIODIC_TEXT,
            value=count,
        )
        for first, last in stretches(linked).tolist()
        if (count := last - first + 1) >= _FEWEST_EVENTS
    ]


def periodic_findings(runs: Sequence[Event], hours: float) -> Iterator[Finding]:
    if runs:
        events, minutes = sum(run.value for run in runs), sum(r.duration_s for r in runs) / 60
        by_rule = hours >= _OVER_H and events / hours >= _PER_H
        yield PERIODIC_BREATHING.found(
            f"Breathing is periodic for {minutes:.0f} min, with {events:.0f} central events."
            + " That meets the rule for Cheyne-Stokes breathing." * by_rule,
            level="caution" if by_rule else None,
            from_s=runs[0].onset_s,
            to_s=runs[-1].end_s,
        )


def _is_cycle(body: Breathing, first: Event, second: Event) -> bool:
    if not _CYCLE_S[0] <= second.onset_s - first.onset_s <= _CYCLE_S[1]:
        return False
    if second.onset_s - first.end_s < _SHORTEST_PHASE_S:
        return False
    phase = filled(body.depth[round(first.end_s * RATE_HZ) : round(second.onset_s * RATE_HZ)])
    rising, *middle, falling = (part.mean() for part in np.array_split(phase, 4))
    waxes_and_wanes = max(rising, falling) < _FLANKS * np.mean(middle)
    return bool(waxes_and_wanes) and _is_central(body, first) and _is_central(body, second)


def _is_central(body: Breathing, event: Event) -> bool:
    if event.type != "hypopnea":
        return event.type in ("central_apnea", "apnea")
    effort = body.depth if body.effort is None else body.effort
    part = filled(effort[round(event.onset_s * RATE_HZ) : round(event.end_s * RATE_HZ)])
    return bool(np.median(part) < _CENTRAL_EFFORT)
