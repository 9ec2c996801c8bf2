"""Keeping all reading and writing under the folder that the user has opened."""

from __future__ import annotations

import os
from collections.abc import Iterable
from pathlib import Path

from importers import InputError

_REMEDY = "Copy it into that folder, or open a folder that holds both."


def is_within(path: Path, root: Path) -> bool:
    """Whether it lies under `root`, wherever links lead. `root` itself must be resolved."""
    if not Path(os.path.abspath(path)).is_relative_to(root):  # noqa: PTH100 (it must not look)
        return False  # on Windows, even looking at \\host\share contacts that host
    return Path(os.path.realpath(path)).is_relative_to(root)


def require_within(paths: Iterable[Path], root: Path) -> None:
    """Refuse a path that lies outside `root`, and a folder with a link that leads there."""
    seen: set[str] = set()
    waiting = list(paths)
    while waiting:
        path = waiting.pop()
        if not is_within(path, root):
            raise InputError(path, f"it leads outside the opened folder, {root}", _REMEDY)
        if os.path.isdir(path) and (real := os.path.realpath(path)) not in seen:  # noqa: PTH112
            seen.add(real)
            waiting += listed(path)


def listed(folder: Path) -> list[Path]:
    """What a folder holds, without hidden files. One that cannot be read holds nothing."""
    try:
        return sorted(path for path in folder.iterdir() if not path.name.startswith("."))
    except OSError:
        return []
