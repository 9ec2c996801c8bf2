"""How far two scorings on one clock agree."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from fusion._analysis import epoch_agreement as epochs
from fusion._analysis.epoch_agreement import Confusion, EpochAgreement
from fusion._analysis.indices import Counted, counted
from fusion._timeline import own_stages, valid_time
from importers import AHI_TYPES, APNEA_TYPES, STAGES, Event, Scoring, Span

_POINT_S = 1e-3  # an event without a duration still overlaps what surrounds it
MISSED, EXTRA = "missed", "extra"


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
    stage_kappa: float | None  # where both tell three classes or more
    stage_confusion: Confusion = field(default_factory=dict)
    type_confusion: Confusion = field(default_factory=dict)
    epochs: EpochAgreement | None = None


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


def match(
    first: Sequence[Event], second: Sequence[Event], overlap: float = 0.0
) -> list[tuple[int, int]]:
    """Indices of as many overlapping pairs as can be formed, each event in at most one.

    `overlap` is the least intersection over union. Where any will do, the event that ends first
    takes the partner that ends first, which is optimal for intervals.
    """
    sides = (first, second)
    ends = [np.array([max(e.end_s, e.onset_s + _POINT_S) for e in side]) for side in sides]
    onsets = [np.array([e.onset_s for e in side]) for side in sides]
    if overlap and first and second:
        from scipy.sparse import csgraph, csr_array

        shared = np.minimum.outer(*ends) - np.maximum.outer(*onsets)
        spanned = np.maximum.outer(*ends) - np.minimum.outer(*onsets)
        enough = csr_array(shared >= overlap * spanned - 1e-9)
        partners = csgraph.maximum_bipartite_matching(enough, "column").tolist()
        return [(k, partner) for k, partner in enumerate(partners) if partner >= 0]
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
    baseline: Scoring,
    other: Scoring,
    stages: Collection[Span],
    *,
    count_wake: bool = False,
    overlap: float = 0.0,
) -> list[Pairing]:
    """The events that count by `stages` in the time valid for both, paired, in time order."""
    if not (baseline.scores_breathing and other.scores_breathing):
        return []
    valid = valid_time(baseline) & valid_time(other)
    ours, theirs = (
        counted(s.events, stages, valid, count_wake=count_wake) for s in (baseline, other)
    )
    partner = dict(match([c.event for c in ours], [c.event for c in theirs], overlap))
    taken = set(partner.values())
    pairings = [
        Pairing(c, theirs[partner[k]] if k in partner else None) for k, c in enumerate(ours)
    ]
    pairings += [Pairing(None, c) for k, c in enumerate(theirs) if k not in taken]
    return sorted(pairings, key=lambda pairing: pairing.first.event.onset_s)


def agreement(
    baseline: Scoring, other: Scoring, stages: Collection[Span] | None = None
) -> Agreement:
    """Events count by `stages`, or else by the baseline's."""
    stages = own_stages(baseline) if stages is None else stages
    return of_pairings(baseline, other, pair_events(baseline, other, stages))


def of_pairings(baseline: Scoring, other: Scoring, pairings: Sequence[Pairing]) -> Agreement:
    kinds = Counter(pairing.kind for pairing in pairings)
    hits, missed, extra = kinds["agreed"] + kinds["other_type"], kinds["missed"], kinds["extra"]
    confusion = epochs.stage_confusion(baseline, other)
    staged = epochs.epoch_agreement(confusion, min(map(epochs.classes_told, (baseline, other))))
    types = (
        (p.baseline.event.type if p.baseline else EXTRA, p.other.event.type if p.other else MISSED)
        for p in pairings
    )
    return Agreement(
        hits,
        missed,
        extra,
        kinds["other_type"],
        share(hits, hits + missed),
        share(hits, hits + extra),
        share(2 * hits, 2 * hits + missed + extra),
        epochs.defined(epochs.kappa(epochs.collapsed(confusion, 2))),
        staged.kappa if staged and staged.classes > 2 else None,
        confusion,
        epochs.tabulated(types, (*AHI_TYPES, MISSED, EXTRA)),
        staged,
    )


def confusion_columns(table: Confusion) -> list[str]:
    return [c for c in (*STAGES, *AHI_TYPES, MISSED) if any(c in row for row in table.values())]


def share(part: float, whole: float) -> float | None:
    return part / whole if whole else None
