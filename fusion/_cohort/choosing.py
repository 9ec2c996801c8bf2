"""What a cohort takes of a night: its signed scorings alone, or one of its periods."""

from __future__ import annotations

from dataclasses import dataclass, replace

from fusion._analysis.findings import lineage
from fusion._analysis.periods import DIAGNOSTIC, LIGHTS_OFF, THERAPY, Period, night_periods
from fusion._analysis.sign_offs import signatures, signed_scorings
from fusion._store import Night
from fusion._store.journal import Deleted


@dataclass(frozen=True)
class Chosen:
    """`left_out` is the reason why the night has nothing of what was asked for."""

    night: Night
    window: Period | None = None
    left_out: str = ""


def chosen(night: Night, baseline: str | None, *, signed: bool, period: str) -> Chosen:
    if signed:
        if not signed_scorings(night):
            return Chosen(
                night, None, "changed since signed" if signatures(night) else "not signed"
            )
        night = _signed_alone(night, baseline)
    periods = night_periods(night) if period else {}
    if not period or period in periods:
        return Chosen(night, periods.get(period))
    if period == DIAGNOSTIC and THERAPY not in periods:  # an untreated night is diagnostic whole
        return Chosen(night, periods.get(LIGHTS_OFF))
    return Chosen(night, None, f"no period {period}")


def _signed_alone(night: Night, baseline: str | None) -> Night:
    """A signed correction takes the place and the name of the scoring that it began from.

    So the nights that were corrected and those that were signed unchanged share one column. Of
    an unsigned file, only the stages, the positions and the marks that make the periods stay.
    """
    standing = {lineage(night, name)[-1]: name for name in signed_scorings(night)}
    scorings = {}
    for root, scoring in night.scorings.items():
        if root in standing or root == baseline:
            scorings[root] = replace(
                night.scorings[standing.get(root, root)], origin=scoring.origin
            )
        elif scoring.kind == "imported":
            marks = tuple(event for event in scoring.events if event.type == "other")
            scorings[root] = replace(scoring, events=marks, scores_breathing=False)
    roots = {name: root for root, name in standing.items()}
    entries = [
        replace(entry, scorings=tuple(roots[name] for name in entry.scorings))
        for entry in night.journal
        if roots.keys() >= {*entry.scorings} and not isinstance(entry, Deleted)
    ]
    return replace(night, scorings=scorings, journal=tuple(entries))
