"""Choosing a folder in the page. It tells the names of folders, and nothing of any file."""

from __future__ import annotations

import os
import string
from pathlib import Path
from typing import Any

from fusion._review.edits import Refused
from fusion._worklist.bounds import listed


def typed_folder(text: str) -> Path:
    """The folder that someone typed or pasted; Windows copies a path with quotes round it."""
    path = os.path.expanduser(text.strip('" '))  # noqa: PTH111 (Path's raises on a stranger)
    if not (path and os.path.isdir(path)):  # noqa: PTH112 (Path's raises on a name too long)
        raise Refused(f"There is no folder {text!r}. Check the name, and that its drive is there.")
    return Path(path).resolve()


def choices(text: str) -> dict[str, Any]:
    """A folder, by default the user's own, with the folders in it and the places to jump to."""
    folder = typed_folder(text) if text else Path.home()
    inner = [path for path in listed(folder) if os.path.isdir(path)]  # noqa: PTH112
    return {
        "path": str(folder),
        "parent": str(folder.parent) if folder.parent != folder else None,
        "folders": [(path.name, str(path)) for path in sorted(inner, key=_by_name)],
        "places": [("Home", str(Path.home())), *((drive, drive) for drive in _drives())],
    }


def _by_name(path: Path) -> str:
    return path.name.casefold()


def _drives() -> list[str]:
    if os.name == "nt":
        candidates = [f"{letter}:\\" for letter in string.ascii_uppercase]
    else:
        candidates = ["/", "/Volumes", "/media", "/mnt"]
    return list(filter(os.path.isdir, candidates))
