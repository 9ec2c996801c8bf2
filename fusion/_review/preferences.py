"""What is remembered for one user between starts: recent folders, montages, moved videos."""

from __future__ import annotations

import json
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from fusion._files import locked, write_text
from fusion._settings import settings_folder
from importers import InputError

_LATEST_KEPT = 12


def _file() -> Path:
    return settings_folder() / "settings.json"


def read_json(path: Path) -> dict[str, Any]:
    """The object in a file of our own making; a missing or damaged one holds nothing."""
    try:
        content = json.loads(path.read_text(encoding="utf-8"))
    except (OSError, ValueError):
        return {}
    return content if isinstance(content, dict) else {}


def recall(key: str, default: Any) -> Any:
    value = read_json(_file()).get(key)
    return value if isinstance(value, type(default)) else default


def change(key: str, default: Any, changed: Callable[[Any], Any]) -> None:
    """Store `changed` of the latest value, so that two windows lose nothing of each other's."""
    path = _file()
    with suppress(OSError):  # locking explains it
        path.parent.mkdir(parents=True, exist_ok=True)
    with locked(path):
        content = read_json(path) | {key: changed(recall(key, default))}
        write_text(path, json.dumps(content, indent=1))


def note_latest(key: str, item: Any, most: int = _LATEST_KEPT) -> None:
    """Put an item first in a list of recent ones. It is a convenience, and never stops the work."""
    with suppress(InputError):
        change(key, [], lambda old: [item, *(other for other in old if other != item)][:most])
