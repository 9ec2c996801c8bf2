"""Keeping all reading and writing under the folder that the user has opened."""

from __future__ import annotations

import os
from collections.abc import Iterable
from pathlib import Path

from fusion._files import is_within
from importers import InputError

_REMEDY = "Copy it into that folder, or open a folder that holds both."


def require_within(paths: Iterable[Path], root: Path) -> None:
    """Refuse a path that lies outside `root`, and a folder with a link that leads there."""
    files_within(paths, root)


def files_within(paths: Iterable[Path], root: Path) -> list[Path]:
    """The paths, with each folder replaced by the files below it. Refuses as `require_within`."""
    files, seen = [], set[str]()
    waiting = list(paths)[::-1]
    while waiting:
        path = waiting.pop()
        if not is_within(path, root):
            raise InputError(path, f"it leads outside the opened folder, {root}", _REMEDY)
        if not os.path.isdir(path):  # noqa: PTH112 (Path's raises on a name that is too long)
            files.append(path)
        elif (real := os.path.realpath(path)) not in seen:
            seen.add(real)
            waiting += reversed(listed(path))
    return files


def listed(folder: Path) -> list[Path]:
    """What a folder holds, without hidden files. One that cannot be read holds nothing."""
    try:
        return sorted(path for path in folder.iterdir() if not path.name.startswith("."))
    except OSError:
        return []
