"""What the worklist says of a merged night, read from its study and kept until that changes."""

from __future__ import annotations

import json
import threading
from collections import Counter
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

from fusion import _store
from fusion._analysis.comparison import compare_night
from fusion._analysis.periods import DIAGNOSTIC, THERAPY
from fusion._analysis.results import Result
from fusion._analysis.sign_offs import CHANGED_SINCE_SIGNED, CORRECTED_SINCE_SIGNED
from fusion._api.replay import work_words
from fusion._files import is_within, write_text
from fusion._nights.changes import changes, fingerprint
from fusion._nights.finder import NightFiles
from fusion._review.preferences import read_json
from fusion._review.wording import plain
from fusion._version import __version__
from fusion._worklist import answers, manifests
from importers import InputError
from importers.workers import attempt

Summary = dict[str, Any]

_FILE = ".sleep-fusion-worklist.json"
_SINCE_SIGNED = (CHANGED_SINCE_SIGNED.code, CORRECTED_SINCE_SIGNED.code)
_FINDINGS_TOLD = 3
_READ_AT_ONCE = 3  # as after a review or a merge; more are read in the background
_SAVE_EVERY = 100  # studies


def summarised(night: _store.Night) -> Summary:
    results = compare_night(night)
    changed = any(found.code in _SINCE_SIGNED for found in results.findings)
    standing = [s for s in results.sign_offs if s.stands and s.scoring == results.leading]
    scorings = [_scoring(*pair) for pair in (results.scorings | results.unaligned).items()]
    signals = [signal for recording in night.recordings.values() for signal in recording.signals]
    return {
        "subject": night.subject or None,
        "night": night.label or None,
        "start": night.start.isoformat() if night.start else None,
        "devices": [
            {"name": name, "clock": found.status, "uncertainty_s": found.uncertainty_s}
            for name, found in night.alignments.items()
        ],
        "unknown_channels": sum(signal.role == "other" for signal in signals),
        "scorings": sorted(scorings, key=lambda scoring: scoring["name"] != results.leading),
        "signed": asdict(standing[-1]) if standing else None,
        "changed": changed and not standing,
        "levels": Counter(found.level for found in results.findings),
        "findings": [
            {"level": found.level, "about": found.about, "cause": plain(found.cause)}
            for found in results.findings[:_FINDINGS_TOLD]
        ],
    }


def _scoring(name: str, result: Result) -> dict[str, Any]:
    shown = ("index", "ahi", "ahi_range", "severity", "severity_range", "in_doubt")
    return {key: getattr(result, key) for key in shown} | {
        "name": name,
        "based_on": result.origin.get("based_on"),
        "parts": {n: r.ahi for n, r in result.by_period.items() if n in (DIAGNOSTIC, THERAPY)},
    }


def _since_merged(study: _store.Night, night: NightFiles, root: Path) -> Summary:
    """What has changed in its files, what merging again keeps, and what the lab could answer."""
    content: Summary = {}
    with suppress(InputError):  # merging again says what is wrong with it
        content = manifests.read(night.manifest, root) or {}
        manifests.checked(content, night.manifest, root)
    return {
        "changes": asdict(changes(study, night.files, night.manifest, root)),
        "keeps": work_words(study, study.journal),
        "questions": answers.open_questions(study, content),
    }


def _stamp(night: NightFiles) -> list[str] | None:
    """None if it has no study."""
    files = (night.study, night.study.with_name(f"{night.study.name}.edits"), night.manifest)
    return [__version__, fingerprint((*files, *night.files))] if night.study.exists() else None


class Summaries:
    """The summaries of one folder's studies. A file in that folder keeps them between starts."""

    def __init__(self, root: Path) -> None:
        self._root, self._lock = root, threading.Lock()
        self._file = root / _FILE
        self._known = read_json(self._file) if is_within(self._file, root) else {}
        self._reader: threading.Thread | None = None
        self._closed = False

    def of(self, studies: dict[str, NightFiles]) -> dict[str, Summary | None]:
        """By night, for the studies that exist. None stands for one that is still to be read."""
        stamps = {key: stamp for key, night in studies.items() if (stamp := _stamp(night))}
        with self._lock:
            stale = [(k, studies[k]) for k, stamp in stamps.items() if not self._current(k, stamp)]
            if stale and not (self._reader and self._reader.is_alive()):
                self._reader = threading.Thread(target=self._read, args=[stale], daemon=True)
                self._reader.start()
            reader = self._reader
        if reader and 0 < len(stale) <= _READ_AT_ONCE:
            reader.join()
        return {key: self._current(key, stamp) for key, stamp in stamps.items()}

    def _current(self, key: str, stamp: list[Any]) -> Summary | None:
        entry = self._known.get(key)
        return entry["summary"] if isinstance(entry, dict) and entry.get("stamp") == stamp else None

    def _read(self, studies: list[tuple[str, NightFiles]]) -> None:
        for done, (key, night) in enumerate(studies, 1):
            if self._closed:
                break
            self._known[key] = {"stamp": _stamp(night), "summary": self._summary(night)}
            if done % _SAVE_EVERY == 0:
                self._save()
        self._save()

    def _summary(self, night: NightFiles) -> Summary:
        def read(_: object) -> Summary:
            study = _store.load(night.study)
            return summarised(study) | _since_merged(study, night, self._root)

        if not is_within(_store.edits_beside(night.study), self._root):
            return {"problem": "Its file of edits is a link that leads outside the opened folder."}
        found = attempt(read)
        return {"problem": plain(found["error"])} if "error" in found else found

    def _save(self) -> None:
        """A night that could not be read is tried again at the next start."""
        readable = {k: e for k, e in dict(self._known).items() if "problem" not in e["summary"]}
        if is_within(self._file, self._root):
            with suppress(InputError):  # a folder that cannot be written is only slower to list
                write_text(self._file, json.dumps(readable))

    def close(self) -> None:
        self._closed = True
        if self._reader:
            self._reader.join()
