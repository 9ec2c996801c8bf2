"""One night of a cohort, from its files to its rows. This is what a worker runs."""

from __future__ import annotations

import hashlib
import json
import os
import re
import threading
from collections.abc import Iterable
from dataclasses import asdict, dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import pyarrow.parquet as pq

from fusion import _store
from fusion._analysis.comparison import compare_night
from fusion._api import pipeline, reports
from fusion._cohort import choosing, rescoring, rows, schemas, stale
from fusion._cohort.entries import Entry
from fusion._files import replacing, write_text
from fusion._scoring import registry
from fusion._version import __version__
from importers import InputError, no_progress
from importers.own.readers import fingerprints

Record = dict[str, Any]
_RECORD = "rows.json"
_STUDY = "night.h5"
_DRAWING = threading.Lock()  # matplotlib's settings are global, and a Dask worker may have threads


@dataclass(frozen=True)
class Settings:
    against: str = _store.REFERENCE_SCORING
    count_wake: bool = False
    reports: bool = True
    method: str = ""
    parameters: dict[str, Any] = field(default_factory=dict)
    beside: bool = False  # whether the method's scorings join the usual ones, or replace them
    signed: bool = False
    period: str = ""


@dataclass(frozen=True)
class Job:
    entry: Entry
    root: Path
    settings: Settings

    @property
    def folder(self) -> Path:
        """Readable, safe on any file system, and apart even where letter case is ignored."""
        name = f"{self.entry.subject}_{self.entry.night}"
        digest = hashlib.sha256(f"{self.entry.subject}\0{self.entry.night}".encode()).hexdigest()
        return self.root / "nights" / f"{re.sub(r'[^A-Za-z0-9_-]', '-', name)[:50]}-{digest[:6]}"

    @property
    def given_study(self) -> bool:
        return len(self.entry.inputs) == 1 and self.entry.inputs[0].suffix.lower() == ".h5"

    @property
    def study(self) -> Path:
        return self.entry.inputs[0] if self.given_study else self.folder / _STUDY

    def made_from(self, files: Iterable[str]) -> list[Any]:
        """What decides the study: its inputs, and the files that those named."""
        stamps = _stamps(
            [*self.entry.inputs, *self.entry.passed_over, *map(Path, files)], self.root
        )
        return [__version__, _store.FORMAT_VERSION, stamps, *fingerprints(s[0] for s in stamps)]

    def read_with(self) -> list[Any]:
        stamps = _stamps([self.study, _store.edits_beside(self.study)], self.root)
        return [asdict(self.settings), stamps]

    def last_record(self) -> Record:
        try:
            record: Record = json.loads((self.folder / _RECORD).read_text(encoding="utf-8"))
        except (OSError, ValueError):
            return {}
        return record


def _stamps(paths: Iterable[Path], root: Path) -> list[list[Any]]:
    """Names are relative to the results, so that both may move together."""
    files = {f for path in paths for f in (path.rglob("[!.]*") if path.is_dir() else [path])}
    stamps = set()
    for file in filter(Path.is_file, files):
        stat = file.stat()
        name = os.path.relpath(file, root) if file.drive == root.drive else str(file)
        stamps.add((name, stat.st_size, stat.st_mtime_ns))
    return [list(stamp) for stamp in sorted(stamps)]


def finished(job: Job) -> Record | None:
    """The rows of an earlier run, if nothing that they rest on has changed."""
    if job.settings.method not in ("", *registry.NAMES):  # a plug-in's code may have changed
        return None
    record = job.last_record()
    try:
        same = record and record["made_from"] == job.made_from(record["files"])
    except OSError:  # running it tells which file cannot be read
        return None
    whole = all((job.folder / f"{name}.parquet").exists() for name in schemas.LONG)
    return record if same and whole and record.get("read_with") == job.read_with() else None


def run(job: Job) -> Record:
    """The night's rows, or its `error`. Nothing that one night does is raised."""
    try:
        return finished(job) or _run(job)  # a cluster may hand a night out twice
    except InputError as error:
        return {"error": str(error)}
    except OSError as error:
        return {"error": f"{error}. Check the name, the drive and your rights."}
    except Exception as error:
        return {"error": f"sleep-fusion failed on it ({type(error).__name__}: {error})."}


def _run(job: Job) -> Record:
    if not job.entry.inputs:
        raise InputError(job.entry.subject, "the table names no file for it", "Fill them in.")
    job.folder.mkdir(parents=True, exist_ok=True)
    old = job.last_record()
    files = old.get("files", [])
    if job.given_study or (job.study.exists() and old.get("made_from") == job.made_from(files)):
        night = _store.load(job.study)
        if job.given_study:
            files = [str(file) for file in night.files[1:]]
            newer = stale.newer_files(night, job.entry.passed_over)
            night = replace(night, findings=(*night.findings, *newer))
    else:
        before = job.made_from([])
        night = _merged(job)
        if job.made_from([]) != before:
            cause = "its files changed while they were read"
            raise InputError(job.entry.inputs[0], cause, "Run again when the copying has ended.")
        files = [str(file) for r in night.recordings.values() for file in r.files]
    record: Record = {
        "files": files,
        "made_from": job.made_from(files),
        "read_with": job.read_with(),
    }
    write_text(job.folder / _RECORD, json.dumps({**record, "read_with": None}))
    night = rescoring.rescored(
        night, job.settings.method, job.settings.parameters, beside=job.settings.beside
    )
    if job.settings.reports:
        options = reports.Options(count_wake=job.settings.count_wake)
        with _DRAWING:
            path = job.folder / "night.html"
            reports.write(night, path, options, force=True, progress=no_progress)
    settings, subject = job.settings, job.entry.subject
    baseline = rows.baseline_name(night, subject, settings.against)
    chosen = choosing.chosen(night, baseline, signed=settings.signed, period=settings.period)
    night, record["left_out"] = chosen.night, chosen.left_out
    record["baseline"] = baseline = rows.baseline_name(night, subject, settings.against)
    against = (
        baseline if baseline and night.alignments[night.scorings[baseline].source].clock else None
    )
    analyse = partial(compare_night, night, against=against, count_wake=settings.count_wake)
    whole = analyse()
    results = analyse(window=chosen.window) if chosen.window else whole
    for name, table in rows.long_tables(whole).items():
        with replacing(job.folder / f"{name}.parquet") as scratch:
            pq.write_table(table, scratch)
    record |= rows.short_tables(results)
    write_text(job.folder / _RECORD, text := json.dumps(record))
    return dict(json.loads(text))


def _merged(job: Job) -> _store.Night:
    return pipeline.merged(
        job.entry.inputs,
        job.study,
        reference=None,
        hints={},
        anonymize=False,
        force=True,
        progress=no_progress,
    )
