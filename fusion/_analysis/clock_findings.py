"""What a user should know about each source's clock."""

from __future__ import annotations

from collections.abc import Iterator

from fusion._store import Night
from importers import Finding, FindingKind

UNALIGNED = FindingKind(
    "unaligned",
    "doubt",
    "The signals do not prove a clock for the source, so it is left out of comparisons.",
    "Align it by hand in `sleep-fusion review`.",
)
CLOCK_REMARK = FindingKind(
    "clock-remark",
    "caution",
    "The source has a clock, but something about it is unexpected or was not verified.",
)


def clock_findings(night: Night) -> Iterator[Finding]:
    for name, alignment in night.alignments.items():
        remedy = alignment.next_step or None
        if alignment.status == "unaligned":
            cause = f"It is unaligned, and left out of comparisons and exports. {alignment.reason}"
            yield UNALIGNED.found(cause, about=name, remedy=remedy)
        elif alignment.reason:
            yield CLOCK_REMARK.found(alignment.reason, about=name, remedy=remedy)
