"""What a user should know about each source's clock."""

from __future__ import annotations

from collections.abc import Iterator

from fusion._store import Night
from importers import Finding, FindingKind
from sync import Code

UNALIGNED = FindingKind("unaligned")
_LEFT_OUT = "It is unaligned, and left out of comparisons and exports."


def clock_findings(night: Night) -> Iterator[Finding]:
    for name, alignment in night.alignments.items():
        if alignment.status != "unaligned":
            for remark in alignment.remarks:
                yield FindingKind(str(remark.code)).found(
                    remark.cause, about=name, remedy=remark.remedy or None
                )
            continue
        coded = [remark.code for remark in alignment.remarks if remark.code != Code.UNCODED]
        kind = FindingKind(str(coded[0])) if coded else UNALIGNED
        cause = f"{_LEFT_OUT} {alignment.reason}".rstrip()
        yield kind.found(cause, about=name, remedy=alignment.next_step or None)
