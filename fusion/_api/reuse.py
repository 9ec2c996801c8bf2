"""What merging again takes from the old study, and from a merge that did not end."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

from fusion import _store
from fusion._nights.changes import is_unchanged
from importers import Recording


def spans_beside(study: Path) -> Path:
    """The folder in which a long video's finished spans wait until the study is written."""
    return study.with_name(f".{study.name}.spans")


class OldStudy:
    """Its video and sound, where their files are unchanged. Those need no hashing either."""

    def __init__(self, night: _store.Night | None) -> None:
        self._recordings = tuple(night.recordings.values()) if night else ()
        self._inputs = night.inputs if night else ()
        self._unchanged: dict[Path, _store.InputFile] = {}

    def recording(self, key: str, files: tuple[Path, ...]) -> Recording | None:
        for stored in self._recordings:
            if stored.extraction and stored.extraction.key == key:
                entries = [entry for entry in self._inputs if entry.source == stored.name]
                pairs = dict(zip(files, entries, strict=False))  # the clips come first
                if len(pairs) == len(files) and all(
                    entry.name == file.name and is_unchanged(entry, file)
                    for file, entry in pairs.items()
                ):
                    self._unchanged |= pairs
                    return stored
        return None

    def describe_input(self, source: str, file: Path) -> _store.InputFile:
        if entry := self._unchanged.get(file):
            return replace(entry, source=source, written_ns=file.stat().st_mtime_ns)
        return _store.describe_input(source, file)
