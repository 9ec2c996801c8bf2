"""Whether what was signed is still as it was."""

from __future__ import annotations

import datetime as dt
import hashlib
import json
from collections.abc import Iterator
from dataclasses import dataclass

from fusion._store import Night, SignOff
from importers import Finding, FindingKind

CHANGED_SINCE_SIGNED = FindingKind(
    "changed-since-signed",
    "caution",
    "A scoring, its clock or the night's periods changed after someone signed it.",
    "Review it and sign it again, or take the change back.",
)
CORRECTED_SINCE_SIGNED = FindingKind(
    "corrected-since-signed",
    "note",
    "A signed scoring stands, but corrections to it were made later and are not signed.",
    "Sign the corrected scoring if it is to replace the signed one.",
)
UNFINISHED = FindingKind(
    "scoring-unfinished",
    "doubt",
    "A scoring was begun empty and is not signed, so it may cover only part of the night.",
    "Go through the whole night, and sign it.",
)
_CLOCK_DIGITS = 1  # a clock that moves by under a tenth of a second changes no figure


@dataclass(frozen=True)
class Signature:
    """A sign-off as it stands today. `changed` names what is no longer as the signer saw it."""

    scoring: str
    by: str
    time: str
    comment: str
    changed: list[str]

    @property
    def stands(self) -> bool:
        return not self.changed


def digests(night: Night, name: str) -> dict[str, str]:
    """All that a scoring's figures rest on, without the texts that anonymizing removes."""
    scoring = night.scoring(name)
    clock = night.alignments[scoring.source].clock
    ends_s = [0.0, night.recordings[scoring.source].duration_s]
    parts: dict[str, list[tuple[object, ...]]] = {
        "events": [(e.type, float(e.onset_s), float(e.duration_s)) for e in scoring.events],
        "stages": [(s.label, float(s.onset_s), float(s.duration_s)) for s in scoring.stages],
        "scored time": [(float(low), float(high)) for low, high in scoring.valid or ()],
        "clock": [tuple(clock.to_reference(ends_s).round(_CLOCK_DIGITS) + 0.0)] if clock else [],
        "periods": [edges or () for edges in night.decisions.periods.values()],
    }
    return {
        part: hashlib.sha256(json.dumps(sorted(rows)).encode()).hexdigest()
        for part, rows in parts.items()
    }


def signatures(night: Night) -> list[Signature]:
    """Each person's latest sign-off of each scoring, oldest first, unless it was withdrawn."""
    latest: dict[tuple[str, str], SignOff] = {}
    for entry in night.decisions.sign_offs:
        latest.pop((entry.scoring, entry.by), None)
        latest[entry.scoring, entry.by] = entry
    return [
        Signature(entry.scoring, entry.by, entry.time, entry.comment, _changed(night, entry))
        for entry in latest.values()
        if not entry.withdrawn
    ]


def signed_scorings(night: Night) -> list[str]:
    """The scorings that are as someone signed them, the latest signed last."""
    latest_first = [found.scoring for found in reversed(signatures(night)) if found.stands]
    return list(dict.fromkeys(latest_first))[::-1]


def sign_off_findings(night: Night) -> Iterator[Finding]:
    signed = signed_scorings(night)
    for name, scoring in night.scorings.items():
        if scoring.origin.get("based_on") == "" and name not in signed:
            yield UNFINISHED.found("It was begun empty, and is not signed yet.", about=name)
    for name, last in {found.scoring: found for found in signatures(night)}.items():
        if name not in signed:
            changes = ", ".join(last.changed)
            cause = f"Changed since {name!r} was signed{_on(last)}: {changes}."
            yield CHANGED_SINCE_SIGNED.found(cause, about=name)
            continue
        for other in _corrected_later(night, last):
            if other not in signed:
                cause = f"After {name!r} was signed{_on(last)}, it was corrected as {other!r}."
                yield CORRECTED_SINCE_SIGNED.found(cause, about=name)


def _on(signature: Signature) -> str:
    return f" on {signature.time[:10]}" if signature.time else ""


def _changed(night: Night, entry: SignOff) -> list[str]:
    if entry.scoring not in night.scorings:
        return ["the scoring is gone"]
    today = digests(night, entry.scoring)
    return [part for part, seen in entry.seen.items() if today.get(part) != seen]


def _corrected_later(night: Night, signature: Signature) -> Iterator[str]:
    for name, scoring in night.scorings.items():
        log = scoring.origin.get("log")
        if scoring.origin.get("based_on") == signature.scoring and log and signature.time:
            edited, signed = map(dt.datetime.fromisoformat, (log[-1]["time"], signature.time))
            if edited >= signed:
                yield name
