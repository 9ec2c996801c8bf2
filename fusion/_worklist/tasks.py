"""The long work behind each button. It runs in a process of its own, which can be killed.

Each line in is a request; each line out is progress, and at last a `result` or an `error`.
"""

from __future__ import annotations

import csv
import io
import json
import os
import re
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import fusion
from fusion import _store
from fusion._api import reports
from fusion._cohort.entries import MARKER
from fusion._cohort.inputs import details_by_subject
from fusion._export.anonymity import is_anonymized
from fusion._files import claim_folder, write_text
from fusion._worklist import answers, manifests
from fusion._worklist.bounds import require_within
from fusion._worklist.nights import NightFiles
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
}
_HEARTBEAT_S = 0.25

Result = dict[str, Any]


def merge(progress: Progress, root: str, name: str, inputs: list[str], **paths: str) -> Result:
    """From the night's manifest, which is drafted first if there is none."""
    folder = Path(root)
    night = NightFiles(
        name, tuple(map(Path, inputs)), Path(paths["study"]), Path(paths["manifest"])
    )
    report = reports.beside(night.study)
    progress("Reading the files", 0, 0)
    require_within(
        [night.study, night.study.with_name(f"{night.study.name}.edits"), report], folder
    )
    if content := manifests.read(night.manifest, folder):
        manifests.checked(content, night.manifest, folder)
    else:
        _save_draft(night, folder)
    anonymize = _replaces_anonymized(night.study)
    reports.refuse_foreign(report)
    fusion.merge(night.manifest, night.study, anonymize=anonymize, force=True, progress=progress)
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


def _save_draft(night: NightFiles, root: Path) -> None:
    """Unasked, nothing is left out: a night without its damaged PSG would look whole."""
    content, found, _ = answers.drafted(night, root)
    for fault in found.faults:
        raise InputError(fault.path, fault.cause, "Answer or leave it out under Files.")
    if not content["sources"]:
        raise InputError(night.name, "none of its files is a recording", "See why under Files.")
    manifests.save(content, night.manifest, root, "")


def export(
    progress: Progress, root: str, study: str, name: str, kind: str, scoring: str, anonymize: bool
) -> Result:
    ending, content = EXPORTS[kind]
    stem = re.sub(r'[\\/:*?"<>|\x00-\x1f]+', "_", name).strip(" .") + f" {content}" * bool(content)
    folder = _results_folder(Path(root), "exports")
    taken = {path.stem.casefold() for path in folder.glob(f"*{ending}")}
    count = _store.free_name(stem.casefold(), taken).removeprefix(stem.casefold())
    target = folder / f"{stem}{count}{ending}"
    options: dict[str, Any] = {"content": content, "scorings": [scoring] if scoring else []}
    notes = fusion.Study(study, progress=progress).export(target, anonymize=anonymize, **options)
    return {"file": str(target), "notes": notes}


def cohort(
    progress: Progress, root: str, nights: list[list[str]], details: str, **options: Any
) -> Result:
    """`nights` has the subject, night and study of each; `details` is a table of subjects."""
    folder = _results_folder(Path(root), "signed cohort" if options["signed"] else "cohort")
    table = folder.with_name(f"{folder.name}.csv")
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
    found = fusion.cohort(
        table, folder, workers=1, night_reports=False, progress=progress, **options
    )
    notes = list(found.warnings)
    if details and (lacking := [subject for subject, _, _ in nights if subject not in known]):
        notes.append(f"{details} has no row for: {listing(lacking)}.")
    return {"file": str(found.report), "notes": notes}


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
    fusion.demo(folder, progress=progress)
    return {}


_TASKS: dict[str, Callable[..., Result]] = {
    task.__name__: task for task in (merge, export, cohort, demo)
}


class _Voice:
    """Tells the server the latest progress at a steady beat, and ends us if it has been killed."""

    def __init__(self) -> None:
        self._lock, self._latest = threading.Lock(), dict[str, Any]()
        self._pipe = os.fdopen(os.dup(sys.stdout.fileno()), "w", encoding="utf-8")
        os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # what a library prints is no message
        threading.Thread(target=self._beat, daemon=True).start()

    def progress(self, task: str, done: float, total: float) -> None:
        self._latest = {"step": task, "share": float(done / total) if total else None}

    def conclude(self, outcome: dict[str, Any]) -> None:
        with self._lock:
            self._latest = {}
            self._say(outcome)

    def _beat(self) -> None:
        while True:
            time.sleep(_HEARTBEAT_S)
            with self._lock:
                if self._latest:
                    self._say(self._latest)

    def _say(self, message: dict[str, Any]) -> None:
        try:
            print(json.dumps(message), file=self._pipe, flush=True)
        except OSError:
            os._exit(1)  # a write completes or changes nothing, so this loses nothing


def _outcome(request: dict[str, Any], progress: Progress) -> dict[str, Any]:
    try:
        return {"result": _TASKS[request["task"]](progress, **request["arguments"])}
    except InputError as error:
        return {"error": f"{Path(error.path).name}: {error.cause.rstrip('.')}. {error.remedy}"}
    except OSError as error:
        return {"error": f"{error}. Check the drive and your rights."}
    except Exception as error:
        return {"error": f"sleep-fusion failed on it ({type(error).__name__}: {error})."}


def main() -> None:
    voice = _Voice()
    with suppress(KeyboardInterrupt):  # Ctrl+C in the server's window reaches us too
        for line in sys.stdin:
            voice.progress("Starting", 0, 0)
            voice.conclude(_outcome(json.loads(line), voice.progress))


if __name__ == "__main__":
    main()
