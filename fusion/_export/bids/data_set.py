"""Putting a night into a new or an existing data set, whole or not at all."""

from __future__ import annotations

import csv
import json
import re
import shutil
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import Any

from fusion._analysis.age import age_of
from fusion._export.bids.files import MISSING, label, write_json, write_tsv
from fusion._export.bids.session import write_session
from fusion._export.pseudonyms import is_anonymized
from fusion._export.selection import Selection
from fusion._files import explained, locked, replacing
from fusion._store import Night
from fusion._version import __version__
from importers import InputError, Progress
from importers.formats.exports.bids_names import DERIVATIVES, DESCRIPTION, KEY
from importers.reading.part import is_hidden

_BIDS_VERSION = "1.10.0"
_PROGRAM = "sleep-fusion"
_HOLDS = {True: "Anonymized.", False: "Not anonymized."}
_OLDEST_Y = 89  # BIDS caps ages there
_README = """\
Sleep recordings, written by sleep-fusion: research software, not a medical device.

A session is one night. Its reference recording is an EDF file where it is a polysomnography.
Every other device is a physiological recording on the reference's clock. Clock in its sidecar has
the map from the device's own clock, and its uncertainty.

The events beside the recordings are the night's leading scoring. All others are under
derivatives/sleep-fusion. Each sidecar says whether a person or a method made the scoring, whether
it is signed, and the codes of any doubts on it.
"""


class SessionExists(InputError):
    """This very night is in the data set already."""


def session_of(night: Night) -> tuple[str, str]:
    """The folders of its subject and of the night."""
    subject = label(night.subject.removeprefix("sub-"))
    if not subject:
        cause = f"the subject {night.subject!r} has no letter or digit to name it by"
        raise InputError(night.path, cause, "Give another name with --subject.")
    return f"sub-{subject}", f"ses-{label(night.label.removeprefix('ses-')) or 1}"


def check_root(root: Path, *, anonymized: bool) -> None:
    """Refuse a destination before any work is spent on it."""
    if root.is_file():
        raise InputError(root, "this is a file", "Name a folder for the data set.")
    if not (root / DESCRIPTION).exists():
        if root.is_dir() and not all(is_hidden(path.name) for path in root.iterdir()):
            cause = f"this folder holds other files, and no {DESCRIPTION}"
            raise InputError(root, cause, "Name a new folder, or that of a BIDS data set.")
        return
    with suppress(OSError, ValueError, LookupError, TypeError):
        makers = json.loads((root / DESCRIPTION).read_bytes())["GeneratedBy"]
        if any((m["Name"], m["Description"]) == (_PROGRAM, _HOLDS[not anonymized]) for m in makers):
            cause = (
                "this data set is not anonymized" if anonymized else "this data set is anonymized"
            )
            remedy = (
                "Name a new folder." if anonymized else "Add --anonymize, or name a new folder."
            )
            raise InputError(root, cause, remedy)


def write_bids(selection: Selection, root: Path, *, force: bool, progress: Progress) -> Path:
    """Returns the session's folder."""
    night = selection.night
    subject, session = session_of(night)
    check_root(root, anonymized=is_anonymized(night))
    _check_session(night, root / subject / session, force=force)
    try:
        root.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".unfinished-", dir=root) as scratch:
            raw, derived = Path(scratch, "raw"), Path(scratch, "derived")
            write_session(selection, f"{subject}_{session}", raw, derived, progress)
            with locked(root / DESCRIPTION):
                _check_session(night, root / subject / session, force=force)
                participants = _participants(root / "participants.tsv", subject, night)
                _describe(root, "raw", night)
                if derived.exists():
                    _describe(root / DERIVATIVES, "derivative", night)
                _put(derived, root / DERIVATIVES / subject / session)
                _put(raw, root / subject / session)
                with replacing(root / "participants.tsv") as table:
                    write_tsv(table, participants[0], participants[1:])
    except OSError as error:
        raise explained(root, error) from error
    progress("Exporting", 1, 1)
    return root / subject / session


def _check_session(night: Night, folder: Path, *, force: bool) -> None:
    """Not even --force replaces another night, or what another program wrote."""
    subjects = (path.name for path in folder.parents[1].glob("sub-*"))
    for other in subjects:
        if other != folder.parent.name and other.casefold() == folder.parent.name.casefold():
            cause = f"the data set has {other}, which differs only in capitals"
            raise InputError(folder.parent, cause, "Give that name, or another, with --subject.")
    if not folder.exists():
        return
    digests = set()
    with suppress(OSError, ValueError, LookupError, TypeError):
        summary = folder / f"{folder.parent.name}_{folder.name}_scans.json"
        digests = {entry["sha256"] for entry in json.loads(summary.read_bytes())[KEY]["inputs"]}
        digests = digests or {""}
    if digests.isdisjoint([entry.sha256 for entry in night.inputs] or [""]):
        remedy = "Say whose night it is, and which: by --subject and --night, or as in p07/night2."
        raise InputError(folder, "this session holds another night", remedy)
    if not force:
        raise SessionExists(folder, "this night is there already", "Replace it with --force.")


def _put(new: Path, folder: Path) -> None:
    if folder.exists():
        shutil.move(folder, new.with_name(f"{new.name}-before"))
    if new.exists():
        folder.parent.mkdir(parents=True, exist_ok=True)
        shutil.move(new, folder)


def _describe(root: Path, kind: str, night: Night) -> None:
    """What is there stays as it is."""
    root.mkdir(parents=True, exist_ok=True)
    if not (root / DESCRIPTION).exists():
        maker = {"Name": _PROGRAM, "Version": __version__}
        about: dict[str, Any] = {
            "Name": "Sleep recordings" if kind == "raw" else "Scorings of sleep recordings",
            "BIDSVersion": _BIDS_VERSION,
            "DatasetType": kind,
            "GeneratedBy": [maker | {"Description": _HOLDS[is_anonymized(night)]}],
        }
        write_json(root / DESCRIPTION, about)
    if kind == "raw" and not any(root.glob("README*")):
        (root / "README").write_text(_README, "utf-8", newline="")


def _participants(path: Path, subject: str, night: Night) -> list[list[str]]:
    """The table with the subject in it. Its columns and rows stay."""
    rows = [["participant_id", "age", "sex"]]
    if path.exists():
        with suppress(UnicodeError), path.open(encoding="utf-8-sig", newline="") as file:
            rows = list(filter(None, csv.reader(file, delimiter="\t")))
            if rows and "participant_id" in rows[0]:
                return _with_subject(rows, subject, night)
        cause = "it is no table in UTF-8 with a column participant_id"
        raise InputError(path, cause, "Correct it, or name a new folder.")
    others = ([other.name, MISSING, MISSING] for other in sorted(path.parent.glob("sub-*")))
    return _with_subject([*rows, *others], subject, night)


def _with_subject(rows: list[list[str]], subject: str, night: Night) -> list[list[str]]:
    heading, age = rows[0], age_of(night)
    if any(subject in row for row in rows[1:]):
        return rows
    headers = (recording.identity.get("patient", "") for recording in night.recordings.values())
    sex = next((found[1] for text in headers if (found := re.match(r"\S+ ([MF]) ", text))), MISSING)
    own = {"participant_id": subject, "sex": sex}
    own["age"] = MISSING if age is None else str(min(int(age), _OLDEST_Y))
    return [*rows, [own.get(column, MISSING) for column in heading]]
