"""The files that a manifest names, read without opening any of them."""

from __future__ import annotations

import hashlib
import json
import os
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

from fusion._nights import names
from importers import InputError
from importers.manifest.settings import manifest_content

OPENING = "The files of one night, and what they cannot say. `sleep-fusion open` wrote this."
LEFT_OUT = "left_out"
_KEPT = 20_000


@dataclass(frozen=True)
class Listing:
    """`left_out` is None in a manifest that does not say. `digest` ignores its comments."""

    files: tuple[Path, ...] = ()
    left_out: tuple[Path, ...] | None = None
    subject: str = ""
    night: str = ""
    is_drafted: bool = False  # by the worklist, rather than written by a person
    digest: str = ""
    written_ns: int = 0

    @property
    def has_patterns(self) -> bool:
        return any("*" in str(path) or not path.suffix for path in self.files)

    def among(self, files: Iterable[Path]) -> tuple[Path, ...]:
        """Those that it lists, also by a folder or a pattern."""
        plain = set(self.files)
        patterns = [str(path).replace("[", "[[]") for path in plain if "*" in str(path)]
        return tuple(
            file
            for file in files
            if not plain.isdisjoint((file, *file.parents)) or any(map(file.match, patterns))
        )

    def leaves_out(self, file: Path) -> bool:
        """One that does not say has left out what lay beside it when it was written."""
        if self.left_out is not None:
            return file in self.left_out
        with suppress(OSError):
            return file.stat().st_mtime_ns <= self.written_ns
        return True


def listing_of(path: Path) -> Listing | None:
    """None for other TOML, such as thresholds. A damaged file counts, so that its night says so."""
    with suppress(OSError):
        stat = path.stat()
        return _read(path, stat.st_mtime_ns, stat.st_size, stat.st_ino)
    return None


@lru_cache(maxsize=_KEPT)
def _read(path: Path, written_ns: int, *version: int) -> Listing | None:
    try:
        content = manifest_content(path)
    except InputError:
        return Listing()
    if "sources" not in content and path.stem != names.USUAL_STEM:
        return None

    def located(texts: Iterable[object]) -> tuple[Path, ...]:
        return tuple(Path(os.path.normpath(path.parent / str(t).replace("\\", "/"))) for t in texts)

    return Listing(
        located(file_names(content)),
        located(as_list(content[LEFT_OUT])) if LEFT_OUT in content else None,
        str(content.get("subject", "")),
        str(content.get("night", "")),
        OPENING.encode() in path.read_bytes()[:200],
        hashlib.sha256(
            json.dumps(content | {LEFT_OUT: 0}, sort_keys=True, default=str).encode()
        ).hexdigest(),
        written_ns,
    )


def file_names(content: dict[str, Any]) -> Iterator[str]:
    """Whatever may be taken for a file's name, before the content is known to be well formed."""
    sources = content.get("sources")
    for source in sources.values() if isinstance(sources, dict) else ():
        if isinstance(source, dict):
            raw = [c.get("file") for c in as_list(source.get("channels")) if isinstance(c, dict)]
            names = map(str, filter(None, (*as_list(source.get("files")), *raw)))
            yield from (name for name in names if "\0" not in name)


def as_list(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]
