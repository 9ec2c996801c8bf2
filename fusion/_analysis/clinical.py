"""The figures of a clinical report: the night's sleep, and its events by type."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean

from fusion._analysis import indices
from fusion._intervals import Intervals
from fusion._timeline import index_time, is_staged, sleep_time, time_of, valid_time
from importers import AHI_TYPES, APNEA_TYPES, SLEEP_STAGES, Scoring, Span

_BESIDE_THE_INDEX = ("rera", "arousal")
ALL_APNEAS, ALL_EVENTS = "all apneas", "apneas and hypopneas"


@dataclass(frozen=True)
class Architecture:
    """In minutes, between lights off and on. A latency is None if that sleep never came."""

    in_bed: float
    asleep: float
    efficiency: float
    latency: float | None
    rem_latency: float | None  # from sleep onset
    awake_after_onset: float | None
    unscored: float
    stages: dict[str, float]


@dataclass(frozen=True)
class EventRow:
    count: int
    per_h: float | None
    mean_s: float | None
    longest_s: float | None


def architecture(stages: Sequence[Span], lights: tuple[float, float] | None) -> Architecture | None:
    """Without `lights`, time in bed runs from the first staged epoch to the last."""
    staged = time_of(stages, ("W", *SLEEP_STAGES))
    if not len(staged):
        return None
    low, high = lights or (float(staged.starts[0]), float(staged.ends[-1]))
    in_bed = Intervals([(low, high)])
    sleep, rem = sleep_time(stages) & in_bed, time_of(stages, ["R"]) & in_bed
    latency = rem_latency = awake = None
    if len(sleep):
        onset = float(sleep.starts[0])
        latency = (onset - low) / 60
        awake = (time_of(stages, ["W"]) & Intervals([(onset, high)])).seconds / 60
        rem_latency = float(rem.starts[0] - onset) / 60 if len(rem) else None
    minutes = {stage: (time_of(stages, [stage]) & in_bed).seconds / 60 for stage in SLEEP_STAGES}
    return Architecture(
        in_bed=in_bed.seconds / 60,
        asleep=sleep.seconds / 60,
        efficiency=sleep.seconds / in_bed.seconds,
        latency=latency,
        rem_latency=rem_latency,
        awake_after_onset=awake,
        unscored=(in_bed - staged).seconds / 60,
        stages={stage: length for stage, length in minutes.items() if length or stage != "sleep"},
    )


def events_by_type(scoring: Scoring, *, count_wake: bool = False) -> dict[str, EventRow]:
    """Counted as the scoring's own index is, so that the rows add up to it.

    A type that the scoring never gives has no row where nobody may have looked for it: the kinds
    of apnea in a scoring that tells none apart, RERAs, and arousals.
    """
    stages, valid = scoring.stages if is_staged(scoring) else (), valid_time(scoring)
    hours = index_time(stages, valid).hours

    def row(*types: str) -> EventRow:
        found = indices.counted(scoring.events, stages, valid, count_wake=count_wake, types=types)
        lengths = [item.event.duration_s for item in found if item.event.duration_s > 0]
        per_h = indices.Rate.of(len(found), hours).ahi
        return EventRow(
            len(found), per_h, fmean(lengths) if lengths else None, max(lengths, default=None)
        )

    given = {event.type for event in scoring.events}
    typed = "apnea" not in given or len(given & set(APNEA_TYPES)) > 1
    apneas = [kind for kind in APNEA_TYPES if kind in given or kind != "apnea"]
    return {
        **{kind: row(kind) for kind in apneas if typed},
        ALL_APNEAS: row(*APNEA_TYPES),
        "hypopnea": row("hypopnea"),
        ALL_EVENTS: row(*AHI_TYPES),
        **{kind: row(kind) for kind in _BESIDE_THE_INDEX if kind in given},
    }
