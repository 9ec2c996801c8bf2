"""All that one server has open: folders, their studies under review, and the jobs."""

from __future__ import annotations

import sys
import threading
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import platformdirs

from fusion._api import reports
from fusion._api.files import DEMO_MARKER
from fusion._cohort.entries import Entry
from fusion._files import claim_folder
from fusion._nights.finder import NightFiles
from fusion._review import preferences
from fusion._review.edits import Refused
from fusion._review.session import Session
from fusion._store import free_name
from fusion._worklist import chooser
from fusion._worklist.bounds import require_within
from fusion._worklist.jobs import Job, Jobs
from fusion._worklist.lab import Lab, names_of, path_id
from importers import InputError

_RECENT = "recent_folders"  # among the preferences
_SESSIONS_KEPT = 6  # each may hold a video open


class OpenFolders:
    """With a `folder` it stays in that one. Without, the user opens folders in the page."""

    def __init__(self, folder: Path | None) -> None:
        self.jobs, self._lock = Jobs(), threading.Lock()
        self._labs: dict[str, Lab] = {}
        self._sessions: dict[str, Session] = {}  # by night, the latest used last
        self._fixed = self._add(folder) if folder else None

    def start(self) -> dict[str, Any]:
        recent = [] if self._fixed else preferences.recall(_RECENT, [])
        return {
            "fixed": self._fixed.id if self._fixed else None,
            "recent": [(Path(path).name or path, path) for path in recent],
        }

    def browse(self, text: str) -> dict[str, Any]:
        self._require_free()
        return chooser.choices(text)

    def open(self, text: str) -> Lab:
        self._require_free()
        return self._add(chooser.typed_folder(text))

    def open_demo(self) -> tuple[Lab, Job | None]:
        """The demo's folder among the user's documents, and the job that fills it, if needed."""
        self._require_free()
        folder = Path(platformdirs.user_documents_dir()) / "sleep-fusion demo"
        claim_folder(folder, DEMO_MARKER, force=False)
        lab, study = self._add(folder.resolve()), folder / "night.h5"
        if study.exists():
            return lab, None
        job = Job("demo", {"folder": str(lab.root)}, lab.id, "Demo", writes=study)
        return lab, self.jobs.add(job)

    def _require_free(self) -> None:
        if self._fixed:
            raise Refused(
                "This window stays in its folder. Start sleep-fusion without one to choose."
            )

    def _add(self, folder: Path) -> Lab:
        preferences.note_latest(_RECENT, str(folder))
        fresh = Lab(folder)
        lab = self._labs.setdefault(fresh.id, fresh)
        lab.scan(now=True)
        return lab

    def lab(self, key: str) -> Lab:
        if key not in self._labs:
            raise Refused("That folder is not open.")
        return self._labs[key]

    def night(self, key: str) -> tuple[Lab, NightFiles]:
        """Of two opened folders that hold it, the wider one."""
        for lab in sorted(self._labs.values(), key=lambda lab: len(lab.root.parts)):
            if night := lab.nights.get(key):
                return lab, night
        raise Refused("That night is not in the folder any more. Go back to the list.")

    def listing(self, key: str, *, rescan: bool) -> dict[str, Any]:
        lab = self.lab(key)
        lab.scan(now=rescan)
        jobs = self.jobs.listed()
        listing = lab.listing({job.about: job for job in jobs if job.task == "merge"})
        if any((job.task, job.about, job.active) == ("demo", key, True) for job in jobs):
            listing |= {"rows": [], "making": True}  # its files are only half written
        return listing

    def session(self, key: str) -> Session:
        """The study of a night, opened for review."""
        lab, night = self.night(key)
        self._require_study(lab, night)
        with self._lock:
            session = self._sessions.pop(key, None) or Session(night.study, within=lab.root)
            self._sessions[key] = session
            unused = list(self._sessions)[:-_SESSIONS_KEPT]
        for other in unused:
            self._close_session(other)
        return session

    def _require_study(self, lab: Lab, night: NightFiles) -> None:
        for job in self.jobs.listed():
            if (job.task, job.about, job.state) == ("merge", path_id(night.study), "running"):
                raise Refused("This night is being merged. Wait until the list says it is done.")
        study = night.study
        beside = [study.with_name(f"{study.name}.edits"), reports.beside(study)]
        require_within([study, *beside], lab.root)

    def _close_session(self, key: str) -> None:
        with self._lock:
            session = self._sessions.pop(key, None)
        try:
            if session:
                session.close()
        except Exception as error:  # its edits are on disk; others' must be taken in all the same
            print(f"warning: {error}", file=sys.stderr)

    def merge(self, key: str, *, lab_answers: bool) -> Job:
        self.night(key)[0].scan(now=not self.jobs.is_merging)  # once, however many are asked for
        lab, night = self.night(key)
        arguments = {"root": lab.root, "night": night, "lab_answers": lab_answers}
        arguments["links"] = lab.links_out(night)
        job = Job(
            "merge", arguments, key, night.name, night.study, lambda: self._close_session(key)
        )
        return self.jobs.add(job)

    def export(self, keys: Sequence[str], options: dict[str, Any]) -> Job:
        lab = self.night(next(iter(keys), ""))[0]
        nights = self._entries(lab, keys)
        names = [entry.found.name for entry in nights if entry.found]
        title = f"Export of {names[0] if len(names) == 1 else f'{len(names)} nights'}"
        arguments = {"root": str(lab.root), "nights": nights, **options}
        return self.jobs.add(Job("export", arguments, lab.id, title))

    def cohort(self, folder: str, keys: Sequence[str], options: dict[str, Any]) -> Job:
        lab = self.lab(folder)
        if not (nights := self._entries(lab, keys)):
            raise Refused("A cohort needs a merged night.")
        if options["details"] not in ("", *lab.tables):
            raise Refused("That table is not in the opened folder.")
        rows = [[entry.subject, entry.night, str(entry.inputs[0])] for entry in nights]
        arguments = {"root": str(lab.root), "nights": rows, **options}
        title = f"Cohort of {len(rows)} night{'s' * (len(rows) != 1)}"
        return self.jobs.add(Job("cohort", arguments, lab.id, title))

    def _entries(self, lab: Lab, keys: Sequence[str]) -> list[Entry]:
        """A night without a label is numbered among all its subject's, whichever are chosen."""
        chosen = [self.night(key)[1] for key in dict.fromkeys(keys)]
        for night in chosen:
            self._require_study(lab, night)
        nights = list({night.study: night for night in (*lab.nights.values(), *chosen)}.values())
        summaries, labels, entries = lab.summaries(chosen), defaultdict[str, list[str]](list), {}
        for night in nights:
            subject, label = names_of(night, summaries.get(path_id(night.study)))
            taken = labels[subject]
            taken.append(free_name(label or str(len(taken) + 1), taken))
            entries[night.study] = Entry(subject, taken[-1], (night.study,), found=night)
        return [entries[night.study] for night in chosen]

    def result(self, number: int, name: str) -> Path:
        """The file that a job wrote; or, of a cohort, one that its report links to."""
        for job in self.jobs.listed():
            if job.id == number and "file" in job.result:
                written = Path(job.result["file"])
                if job.task == "cohort" or name == written.name:
                    with suppress(InputError, ValueError):
                        require_within([path := written.parent / name], written.parent)
                        require_within([path], self.lab(job.about).root)
                        if path.is_file():
                            return path
        raise Refused("That file is not there any more.")

    def close(self) -> None:
        self.jobs.close()
        for lab in self._labs.values():
            lab.close()
        for key in list(self._sessions):
            self._close_session(key)
