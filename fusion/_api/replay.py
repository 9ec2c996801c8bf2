"""Merging again: the old study's journal is replayed on the new night.

An act holds as long as the samples and marks under it are the same. If one does not, or the old
file cannot be read, that file is kept under another name.
"""

from __future__ import annotations

import hashlib
import os
import shutil
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import count
from pathlib import Path

from fusion import _store
from fusion._analysis.audit import words
from fusion._analysis.findings import lineage, sources_under
from fusion._api import clocks, scorings
from fusion._export.anonymity import anonymized
from fusion._export.pseudonyms import is_anonymized
from fusion._files import locked, replacing
from fusion._store import Night, journal
from fusion._store.journal import Entry, Merged
from importers import (
    AHI_TYPES,
    FindingKind,
    Hints,
    InputError,
    Progress,
    Recording,
    Scoring,
    is_manifest,
)
from importers.manifest.hints import combine

WORK_KEPT = FindingKind("work-kept")
WORK_SET_ASIDE = FindingKind("work-set-aside")
_UNREAD = "perhaps: it cannot be read"
_BLOCK = 1 << 20  # samples


def earlier(path: Path) -> Night | None:
    with suppress(InputError):
        return _store.load(path)
    return None


def work_words(night: Night, entries: Sequence[Entry]) -> str:
    """In words. Of the merges, only the answers of the last are anybody's work."""
    last = [merge for merge in night.entries(Merged)[-1:] if merge.hints or merge.reference]
    acts = (entry for entry in entries if not isinstance(entry, Merged) or entry in last)
    return ", ".join(dict.fromkeys(words(night, entry) for entry in acts))


def _work_at(path: Path) -> str:
    if old := earlier(path):
        return work_words(old, old.journal)
    if _store.is_hdf5(path):
        return _UNREAD * _store.may_be_study(path)
    named_so = path.suffix.lower() in (".h5", ".hdf5")
    return _UNREAD * bool(named_so and path.is_file() and path.stat().st_size)


def refuse_to_replace(path: Path, *, merging: bool = False) -> None:
    """Only a merge takes work over. Not even --force lets another writer discard it."""
    if work := _work_at(path):
        again = (
            ", or merge again with --force: that takes the work over where its recordings are "
            "unchanged, and otherwise keeps this study under another name"
        )
        cause = f"this study exists already, and holds work done by hand ({work})"
        raise InputError(path, cause, f"Choose another name{again * merging}.")


def with_answers(old: Night | None, inputs: Sequence[Path], given: Merged) -> Merged:
    """With the last merge's answers for files that are still here. A manifest replaces them."""
    last = next(reversed(old.entries(Merged)), None) if old else None
    if not (old and last and (last.hints or last.reference)) or any(map(is_manifest, inputs)):
        return given
    files = (file for path in inputs for file in (path.rglob("*") if path.is_dir() else [path]))
    present = {(file.name, file.stat().st_size) for file in files if file.is_file()}
    here = {entry.source for entry in old.inputs if (entry.name, entry.size) in present}
    if old.reference not in here:
        return given
    hints = dict(given.hints)
    for name in last.hints.keys() - (old.recordings.keys() - here):
        newer = combine(given.hints.get("*", Hints()), given.hints.get(name, Hints()))
        hints[name] = combine(last.hints[name], newer)
    return replace(given, hints=hints, reference=given.reference or last.reference)


def unchanged_sources(old: Night, new: Night) -> set[str]:
    """Those with the same files, or else the same samples: a header may have been mended."""

    def same(name: str) -> bool:
        was, now = old.recordings[name], new.recordings[name]
        marks = {file for s in old.scorings.values() for file in s.origin.get("files", ())}
        own = [entry for entry in old.inputs if entry.source == name]
        files = {entry.sha256 for k, entry in enumerate(own) if not k or entry.name not in marks}
        if round(was.duration_s) != round(now.duration_s):
            return False
        if files and files <= {entry.sha256 for entry in new.inputs if entry.source == name}:
            return True
        with suppress(InputError):  # the old samples are damaged
            fewer, more = sorted((_digests(was), _digests(now)), key=len)
            return bool(fewer) and fewer <= more
        return False

    return set(filter(same, old.recordings.keys() & new.recordings.keys()))


def _digests(recording: Recording) -> set[bytes]:
    found = set()
    for signal in (signal for signal in recording.signals if "derived" not in signal.notes):
        digest = hashlib.sha256(repr((float(signal.rate_hz), len(signal.runs))).encode())
        for first in range(0, len(signal.samples), _BLOCK):
            digest.update(signal.samples[first : first + _BLOCK].tobytes())
        found.add(digest.digest())
    return found


def store(
    night: Night, *, anonymize: bool, key: Path | None = None, force: bool, progress: Progress
) -> Night:
    """Write a newly merged night, whose inputs are listed, in place of any study at its path."""
    path, findings = night.path, []
    with locked(path):  # no correction may arrive between the reading and the writing
        old, lost = earlier(path) if force else None, _work_at(path) if force else ""
        if old and _store.has_pending(old):
            old = _store.update(path, lambda same: same)
        if old and lost:
            if anonymize and is_anonymized(old):  # its work goes by the anonymized names
                night, anonymize = anonymized(night, key), False
            night, kept, lost = _Replay(old, night, progress).outcome()
            findings += [WORK_KEPT.found(f"Taken over from before: {kept}.")] * bool(kept)
            lost = f"the files under this work have changed: {lost}" if lost else ""
            lost = lost or "it holds the names and the edits that anonymizing drops" * anonymize
        elif lost:
            lost = "it cannot be read, and may hold someone's work"
        aside = _free_name(path)
        if lost:
            cause = f"The study that this one replaces is kept as {aside.name}: {lost}."
            findings.insert(0, WORK_SET_ASIDE.found(cause))
        if (stray := _store.edits_beside(path)).exists() and not old:
            cause = f"{stray.name} holds corrections to a study that is no longer here."
            remedy = "Put it beside that study, under the study's name with .edits added."
            findings.insert(0, WORK_SET_ASIDE.found(cause, remedy=remedy))
        night = replace(night, findings=(*findings, *night.findings))
        if lost:
            _duplicate(path.resolve(), aside)
        return _store.create(
            path, anonymized(night, key) if anonymize else night, force=force, progress=progress
        )


class _Unfit(Exception):
    """What an act rested on has changed."""


def _require(holds: object) -> None:
    if not holds:
        raise _Unfit


def _marks(scoring: Scoring) -> tuple[set[object], set[object]]:
    """Its stages and its respiratory events, where its files have them."""
    shift_s = scoring.origin.get("shift_s", 0)
    more_s = shift_s + scoring.origin.get("events_shift_s", 0)
    events = (event for event in scoring.events if event.type in AHI_TYPES)
    return (
        {(s.label, round(s.onset_s - shift_s, 2), round(s.duration_s, 2)) for s in scoring.stages},
        {(e.type, round(e.onset_s - more_s, 2), round(e.duration_s, 2)) for e in events},
    )


@dataclass
class _Replay:
    old: Night
    night: Night
    progress: Progress
    same: set[str] = field(default_factory=set)

    def outcome(self) -> tuple[Night, str, str]:
        """The night with all that holds, and in words what was kept and what was not."""
        old, merge = self.old, self.night.journal
        self.same, kept = unchanged_sources(old, self.night), dict[int, Entry]()
        places = list(enumerate(old.journal))
        deleted = {n: k for k, e in places if isinstance(e, journal.Deleted) for n in e.scorings}
        clocks_set = set(map(id, journal.stacks(old.entries(journal.Synced))[0]))
        # Sources, clocks and scorings come first, since all else is checked against them.
        for place, entry in sorted(places, key=lambda p: not isinstance(p[1], journal.REWRITING)):
            void = any(place <= deleted.get(name, -1) for name in entry.scorings)
            void |= isinstance(entry, journal.Synced) and id(entry) not in clocks_set
            with suppress(_Unfit, InputError):
                _require(self.same)
                kept[place] = entry if void else self._again(entry)
        lost = [entry for place, entry in places if place not in kept]
        entries = [kept[place] for place in sorted(kept)]
        night = replace(self.night, journal=(*entries, *merge))
        return night, work_words(old, [old.journal[k] for k in sorted(kept)]), work_words(old, lost)

    def _again(self, entry: Entry) -> Entry:
        """Carry an act out. One of a kind that is not named here needs only its scorings."""
        night, one_clock = self.night, {self.old.reference} == {self.night.reference} & self.same
        match entry:
            case Merged():
                now, last = night.entries(Merged)[0], entry is self.old.entries(Merged)[-1]
                _require(not last or entry.hints.keys() <= now.hints.keys())
                return replace(entry, warnings=())
            case journal.Added() if entry.sources:
                self._add_devices(entry.sources)
            case journal.Added():
                self._add_scoring(*entry.scorings)
            case journal.Scored():
                self._score(entry)
            case journal.Synced():
                _require(not entry.by_hand or (one_clock and self.same >= {*entry.sources}))
                self.night = clocks.synced(night, entry, self.progress)
                return self.night.journal[-1]
            case journal.Shifted():
                self._require_same(*entry.scorings)
                self.night = scorings.shifted(night, entry)
            case journal.Edited():
                self._correct(*entry.scorings)
            case journal.PeriodSet():
                _require(one_clock)
            case _:
                self._require_same(*entry.scorings)
        return entry

    def _require_same(self, *names: str) -> None:
        for name in names:
            was, now = self.old.scoring(name), self.night.scoring(name)
            _require(self.same >= {was.source, *sources_under(self.old, name)})
            _require((was.kind, was.source) == (now.kind, now.source))
            _require(was.kind == "automatic" or _marks(was) == _marks(now))

    def _add_devices(self, names: Sequence[str]) -> None:
        """From the old study's own samples, unless the merge has brought them."""
        merged = {entry.sha256 for entry in self.night.inputs}
        by_name = {name for entry in self.old.entries(journal.Added) for name in entry.scorings}
        for name in (name for name in names if name not in self.same):
            inputs = [entry for entry in self.old.inputs if entry.source == name]
            _require(
                name not in self.night.recordings and merged.isdisjoint(e.sha256 for e in inputs)
            )
            own = {
                key: scoring
                for key, scoring in self.old.scorings.items()
                if (scoring.source, scoring.kind) == (name, "imported") and key not in by_name
            }
            night = replace(self.night, inputs=(*self.night.inputs, *inputs))
            night = replace(night, scorings={**night.scorings, **own})
            recording = replace(self.old.recordings[name], scoring=next(iter(own.values()), None))
            night = clocks.with_recordings(night, [recording], self.progress)
            self.night = scorings.with_default_scorings(night, [name], self.progress)
            self.same.add(name)

    def _add_scoring(self, name: str) -> None:
        """The merge may have brought it too, or the stages or events that it completed."""
        was, now = self.old.scoring(name), self.night.scorings.get(name)
        _require(was.source in self.same and (not now or now.kind == was.kind))
        parts = zip(_marks(was), _marks(now or Scoring()), strict=True)
        _require(all(ours == theirs or not theirs for ours, theirs in parts))
        files = {*was.origin.get("files", ())} - {entry.name for entry in self.night.inputs}
        more = [entry for entry in self.old.inputs if entry.name in files]
        night = replace(self.night, inputs=(*self.night.inputs, *more))
        self.night = scorings.with_changed_import(night, name, was)

    def _score(self, entry: journal.Scored) -> None:
        """A method that is no longer there, such as a plug-in, leaves its scoring as it was."""
        for name in entry.scorings:
            was = self.old.scoring(name)
            fused = was.origin.get("method") == scorings.FUSED
            source, method = (None, scorings.FUSED) if fused else (was.source, entry.method)
            try:
                self.night = scorings.rescored(
                    self.night, source, method, entry.parameters, name, self.progress
                )
            except InputError:
                present = self.night.scorings.get(name, was)
                _require(not fused and was.source in self.same and present.kind == was.kind)
                self.night = replace(self.night, scorings={**self.night.scorings, name: was})

    def _correct(self, name: str) -> None:
        """A correction is taken whole: its edits need not fit a basis that is scored anew."""
        was = self.old.scoring(name)
        if self.night.scorings.get(name) is not was:
            _require(name not in self.night.scorings)
            _require(self.same >= {was.source, *sources_under(self.old, name)})
            self._require_same(
                *(n for n in lineage(self.old, name)[1:] if n in self.night.scorings)
            )
            self.night = replace(self.night, scorings={**self.night.scorings, name: was})


def _free_name(path: Path) -> Path:
    names = (path.with_name(f"{path.stem}.earlier-{k}{path.suffix}") for k in count(1))
    return next(name for name in names if not (name.exists() or _store.edits_beside(name).exists()))


def _duplicate(file: Path, twin: Path) -> None:
    """A link costs no space, and is safe since a study is replaced and never written into."""
    try:
        os.link(file, twin)
    except OSError:  # as on a memory stick or a network drive
        with replacing(twin) as scratch:
            shutil.copyfile(file, scratch)
