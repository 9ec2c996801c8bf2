"""ZIP and gzip around any other format. What is inside is unpacked for as long as it is needed."""

from __future__ import annotations

import gzip
import re
import shutil
import tempfile
import weakref
from dataclasses import dataclass, replace
from pathlib import Path, PurePosixPath
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from importers.formats.identify import read_packed
from importers.model.errors import InputError
from importers.model.file_names import usable_name
from importers.model.signal import Samples
from importers.reading.file import File
from importers.reading.losses import skipped
from importers.reading.part import NotARecording, Part, is_hidden, without_companions
from importers.reading.zips import DAMAGE, damaged, member_names, opened

LARGEST_UNPACKED = 4 << 30
_CHUNK = 1 << 20
_DOCUMENTS = {"[Content_Types].xml", "mimetype"}
# A header and its data, each of which may be packed on its own.
_SEVERAL_FILES = (".hea", ".dat", ".mat", ".vhdr", ".vmrk", ".eeg", ".set", ".fdt", ".lay")
_SIDECARS = {".tsv": (".json",), **dict.fromkeys(_SEVERAL_FILES, _SEVERAL_FILES)}


class _Scratch:
    """A temporary folder, which goes when nothing refers to it, or when the program ends."""

    def __init__(self) -> None:
        self.path = Path(tempfile.mkdtemp(prefix="sleep-fusion-"))
        self.room = LARGEST_UNPACKED
        self.remove = weakref.finalize(self, shutil.rmtree, self.path, ignore_errors=True)

    def put(self, name: PurePosixPath, content: IO[bytes] | gzip.GzipFile, archive: Path) -> Path:
        target = self.path / name
        target.parent.mkdir(parents=True, exist_ok=True)
        with target.open("wb") as file:
            while chunk := content.read(_CHUNK):
                self.room -= file.write(chunk)
                if self.room < 0:
                    cause = f"it unpacks to more than the limit of {LARGEST_UNPACKED >> 20:,} MB"
                    raise InputError(archive, cause, "Unpack it yourself.")
        return target


@dataclass(frozen=True, eq=False)
class _Unpacked:
    """Samples that keep their unpacked file in being."""

    samples: Samples
    scratch: _Scratch

    @property
    def dtype(self) -> np.dtype[Any]:
        return self.samples.dtype

    def __len__(self) -> int:
        return len(self.samples)

    def __getitem__(self, part: slice, /) -> NDArray[Any]:
        return self.samples[part]


def read_gzip(file: File) -> list[Part]:
    """`night.edf.gz` is read as if `night.edf` lay in its place."""
    scratch, path = _Scratch(), file.path
    inner = path.with_suffix(".xdf") if file.suffix == ".xdfz" else _without_gz(path)
    folder = PurePosixPath(path.resolve().parent.name or "files")
    related = [inner.with_suffix(suffix) for suffix in _SIDECARS.get(inner.suffix.lower(), ())]
    found = {p: packed for p in related for packed in (p, Path(f"{p}.gz")) if packed.is_file()}
    origins = {}
    for name, source in (found | {inner: path}).items():
        is_packed = source == path or source.suffix == ".gz"
        try:
            with gzip.open(source) if is_packed else source.open("rb") as content:
                origins[scratch.put(folder / name.name, content, source)] = source
        except (*DAMAGE, gzip.BadGzipFile) as error:
            raise damaged(source) from error
    parts = _read(scratch.path / folder / inner.name, file)
    for part in parts:
        part.companions = [origins[p] for p in part.companions if p in origins]
        part.archive, part.path = origins[part.path], path.with_name(part.path.name)
    return _kept(parts, scratch)


def _without_gz(path: Path) -> Path:
    return path.with_suffix("") if path.suffix.lower() in (".gz", ".gzip") else path


def read_zip(file: File) -> list[Part]:
    """`night.zip` is read as if it were a folder named `night`."""
    scratch, path = _Scratch(), file.path
    if _DOCUMENTS & set(member_names(path)):
        raise NotARecording(path, "a document, not a recording", "Save a table as .xlsx or CSV.")
    with opened(path, LARGEST_UNPACKED) as archive:
        members = {_inside(m.filename): m for m in archive.infolist() if not m.is_dir()}
        unpacked = []
        for name in sorted(n for n in members if n.parts and not any(map(is_hidden, n.parts))):
            with archive.open(members[name]) as content:
                unpacked.append(scratch.put(_inside(path.stem) / name, content, path))
    parts, others = _read_members(unpacked, file)
    if not parts:
        reasons = "".join(f" {found.cause}" for found in skipped(others)[:3])
        raise NotARecording(path, "an archive without a recording", f"Leave it out.{reasons}")
    parts[0].findings += skipped(others)
    for part in parts:
        part.path = path.parent / part.path.relative_to(scratch.path)
        part.archive, part.companions = path, []
    return _kept(parts, scratch)


def _inside(name: str) -> PurePosixPath:
    """A member's name as a path that stays within the folder, on any system."""
    return PurePosixPath(*filter(None, map(usable_name, re.split(r"[/\\]", name))))


def _read_members(paths: list[Path], file: File) -> tuple[list[Part], list[InputError]]:
    parts: list[Part] = []
    others: list[InputError] = []
    for path in paths:
        if not any(path == part.path or path in part.companions for part in parts):
            try:
                known = {part.path for part in parts}
                parts += [part for part in _read(path, file) if part.path not in known]
            except NotARecording as error:
                others.append(NotARecording(path, error.cause.partition(": ")[2], error.remedy))
    return without_companions(parts, others)


def _read(path: Path, archive: File) -> list[Part]:
    """Errors name the archive, since the unpacked file is gone by the time they are seen."""
    try:
        return read_packed(path, archive.hints)
    except InputError as error:
        cause = f"{Path(error.path).name}: {error.cause}"
        raise type(error)(archive.path, cause, error.remedy) from error


def _kept(parts: list[Part], scratch: _Scratch) -> list[Part]:
    for part in parts:
        part.signals = [replace(s, samples=_Unpacked(s.samples, scratch)) for s in part.signals]
    return parts
