"""Figures of one night that cannot both be right."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

from fusion._analysis import indices
from fusion._analysis.results import Result
from importers import Finding, FindingKind

# Most events desaturate by 3 % at most once, so the ODI is seldom much above the index.
_FAR_ABOVE = 1.5  # times the highest index of the range
_LEAST_EXCESS_PER_H = 5.0
_LEAST_HOURS = 0.25  # of oximetry

ODI_ABOVE_INDEX = FindingKind("odi-above-index")


def contradictions(name: str, results: Mapping[str, Result], *, child: bool) -> Iterator[Finding]:
    """An automatic index against its own ODI, or else against the night's longest oximetry."""
    own = results[name]
    oximetry = [
        r.measures for r in results.values() if (r.measures.oximetry_h or 0) >= _LEAST_HOURS
    ]
    longest = max(oximetry, key=lambda measures: measures.oximetry_h or 0, default=None)
    measures = own.measures if own.measures in oximetry else longest
    if not measures or (index := own.ahi) is None or own.origin.get("kind") != "automatic":
        return
    alike = odi = measures.odi_3 or 0.0
    if own.index == "REI":  # an ODI per hour of sleep is thinned out as the REI beside it is
        alike *= min(1.0, (measures.oximetry_h or 0) / own.hours)
    if _is_far_above(alike, index) and _is_far_above(odi, max(own.ahi_range or [index])):
        apart = indices.grade(alike, child=child) - indices.grade(index, child=child)
        yield ODI_ABOVE_INDEX.found(
            f"Its {own.index} is {index:.1f}, but oxygen falls by 3 % {odi:.1f} times an hour.",
            about=name,
            level="doubt" if apart >= 2 else None,
        )


def _is_far_above(odi: float, index: float) -> bool:
    return odi > max(_FAR_ABOVE * index, index + _LEAST_EXCESS_PER_H)
