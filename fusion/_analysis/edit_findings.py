"""What a reader must know of the corrections that are in force."""

from __future__ import annotations

from collections.abc import Iterator

from fusion._store import Night
from fusion._store.journal import Edited, stacks
from importers import AHI_TYPES, Finding, FindingKind

RULE_S = 10.0  # the least length of an adult's apnea or hypopnea
_DRIFT_S = 0.09  # by which 10 s on the reference clock may be less on a device's
_ASSUMED = "Its sleep was not measured: all time that is not marked as wake counts as sleep."
SLEEP_ASSUMED = FindingKind("sleep-assumed")
TOO_SHORT = FindingKind("event-too-short")


def edit_findings(night: Night, name: str) -> Iterator[Finding]:
    """Of marks made by hand; a file's or a method's own follow their maker's rule."""
    scoring, (done, _) = night.scorings[name], stacks(night.entries(Edited, name))
    first = next((edit for edit in done if edit.added.stages), None)
    had_none = first and all(span.label == "unscored" for span in first.removed.stages or ())
    assumed = first and sum(span.label == "sleep" for span in first.added.stages or ())
    told = any(found.cause == _ASSUMED for found in scoring.findings)
    if had_none and assumed and not told and any(span.label == "sleep" for span in scoring.stages):
        yield SLEEP_ASSUMED.found(_ASSUMED)
    by_hand = {(e.onset_s, e.duration_s) for edit in done for e in edit.added.events or ()}
    marked = (e for e in scoring.events if (e.onset_s, e.duration_s) in by_hand)
    if short := [e for e in marked if e.type in AHI_TYPES and e.duration_s < RULE_S - _DRIFT_S]:
        least = min(short, key=lambda event: event.duration_s)
        cause = (
            f"Marked by hand and counted, though under {RULE_S:g} s: {len(short)} of its apneas "
            f"and hypopneas, the shortest {least.duration_s:.1f} s."
        )
        yield TOO_SHORT.found(cause, from_s=least.onset_s, to_s=least.end_s)
