"""The parts of a night that have indices of their own."""

from __future__ import annotations

import datetime as dt
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import compress
from typing import Literal

import numpy as np

from fusion import _timeline as timeline
from fusion._analysis.pressure import under_pressure
from fusion._intervals import Intervals
from fusion._store import REFERENCE_SCORING, Night
from fusion._store.journal import PeriodSet
from fusion._timeline import cropped, is_staged, sleep_time, valid_time
from importers import Event, Finding, FindingKind, Measures, Scoring, Span
from importers.reading.marks import Mark, mark_of

LIGHTS_OFF, DIAGNOSTIC, THERAPY = "lights_off", "diagnostic", "therapy"
_SHORTEST_DIAGNOSTIC_S = 600.0  # less than this before therapy is the hook-up, not a study
_MARK_TOLERANCE_S = 600.0  # a mask takes some minutes to fit

SPLIT_NIGHT = FindingKind("split-night")
UNDER_THERAPY = FindingKind("under-therapy")
THERAPY_START_UNCLEAR = FindingKind("therapy-start-unclear")

Origin = Literal["marks", "pressure", "hand"]
Edges = tuple[float | None, float | None]
Marks = Mapping[Mark, Sequence[float]]


@dataclass(frozen=True)
class Period:
    """Seconds on the reference clock, what they were taken from, and the same as wall times."""

    from_s: float
    to_s: float
    origin: Origin
    from_time: str | None = None
    to_time: str | None = None

    def dated(self, night: Night) -> Period:
        if night.start is None:
            return self
        low, high = (night.start + dt.timedelta(seconds=s) for s in (self.from_s, self.to_s))
        times = low.isoformat(timespec="seconds"), high.isoformat(timespec="seconds")
        return replace(self, from_time=times[0], to_time=times[1])


def extent(night: Night, *, reference_only: bool = False) -> tuple[float, float]:
    """From the first moment that an aligned source recorded, or a scorer staged, to the last."""
    edges = [0.0]
    for source in [night.reference] if reference_only else timeline.aligned_sources(night):
        own = [0.0, night.recordings[source].duration_s]
        own += [
            s.stages[-1].end_s for s in night.scorings.values() if s.source == source and s.stages
        ]
        edges += night.clock(source).to_reference(own).tolist()
    return min(edges), max(edges)


def set_by_hand(night: Night) -> dict[str, Edges | None]:
    """The edges that a person gave, by period; None for one that was removed."""
    found: dict[str, Edges | None] = {}
    for entry in night.entries(PeriodSet):
        old = found.get(entry.name) or (None, None)
        low, high = (
            new if new is not None else was
            for new, was in zip((entry.from_s, entry.to_s), old, strict=True)
        )
        found = found | {entry.name: None if entry.removed else (low, high)} if entry.name else {}
    return found


def night_periods(night: Night) -> dict[str, Period]:
    """By name, in time order. An edge that nobody set follows the files, or else the lights."""
    named = [(name, period.dated(night)) for name, period in _periods(night).items() if period]
    return dict(sorted(named, key=lambda pair: (pair[1].from_s, pair[1].to_s)))


def _periods(night: Night) -> dict[str, Period | None]:
    by_hand, marks = set_by_hand(night), _marks(night)
    in_bed = extent(night, reference_only=True)

    def settled(name: str, shown: Period | None = None) -> Period | None:
        if not (edges := by_hand.get(name)):
            return None if name in by_hand else shown
        usual = (shown.from_s, shown.to_s) if shown else in_bed
        low, high = (
            edge if edge is not None else at for edge, at in zip(edges, usual, strict=True)
        )
        if shown and high <= low and name != LIGHTS_OFF:
            return settled(name)
        return Period(low, high, "hand")

    if lights := settled(LIGHTS_OFF, _lights(marks, in_bed)):
        in_bed = lights.from_s, max(lights.from_s, lights.to_s)
    shown = _therapy_by_marks(night, marks, in_bed) or _therapy_by_pressure(night, in_bed)
    therapy = settled(THERAPY, shown)
    diagnostic = settled(DIAGNOSTIC, _before(night, therapy, in_bed[0]) if therapy else None)
    usual = {LIGHTS_OFF: lights, DIAGNOSTIC: diagnostic, THERAPY: therapy}
    return {name: settled(name) for name in by_hand} | usual


def is_split(night: Night, periods: Mapping[str, Period]) -> bool:
    """Whether therapy covers only a part of the night, even if the other part has no period."""
    if THERAPY not in periods or DIAGNOSTIC in periods:
        return THERAPY in periods
    therapy, (low, high) = periods[THERAPY], _in_bed(night, periods)
    after = Intervals([(min(therapy.to_s, high), high)])
    after = after & sleep if (sleep := _sleep(night)) else after
    return bool(_before(night, therapy, low)) or after.seconds >= _SHORTEST_DIAGNOSTIC_S


def _in_bed(night: Night, periods: Mapping[str, Period]) -> tuple[float, float]:
    lights = periods.get(LIGHTS_OFF)
    return (lights.from_s, lights.to_s) if lights else extent(night, reference_only=True)


def period_findings(night: Night) -> Iterator[Finding]:
    periods = night_periods(night)
    therapy = periods.get(THERAPY)
    if not therapy:
        return
    began = time_words(night, therapy.from_s)
    if is_split(night, periods):
        cause = f"Therapy began at {began}, so an index of the whole night mixes both parts."
        yield SPLIT_NIGHT.found(cause, from_s=therapy.from_s, to_s=therapy.to_s)
    else:
        yield UNDER_THERAPY.found(f"Therapy ran from {began}: the indices are those under therapy.")
    if therapy.origin == "marks":
        measured = _therapy_by_pressure(night, _in_bed(night, periods))
        if measured and abs(measured.from_s - therapy.from_s) > _MARK_TOLERANCE_S:
            risen = time_words(night, measured.from_s)
            cause = f"Therapy is marked at {began}, but the pressure rises at {risen}."
            yield THERAPY_START_UNCLEAR.found(cause, from_s=min(measured.from_s, therapy.from_s))


def time_words(night: Night, time_s: float) -> str:
    """The time of day, or the time since the start where the night has none."""
    if night.start:
        return f"{night.start + dt.timedelta(seconds=round(time_s)):%H:%M:%S}"
    return f"{'-' * (time_s < 0)}{dt.timedelta(seconds=round(abs(time_s)))}"


def _marks(night: Night) -> Marks:
    """Of each kind, the times in the first imported scoring that has it; the reference's first."""
    found: dict[Mark, Sequence[float]] = {}
    for name in sorted(night.scorings, key=lambda name: name != REFERENCE_SCORING):
        scoring = night.scorings[name]
        if scoring.kind != "imported" or scoring.source in night.unaligned:
            continue
        own: dict[Mark, list[float]] = defaultdict(list)
        for event in scoring.events:
            if event.type == "other" and (mark := mark_of(event.text)):
                own[mark].append(event.onset_s)
        for mark, times in own.items():
            found.setdefault(mark, night.clock(scoring.source).to_reference(times).tolist())
    return found


def _lights(marks: Marks, whole: tuple[float, float]) -> Period | None:
    """From the first lights off to the last lights on, unless they went off again after it."""
    offs, ons = marks.get("lights off", ()), marks.get("lights on", ())
    after = max(offs) if offs else sum(whole) / 2  # a lone early "lights on" is the evening's
    morning = [time for time in ons if time > after]
    if not offs and not morning:
        return None
    low, high = min(offs, default=whole[0]), min(morning, default=whole[1])
    return Period(low, high, "marks") if high > low else None


def _therapy_by_marks(night: Night, marks: Marks, in_bed: tuple[float, float]) -> Period | None:
    starts, ends = marks.get("therapy start", ()), marks.get("therapy end", ())
    stretches = [
        (start, min((end for end in ends if end > start), default=max(start, in_bed[1])))
        for start in starts
    ]
    return _spanning(night, Intervals(stretches), in_bed, "marks")


def _therapy_by_pressure(night: Night, in_bed: tuple[float, float]) -> Period | None:
    given = Intervals()
    for source in timeline.aligned_sources(night):
        for signal in night.recordings[source].signals:
            if len(own := under_pressure(signal)):
                given |= timeline.moved(own, night.clock(source))
    return _spanning(night, given, in_bed, "pressure")


def _spanning(
    night: Night, given: Intervals, in_bed: tuple[float, float], origin: Origin
) -> Period | None:
    """One period over all therapy in bed, without a trial of the mask before the first sleep."""
    sleep = _sleep(night)
    stretches = list(given & Intervals([in_bed]))
    if len(sleep):
        stretches = [(low, high) for low, high in stretches if high > sleep.starts[0]]
    return Period(stretches[0][0], stretches[-1][1], origin) if stretches else None


def _before(night: Night, therapy: Period, from_s: float) -> Period | None:
    """The diagnostic part. A wait for the mask, short or wholly awake, is none."""
    if therapy.from_s <= from_s:
        return None
    sleep = _sleep(night)
    slept = not len(sleep) or sleep.starts[0] < therapy.from_s
    long_enough = therapy.from_s - from_s >= _SHORTEST_DIAGNOSTIC_S
    if therapy.origin == "hand" or (slept and long_enough):
        return replace(therapy, from_s=from_s, to_s=therapy.from_s)
    return None


def _sleep(night: Night) -> Intervals:
    reference = night.scorings.get(REFERENCE_SCORING)
    known = reference and reference.source == night.reference
    return timeline.sleep_time(reference.stages if reference and known else ())


def narrowed(scoring: Scoring, from_s: float, to_s: float, stages: Sequence[Span] = ()) -> Scoring:
    """A scoring within a part of the night. An event lies where it first touches sleep
    (of `stages`, or its own), or else begins.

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
