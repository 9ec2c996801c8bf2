"""Events and stages: the one type that imported, automatic and corrected scorings share."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, TypedDict

from importers.model.finding import Finding
from importers.model.measures import Measures

PERIODIC_TEXT = "Periodic breathing"  # of such an event
EPOCH_S = 30.0
FIRM = 0.75  # confidence; an event with less is borderline
UNSURE = "unsure"  # the text of estimated sleep or wake that may be the other
SLEEP_STAGES = ("N1", "N2", "N3", "R", "sleep")
STAGES = ("W", *SLEEP_STAGES, "unscored")
POSITIONS = ("supine", "left", "right", "prone", "upright", "unknown")
APNEA_TYPES = ("obstructive_apnea", "central_apnea", "mixed_apnea", "apnea")
AHI_TYPES = (*APNEA_TYPES, "hypopnea")
RULES = {"1A": 3.0, "1B": 4.0}  # the AASM's for hypopneas, by the desaturation that each needs
EVENT_TYPES = (
    *AHI_TYPES,
    "rera",
    "desaturation",
    "arousal",
    "snore",
    "movement",
    "artifact",
    "other",
)


@dataclass(frozen=True, slots=True)
class Event:
    """Something scored. `value` is a desaturation's fall in points, or a snore's level in dB."""

    type: str  # one of EVENT_TYPES
    onset_s: float
    duration_s: float
    text: str = ""  # as the file had it
    channel: str = ""
    confidence: float = math.nan  # 0 to 1
    value: float = math.nan
    support: tuple[str, ...] = ()  # the channels that show it; in a fused scoring, the sources

    @property
    def end_s(self) -> float:
        return self.onset_s + self.duration_s


@dataclass(frozen=True, slots=True)
class Span:
    """A stretch of one stage or one body position."""

    label: str  # one of STAGES or POSITIONS
    onset_s: float
    duration_s: float
    text: str = ""  # as the file had it

    @property
    def end_s(self) -> float:
        return self.onset_s + self.duration_s


@dataclass(frozen=True)
class Estimate:
    """What an automatic method is unsure of, from which its index gets a range.

    `sleep` has the labels W, sleep and unscored, with the text UNSURE where it is a close call.
    Where there is airflow, `by_rule` has the apneas and hypopneas of each of RULES as written.
    """

    missed_narrowly: tuple[Event, ...] = ()
    sleep: tuple[Span, ...] = ()
    by_rule: Mapping[str, tuple[Event, ...]] = field(default_factory=dict)
    oximetry: bool = False  # whether an oximeter was there to confirm hypopneas
    epochs: tuple[Event, ...] = ()  # of a stager: each with its confidence

    def with_events(self, change: Callable[[tuple[Event, ...]], tuple[Event, ...]]) -> Estimate:
        """With each of its lists of events changed."""
        by_rule = {rule: change(events) for rule, events in self.by_rule.items()}
        missed, epochs = change(self.missed_narrowly), change(self.epochs)
        return Estimate(missed, self.sleep, by_rule, self.oximetry, epochs)


class Origin(TypedDict, total=False):
    """Where a scoring comes from."""

    kind: Literal["imported", "automatic", "corrected", "consensus"]
    files: list[str]
    exported: bool  # by sleep-fusion
    shift_s: float  # against its files
    events_shift_s: float  # of its events, on top of that
    method: str
    parameters: dict[str, Any]
    finds: list[str]
    sources: list[str]  # of a fused one
    channels: list[str]  # that a plug-in or a stager was given
    scorers: list[str]  # of a consensus
    based_on: str  # the scoring that it corrects; empty if it was begun empty


@dataclass(frozen=True)
class Scoring:
    """Events, stages and positions, each in time order, on the clock of `source`.

    `valid` lists (from, to) of the time that could be scored; None is all that the source
    covers. `scores_breathing` is false where nobody looked for apneas, as in a bare hypnogram:
    such a scoring has no AHI, rather than one of 0.
    """

    events: tuple[Event, ...] = ()
    stages: tuple[Span, ...] = ()
    positions: tuple[Span, ...] = ()
    valid: tuple[tuple[float, float], ...] | None = None
    scores_breathing: bool = True
    source: str = ""
    origin: Origin = field(default_factory=Origin)
    findings: tuple[Finding, ...] = ()
    measures: Measures = field(default_factory=Measures)
    estimate: Estimate | None = None

    @property
    def kind(self) -> str | None:
        return self.origin.get("kind")
