"""Exporting many nights at once."""

from __future__ import annotations

import tempfile
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

from fusion import _store
from fusion._api import exporting, pipeline
from fusion._api.arguments import PathLike
from fusion._api.exporting import Exported
from fusion._cohort import inputs
from fusion._cohort.entries import Entry
from fusion._cohort.night import newer_files
from fusion._export import pseudonyms
from fusion._export.bids.data_set import SessionExists, check_root
from fusion._export.media.request import Request
from fusion._files import explained
from fusion._nights.names import STUDY_SUFFIXES
from importers import Finding, FindingKind, InputError, Progress, no_progress
from importers.model.file_names import usable_name

NOT_EXPORTED = FindingKind("export-night-left-out")
_WHOLE: dict[str, Any] = {
    "channels": (),
    "scorings": (),
    "extent": "reference",
    "from_s": None,
    "to_s": None,
}


def export_nights(
    source: PathLike,
    output: PathLike,
    *,
    content: Literal["bids", "study"] = "bids",
    anonymize: bool = False,
    key: PathLike | None = None,
    force: bool = False,
    progress: Progress | None = None,
) -> Exported:
    """Write many nights as a BIDS data set, or as a folder of studies.

    Parameters
    ----------
    source
        A folder or a table of nights. A night without a study is merged on the way.
    output
        A new folder, or an existing data set.
    content
        "bids" or "study".
    anonymize, key
        As in `Study.export`.
    force
        Write a night anew that is there already.
    progress
        Called as `progress(task, done, total)`.

    Returns
    -------
    list of str
        What you should know, such as which nights failed or were there already. Its attribute
        `files` has the paths that were written.

    Raises
    ------
    InputError
        If no night is left to write.

    Examples
    --------
    >>> said = fusion.export_nights("demo", "shared", content="study", anonymize=True)
    >>> len(said.files)
    1
    """
    path, folder, said = Path(source), Path(output).absolute(), list[Finding]()
    if content not in ("bids", "study"):
        remedy = "Choose --content bids or --content study."
        raise InputError(path, "many nights are exported as BIDS or as studies", remedy)
    entries = inputs.read(path, folder, None, said)
    if not isinstance(entries, list):
        raise InputError(path, "a table of AHIs has no recordings", "Give the nights' folder.")
    done = export_each(
        [entry for entry in entries if not entry.excluded],
        folder,
        (".h5", content),
        progress or no_progress,
        existing="replace" if force else "keep",
        anonymize=anonymize,
        key=Path(key) if key else None,
    )
    return Exported([*(found.line for found in said), *done], done.files)


def export_each(
    entries: Sequence[Entry],
    folder: Path,
    kind: tuple[str, str | None],
    progress: Progress,
    *,
    existing: Literal["keep", "replace", "number"],
    **choice: Any,
) -> Exported:
    """`kind` is an ending and a content, and `choice` holds arguments of `select`."""
    pseudonyms.check_key(choice["key"], folder, anonymize=choice["anonymize"])
    if kind[1] == "bids" and choice["anonymize"]:
        check_root(folder, anonymized=True)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise explained(folder, error) from error
    lines, files, errors = list[str](), list[Path](), list[InputError]()
    key_note = pseudonyms.key_note(choice["key"]).line
    for place, entry in enumerate(entries):
        name = f"{entry.subject}, night {entry.night}: " * (len(entries) > 1)

        def step(
            task: str, done: float, total: float, place: int = place, name: str = name
        ) -> None:
            progress(name + task, place + done / (total or 1), len(entries))

        try:
            with tempfile.TemporaryDirectory(prefix=".merging-", dir=folder.parent) as scratch:
                night = _night(entry, Path(scratch), step)
                target = (
                    folder
                    if kind[1] == "bids"
                    else _target(night, entry, folder, kind, choice, existing, files)
                )
                force = existing == "replace" or (existing == "number" and kind[1] == "bids")
                notes = exporting.export(
                    night,
                    target,
                    kind[1],
                    None,
                    Request(),
                    force=force,
                    progress=step,
                    **_WHOLE | choice,
                )
        except InputError as error:
            errors.append(error)
            level: Any = "note" if isinstance(error, SessionExists) else None
            lines.append(NOT_EXPORTED.found(f"{name}{error}", level=level).line)
        else:
            lines += (name + note for note in notes if note != key_note)
            files += notes.files
    if errors and not files:
        raise errors[0]
    return Exported([*lines, *[key_note] * choice["anonymize"]], files)


def _night(entry: Entry, scratch: Path, progress: Progress) -> _store.Night:
    if not entry.inputs:
        raise InputError(entry.subject, "the table names no file for it", "Fill them in.")
    if entry.inputs[0].suffix.lower() in STUDY_SUFFIXES:
        night = _store.load(entry.inputs[0])
        night = replace(night, findings=(*night.findings, *newer_files(night, entry.found)))
    else:
        night = pipeline.merged(
            entry.inputs,
            scratch / "night.h5",
            reference=None,
            hints={},
            anonymize=False,
            force=False,
            sift=bool(entry.found),
            progress=progress,
        )
    if pseudonyms.is_anonymized(night):
        return night
    return replace(night, subject=entry.subject, label=entry.night)


def _target(
    night: _store.Night,
    entry: Entry,
    folder: Path,
    kind: tuple[str, str | None],
    choice: dict[str, Any],
    existing: str,
    written: Sequence[Path],
) -> Path:
    ending, content = kind
    stem = entry.found.name if entry.found else f"{entry.subject}_night{entry.night}"
    if choice["anonymize"]:
        alias = pseudonyms.alias_of(night, choice["key"])
        stem = f"{alias.pseudonym}_night{alias.night}"
    stem = usable_name(stem.lstrip(" ."))
    stem += f" {content}" * (content not in (None, "study"))
    taken = {
        p.stem.casefold() for p in (folder.glob(f"*{ending}") if existing == "number" else written)
    }
    count = _store.free_name(stem.casefold(), taken).removeprefix(stem.casefold())
    return folder / f"{stem}{count}{ending}"
