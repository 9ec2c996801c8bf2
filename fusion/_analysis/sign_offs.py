"""Whether what was signed is still as it was."""

from __future__ import annotations

import hashlib
import json
import math
from collections.abc import Iterator
from dataclasses import dataclass

from fusion._analysis.periods import set_by_hand
from fusion._store import Night
from fusion._store.journal import Edited, Signed, Withdrawn, stacks
from importers import Finding, FindingKind

CHANGED_SINCE_SIGNED = FindingKind("changed-since-signed")
CORRECTED_SINCE_SIGNED = FindingKind("corrected-since-signed")
UNFINISHED = FindingKind("scoring-unfinished")
_CLOCK_DIGITS = 1  # a clock that moves by under a tenth of a second changes no figure


@dataclass(frozen=True)
class Signature:
    """A sign-off as it stands today. `changed` names what is no longer as the signer saw it.

    `figures` are the indices that were signed, and `corrected_as` names later corrections of it.
    """

    scoring: str
    by: str
    time: str
    comment: str
    changed: list[str]
    figures: dict[str, float]
    corrected_as: list[str]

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
        "periods": [
            tuple(math.inf if edge is None else float(edge) for edge in edges or ())
            for edges in set_by_hand(night).values()
        ],
    }
    return {
        part: hashlib.sha256(json.dumps(sorted(rows)).encode()).hexdigest()
        for part, rows in parts.items()
    }


def signatures(night: Night) -> list[Signature]:
    """Each person's latest sign-off of each scoring, oldest first, unless it was withdrawn."""
    given: dict[tuple[str, str], tuple[int, Signed]] = {}
    for place, entry in enumerate(night.journal):
        if isinstance(entry, Signed | Withdrawn):
            (name,) = entry.scorings
            given = {k: v for k, v in given.items() if k[0] != name or entry.by not in (None, k[1])}
            if isinstance(entry, Signed):
                given[name, entry.by] = place, entry
    return [
        Signature(
            name, by, e.time, e.comment, _changed(night, e), dict(e.figures), _heirs(night, place)
        )
        for (name, by), (place, e) in given.items()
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
        for other in last.corrected_as:
            if other not in signed:
                cause = f"After {name!r} was signed{_on(last)}, it was corrected as {other!r}."
                yield CORRECTED_SINCE_SIGNED.found(cause, about=name)


def _on(signature: Signature) -> str:
    return f" on {signature.time[:10]}" if signature.time else ""


def _changed(night: Night, entry: Signed) -> list[str]:
    if entry.scorings[0] not in night.scorings:
        return ["the scoring is gone"]
    today = digests(night, entry.scorings[0])
    return [part for part, seen in entry.seen.items() if today.get(part) != seen]


def _heirs(night: Night, place: int) -> list[str]:
    """The corrections of what was signed at that place of the journal, made since and in force."""
    later, (signed,) = set(map(id, night.journal[place:])), night.journal[place].scorings
    return [
        name
        for name, scoring in night.scorings.items()
        if scoring.origin.get("based_on") == signed
        and not any(edit.blind for edit in night.entries(Edited, name)[:1])
        and any(id(edit) in later for edit in stacks(night.entries(Edited, name))[0])
    ]
