"""Merging again without losing a person's work: corrections, clocks, shifts, periods, sign-offs.

What rests on unchanged files goes into the new study. If anything does not, the old study is kept.
"""

from __future__ import annotations

import os
import re
import shutil
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import count
from pathlib import Path
from typing import Literal

from fusion import _store
from fusion._analysis.findings import holds_signals, sources_under
from fusion._api import clocks, shifting
from fusion._export.anonymity import anonymized, is_anonymized
from fusion._files import locked, replacing, sha256
from fusion._store import Night
from importers import Finding, FindingKind, InputError, Progress, Recording, Scoring

WORK_KEPT = FindingKind(
    "work-kept",
    "note",
    "The study was merged again, and what people had done by hand was taken over.",
)
WORK_SET_ASIDE = FindingKind(
    "work-set-aside",
    "caution",
    "The study was merged again, and work done by hand did not fit the new one. The old study is "
    "kept beside it, with .earlier- and a number in its name.",
    "Open the old study to see that work, and make it again where it still holds.",
)
_SET_ASIDE = re.compile(r".+\.earlier-\d+\.(h5|hdf5)(\.edits)?", re.IGNORECASE)
_UNREAD = "perhaps: this version cannot read it"


@dataclass(frozen=True)
class Work:
    """In the order in which it is taken over. `name` is a source's, a scoring's or a period's."""

    kind: Literal["shift", "clock", "corrected scoring", "period", "sign-off"]
    name: str

    def __str__(self) -> str:
        return f"the {self.kind} {'of ' * (self.kind in ('shift', 'clock', 'sign-off'))}{self.name}"


def work_in(night: Night) -> list[Work]:
    origins = {name: scoring.origin for name, scoring in night.scorings.items()}
    signed = dict.fromkeys(entry.scoring for entry in night.decisions.sign_offs)
    return [
        *(Work("shift", name) for name, origin in origins.items() if origin.get("shift_s")),
        *(Work("clock", name) for name, a in night.alignments.items() if a.status == "manual"),
        *(Work("corrected scoring", n) for n, o in origins.items() if o.get("kind") == "corrected"),
        *(Work("period", name) for name in night.decisions.periods),
        *(Work("sign-off", name) for name in signed),
    ]


def is_set_aside(path: Path) -> bool:
    return bool(_SET_ASIDE.fullmatch(path.name))


def _work_at(path: Path) -> str:
    """In words. A file that cannot be read may hold any."""
    try:
        return _listed(work_in(_store.load(path))) if _store.may_be_study(path) else ""
    except InputError:
        return _UNREAD


def explain_existing(path: Path) -> None:
    """Before merging without --force: say what it would do to a study with work in it."""
    if work := _work_at(path):
        raise InputError(
            path,
            f"this study exists already, and holds work done by hand ({work})",
            "Choose another name, or merge again with --force: that takes the work over where its "
            "files are unchanged, and otherwise keeps this study under another name.",
        )


def refuse_to_replace(path: Path) -> None:
    """For writers that cannot take work over. Not even --force lets them discard it."""
    if work := _work_at(path):
        cause = f"this is a study that holds work done by hand ({work})"
        raise InputError(path, cause, "Choose another name to write to.")


def stated_age(path: Path, recordings: Sequence[Recording]) -> float | None:
    """The age that someone gave for the study at `path`, if that has any of these files."""
    try:
        old = _store.load(path)
    except InputError:
        return None
    sizes = {entry.size for entry in old.inputs} if old.age_y is not None else set()
    files = (file for r in recordings for file in r.files if file.stat().st_size in sizes)
    hashes = {entry.sha256 for entry in old.inputs}
    return old.age_y if any(sha256(file) in hashes for file in files) else None


def store(night: Night, *, anonymize: bool, force: bool, progress: Progress) -> Night:
    """Write a newly merged night, whose inputs are listed, in place of any study at its path."""
    path = night.path
    with locked(path):  # no correction may arrive between the reading and the writing
        work = _work_at(path) if force else ""
        if work:
            night = _succeeding(night, work != _UNREAD, anonymize, progress)
        elif anonymize:
            night = anonymized(night)
        if _store.edits_beside(path).exists() and not path.exists():
            night = replace(night, findings=(*night.findings, _orphaned_edits(path)))
        stored = _store.create(path, night, force=force, progress=progress)
        _store.edits_beside(path).unlink(missing_ok=True)
        return stored


def _orphaned_edits(path: Path) -> Finding:
    """Someone moved a study away, and left its pending corrections behind."""
    kept = _store.edits_beside(_set_aside(path)).name
    return WORK_SET_ASIDE.found(
        f"Corrections to a study that is no longer here lay beside it, and are kept as {kept}.",
        remedy="Put that file beside their study, under the study's name with .edits added.",
    )


def _succeeding(night: Night, readable: bool, anonymize: bool, progress: Progress) -> Night:
    """The night with the old study's work, and with findings that say what became of it."""
    old = _store.load(night.path) if readable else None
    if anonymize and old and is_anonymized(old):  # its work goes by the anonymized names
        night, anonymize = anonymized(night), False
    night, lost = _carried(old, night, progress) if old else (night, [])
    findings: list[Finding] = []
    if old and (kept := [work for work in work_in(old) if work not in lost]):
        cause = f"Taken over from before it was merged again: {_listed(kept)}."
        findings.append(WORK_KEPT.found(cause))
    if lost or anonymize or not old:  # anonymizing drops the log of corrections, and who signed
        what = f"the files behind {_listed(lost)} have changed" if lost else "it may hold more"
        cause = (
            f"The study that this one replaces is kept as {_set_aside(night.path).name}: {what}."
        )
        findings.append(WORK_SET_ASIDE.found(cause))
    night = replace(night, findings=(*night.findings, *findings))
    return anonymized(night) if anonymize else night


def _carried(old: Night, new: Night, progress: Progress) -> tuple[Night, list[Work]]:
    """The new night with all of the old one's work that fits it, and the work that does not."""
    from_files = {entry.source for entry in old.inputs}  # arrays leave no hash to compare
    unchanged = {n for n in from_files if _signal_files(old, n) == _signal_files(new, n)}
    lost = []
    for work in work_in(old):
        if _fits(work, old, new, unchanged) and Work("corrected scoring", work.name) not in lost:
            new = _taken_over(work, old, new, progress)
        else:
            lost.append(work)
    return new, lost


def _signal_files(night: Night, source: str) -> tuple[float, set[str]] | None:
    """What decides a source's own time: its length, and all its files that are no mere scoring."""
    if source not in night.recordings:
        return None
    recording = night.recordings[source]
    scored = {
        file
        for scoring in night.scorings.values()
        if scoring.source == source and recording.signals
        for file in scoring.origin.get("files", ())
        if not holds_signals(night, recording, file)
    }
    own = (entry for entry in night.inputs if entry.source == source)
    return round(recording.duration_s), {e.sha256 for e in own if e.name not in scored}


def _fits(work: Work, old: Night, new: Night, unchanged: set[str]) -> bool:
    same_clock = old.reference == new.reference and old.reference in unchanged
    if work.kind == "period":
        return same_clock
    if work.kind == "clock":
        return same_clock and work.name in unchanged
    if not (scoring := old.scorings.get(work.name)):
        return False
    if not unchanged >= {scoring.source, *sources_under(old, work.name)}:
        return False
    if work.kind == "corrected scoring":
        basis = scoring.origin.get("based_on", "")
        comparable = basis in old.scorings and basis in new.scorings
        return work.name not in new.scorings and (not comparable or _same_origin(basis, old, new))
    return work.name in new.scorings and _same_origin(work.name, old, new)


def _same_origin(name: str, old: Night, new: Night) -> bool:
    def origin(night: Night, scoring: Scoring) -> tuple[str, set[str]]:
        own = (entry for entry in night.inputs if entry.source == scoring.source)
        return scoring.source, {e.sha256 for e in own if e.name in scoring.origin.get("files", ())}

    return origin(old, old.scorings[name]) == origin(new, new.scorings[name])


def _taken_over(work: Work, old: Night, new: Night, progress: Progress) -> Night:
    name, decisions = work.name, new.decisions
    if work.kind == "shift":
        return shifting.with_shift(new, name, old.scorings[name].origin["shift_s"])
    if work.kind == "clock":
        return clocks.with_alignment(new, name, old.alignments[name], progress)
    if work.kind == "corrected scoring":
        return replace(new, scorings={**new.scorings, name: old.scorings[name]})
    if work.kind == "period":
        periods = {**decisions.periods, name: old.decisions.periods[name]}
        return replace(new, decisions=replace(decisions, periods=periods))
    scorings = {name, *(entry.scoring for entry in decisions.sign_offs)}
    sign_offs = tuple(entry for entry in old.decisions.sign_offs if entry.scoring in scorings)
    return replace(new, decisions=replace(decisions, sign_offs=sign_offs))


def _listed(works: list[Work]) -> str:
    return ", ".join(map(str, works))


def _set_aside(path: Path) -> Path:
    """Keep a study and its pending edits under a free name too."""
    names = (path.with_name(f"{path.stem}.earlier-{k}{path.suffix}") for k in count(1))
    aside = next(n for n in names if not (n.exists() or _store.edits_beside(n).exists()))
    if _store.edits_beside(path).exists():
        _duplicate(_store.edits_beside(path), _store.edits_beside(aside))
    if path.exists():
        _duplicate(path.resolve(), aside)
    return aside


def _duplicate(file: Path, twin: Path) -> None:
    """A link costs no space, and is safe since a study is replaced and never written into."""
    try:
        os.link(file, twin)
    except OSError:  # as on a memory stick or a network drive
        with replacing(twin) as scratch:
            shutil.copyfile(file, scratch)
