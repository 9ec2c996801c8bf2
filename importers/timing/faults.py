"""What can be wrong with one video or sound file, whichever it is."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from importers.model.finding import Finding, FindingKind
from importers.model.recording import Clip
from importers.timing.stamps import Damage

_CUT_SHORT_S, _CUT_SHORT_SHARE = 2.0, 0.02  # headers estimate their duration this badly
_NAMED_FILES = 3  # with one fault; of more, the first stands for all

MEDIA_DAMAGED = FindingKind("media-damaged")
MEDIA_CUT_SHORT = FindingKind("media-cut-short")
TIMESTAMPS_RESTART = FindingKind("timestamps-restart")


def restarted(name: str, restarts_s: Sequence[float]) -> list[Finding]:
    if not restarts_s:
        return []
    more = f" and {len(restarts_s) - 1} more times" if len(restarts_s) > 1 else ""
    cause = (
        f"Its timestamps restart after {restarts_s[0]:,.0f} s{more}. Its parts are joined "
        "without a pause."
    )
    return [TIMESTAMPS_RESTART.found(cause, file=name)]


def cut_short(name: str, held_s: float, stated_s: float) -> list[Finding]:
    if held_s >= (1 - _CUT_SHORT_SHARE) * stated_s - _CUT_SHORT_S:
        return []
    cause = f"It is cut short: it holds {held_s:,.0f} s of the {stated_s:,.0f} s in its header."
    return [MEDIA_CUT_SHORT.found(cause, file=name)]


def damaged(clip: Clip, damage: Damage, what: str) -> list[Finding]:
    cause = f"Parts of its {what} are damaged and could not be decoded."
    return [MEDIA_DAMAGED.found(cause, file=clip.path.name)] if damage.packets else []


def gathered(findings: Iterable[Finding]) -> Iterator[Finding]:
    """A fault that hundreds of clips share is said once."""
    by_code = defaultdict(list)
    for finding in findings:
        by_code[finding.code].append(finding)
    for first, *others in by_code.values():
        if len(others) < _NAMED_FILES:
            yield from (first, *others)
        else:
            count = len({other.file for other in others} - {first.file})
            cause = f"{first.cause} So it is with {count} more files, the last {others[-1].file}."
            yield replace(first, cause=cause, from_s=None, to_s=None)
