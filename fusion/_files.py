"""Writing files so that a write completes or changes nothing."""

from __future__ import annotations

import errno
import hashlib
import os
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from importers import InputError
from importers.model import file_names

HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_NO_ROOM = {
    errno.ENOSPC: "the disk is full",
    errno.EDQUOT: "the disk is full, as far as your quota goes",
    errno.EFBIG: "the disk is full, or takes no file this large",
}
_LONGEST_PATH = 220  # of the 259 characters that Windows allows, scratch files need the rest
_WAIT_S = 20
_RENAME_TRIES = 30
_HASHED_BYTES = 1 << 22  # at a time; a thread waits for Python's lock after each block


def sha256(path: Path) -> str:
    digest, block = hashlib.sha256(), memoryview(bytearray(_HASHED_BYTES))
    with path.open("rb", buffering=0) as file:
        while count := file.readinto(block):
            digest.update(block[:count])
    return digest.hexdigest()


def is_within(path: Path, root: Path) -> bool:
    """Whether it lies under `root`, wherever links lead. `root` itself must be resolved."""
    if path.drive.startswith("\\\\") and path.drive.casefold() != root.drive.casefold():
        return False  # on Windows, even looking at \\host\share would contact that host
    return Path(os.path.realpath(path)).is_relative_to(root)


def check_target(path: Path, *, force: bool, inputs: Iterable[Path] = ()) -> None:
    """Refuse a destination before any work is spent on it. An input is never one."""
    _check_name(path)
    if path.is_dir():
        raise InputError(path, "this is a folder", "Give the name of a file to write.")
    if not path.parent.is_dir():
        raise InputError(path, "its folder does not exist", "Create the folder, or choose another.")
    if path.exists():
        if any(other.exists() and path.samefile(other) for other in inputs):
            raise InputError(path, "this is one of the inputs", "Choose another name to write to.")
        if not force:
            raise InputError(
                path, "this file exists already", "Choose another name, or replace it with --force."
            )


def _check_name(path: Path) -> None:
    """Windows would write `a:b.edf` into a hidden stream of `a`, and `NUL.edf` to nowhere."""
    usable = file_names.usable_name(path.name)
    if file_names.WINDOWS and usable not in (path.name, ""):
        raise InputError(path, "Windows allows no such name", f"Choose another, such as {usable}.")


def check_document(path: Path, *, force: bool, inputs: Iterable[Path] = ()) -> None:
    """As `check_target`, for a report, a manifest or the like, which never replaces a study."""
    head = b""
    if path.is_file():
        with suppress(OSError), path.open("rb") as file:
            head = file.read(len(HDF5_SIGNATURE))
    if head == HDF5_SIGNATURE:
        cause = "this is a study or another HDF5 file, which not even --force replaces"
        raise InputError(path, cause, "Choose another name to write to.")
    check_target(path, force=force, inputs=inputs)


def claim_folder(folder: Path, marker: str, *, force: bool) -> None:
    """Make a folder to fill, or take one that is empty or has the marker of an earlier run."""
    _check_name(folder)
    if folder.is_file():
        raise InputError(folder, "this is a file", "Name a new folder.")
    if folder.is_dir() and any(folder.iterdir()) and not ((folder / marker).exists() or force):
        remedy = "Name a new folder, or allow overwriting files in this one with --force."
        raise InputError(folder, "this folder holds other files", remedy)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        (folder / marker).touch()
    except OSError as error:
        raise explained(folder, error) from error


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a scratch path that becomes `path` if the block ends well, and vanishes if not.

    One writer at a time gets in, so a scratch file that a killed writer left is safe to reuse.
    """
    scratch = _scratch_of(path)
    with locked(path):
        try:
            scratch.unlink(missing_ok=True)
            yield scratch
            with scratch.open("r+b") as file:
                os.fsync(file.fileno())
            _rename(scratch, path)
        finally:
            scratch.unlink(missing_ok=True)


def _scratch_of(path: Path) -> Path:
    return path.with_name(f".{path.name}.part")


def discard_scratch(path: Path) -> None:
    """Remove what a killed writer of `path` left behind, if that can be done."""
    with suppress(InputError), locked(path):
        _scratch_of(path).unlink(missing_ok=True)


def _rename(scratch: Path, path: Path) -> None:
    """Windows refuses while any reader or virus scanner has either file open, so try a while."""
    for _ in range(_RENAME_TRIES):
        with suppress(PermissionError):
            scratch.replace(path)
            return
        time.sleep(0.1)
    scratch.replace(path)


def write_text(path: Path, text: str) -> None:
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="")


@contextmanager
def locked(path: Path) -> Iterator[None]:
    """Keep other writers of `path` out. A thread that holds the lock may take it again."""
    from filelock import FileLock, Timeout

    marker = path.resolve().with_name(f".{path.resolve().name}.lock")
    lock = FileLock(marker, timeout=_WAIT_S, is_singleton=True)
    try:
        with lock:
            try:
                yield
            finally:
                if lock.lock_counter == 1:
                    with suppress(OSError):  # Windows removes it only on release
                        marker.unlink()
    except Timeout:
        raise InputError(
            path, "another sleep-fusion is writing this file", "Wait until it ends, then try again."
        ) from None
    except OSError as error:
        raise explained(path, error) from error


def explained(path: Path, error: OSError) -> InputError:
    if error.errno in _NO_ROOM:
        return InputError(path, _NO_ROOM[error.errno], "Free some space, or write to another disk.")
    if isinstance(error, PermissionError):
        remedy = "Close any program that has it open, or write to a folder of your own."
        return InputError(path, "it cannot be written (permission denied)", remedy)
    length = len(str(path.absolute()))
    unfound = file_names.WINDOWS and error.errno in (errno.ENOENT, errno.EINVAL)
    if error.errno == errno.ENAMETOOLONG or (unfound and length > _LONGEST_PATH):
        cause = f"its path of {length} characters is too long for this computer"
        return InputError(
            path, cause, "Use shorter names, or a folder nearer the top of the drive."
        )
    remedy = "Check that the drive is still connected, or write to a local folder."
    return InputError(path, f"it could not be written ({error})", remedy)
