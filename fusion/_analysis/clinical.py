"""The figures of a clinical report: the night's sleep, and its events by type."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean

from fusion._analysis import indices
from fusion._intervals import Intervals
from fusion._timeline import index_time, own_stages, time_of, valid_time
from importers import AHI_TYPES, APNEA_TYPES, EPOCH_S, SLEEP_STAGES, Scoring, Span

_BESIDE_THE_INDEX = ("rera", "arousal")
_UNSEEN_MIN = 2.0  # a scoring that begins so long after the lights, in sleep, has missed its onset
ALL_APNEAS, ALL_EVENTS = "all apneas", "apneas and hypopneas"


@dataclass(frozen=True)
class Sleep:
    """Between lights off and on. A latency is None if that sleep never came, or came unseen.

    Efficiency is a share of the staged time. An awakening is wake between two sleeps.
    """

    sleep_h: float
    latency_min: float | None
    awakenings: int
    efficiency: float
    in_bed_min: float
    unscored_min: float
    rem_latency_min: float | None  # from sleep onset
    awake_after_onset_min: float | None
    stages_min: dict[str, float]


@dataclass(frozen=True)
class EventRow:
    count: int
    per_h: float | None
    mean_s: float | None
    longest_s: float | None


def staged_span(stages: Sequence[Span]) -> Intervals:
    staged = time_of(stages, ("W", *SLEEP_STAGES))
    return Intervals(zip(staged.starts[:1], staged.ends[-1:], strict=True))


def sleep_of(stages: Sequence[Span], lights: Intervals | None) -> Sleep | None:
    """Without `lights`, time in bed runs from the first staged epoch to the last."""
    in_bed = staged_span(stages) if lights is None else lights
    if not (staged := time_of(stages, ("W", *SLEEP_STAGES)) & in_bed):
        return None
    sleep, wake, rem = (time_of(stages, kind) & in_bed for kind in (SLEEP_STAGES, ["W"], ["R"]))
    latency = rem_latency = awake = None
    if sleep:
        onset = float(sleep.starts[0])
        latency = (onset - float(in_bed.starts[0])) / 60
        if onset == staged.starts[0] and latency > _UNSEEN_MIN:
            latency = None
        awake = (wake & Intervals([(onset, in_bed.ends[-1])])).seconds / 60
        rem_latency = float(rem.starts[0] - onset) / 60 if rem else None
    between = wake & Intervals(zip(sleep.starts[:1], sleep.ends[-1:], strict=True))
    minutes = {stage: (time_of(stages, [stage]) & in_bed).seconds / 60 for stage in SLEEP_STAGES}
    return Sleep(
        sleep_h=sleep.hours,
        latency_min=latency,
        awakenings=len(between.at_least(EPOCH_S / 2)),
        efficiency=sleep.seconds / staged.seconds,
        in_bed_min=in_bed.seconds / 60,
        unscored_min=(in_bed - staged).seconds / 60,
        rem_latency_min=rem_latency,
        awake_after_onset_min=awake,
        stages_min={
            stage: length for stage, length in minutes.items() if length or stage != "sleep"
        },
    )


def events_by_type(scoring: Scoring, *, count_wake: bool = False) -> dict[str, EventRow]:
    """Counted as the scoring's own index is, so that the rows add up to it.

    A type that the scoring never gives has no row where nobody may have looked for it: the kinds
    of apnea in a scoring that tells none apart, RERAs, and arousals.
    """
    stages, valid = own_stages(scoring), valid_time(scoring)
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
