"""One opened folder: its nights, and the row that the list shows for each."""

from __future__ import annotations

import hashlib
import os
import threading
import time
from pathlib import Path
from typing import Any

from fusion._nights import finder, headers
from fusion._nights.finder import NightFiles, Nights, Search
from fusion._nights.names import is_recording, stem_of
from fusion._review.edits import Refused
from fusion._worklist import answers, manifests
from fusion._worklist.bounds import require_within
from fusion._worklist.jobs import Job
from fusion._worklist.rows import Summaries, Summary

_SCAN_EVERY_S = 5.0
_SCAN_SHARE = 0.1  # of the time, at most; a network drive can take seconds
_NAMES_TOLD = 6
_STRAYS_OFFERED = 50


def path_id(path: Path) -> str:
    """What a request calls a folder or a night, so that no request names a path."""
    return hashlib.sha256(os.fsencode(path)).hexdigest()[:16]


class Lab:
    def __init__(self, root: Path) -> None:
        self.root, self.id = root, path_id(root)
        self._summaries, self._scanning = Summaries(root), threading.Lock()
        self._survey, self._next_scan = Nights(), 0.0
        self.nights: dict[str, NightFiles] = {}

    def scan(self, *, now: bool = False) -> None:
        """Look for nights that have come or gone, unless that was done a moment ago."""
        with self._scanning:
            began = time.monotonic()
            if now or began >= self._next_scan:
                self._survey = Search(self.root, confined=True).nights()
                self.nights = {path_id(n.study): n for n in (*self._survey, *self._survey.spare)}
                took_s = time.monotonic() - began
                self._next_scan = began + max(_SCAN_EVERY_S, took_s / _SCAN_SHARE)

    @property
    def tables(self) -> list[str]:
        """Those that lie beside the nights, and so may hold the patients' details."""
        return [self._relative(path) for path in self._survey.tables]

    def summaries(self, nights: list[NightFiles]) -> dict[str, Summary | None]:
        return self._summaries.of({path_id(night.study): night for night in nights})

    def listing(self, merges: dict[str, Job]) -> dict[str, Any]:
        """`merges` has each night's latest, by the night's id."""
        self.scan()
        nights, devices = self.nights, answers.lab_devices(self.root)
        summaries, spare = self._summaries.of(nights), {night.study for night in self._survey.spare}
        return {
            "path": str(self.root),
            "name": self.root.name or str(self.root),
            "there": self.root.is_dir(),
            "rows": [
                _row(key, night, summaries, merges.get(key), devices)
                | {"replaced": night.study in spare}
                for key, night in nights.items()
            ],
            "problems": self._survey.problems,
            "loose": [self._relative(path) for path in self._survey.strays[:_STRAYS_OFFERED]],
            "tables": self.tables,
            "strays": self._named(self._survey.strays),
            "outside": self._named(self._survey.outside),
        }

    def links_out(self, night: NightFiles) -> list[Path]:
        """Recordings that would be the night's, if they did not lead out of the folder."""
        below = (path for path in self._survey.outside if path.is_relative_to(night.study.parent))
        stem = stem_of(night.study.name)
        return [path for path in below if is_recording(path) and stem in ("", stem_of(path.name))]

    def _relative(self, path: Path) -> str:
        return path.relative_to(self.root).as_posix()

    def move(self, name: str, origin: NightFiles | None, target: NightFiles | None) -> None:
        """A file of a night, or a stray, to another night or else to one of its own."""
        base = origin.manifest.parent if origin else self.root
        file = Path(os.path.normpath(base / name))
        if file not in (origin.files if origin else self._survey.strays):
            raise Refused("That file is not there any more.")
        require_within([self.root / finder.MOVES], self.root)
        finder.move(self.root, file, (*target.files, target.study)[0] if target else file)
        if origin and (content := manifests.read(origin.manifest, self.root)):
            if (
                manifests.drop(content, origin.manifest, self.root, file.__eq__)
                and content["sources"]
            ):
                manifests.save(
                    content, origin.manifest, self.root, manifests.revision(origin.manifest)
                )
            elif not content["sources"]:
                origin.manifest.unlink()
        self.scan(now=True)

    def _named(self, paths: list[Path]) -> dict[str, Any]:
        names = [self._relative(path) for path in paths[:_NAMES_TOLD]]
        return {"count": len(paths), "names": names}

    def close(self) -> None:
        self._summaries.close()


def names_of(night: NightFiles, summary: Summary | None) -> tuple[str, str]:
    """The patient and the night's label: the study's own, or else what its place says."""
    return (summary or {}).get("subject") or night.subject, (summary or {}).get(
        "night"
    ) or night.night


def _row(
    key: str,
    night: NightFiles,
    summaries: dict[str, Summary | None],
    job: Job | None,
    devices: list[Any],
) -> Summary:
    merged, summary = key in summaries, summaries.get(key)
    row = dict(summary or {})
    row["subject"], row["night"] = names_of(night, summary)
    row["offered"] = answers.would_change(row.pop("questions", []), devices) and bool(night.files)
    state = "new" if not merged else "signed" if row.get("signed") else "to review"
    if changes := row.get("changes"):
        row["unused"] = [*changes["left_out"], *changes["new"]]
        states = {"files changed": changes["changed"] + changes["gone"], "new file": changes["new"]}
        state = next(
            (
                name
                for name, due in (states | {"answers changed": changes["answers"]}).items()
                if due
            ),
            state,
        )
    recordings = [] if merged else list(filter(is_recording, night.files)) or night.files
    if not merged:
        starts = (
            found.start for found in map(headers.stated, night.files) if found and found.start
        )
        row["start"] = next((start.isoformat() for start in starts), None)
    if job and job.state == "failed":
        row["failure"] = job.error
    return row | {
        "id": key,
        "name": night.name,
        "state": "merging" if job and job.active else state,
        "merged": merged,
        "unsure": night.unsure,
        "answered": not merged and night.manifest.exists(),
        "reading": merged and summary is None,
        "has_files": bool(night.files) or night.manifest.exists(),
        "files": [path.name for path in recordings[:_NAMES_TOLD]],
    }
