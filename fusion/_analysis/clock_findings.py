"""What a user should know about each source's clock."""

from __future__ import annotations

from collections.abc import Iterator

from fusion._store import Night
from importers import Finding, FindingKind
from sync import Code

_CONFIRM = "Look at the best candidate under Alignment in `sleep-fusion review`, and confirm it."
_LOOK = "Look at it under Alignment in `sleep-fusion review`."

UNALIGNED = FindingKind(
    "unaligned",
    "doubt",
    "A study of format 1 has no clock for the source, so it is left out of comparisons.",
    "Run `sleep-fusion sync`, or align it by hand in `sleep-fusion review`.",
)
UNALIGNED_TOO_SHORT = FindingKind(
    "unaligned-too-short",
    "doubt",
    "The source or the reference is too short to align by its signals.",
    "Give a longer recording, or set the clock by hand.",
)
UNALIGNED_NO_CUE = FindingKind(
    "unaligned-no-cue",
    "doubt",
    "The source shares nothing with the others that it could be aligned by.",
    "Check the channels' roles, add a source that shares a cue with both, or align it by hand.",
)
UNALIGNED_NO_MATCH = FindingKind(
    "unaligned-no-match",
    "doubt",
    "No offset and no rate makes the source's signals match better than chance.",
    "Check that the files are of the same patient and night, and that the sensors stayed on.",
)
UNALIGNED_AMBIGUOUS = FindingKind(
    "unaligned-ambiguous",
    "doubt",
    "Several offsets match about equally well, as with periodic breathing.",
    _CONFIRM,
)
UNALIGNED_TOO_WEAK = FindingKind(
    "unaligned-too-weak",
    "doubt",
    "The source is too slow, too brief or too uneventful to prove an offset.",
    _CONFIRM,
)
UNALIGNED_UNSTEADY = FindingKind(
    "unaligned-unsteady",
    "doubt",
    "The night matches as a whole, but no clock could be followed through it.",
    _CONFIRM,
)
CLOCK_JUMPS = FindingKind(
    "clock-jumps",
    "note",
    "The source or the reference lost or repeated time without a mark. The clock allows for it.",
)
CLOCK_WRONG_RATE = FindingKind(
    "clock-wrong-rate",
    "caution",
    "The source or the reference does not run at the rate that it states. The clock allows for "
    "it, but the source's own scoring measures durations by the stated rate.",
    "Correct the rate in the device or in its export.",
)
CLOCK_WRONG_START = FindingKind(
    "clock-wrong-start",
    "note",
    "The source's stated start is over 30 minutes off. The clock does not rest on it.",
    "Set the date and time zone of the devices.",
)
CLOCK_ROUGH = FindingKind(
    "clock-rough",
    "caution",
    "The shared cues are slow or late, so the clock is good only to some seconds or more.",
    "Trust the indices, but not the matching of single events.",
)
CLOCK_LITTLE_VERIFIED = FindingKind(
    "clock-little-verified",
    "caution",
    "The signals bear the clock out for under half of the shared time.",
    _LOOK,
)
CLOCK_BY_HAND = FindingKind(
    "clock-by-hand",
    "caution",
    "The clock was set by hand, or rests on one that was. The signals have not confirmed it.",
    _LOOK,
)
CLOCK_UNCHECKED = FindingKind(
    "clock-unchecked",
    "doubt",
    "The clock comes from a published method that checks nothing, and may be hours off.",
    "Align with the method auto.",
)
CLOCK_REMARK = FindingKind(
    "clock-remark",
    "caution",
    "A remark on a clock in a study of format 1, which stored only the words.",
)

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
