"""Files that a cohort passes over for a study, although they are newer than it."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from pathlib import Path

from fusion._files import sha256
from fusion._store import Night
from importers import Finding, FindingKind

NEWER_FILES = FindingKind(
    "files-newer-than-study",
    "doubt",
    "A cohort uses a study in place of files that have changed since it was merged. A new file "
    "that it lacks is a caution, and a newer date on the same content a note.",
    "Merge the night again with --force, which keeps the work done by hand.",
)


def newer_files(night: Night, beside: Iterable[Path]) -> Iterator[Finding]:
    """Of the files that the study was made from, and of those `beside` it."""
    written, merged = night.path.stat().st_mtime, night.merged_at or math.inf
    sizes = {(entry.name, entry.size) for entry in night.inputs}
    names, contents = {e.name for e in night.inputs}, {e.sha256 for e in night.inputs}
    own = {file.resolve() for file in night.files[1:]}
    for file in filter(Path.is_file, sorted(own | {file.resolve() for file in beside})):
        stat, used = file.stat(), file in own or file.name in names
        resized = used and (file.name, stat.st_size) not in sizes  # a copy may keep an old date
        if not resized and stat.st_mtime < min(merged, written):
            continue
        if sha256(file) in contents:
            if stat.st_mtime > written:
                cause = f"It is newer than {night.path.name}, but its content is the same."
                yield NEWER_FILES.found(cause, file=file.name, level="note", remedy="")
        elif used:
            cause = f"It has changed since {night.path.name} was merged, which is used instead."
            yield NEWER_FILES.found(cause, file=file.name)
        else:
            cause = f"It is newer than {night.path.name}, which is used without it."
            yield NEWER_FILES.found(cause, file=file.name, level="caution")
