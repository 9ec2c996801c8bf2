"""One night of a cohort, from its files to its rows. This is what a worker runs."""

from __future__ import annotations

import hashlib
import json
import re
import threading
from collections.abc import Iterable, Iterator
from dataclasses import asdict, dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import pyarrow.parquet as pq

from fusion import _store
from fusion._analysis import scorers
from fusion._analysis.comparison import compare_night
from fusion._analysis.results import Counting
from fusion._api import pipeline, reports
from fusion._cohort import choosing, rescoring, rows, schemas
from fusion._cohort.entries import Entry
from fusion._export.anonymity import scoring_names, under_alias
from fusion._export.pseudonyms import who_is
from fusion._files import replacing, write_text
from fusion._nights.changes import changes, expanded, fingerprint
from fusion._nights.finder import NightFiles
from fusion._scoring import registry
from fusion._timeline import aligned_scorings
from fusion._version import __version__
from importers import Finding, FindingKind, InputError, no_progress
from importers.extensions.readers import fingerprints
from importers.workers import attempt

Record = dict[str, Any]
_RECORD = "rows.json"
_STUDY = "night.h5"
_DRAWING = threading.Lock()  # matplotlib's settings are global, and a Dask worker may have threads

NEWER_FILES = FindingKind("files-newer-than-study")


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
    rule: str | None = None
    overlap: float = 0.0
    baseline_as: str = ""  # what the results call the baseline, where its name must not show

    @property
    def baseline(self) -> str:
        if scorers.asks_consensus(self.against):
            return scorers.CONSENSUS
        return self.baseline_as or self.against


@dataclass(frozen=True)
class Job:
    entry: Entry
    root: Path
    settings: Settings

    @property
    def folder(self) -> Path:
        """Readable, safe on any file system, and apart even where letter case is ignored."""
        name = "_".join(self.entry.names)
        digest = hashlib.sha256("\0".join(self.entry.names).encode()).hexdigest()
        return self.root / "nights" / f"{re.sub(r'[^A-Za-z0-9_-]', '-', name)[:50]}-{digest[:6]}"

    @property
    def given_study(self) -> bool:
        return len(self.entry.inputs) == 1 and self.entry.inputs[0].suffix.lower() in (
            ".h5",
            ".hdf5",
        )

    @property
    def study(self) -> Path:
        return self.entry.inputs[0] if self.given_study else self.folder / _STUDY

    def made_from(self, files: Iterable[str]) -> list[Any]:
        """What decides the study: its inputs, the files that those named, and those beside it."""
        found = self.entry.found
        beside = [*found.files, found.manifest] if found and self.given_study else []
        every = [*expanded(self.entry.inputs), *beside, *map(Path, files)]
        readers = fingerprints(file.name for file in every)
        return [__version__, _store.FORMAT_VERSION, fingerprint(every), *readers]

    def read_with(self) -> list[Any]:
        return [
            asdict(self.settings),
            list(schemas.SCHEMAS),
            fingerprint([self.study, _store.edits_beside(self.study)]),
        ]

    def last_record(self) -> Record:
        try:
            record: Record = json.loads((self.folder / _RECORD).read_text(encoding="utf-8"))
        except (OSError, ValueError):
            return {}
        return record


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
    return attempt(lambda _: finished(job) or _run(job))  # a cluster may hand a night out twice


def newer_files(night: _store.Night, found: NightFiles | None) -> Iterator[Finding]:
    differing = changes(night, found.files if found else (), found.manifest if found else Path())
    for name in (*differing.changed, *differing.gone):
        cause = (
            f"It has changed or moved since {night.path.name} was merged, which is used instead."
        )
        yield NEWER_FILES.found(cause, file=name)
    for name in (*differing.new, *[found.manifest.name] * differing.answers) if found else ():
        cause = f"It is newer than {night.path.name}, which is used without it."
        yield NEWER_FILES.found(cause, file=name, level="caution")


def _run(job: Job) -> Record:
    if not job.entry.inputs:
        raise InputError(job.entry.subject, "the table names no file for it", "Fill them in.")
    job.folder.mkdir(parents=True, exist_ok=True)
    old = job.last_record()
    files, before = old.get("files", []), job.made_from([])
    if job.given_study or (job.study.exists() and old.get("made_from") == job.made_from(files)):
        night = _store.load(job.study)
        if job.given_study:
            files = [str(file) for file in night.files[1:]]
            newer = newer_files(night, job.entry.found)
            night = replace(night, findings=(*night.findings, *newer))
    else:
        night = _merged(job)
        files = [str(file) for r in night.recordings.values() for file in r.files]
    if job.made_from([]) != before:
        cause = "its files changed while they were read"
        raise InputError(job.entry.inputs[0], cause, "Run again when the copying has ended.")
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
            reports.write(_shown(job, night), path, options, force=True, progress=no_progress)
    settings, subject = job.settings, job.entry.subject
    baseline = rows.baseline_name(night, subject, settings.against)
    chosen = choosing.chosen(night, baseline, signed=settings.signed, period=settings.period)
    night, record["left_out"] = chosen.night, chosen.left_out
    record["baseline"] = baseline = rows.baseline_name(night, subject, settings.against)
    against = (
        baseline if baseline and night.alignments[night.scorings[baseline].source].clock else None
    )
    if not baseline and scorers.asks_consensus(settings.against):
        against = _consensus(night, subject, settings.against)
        record["baseline"] = against and scorers.CONSENSUS
    counting = asdict(Counting(settings.count_wake, settings.rule, settings.overlap))
    if job.entry.alias and not job.given_study:
        record["who"] = asdict(who_is(night))
    renamed = record["renamed"] = scoring_names(night) if job.entry.alias else {}
    if against and renamed:
        word, _, names = against.partition(":")
        voters = ",".join(renamed[name] for name in names.split(",") if name in renamed)
        against = renamed.get(against) or f"{word}:{voters}"
    analyse = partial(compare_night, _shown(job, night), against=against, **counting)
    whole = analyse()
    results = analyse(window=chosen.window) if chosen.window else whole
    for name, table in rows.long_tables(whole).items():
        with replacing(job.folder / f"{name}.parquet") as scratch:
            pq.write_table(table, scratch)
    record |= rows.short_tables(results)
    before_renaming = {new: old for old, new in renamed.items()}
    record["kinds"] = {before_renaming.get(n, n): kind for n, kind in record["kinds"].items()}
    write_text(job.folder / _RECORD, text := json.dumps(record))
    return dict(json.loads(text))


def _shown(job: Job, night: _store.Night) -> _store.Night:
    alias = job.entry.alias
    return under_alias(replace(night, path=job.folder / _STUDY), alias) if alias else night


def _consensus(night: _store.Night, subject: str, against: str) -> str | None:
    """With the night's own names for the scorers; None if it lacks them."""
    asked = (name.strip() for name in against.partition(":")[2].split(","))
    own = ",".join(rows.baseline_name(night, subject, name) or name for name in asked if name)
    try:
        scorers.scorers(night, aligned_scorings(night), against := f"{scorers.CONSENSUS}:{own}")
    except InputError:
        return None
    return against


def _merged(job: Job) -> _store.Night:
    return pipeline.merged(
        job.entry.inputs,
        job.study,
        reference=None,
        hints={},
        anonymize=False,
        force=True,
        sift=bool(job.entry.found),
        progress=no_progress,
    )
