"""What a user should know about each source's clock."""

from __future__ import annotations

from collections.abc import Iterator

from fusion._store import Night
from importers import Finding, FindingKind
from sync import Code

UNALIGNED = FindingKind("unaligned")
UNALIGNED_TOO_SHORT = FindingKind("unaligned-too-short")
UNALIGNED_NO_CUE = FindingKind("unaligned-no-cue")
UNALIGNED_NO_MATCH = FindingKind("unaligned-no-match")
UNALIGNED_AMBIGUOUS = FindingKind("unaligned-ambiguous")
UNALIGNED_TOO_WEAK = FindingKind("unaligned-too-weak")
UNALIGNED_UNSTEADY = FindingKind("unaligned-unsteady")
CLOCK_JUMPS = FindingKind("clock-jumps")
CLOCK_WRONG_RATE = FindingKind("clock-wrong-rate")
CLOCK_WRONG_START = FindingKind("clock-wrong-start")
CLOCK_ROUGH = FindingKind("clock-rough")
CLOCK_LITTLE_VERIFIED = FindingKind("clock-little-verified")
CLOCK_BY_HAND = FindingKind("clock-by-hand")
CLOCK_UNCHECKED = FindingKind("clock-unchecked")
CLOCK_REMARK = FindingKind("clock-remark")

_KINDS = {kind.code: kind for kind in list(globals().values()) if isinstance(kind, FindingKind)}
_LEFT_OUT = "It is unaligned, and left out of comparisons and exports."


def clock_findings(night: Night) -> Iterator[Finding]:
    for name, alignment in night.alignments.items():
        if alignment.status != "unaligned":
            for remark in alignment.remarks:
                yield _KINDS[remark.code].found(
                    remark.cause, about=name, remedy=remark.remedy or None
                )
            continue
        coded = [remark.code for remark in alignment.remarks if remark.code != Code.UNCODED]
        kind = _KINDS[coded[0]] if coded else UNALIGNED
        cause = f"{_LEFT_OUT} {alignment.reason}".rstrip()
        yield kind.found(cause, about=name, remedy=alignment.next_step or None)
