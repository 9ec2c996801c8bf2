"""Opening a ZIP file, whatever format it wraps, within limits."""

from __future__ import annotations

import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from importers.model.errors import InputError

MOST_MEMBERS = 2_000
DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, RuntimeError, UnicodeError)
_BOUNDED = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)  # others can outgrow their stated size


def damaged(path: Path) -> InputError:
    cause = "the archive is cut short, damaged or protected by a password"
    return InputError(path, cause, "Copy or export the file again.")


def member_names(path: Path) -> list[str]:
    try:
        with zipfile.ZipFile(path) as archive:
            return archive.namelist()
    except DAMAGE as error:
        raise damaged(path) from error


@contextmanager
def opened(path: Path, largest_bytes: int) -> Iterator[zipfile.ZipFile]:
    try:
        with zipfile.ZipFile(path) as archive:
            _refuse_huge(archive, path, largest_bytes)
            yield archive
    except DAMAGE as error:
        raise damaged(path) from error


def _refuse_huge(archive: zipfile.ZipFile, path: Path, largest_bytes: int) -> None:
    members = archive.infolist()
    size = sum(member.file_size for member in members)
    if size > largest_bytes or len(members) > MOST_MEMBERS:
        cause = (
            f"the archive unpacks to {size >> 20:,} MB in {len(members):,} files; the limits are "
            f"{largest_bytes >> 20:,} MB and {MOST_MEMBERS:,} files"
        )
        raise InputError(path, cause, "Unpack it yourself, or export the data as EDF or CSV.")
    if any(member.compress_type not in _BOUNDED for member in members):
        cause = "the archive is packed in a way that no device or spreadsheet uses"
        raise InputError(path, cause, "Unpack it yourself, or use the original file.")
