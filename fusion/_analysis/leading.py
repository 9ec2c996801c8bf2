"""Which scoring speaks for the night, and whose hypnogram all the others are counted by."""

from __future__ import annotations

from collections.abc import Collection, Mapping

from fusion._analysis.findings import lineage
from fusion._analysis.sign_offs import signatures
from fusion._store import REFERENCE_SCORING, Night
from fusion._store.journal import Chosen, Edited, Signed, stacks
from fusion._timeline import is_staged, tells_stages
from importers import Scoring


def chosen(night: Night) -> str | None:
    names = [name for entry in night.entries(Chosen)[-1:] for name in entry.scorings]
    return next((name for name in names if night.entries(Chosen, name)), None)


def is_second(night: Night, name: str) -> bool:
    """Begun empty or blind: a second opinion, and no correction of the first."""
    blind = any(edit.blind for edit in night.entries(Edited, name)[:1])
    return blind or night.scorings[name].origin.get("based_on") == ""


def latest(night: Night, name: str) -> str:
    """Of a scoring and its corrections, the one that was last corrected, signed or chosen."""
    signed, found = {signature.scoring for signature in signatures(night)}, {name: -1}
    for heir in night.scorings:
        line, edits = lineage(night, heir), night.entries(Edited, heir)
        if name in line and not any(is_second(night, n) for n in line[: line.index(name)]):
            acts = [*stacks(edits)[0], *night.entries(Chosen, heir)]
            acts += night.entries(Signed, heir) if heir in signed else []
            ours = set(map(id, acts))
            if places := [k for k, entry in enumerate(night.journal) if id(entry) in ours]:
                found[heir] = places[-1]
    return max(found, key=found.__getitem__)


def by_a_person(night: Night, usable: Collection[str]) -> str | None:
    """The one chosen, else a signed one, else the lab's; each with its latest corrections.

    The lab's own comes first among the signed, and no second opinion displaces it unasked.
    """
    signed = [signature.scoring for signature in reversed(signatures(night))]
    signed = [name for name in signed if name in night.scorings]
    firsts = [name for name in night.scorings if not is_second(night, name)]
    order = [
        chosen(night),
        *(n for n in signed if n in firsts and REFERENCE_SCORING in lineage(night, n)),
        *(name for name in signed if name in firsts),
        REFERENCE_SCORING,
        *signed,
        *(name for name in reversed(firsts) if stacks(night.entries(Edited, name))[0]),
        *(name for name in firsts if night.scorings[name].kind == "imported"),
    ]
    newest = (latest(night, name) for name in order if name in night.scorings and name)
    return next((name for name in newest if name in usable), None)


def hypnogram(
    night: Night, placed: Mapping[str, Scoring], leading: str | None, against: str | None
) -> str | None:
    """The leading scoring's if a person staged it, or else the lab's as it was last corrected.

    A baseline other than the lab's, which only a user can ask for, brings its own. Where nobody
    has staged the night, a method's stages from EEG stand in. In an export that was merged again,
    the lab's hypnogram may lie beside the scoring that led.
    """
    order = [
        latest(night, name) for name in (against, REFERENCE_SCORING) if name in placed and name
    ]
    if leading and placed[leading].kind != "automatic" and tells_stages(placed[leading]):
        order.insert(against not in (None, REFERENCE_SCORING), leading)
    exported = [name for name, scoring in placed.items() if scoring.origin.get("exported")]
    if order and order[0] in exported and not tells_stages(placed[order[0]]):
        order = [*(name for name in exported if tells_stages(placed[name])), *order]
    order += [latest(night, n) for n, s in placed.items() if "stages" in s.origin.get("finds", ())]
    return next((name for name in order if is_staged(placed[name])), None)
