"""A night's manifest as the page edits it: plain JSON, checked, and saved without loss."""

from __future__ import annotations

import datetime as dt
import hashlib
import os
import re
from collections.abc import Callable, Iterator, Mapping, MutableMapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import tomlkit

from fusion._files import is_within, locked, write_text
from fusion._nights.manifests import LEFT_OUT, OPENING, as_list, file_names
from fusion._review.edits import Conflict
from fusion._worklist.bounds import files_within, require_within
from importers import InputError
from importers.manifest.settings import Manifest, manifest_content, manifest_from
from importers.sources.folders import survey
from importers.sources.grouping import SourceFiles

Content = dict[str, Any]

_HEADERS = (".hea", ".vhdr", ".set", ".fif")  # these name the files that hold their samples


def revision(path: Path) -> str:
    """Changes whenever the manifest does; empty if there is none."""
    with suppress(OSError):
        return hashlib.sha256(path.read_bytes()).hexdigest()
    return ""


def read(path: Path, root: Path) -> Content | None:
    require_within([path], root)
    return _plain(manifest_content(path)) if path.exists() else None


def checked(content: Content, path: Path, root: Path) -> Manifest:
    """What the manifest at `path` would mean with this content. It may name nothing outside."""
    named = [path.parent / name.replace("\\", "/") for name in file_names(content)]
    for pattern in (other for other in named if "*" in str(other)):
        if ".." in str(pattern).partition("*")[2]:
            cause = f"the pattern {pattern.name!r} has .. after a *"
            raise InputError(path, cause, "Name the files without it.")
    # A pattern is expanded only once the folder that it searches is known to be inside.
    require_within((_before_pattern(other) for other in named), root)
    manifest = manifest_from(content, path)
    files = files_within(_with_companions(manifest), root)
    sources, _ = survey(
        [file for file in files if file.suffix.lower() in _HEADERS and file.exists()]
    )
    require_within(companions(sources), root)
    return manifest


def companions(sources: list[SourceFiles]) -> list[Path]:
    """The files that their own files name."""
    return [file for source in sources for part in source.parts for file in part.companions]


def drop(content: Content, path: Path, root: Path, unwanted: Callable[[Path], bool]) -> list[str]:
    """Take some of the listed files out, such as a wrong video that was removed. Names them."""

    def is_gone(name: Any) -> bool:
        file = Path(os.path.normpath(path.parent / str(name).replace("\\", "/")))
        plain = not re.search(r"[*\x00-\x1f]", str(name))
        return plain and is_within(file, root) and unwanted(file)

    gone, sources = [], content.get("sources")
    for name, source in list(sources.items()) if isinstance(sources, dict) else ():
        files = as_list(source.get("files", [])) if isinstance(source, dict) else []
        if lost := list(filter(is_gone, files)):
            gone += lost
            source["files"] = [file for file in files if file not in lost]
            if not source["files"]:
                del content["sources"][name]
                if content.get("reference") == name:
                    del content["reference"]
    return gone


def _files_of(manifest: Manifest) -> list[Path]:
    entries = manifest.sources.values()
    return [path for e in entries for path in (*e.paths, *(file for file, _ in e.channels))]


def _with_companions(manifest: Manifest) -> Iterator[Path]:
    """Readers also open files beside a listed one: its header, its sidecar, a table of subjects."""
    for path in _files_of(manifest):
        yield from (path, path.with_suffix(".hea"), path.with_suffix(".json"))
        yield path.with_name("subjects.csv")


def _before_pattern(path: Path) -> Path:
    return next(part for part in (path, *path.parents) if "*" not in str(part))


def relative(path: Path, manifest: Path) -> str:
    return Path(os.path.relpath(path, manifest.parent)).as_posix()


def save(content: Content, path: Path, root: Path, seen: str) -> None:
    """Write the manifest, unless it has changed since revision `seen`. Its comments are kept."""
    content = {LEFT_OUT: [], **_without_blanks(content)}
    checked(content, path, root)
    require_within([path], root)
    with locked(path):
        if read(path, root) == content:  # as on a second click
            return
        if revision(path) != seen:
            raise Conflict(
                "Another window changed this night's answers, so yours were not saved. "
                "These are the latest: answer again what is still needed."
            )
        document = tomlkit.parse(path.read_text("utf-8-sig") if seen else f"# {OPENING}\n")
        _update(document, content)
        write_text(path, tomlkit.dumps(document))


def _update(table: MutableMapping[str, Any], content: Mapping[str, Any]) -> None:
    for key in [key for key in table if key not in content]:
        del table[key]
    for key, value in sorted(content.items(), key=lambda item: isinstance(item[1], dict)):
        if isinstance(value, dict) and isinstance(table.get(key), MutableMapping):
            _update(table[key], value)
        elif _plain(table.get(key)) != value:
            table[key] = value


def _without_blanks(content: Content) -> Content:
    """A question that is left open is no setting."""
    inner = {k: _without_blanks(v) if isinstance(v, dict) else v for k, v in content.items()}
    return {key: value for key, value in inner.items() if value not in (None, "", {})}


def _plain(value: Any) -> Any:
    """With dates and times as text, which the manifest's reader takes too."""
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    return value.isoformat() if isinstance(value, dt.date | dt.time) else value
