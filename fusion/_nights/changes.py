"""The one fingerprint of a night's files and answers, and what differs from its study."""

from __future__ import annotations

import hashlib
import os
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from fusion._files import is_within, sha256
from fusion._nights import names
from fusion._nights.manifests import listing_of
from fusion._store import InputFile, Night
from fusion._store.journal import Merged
from importers import InputError
from importers.reading.part import NotARecording
from importers.sources.folders import survey


def expanded(paths: Iterable[Path]) -> list[Path]:
    """Each folder as its files, and each manifest with those that it lists."""
    files: list[Path] = []
    for path in paths:
        listing = listing_of(path) if path.suffix.lower() == ".toml" else None
        files += [path] if not os.path.isdir(path) else path.rglob("[!.]*")  # noqa: PTH112
        files += (
            expanded(f for f in listing.files if f.suffix.lower() != ".toml") if listing else []
        )
    return files


def fingerprint(files: Iterable[Path]) -> str:
    """It changes when one of them comes, goes or is written, and stays if all are moved."""
    stamps = set()
    for file in files:
        with suppress(OSError, ValueError):
            stat = os.stat(file)  # noqa: PTH116 (a thousand nights are stamped at each look)
            stamps.add((file.name, stat.st_size, stat.st_mtime_ns))
    return hashlib.sha256(ascii(sorted(stamps)).encode()).hexdigest()[:32]


def is_unchanged(entry: InputFile, file: Path) -> bool:
    """Only a file with another date is hashed. A copy may bear an old date, so any other counts."""
    with suppress(OSError):
        stat = file.stat()
        return stat.st_size == entry.size and (
            stat.st_mtime_ns == entry.written_ns or sha256(file) == entry.sha256
        )
    return False


@dataclass(frozen=True)
class Changes:
    """Since a night was merged, by the names of files. `gone` now belong to another night."""

    new: list[str]
    changed: list[str]
    gone: list[str]
    left_out: list[str]
    answers: bool


def changes(
    study: Night, files: Iterable[Path], manifest: Path, root: Path | None = None
) -> Changes:
    """A file that was deleted or archived is no change: the study holds what it had.

    With a `root`, no file outside it is looked at.
    """
    listing, files = listing_of(manifest), list(files)
    here = {file.resolve() for file in files}
    own = [
        file for file in study.files[1:] if (not root or is_within(file, root)) and file.exists()
    ]
    inside = [
        f for f in own if f.resolve() not in here and f.is_relative_to(study.path.resolve().parent)
    ]
    added = {name for entry in study.journal if entry.action == "add" for name in entry.sources}
    kept = {
        file for name in added & study.recordings.keys() for file in study.recordings[name].files
    }
    used, listed = {entry.name for entry in study.inputs}, listing.among(files) if listing else ()
    contents = {entry.size: entry for entry in study.inputs}
    changed, new, left_out = [], [], []
    for file in dict.fromkeys([*map(Path.resolve, files), *(f for f in own if f not in inside)]):
        stored = [entry for entry in study.inputs if entry.name == file.name]
        if stored and not any(is_unchanged(entry, file) for entry in stored):
            changed.append(file.name)
    for file in (file for file in files if file.name not in used):
        if listing and file not in listed and listing.leaves_out(file):
            left_out += [file.name] * (names.is_recording(file) or listing.left_out is not None)
        elif file.exists() and _is_input(file):
            twin = contents.get(file.stat().st_size)  # as in an anonymized study
            new += [file.name] * (not (twin and is_unchanged(twin, file)))
    merged = study.entries(Merged)[-1:]
    if listing and merged and merged[0].manifest:
        answers = listing.digest != merged[0].manifest
    else:
        answers = bool(
            listing and study.merged_at and listing.written_ns / 1e9 > study.merged_at + 1
        )
    gone = [file.name for file in inside if file not in kept and files]
    return Changes(new, changed, gone, left_out, answers)


def _is_input(file: Path) -> bool:
    """Notes are none, but a damaged recording is."""
    with suppress(InputError):
        sources, unread = survey([file])
        return bool(sources) or not all(isinstance(error, NotARecording) for error in unread)
    return False
