"""Figures of one night that cannot both be right."""

from __future__ import annotations

from collections.abc import Iterator

from fusion._analysis import indices
from fusion._analysis.age import is_child
from fusion._analysis.ranges import index_range
from fusion._store import Night
from fusion._timeline import is_staged, with_valid
from importers import Finding, FindingKind, Scoring

# Most events desaturate by 3 % at most once, so the ODI is seldom much above the index.
_FAR_ABOVE = 1.5  # times the highest index of the range
_LEAST_EXCESS_PER_H = 5.0
_LEAST_HOURS = 0.25  # of oximetry

ODI_ABOVE_INDEX = FindingKind(
    "odi-above-index",
    "caution",
    "Oxygen falls far more often than a scoring has events. It is a doubt where the two are two "
    "severity classes apart.",
    "Look at the desaturations in `sleep-fusion review`: either events were missed, or the "
    "oximeter is unsteady.",
)


def contradictions(night: Night) -> Iterator[Finding]:
    """Each automatic index against its own ODI, or else against the night's longest oximetry."""
    oximetry = [
        scoring.measures
        for scoring in night.scorings.values()
        if scoring.source not in night.unaligned
        and (scoring.measures.oximetry_h or 0) >= _LEAST_HOURS
    ]
    longest = max(oximetry, key=lambda measures: measures.oximetry_h or 0, default=None)
    child = is_child(night)
    for name, stored in night.scorings.items():
        measures = stored.measures if stored.measures in oximetry else longest
        if not (measures and stored.scores_breathing and stored.origin.get("kind") == "automatic"):
            continue
        scoring, odi = with_valid(stored, night.recordings[stored.source]), measures.odi_3 or 0.0
        own = indices.rate(scoring)
        if (index := own.ahi) is None:
            continue
        # An ODI per hour of sleep is thinned out as the REI beside it is.
        alike = (
            odi * min(1.0, (measures.oximetry_h or 0) / own.hours)
            if not is_staged(scoring)
            else odi
        )
        if _is_far_above(alike, index) and _is_far_above(odi, _highest(scoring, index)):
            apart = indices.grade(alike, child=child) - indices.grade(index, child=child)
            yield ODI_ABOVE_INDEX.found(
                f"Its {indices.index_name(scoring)} is {index:.1f}, but oxygen falls by 3 % "
                f"{odi:.1f} times an hour.",
                about=name,
                level="doubt" if apart >= 2 else None,
            )


def _highest(scoring: Scoring, index: float) -> float:
    span = index_range(scoring)
    return span[1] if span else index


def _is_far_above(odi: float, index: float) -> bool:
    return odi > max(_FAR_ABOVE * index, index + _LEAST_EXCESS_PER_H)
