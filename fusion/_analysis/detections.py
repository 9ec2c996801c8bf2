"""A real-time detector against a scoring, by the rule of Hernández et al. 2016."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from fusion._analysis.proportions import wilson
from fusion._intervals import Intervals
from fusion._timeline import is_staged, sleep_time, valid_time
from importers import AHI_TYPES, APNEA_TYPES, Event, Floats, Scoring

_EARLY_S = 10.0


@dataclass(frozen=True)
class Share:
    """With its 95 % Wilson interval; None without trials."""

    value: float | None
    low: float | None
    high: float | None

    @classmethod
    def of(cls, hits: int, trials: int) -> Share:
        return cls(hits / trials, *wilson(hits, trials)) if trials else cls(None, None, None)


@dataclass(frozen=True)
class Performance:
    hours: float
    events: int
    detected: int
    false: int
    sensitivity: Share
    ppv: Share
    apneas_detected: int
    apnea_delay_s: float | None
    hypopnea_delay_s: float | None


def performances(times_s: Floats, reference: Scoring, time: Intervals) -> dict[str, Performance]:
    """Of detections at `times_s` within `time`: over all of it, and asleep only if that is known.

    A detection is true from 10 s before a scored event until its end, whatever the type. It
    serves one event, and a second detection in the same event counts as neither true nor false.
    """
    scored = [event for event in reference.events if event.type in AHI_TYPES]
    delays, true = _matched(np.sort(times_s), scored)
    false_s, time = np.sort(times_s)[~true], time & valid_time(reference)
    onsets, ends = (np.array([getattr(e, key) for e in scored]) for key in ("onset_s", "end_s"))
    apnea = np.array([event.type in APNEA_TYPES for event in scored], bool)

    def within(part: Intervals, counted: NDArray[np.bool_]) -> Performance:
        hit = counted & np.isfinite(delays)
        hits, false = int(hit.sum()), int(part.contains(false_s).sum())
        means = (float(delays[k].mean()) if k.any() else None for k in (hit & apnea, hit & ~apnea))
        shares = Share.of(hits, int(counted.sum())), Share.of(hits, hits + false)
        apneas = int((hit & apnea).sum())
        return Performance(part.hours, int(counted.sum()), hits, false, *shares, apneas, *means)

    found = {"all": within(time, time.contains(onsets))}
    if is_staged(reference):
        sleep = sleep_time(reference.stages)
        touches = np.isfinite(sleep.first_touch(onsets, ends))
        found["asleep"] = within(time & sleep, time.contains(onsets) & touches)
    return found


def _matched(times_s: Floats, events: Sequence[Event]) -> tuple[Floats, NDArray[np.bool_]]:
    """Each event's delay, NaN if it was missed, and whether each detection lies in any event."""
    delays, true, used = np.full(len(events), np.nan), np.zeros(len(times_s), bool), -1
    for k, event in sorted(enumerate(events), key=lambda pair: pair[1].onset_s):
        first = int(np.searchsorted(times_s, event.onset_s - _EARLY_S))
        stop = int(np.searchsorted(times_s, event.end_s, "right"))
        true[first:stop] = True
        if (free := max(first, used + 1)) < stop:
            delays[k], used = times_s[free] - event.onset_s, free
    return delays, true
