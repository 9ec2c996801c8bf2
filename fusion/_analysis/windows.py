"""A scoring as it is within one part of the night."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import compress

import numpy as np

from fusion._intervals import Intervals
from fusion._timeline import cropped, is_staged, sleep_time, valid_time
from importers import Event, Measures, Scoring, Span


def narrowed(scoring: Scoring, from_s: float, to_s: float, stages: Sequence[Span] = ()) -> Scoring:
    """An event lies where it first touches sleep (of `stages`, or its own), or else begins.

    So one that crosses the edge between two parts counts in exactly one of them.
    """
    window = Intervals([(from_s, to_s)])
    asleep = sleep_time(stages or scoring.stages)

    def inside(events: tuple[Event, ...]) -> tuple[Event, ...]:
        onsets = np.array([event.onset_s for event in events])
        touches = asleep.first_touch(onsets, np.array([event.end_s for event in events]))
        kept = window.contains(np.where(np.isnan(touches), onsets, touches))
        return tuple(compress(events, kept))

    part = replace(
        scoring,
        events=inside(scoring.events),
        estimate=scoring.estimate and scoring.estimate.with_events(inside),
        stages=cropped(scoring.stages, from_s, to_s),
        valid=tuple(valid_time(scoring) & window),
        measures=Measures(),
    )
    # Outside its hypnogram a staged scoring has no sleep; it must not turn into one without stages.
    return part if is_staged(part) else replace(part, stages=scoring.stages)
