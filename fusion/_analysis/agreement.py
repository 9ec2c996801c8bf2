"""How far two scorings on one clock agree."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from fusion._analysis.indices import Counted, counted
from fusion._analysis.ranges import estimated_stages
from fusion._timeline import epoch_onsets, is_staged, time_of, valid_time
from importers import APNEA_TYPES, EPOCH_S, SLEEP_STAGES, STAGES, Event, Floats, Scoring, Span

_POINT_S = 1e-3  # an event without a duration still overlaps what surrounds it
_VOTES_PER_EPOCH = 5


@dataclass(frozen=True)
class Agreement:
    """Counts are of events in the time valid for both; a figure that is not defined is None."""

    matched: int
    missed: int
    extra: int
    other_type: int
    sensitivity: float | None
    ppv: float | None
    f1: float | None
    sleep_wake_kappa: float | None
    stage_kappa: float | None


@dataclass(frozen=True)
class Pairing:
    """One event of either scoring, or one of each that overlap."""

    baseline: Counted | None
    other: Counted | None

    @property
    def kind(self) -> Literal["agreed", "missed", "extra", "other_type"]:
        if not self.baseline or not self.other:
            return "missed" if self.baseline else "extra"
        types = {self.baseline.event.type, self.other.event.type}
        untyped = "apnea" in types and types <= set(APNEA_TYPES)
        return "agreed" if len(types) == 1 or untyped else "other_type"

    @property
    def first(self) -> Counted:
        """The baseline's event, if it has one."""
        first = self.baseline or self.other
        assert first
        return first


def match(first: Sequence[Event], second: Sequence[Event]) -> list[tuple[int, int]]:
    """Indices of as many overlapping pairs as can be formed, each event in at most one.

    The event that ends first takes the partner that ends first, which is optimal for intervals.
    """
    sides = (first, second)
    ends = [np.array([max(e.end_s, e.onset_s + _POINT_S) for e in side]) for side in sides]
    onsets = [np.array([e.onset_s for e in side]) for side in sides]
    free = [np.ones(len(side), bool) for side in sides]
    pairs = []
    order = sorted((end, side, k) for side in (0, 1) for k, end in enumerate(ends[side].tolist()))
    for end, side, index in order:
        if not free[side][index]:
            continue
        free[side][index], other = False, 1 - side
        near = np.flatnonzero(free[other] & (onsets[other] < end))
        if len(near):
            partner = int(near[ends[other][near].argmin()])
            free[other][partner] = False
            pairs.append((partner, index) if side else (index, partner))
    return sorted(pairs)


def pair_events(
    baseline: Scoring, other: Scoring, stages: Collection[Span], *, count_wake: bool = False
) -> list[Pairing]:
    """The events that count by `stages` in the time valid for both, paired, in time order."""
    valid = valid_time(baseline) & valid_time(other)
    ours, theirs = (
        counted(s.events, stages, valid, count_wake=count_wake) for s in (baseline, other)
    )
    partner = dict(match([c.event for c in ours], [c.event for c in theirs]))
    taken = set(partner.values())
    pairings = [
        Pairing(c, theirs[partner[k]] if k in partner else None) for k, c in enumerate(ours)
    ]
    pairings += [Pairing(None, c) for k, c in enumerate(theirs) if k not in taken]
    return sorted(pairings, key=lambda pairing: pairing.first.event.onset_s)


def agreement(
    baseline: Scoring,
    other: Scoring,
    stages: Collection[Span] | None = None,
    *,
    count_wake: bool = False,
) -> Agreement:
    """Events count by `stages`, or else by the baseline's."""
    if stages is None:
        stages = baseline.stages if is_staged(baseline) else ()
    comparable = baseline.scores_breathing and other.scores_breathing
    pairings = pair_events(baseline, other, stages, count_wake=count_wake) if comparable else []
    kinds = Counter(pairing.kind for pairing in pairings)
    hits, missed, extra = kinds["agreed"] + kinds["other_type"], kinds["missed"], kinds["extra"]
    return Agreement(
        hits,
        missed,
        extra,
        kinds["other_type"],
        _share(hits, hits + missed),
        _share(hits, hits + extra),
        _share(2 * hits, 2 * hits + missed + extra),
        *_stage_kappas(baseline, other),
    )


def epoch_stages(scoring: Scoring, onsets_s: Floats) -> list[str]:
    """The stage that fills most of each 30 s epoch; time that is not valid is unscored."""
    within = (np.arange(_VOTES_PER_EPOCH) + 0.5) * EPOCH_S / _VOTES_PER_EPOCH
    times = (onsets_s[:, None] + within).ravel()
    votes = np.array([time_of(scoring.stages, [stage]).contains(times) for stage in STAGES])
    votes &= valid_time(scoring).contains(times)
    votes[-1] = ~votes[:-1].any(axis=0)
    winners = votes.reshape(len(STAGES), -1, len(within)).sum(axis=2).argmax(axis=0)
    return [STAGES[winner] for winner in winners]


def kappa(first: Sequence[object], second: Sequence[object]) -> float | None:
    """Cohen's kappa; None where chance alone gives full agreement."""
    total, others = len(first), Counter(second)
    chance = sum(count * others[label] for label, count in Counter(first).items())
    agreed = sum(a == b for a, b in zip(first, second, strict=True))
    return _share(agreed * total - chance, total * total - chance)


def _stage_kappas(baseline: Scoring, other: Scoring) -> tuple[float | None, float | None]:
    onsets = epoch_onsets(baseline.stages)
    staged_other = replace(other, stages=estimated_stages(other) or other.stages)
    both = zip(epoch_stages(baseline, onsets), epoch_stages(staged_other, onsets), strict=True)
    pairs = [pair for pair in both if "unscored" not in pair]
    ours, theirs = [a for a, _ in pairs], [b for _, b in pairs]
    sleep_wake = kappa([s in SLEEP_STAGES for s in ours], [s in SLEEP_STAGES for s in theirs])
    told_apart = {"N1", "N2", "N3", "R"}
    staged = all(told_apart & set(side) and "sleep" not in side for side in (ours, theirs))
    return sleep_wake, kappa(ours, theirs) if staged else None


def _share(part: float, whole: float) -> float | None:
    return part / whole if whole else None
