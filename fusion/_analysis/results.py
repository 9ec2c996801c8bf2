"""Every figure of a night. Whatever shows one takes it from here."""

from __future__ import annotations

from dataclasses import dataclass, field

from fusion._analysis import uncertainty
from fusion._analysis.agreement import Agreement
from fusion._analysis.clinical import EventRow, Sleep
from fusion._analysis.findings import in_doubt
from fusion._analysis.indices import Counted, Rate
from fusion._analysis.periods import Period
from fusion._analysis.sign_offs import Signature
from fusion._analysis.snoring import SnoreRow
from fusion._store import Night
from importers import Finding, Measures, Origin, Scoring, Span


@dataclass(frozen=True)
class Counting:
    """What the user may choose of how events count and match."""

    count_wake: bool = False
    rule: str | None = None  # that every hypopnea must meet
    overlap: float = 0.0  # the least intersection over union of a match


@dataclass(frozen=True)
class Disagreement:
    kind: str  # missed, extra or other_type
    onset_s: float
    duration_s: float
    baseline_type: str | None
    type: str | None
    stage: str
    position: str


@dataclass(frozen=True)
class PeriodRate(Rate):
    """A scoring's own index within a period, and its events there by the hypnogram."""

    severity: str | None
    ahi_by_hypnogram: float | None
    ahi_range: tuple[float, float] | None = None
    severity_range: str | None = None


@dataclass(frozen=True)
class Result:
    """One scoring's figures; docs/comparison.md defines each."""

    source: str
    origin: Origin
    index: str
    ahi: float | None
    severity: str | None
    events: int | None
    hours: float
    sleep_h: float | None
    sleep: Sleep | None
    event_types: dict[str, int]
    findings: tuple[Finding, ...]  # all that touch its figures
    notes: tuple[str, ...] = ()  # its own findings, as sentences
    ahi_range: tuple[float, float] | None = None
    severity_range: str | None = None  # what to show: "severe", or "moderate to severe"
    rule: str = "as scored"  # or the one that all its counted hypopneas meet
    rdi: float | None = None
    sleep_estimated: bool = False  # from breathing and movement, rather than staged from EEG
    by_estimated_sleep: uncertainty.EstimatedRate | None = None
    by_rule: uncertainty.RuleRate | None = None  # the one that was asked for, of `rules`
    rules: dict[str, uncertainty.RuleRate] = field(default_factory=dict)
    by_hypnogram: Rate | None = None
    excluded_h: float | None = None
    by_stage: dict[str, Rate] = field(default_factory=dict)
    by_state: dict[str, Rate] = field(default_factory=dict)
    by_position: dict[str, Rate] = field(default_factory=dict)
    by_period: dict[str, PeriodRate] = field(default_factory=dict)
    snores_by_stage: dict[str, SnoreRow] = field(default_factory=dict)
    agreement: Agreement | None = None
    baseline_same_time: Rate | None = None
    disagreements: tuple[Disagreement, ...] = ()
    by_posture: dict[str, Rate] = field(default_factory=dict)  # supine, and not
    by_type: dict[str, EventRow] = field(default_factory=dict)
    left_out_h: float = 0.0  # of its own sleep or recording, which it could not score
    wake_h: float | None = None
    unscored_h: float | None = None
    measures: Measures = field(default_factory=Measures)
    counted: tuple[Counted, ...] = ()  # by the night's hypnogram, or else by its own

    @property
    def in_doubt(self) -> bool:
        return in_doubt(self.findings)


@dataclass(frozen=True)
class Results:
    """`leading`, `baseline`, `hypnogram` and `staged_by` name scorings; each may be absent.

    `sleep` and `oximetry` are those that go with the leading scoring. The latter is of the
    night, or of each part of a split one.
    """

    baseline: str | None
    hypnogram: str | None
    positions: str | None  # their source
    counting: Counting
    scorings: dict[str, Result]
    unaligned: dict[str, Result]  # own figures only
    findings: tuple[Finding, ...]  # all of the night's
    periods: dict[str, Period]
    window: Period | None  # the part of the night to which all figures are limited
    leading: str | None
    child: bool
    split: bool
    sign_offs: list[Signature]
    staged_by: str | None
    sleep: Sleep | None
    oximeter: str | None
    oximetry: dict[str, Measures]
    # What the figures were counted on; all on the reference clock.
    night: Night
    placed: dict[str, Scoring]
    position_spans: tuple[Span, ...]

    @property
    def count_wake(self) -> bool:
        return self.counting.count_wake

    @property
    def consensus(self) -> str | None:
        return next((n for n, s in self.placed.items() if s.kind == "consensus"), None)

    @property
    def stages(self) -> tuple[Span, ...]:
        return self.placed[self.hypnogram].stages if self.hypnogram else ()
