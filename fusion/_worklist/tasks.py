"""The long work behind each button. It runs in a process of its own, which can be killed."""

from __future__ import annotations

import csv
import io
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from fusion import _store
from fusion._api import files, reports, reuse
from fusion._cohort import command
from fusion._cohort.entries import Entry
from fusion._cohort.exporting import export_each
from fusion._cohort.inputs import details_by_subject
from fusion._export.pseudonyms import is_anonymized
from fusion._files import claim_folder, write_text
from fusion._nights.finder import NightFiles
from fusion._nights.names import RESULTS_MARKER as MARKER
from fusion._review.wording import plain
from fusion._worklist import answers, manifests
from fusion._worklist.bounds import require_within
from importers import InputError, Progress
from importers.reading.part import listing

RESULTS = "sleep-fusion results"  # under the opened folder
EXPORTS = {  # the ending and the content of each
    "edf": (".edf", None),
    "bdf": (".bdf", None),
    "hdf5": (".h5", None),
    "parquet": (".parquet", None),
    "events": (".csv", "events"),
    "epochs": (".csv", "epochs"),
    "profusion": (".xml", "profusion"),
    "nsrr": (".xml", "nsrr"),
    "video": (".mp4", None),
    "study": (".h5", "study"),
    "bids": ("", "bids"),
}

Result = dict[str, Any]


def merge(
    progress: Progress, root: Path, night: NightFiles, lab_answers: bool, links: list[Path]
) -> Result:
    """From the night's manifest, which first takes in the files that it does not know."""
    report = reports.beside(night.study)
    progress("Reading the files", 0, 0)
    beside = _store.edits_beside(night.study), reuse.spans_beside(night.study), report
    require_within([night.study, *beside, *links], root)
    seen = manifests.revision(night.manifest)
    draft = answers.drafted(night, root, lab_answers=lab_answers)
    for fault in draft.faults:  # unasked, nothing is left out: the night would look whole
        raise InputError(fault.path, fault.cause, "Answer or leave it out under Files.")
    if not draft.content["sources"]:
        raise InputError(night.name, "none of its files is a recording", "See why under Files.")
    for name in draft.gone:
        raise InputError(name, "it is not in the folder any more", "Leave it out under Files.")
    manifests.save(draft.content, night.manifest, root, seen)
    anonymize = _replaces_anonymized(night.study)
    reports.refuse_foreign(report)
    files.merge(night.manifest, night.study, anonymize=anonymize, force=True, progress=progress)
    return {}


def _replaces_anonymized(study: Path) -> bool:
    """Merging again must not bring the names back, nor replace a file that is no study."""
    if study.exists() and not _store.may_be_study(study):
        cause = "the night's study belongs here, and this file is something else"
        raise InputError(study, cause, "Rename it, or move it away.")
    try:
        return is_anonymized(_store.load(study))
    except InputError:  # there is none; or it is damaged, and the merge sets it aside
        return False


def export(
    progress: Progress,
    root: str,
    nights: list[Entry],
    kind: str,
    scoring: str,
    span: str,
    anonymize: bool,
) -> Result:
    """Each of `nights` has its study as its input. What is anonymized gets a folder of its own."""
    name = "anonymized " * anonymize + ("BIDS" if kind == "bids" else "exports")
    folder = _results_folder(Path(root), name)
    for entry in nights if kind == "video" else ():
        recordings = _store.load(entry.inputs[0]).recordings.values()
        require_within([clip.path for r in recordings for clip in r.clips], Path(root))
    choice = {"scorings": [scoring] * bool(scoring), "extent": span, "key": None}
    notes = export_each(
        nights, folder, EXPORTS[kind], progress, existing="number", anonymize=anonymize, **choice
    )
    result: Result = {"notes": list(map(plain, notes))}
    if len(nights) == 1 and kind != "bids":
        return result | {"file": str(notes.files[0])}
    return result | {"folder": name, "count": len(notes.files), "of": len(nights)}


def cohort(
    progress: Progress, root: str, nights: list[list[str]], details: str, **options: Any
) -> Result:
    """`nights` has the subject, night and study of each; `details` is a table of subjects."""
    name = "signed cohort" if options["signed"] else "cohort"
    folder = _results_folder(Path(root), "anonymized " * options["anonymize"] + name)
    table = folder.with_name(f"{name}.csv")
    require_within([table, Path(root, details) if details else table], Path(root))
    known = details_by_subject(Path(root, details)) if details else {}
    rows = [
        {"subject": _inert(subject), "night": _inert(night)}
        | {"study": os.path.relpath(study, table.parent)}
        | known.get(subject, {})
        for subject, night, study in nights
    ]
    writer = csv.DictWriter(text := io.StringIO(), list({key: 0 for row in rows for key in row}))
    writer.writeheader()
    writer.writerows(rows)
    write_text(table, text.getvalue())
    found = command.cohort(
        table, folder, workers=1, night_reports=False, progress=progress, **options
    )
    notes = list(found.warnings)
    if details and (lacking := [subject for subject, _, _ in nights if subject not in known]):
        notes.append(f"{details} has no row for: {listing(lacking)}.")
    return {"file": str(found.report), "notes": list(map(plain, notes))}


def _inert(name: str) -> str:
    """A spreadsheet would run a cell that begins like a formula."""
    return f"'{name}" if name.startswith(("=", "+", "-", "@")) else name


def _results_folder(root: Path, name: str) -> Path:
    """It bears the cohort's marker, and so is never taken for a night."""
    require_within([root / RESULTS], root)
    for folder in (root / RESULTS, root / RESULTS / name):
        require_within([folder / MARKER], root)
        claim_folder(folder, MARKER, force=False)
    return folder


def demo(progress: Progress, folder: str) -> Result:
    files.demo(folder, progress=progress)
    return {}


_TASKS: dict[str, Callable[..., Result]] = {
    task.__name__: task for task in (merge, export, cohort, demo)
}


def run(task: str, arguments: dict[str, Any], progress: Progress) -> Result:
    return {"result": _TASKS[task](progress, **arguments)}
