"""The side file, in which a server's corrections wait for the study's next writing.

It is JSON lines: the name and the revision of its study, then journal entries. It is only
appended to, and is removed only once its study holds all of it.
"""

from __future__ import annotations

import json
import os
from collections.abc import Iterator
from contextlib import suppress
from itertools import count
from pathlib import Path

from fusion._files import replacing
from fusion._store import journal
from fusion._store.journal import Entry
from fusion._store.samples import reading
from importers import InputError


def edits_beside(study: Path) -> Path:
    """The name that a side file has unless another has taken it."""
    return study.resolve().with_name(f"{study.resolve().name}.edits")


def _side_files(folder: Path) -> Iterator[tuple[Path, str, str]]:
    """Each with its study's name and revision."""
    for file in sorted(folder.glob("*.edits")):
        with suppress(OSError, ValueError, KeyError, TypeError):
            if not file.is_symlink():
                with file.open("rb") as stream:
                    header = json.loads(stream.readline(4096))
                yield file, Path(header["study"]).name, header["revision"]


def _revision_of(study: Path) -> str | None:
    with suppress(InputError), reading(study) as file:
        return str(file.attrs["revision"])
    return None


def find(study: Path, revision: str) -> Path | None:
    """A renamed study finds its side file too. A copy leaves it to the original."""
    study = study.resolve()
    named = {name: file for file, name, own in _side_files(study.parent) if own == revision}
    left = (file for name, file in named.items() if _revision_of(study.with_name(name)) != revision)
    return named.get(study.name) or next(left, None)


def read(file: Path) -> list[Entry]:
    """A line without its end was being written at a kill, and was never confirmed."""
    try:
        return [journal.decoded(json.loads(line)) for line in file.read_bytes().split(b"\n")[1:-1]]
    except (ValueError, KeyError, TypeError) as error:
        remedy = "Restore it from a copy, or move it away to open the study without them."
        raise InputError(file, "this file of corrections is damaged", remedy) from error


def append(study: Path, revision: str, entry: Entry) -> None:
    """The caller holds the study's lock."""
    line, usual = f"{journal.encoded(entry)}\n".encode(), edits_beside(study)
    if not (file := find(study, revision)):
        names = (usual.with_suffix(f".{k}.edits") if k else usual for k in count())
        file = next(name for name in names if not os.path.lexists(name))
        header = json.dumps({"study": study.resolve().name, "revision": revision})
        with replacing(file) as scratch:
            scratch.write_bytes(f"{header}\n".encode() + line)
        return
    with file.open("r+b", buffering=0) as stream:
        end = stream.seek(-1, os.SEEK_END) + 1
        if stream.read() != b"\n":
            end = file.read_bytes().rfind(b"\n") + 1
        try:
            stream.seek(stream.truncate(end))
            while line:
                line = line[stream.write(line) :]
            os.fsync(stream.fileno())
        except OSError:
            stream.truncate(end)
            raise
