"""The findings that readers of all formats share: what a file lacks, and what was assumed."""

from __future__ import annotations

from importers.model.finding import Finding, FindingKind

DOUBTFUL_SHARE = 0.02  # of a night, this is ten minutes: enough to move an index

CUT_SHORT = FindingKind(
    "file-cut-short",
    "doubt",
    "A file ends before its header says. Where less than 2 % is lost, this is a caution.",
    "Copy or export the file again.",
)
ROWS_LEFT_OUT = FindingKind(
    "rows-left-out",
    "caution",
    "Rows or annotations could not be used. Where they are 2 % or more, this is a doubt.",
    "Check them in the file.",
)
NOT_USED = FindingKind(
    "not-used",
    "note",
    "A column, channel, sheet or header line holds nothing that is imported.",
)
START_UNKNOWN = FindingKind(
    "start-unknown",
    "caution",
    "A file's start cannot be read.",
    "If you know it, give it as start in a manifest.",
)
READ_AS = FindingKind(
    "read-as",
    "note",
    "How something was read that its file spells in an unusual way, but beyond doubt.",
)
ASSUMED = FindingKind(
    "reading-assumed",
    "caution",
    "A file can be read in more than one way, and the likeliest was taken.",
)


def lost(kind: FindingKind, cause: str, share: float) -> Finding:
    """A loss, whose level follows from the share of the file that it takes."""
    return kind.found(cause, level="doubt" if share >= DOUBTFUL_SHARE else "caution")


def cut_short(held: float, stated: float, step_s: float) -> Finding:
    """A file holds fewer samples, each of `step_s`, than it states."""
    share, lost_s = 1 - held / stated, (stated - held) * step_s
    cause = f"The file is cut short: its last {lost_s:,.0f} s ({share:.0%}) are lost."
    return lost(CUT_SHORT, cause, share)
