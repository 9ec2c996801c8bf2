"""Scorings on the reference clock, and their stretches as sets of time."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from fusion._intervals import Intervals
from fusion._store import REFERENCE_SCORING, Night
from importers import (
    EPOCH_S,
    SLEEP_STAGES,
    Event,
    Floats,
    Recording,
    Scoring,
    Signal,
    Span,
)
from sync import ClockMap

_Mark = TypeVar("_Mark", Event, Span)
_GRID_SLACK_S = 3  # by which a night's drift may move a hypnogram's epochs
_MOST_POSITION_CODES = 12  # more distinct values than this are no coding, but an angle or noise


def covered(recording: Recording) -> Intervals:
    """The own time in which a device recorded anything."""
    spans = [span for signal in recording.signals for span in signal.spans]
    return Intervals(spans or [(0.0, recording.duration_s)])


def time_of(spans: Iterable[Span], labels: Collection[str] | None = None) -> Intervals:
    return Intervals((s.onset_s, s.end_s) for s in spans if labels is None or s.label in labels)


def sleep_time(stages: Iterable[Span]) -> Intervals:
    return time_of(stages, SLEEP_STAGES)


def is_staged(scoring: Scoring) -> bool:
    return any(span.label != "unscored" for span in scoring.stages)


def valid_time(scoring: Scoring) -> Intervals:
    """The time that a scoring speaks for; without `valid`, from 0 to the end of its last mark."""
    if scoring.valid is not None:
        return Intervals(scoring.valid)
    marks: list[Event | Span] = [*scoring.events, *scoring.stages]
    return Intervals(
        [(min([0.0, *(m.onset_s for m in marks)]), max([0.0, *(m.end_s for m in marks)]))]
    )


def index_time(stages: Collection[Span], valid: Intervals) -> Intervals:
    """The hours under an index: valid sleep, or all valid time if there are no stages."""
    return sleep_time(stages) & valid if stages else valid


def with_valid(scoring: Scoring, recording: Recording) -> Scoring:
    """The scoring with `valid` spelled out: what was recorded, and what a scorer staged."""
    if scoring.valid is not None:
        return scoring
    return replace(scoring, valid=tuple(covered(recording) | time_of(scoring.stages)))


def moved(time: Iterable[tuple[float, float]], clock: ClockMap) -> Intervals:
    """Own time as reference time. What the device lost is not in it."""
    return Intervals(piece for low, high in time for piece in clock.spans(low, high))


def move_scoring(scoring: Scoring, clock: ClockMap) -> Scoring:
    """A scoring through a clock map. An event keeps to the segment in which it starts."""

    def events(own: Collection[Event]) -> tuple[Event, ...]:
        onsets = np.array([event.onset_s for event in own])
        segment = np.searchsorted([s.from_s for s in clock.segments[1:]], onsets, "right")
        found = (
            replace(event, onset_s=onset, duration_s=event.duration_s * clock.segments[k].slope)
            for event, onset, k in zip(
                own, clock.to_reference(onsets).tolist(), segment, strict=True
            )
        )
        return tuple(sorted(found, key=lambda event: event.onset_s))

    def spans(own: Iterable[Span]) -> tuple[Span, ...]:
        return tuple(
            replace(span, onset_s=low, duration_s=high - low)
            for span in own
            for low, high in clock.spans(span.onset_s, span.end_s)
        )

    estimate = scoring.estimate
    return replace(
        scoring,
        events=events(scoring.events),
        estimate=estimate and replace(estimate.with_events(events), sleep=spans(estimate.sleep)),
        stages=spans(scoring.stages),
        positions=spans(scoring.positions),
        valid=None if scoring.valid is None else tuple(moved(scoring.valid, clock)),
    )


def on_reference(night: Night, name: str) -> Scoring:
    """A scoring in seconds on the reference clock, with `valid` spelled out.

    Its `source` still names the device that it was made on.
    """
    scoring = night.scoring(name)
    scoring = with_valid(scoring, night.recording(scoring.source))
    if scoring.source == night.reference:
        return scoring
    return move_scoring(scoring, night.clock(scoring.source))


def on_own_clock(night: Night, name: str, source: str) -> Scoring:
    """A scoring in the seconds of another source, less what that source did not record."""
    scoring, clock = on_reference(night, name), night.clock(source)

    def own(marks: Collection[_Mark]) -> tuple[_Mark, ...]:
        times = clock.to_own(np.array([(mark.onset_s, mark.end_s) for mark in marks]).ravel())
        pairs = zip(marks, times.reshape(-1, 2).tolist(), strict=True)
        return tuple(replace(m, onset_s=a, duration_s=b - a) for m, (a, b) in pairs if b >= a)

    recorded = moved(covered(night.recordings[source]), clock)
    valid = own([Span("", low, high - low) for low, high in valid_time(scoring) & recorded])
    return replace(
        scoring,
        events=own(scoring.events),
        stages=own(scoring.stages),
        positions=own(scoring.positions),
        valid=tuple(time_of(valid)),
        estimate=None,
    )


def aligned_scorings(night: Night) -> dict[str, Scoring]:
    """All scorings that can be put on the reference clock, on it."""
    return {
        name: on_reference(night, name)
        for name, scoring in night.scorings.items()
        if scoring.source not in night.unaligned
    }


def cropped(spans: Sequence[Span], from_s: float, to_s: float) -> tuple[Span, ...]:
    edges = ((span, max(span.onset_s, from_s), min(span.end_s, to_s)) for span in spans)
    return tuple(
        replace(span, onset_s=low, duration_s=high - low) for span, low, high in edges if high > low
    )


def labels_at(spans: Iterable[Span], times_s: Floats, missing: str = "unscored") -> list[str]:
    """The stage or position at each time."""
    ordered = sorted(spans, key=lambda span: span.onset_s)
    found = np.searchsorted([span.onset_s for span in ordered], times_s + 1e-6, "right") - 1
    return [
        ordered[k].label if k >= 0 and time < ordered[k].end_s else missing
        for k, time in zip(found.tolist(), times_s.tolist(), strict=True)
    ]


def epoch_onsets(stages: Collection[Span]) -> Floats:
    """The 30 s grid on which most of a hypnogram's stages begin. A stub before it is no epoch."""
    if not stages:
        return np.zeros(0)
    onsets = np.sort([span.onset_s for span in stages])
    usual = np.bincount(np.round(onsets).astype(int) % round(EPOCH_S)).argmax()
    off_s = np.abs((onsets - usual + EPOCH_S / 2) % EPOCH_S - EPOCH_S / 2)
    first = onsets[off_s <= _GRID_SLACK_S][0]
    first -= (first - onsets[0] + _GRID_SLACK_S) // EPOCH_S * EPOCH_S
    last = max(span.end_s for span in stages)
    return np.asarray(first + EPOCH_S * np.arange(round((last - first) / EPOCH_S), dtype=float))


def own_stages(scoring: Scoring) -> tuple[Span, ...]:
    return scoring.stages if is_staged(scoring) else ()


def body_positions(night: Night) -> tuple[str, tuple[Span, ...]]:
    """The best account of body position on the reference clock, and the source that gives it.

    Scored positions and named codes come first. A code that nothing explains stays "code 3".
    """
    sources = aligned_sources(night)
    for name in sorted(night.scorings, key=lambda name: name != REFERENCE_SCORING):
        scoring = night.scorings[name]
        if scoring.source in sources and any(s.label != "unknown" for s in scoring.positions):
            return scoring.source, on_reference(night, name).positions
    signals = [(n, s) for n in sources for s in night.recordings[n].with_role("position")]
    for source, signal in sorted(signals, key=lambda pair: not pair[1].codes):
        if spans := _position_spans(signal):
            return source, move_scoring(Scoring(positions=spans), night.clock(source)).positions
    return "", ()


def _position_spans(signal: Signal) -> tuple[Span, ...]:
    hour = max(1, round(3600 * signal.rate_hz))
    step = max(1, round(signal.rate_hz))
    hour -= hour % step
    blocks = [signal.values[k : k + hour : step] for k in range(0, len(signal.values), hour)]
    values = np.round(np.concatenate([np.zeros(0), *blocks]), 1)
    if signal.codes:  # an analogue sensor's level lies near its code, not on it
        known = np.array(sorted(signal.codes))
        nearest = known[np.abs(values[:, None] - known).argmin(axis=1)]
        values = np.where(np.abs(values - nearest) < 0.5, nearest, np.nan)
    codes = np.unique(values[np.isfinite(values)])
    if signal.site == "angle" or len(codes) > _MOST_POSITION_CODES:
        return ()
    spans = [
        Span(signal.codes.get(code, f"code {code + 0:g}"), low, high - low)
        for code in codes.tolist()
        for low, high in Intervals.from_mask(values == code, signal.rate_hz / step)
    ]
    return tuple(sorted(spans, key=lambda span: span.onset_s))


def aligned_sources(night: Night) -> list[str]:
    """The sources on the common clock, the reference first."""
    ordered = sorted(night.recordings, key=lambda name: name != night.reference)
    return [name for name in ordered if name not in night.unaligned]


def tells_stages(scoring: Scoring) -> bool:
    """Whether it gives most of its sleep a stage, rather than only telling sleep from wake."""
    return sleep_time(scoring.stages).seconds > 2 * time_of(scoring.stages, ["sleep"]).seconds
