"""A recording of days is scored a piece at a time, so that memory does not grow with it."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from fusion._intervals import Intervals
from fusion._timeline import cropped, move_scoring
from importers import (
    EPOCH_S,
    RULES,
    Estimate,
    Event,
    Floats,
    Measures,
    Recording,
    Scoring,
    Signal,
)
from importers.model.scoring import PERIODIC_TEXT
from sync import ClockMap

_LONGEST_S = 14 * 3600  # any one night is scored whole
_MARGIN_S = 3600  # beyond a cut, so that it is not taken for the start or the end of a night


@dataclass(frozen=True)
class _Excerpt:
    """Some of a signal's physical values, read when they are asked for."""

    signal: Signal
    indices: range
    dtype = np.dtype(np.float64)

    def __len__(self) -> int:
        return len(self.indices)

    def __getitem__(self, part: slice, /) -> Floats:
        wanted = self.indices[part]
        return self.signal.values[wanted.start : wanted.stop : wanted.step]


def in_pieces(run: Callable[[Recording], Scoring], recording: Recording) -> Scoring:
    """For a method that gives an REI."""
    count = math.ceil(recording.duration_s / _LONGEST_S)
    if count < 2:
        return run(recording)
    cuts = [recording.duration_s * k / count // EPOCH_S * EPOCH_S for k in range(count)]
    pieces = []
    for from_s, to_s in pairwise([*cuts, recording.duration_s]):
        first_s = max(0, from_s - _MARGIN_S)
        excerpt = _excerpt(recording, first_s, to_s + _MARGIN_S)
        scoring = move_scoring(run(excerpt), ClockMap.straight(excerpt.duration_s, first_s))
        pieces.append(_within(scoring, from_s, to_s))
    return _joined(pieces)


def _excerpt(recording: Recording, from_s: float, to_s: float) -> Recording:
    """A signal that has ended stays, as missing, so that every piece has the same channels."""
    duration_s = min(to_s, recording.duration_s) - from_s

    def cut(signal: Signal) -> Signal:
        first, stop = (round(time_s * signal.rate_hz) for time_s in (from_s, from_s + duration_s))
        excerpt = _Excerpt(signal, range(len(signal.values))[first:stop])
        samples = (
            excerpt if len(excerpt) > EPOCH_S * signal.rate_hz else np.full(stop - first, np.nan)
        )
        return Signal(signal.label, signal.rate_hz, samples, signal.role, signal.site, signal.unit)

    marks = recording.scoring
    return replace(
        recording,
        duration_s=duration_s,
        signals=tuple(map(cut, recording.signals)),
        scoring=marks and move_scoring(marks, ClockMap.straight(recording.duration_s, -from_s)),
    )


def _within(scoring: Scoring, from_s: float, to_s: float) -> Scoring:
    def begun(events: Iterable[Event]) -> tuple[Event, ...]:
        return tuple(event for event in events if from_s <= event.onset_s < to_s)

    estimate = scoring.estimate or Estimate()
    span = f"From hour {from_s / 3600:.0f} to {to_s / 3600:.0f}: "
    return replace(
        scoring,
        events=begun(scoring.events),
        valid=tuple(Intervals(scoring.valid or ()) & Intervals([(from_s, to_s)])),
        estimate=replace(estimate.with_events(begun), sleep=cropped(estimate.sleep, from_s, to_s)),
        findings=tuple(
            replace(found, cause=span + found.cause, from_s=from_s, to_s=to_s)
            for found in scoring.findings
        ),
    )


def _joined(pieces: list[Scoring]) -> Scoring:
    events = tuple(event for piece in pieces for event in piece.events)
    estimates = [piece.estimate for piece in pieces if piece.estimate]
    return Scoring(
        events,
        valid=tuple(Intervals(span for piece in pieces for span in piece.valid or ())),
        findings=tuple(found for piece in pieces for found in piece.findings),
        measures=_measures(pieces, events),
        estimate=Estimate(
            tuple(event for estimate in estimates for event in estimate.missed_narrowly),
            tuple(span for estimate in estimates for span in estimate.sleep),
            {
                rule: tuple(e for estimate in estimates for e in estimate.by_rule.get(rule, ()))
                for rule in RULES
                if any(estimate.by_rule for estimate in estimates)
            },
            any(estimate.oximetry for estimate in estimates),
        ),
    )


def _measures(pieces: list[Scoring], events: tuple[Event, ...]) -> Measures:
    rates = [rate for piece in pieces if (rate := piece.measures.breathing_rate_per_min)]
    periodic_s = sum(event.duration_s for event in events if event.text == PERIODIC_TEXT)
    return Measures(
        breathing_rate_per_min=float(np.median(rates)) if rates else None,
        periodic_breathing_min=round(periodic_s / 60, 1) or None,
    )
