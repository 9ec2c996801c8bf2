"""One opened folder: its nights, and the row that the list shows for each."""

from __future__ import annotations

import threading
import time
from pathlib import Path
from typing import Any

from fusion._api.replay import is_set_aside
from fusion._worklist.answers import subject_and_night
from fusion._worklist.jobs import Job
from fusion._worklist.nights import NightFiles, Survey, find_nights, is_recording, path_id
from fusion._worklist.rows import Summaries, Summary, stated_start

_SCAN_EVERY_S = 5.0
_SCAN_SHARE = 0.1  # of the time, at most; a network drive can take seconds
_NAMES_TOLD = 6


class Lab:
    def __init__(self, root: Path) -> None:
        self.root, self.id = root, path_id(root)
        self._summaries, self._scanning = Summaries(root), threading.Lock()
        self._survey, self._next_scan = Survey(), 0.0
        self.nights: dict[str, NightFiles] = {}

    def scan(self, *, now: bool = False) -> None:
        """Look for nights that have come or gone, unless that was done a moment ago."""
        with self._scanning:
            began = time.monotonic()
            if now or began >= self._next_scan:
                self._survey = find_nights(self.root)
                self.nights = {night.id: night for night in self._survey.nights}
                took_s = time.monotonic() - began
                self._next_scan = began + max(_SCAN_EVERY_S, took_s / _SCAN_SHARE)

    @property
    def tables(self) -> list[str]:
        """Those that lie beside the nights, and so may hold the patients' details."""
        return [path.relative_to(self.root).as_posix() for path in self._survey.tables]

    def summaries(self, nights: list[NightFiles]) -> dict[str, Summary | None]:
        return self._summaries.of({night.name: night.study for night in nights})

    def listing(self, merges: dict[str, Job]) -> dict[str, Any]:
        """`merges` has each night's latest, by the night's id."""
        self.scan()
        nights = list(self.nights.values())
        summaries = self.summaries(nights)
        return {
            "path": str(self.root),
            "name": self.root.name or str(self.root),
            "there": self.root.is_dir(),
            "rows": [_row(night, summaries, merges.get(night.id)) for night in nights],
            "tables": self.tables,
            "strays": self._named(self._survey.strays),
            "outside": self._named(self._survey.outside),
        }

    def _named(self, paths: list[Path]) -> dict[str, Any]:
        names = [path.relative_to(self.root).as_posix() for path in paths[:_NAMES_TOLD]]
        return {"count": len(paths), "names": names}

    def close(self) -> None:
        self._summaries.close()


def names_of(night: NightFiles, summary: Summary | None) -> tuple[str, str]:
    """The patient and the night's label: the study's own, or else what its place says."""
    subject, label = subject_and_night(night.name)
    return (summary or {}).get("subject") or subject, (summary or {}).get("night") or label


def _row(night: NightFiles, summaries: dict[str, Summary | None], job: Job | None) -> Summary:
    merged, summary = night.name in summaries, summaries.get(night.name)
    row = dict(summary or {})
    row["subject"], row["night"] = names_of(night, summary)
    if "inputs" in row:
        taken = row.pop("inputs")
        row["unused"] = [
            name for name in night.contents if is_recording(name) and name not in taken
        ]
    if not merged:
        row["start"] = stated_start(night)
    state = "new" if not merged else "signed" if row.get("signed") else "to review"
    if job and job.state == "failed":
        row["failure"] = job.error
    return row | {
        "id": night.id,
        "name": night.name,
        "state": "merging" if job and job.active else state,
        "merged": merged,
        "replaced": is_set_aside(night.study),
        "reading": merged and summary is None,
        "has_files": bool(night.inputs) or night.manifest.exists(),
        "files": [] if merged else night.contents[:_NAMES_TOLD],
    }
