"""Finding a study's video and sound files, and no others."""

from __future__ import annotations

import threading
from collections import Counter, defaultdict
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from math import inf
from pathlib import Path

from fusion._files import sha256
from fusion._store.night import InputFile, Night
from importers import Clip, InputError

_FILES_SEARCHED = 20_000


class MediaFiles:
    """A file counts if it has its hash, or lies where it lay, of its size and not written since.

    Hashing a night of video takes long, so a file that was written since is hashed on first use.
    """

    remedy = "Give its folder with --media FOLDER."

    def __init__(self, night: Night, hashes: dict[tuple[Path, float], str] | None = None) -> None:
        self._found: dict[str, Path] = {}  # by hash
        self._hashes = hashes or {}  # by path and time of writing
        self._hashing = threading.Lock()
        self.search(night, night.path.resolve().parent, deep=False)

    def _may_read(self, path: Path) -> bool:
        return True

    def _path(self, clip: Clip, entry: InputFile | None, doubt_from: float = inf) -> Path | None:
        """Where the clip is. A file written after `doubt_from` must show its hash first."""
        if entry:
            for path in filter(None, (self._found.get(entry.sha256), clip.path)):
                with suppress(OSError):
                    if not self._may_read(path):
                        continue
                    if path.is_file() and (stat := path.stat()).st_size == entry.size:
                        if stat.st_mtime > doubt_from:
                            self._hash(path)
                        if self._hashes.get((path, stat.st_mtime)) in (None, entry.sha256):
                            return path
        return None

    def _hash(self, path: Path) -> str:
        key = (path, path.stat().st_mtime)
        if key not in self._hashes:
            with self._hashing:  # picture and sound ask for the same file at once
                self._hashes[key] = self._hashes.get(key) or sha256(path)
        return self._hashes[key]

    def missing(self, night: Night) -> dict[str, list[str]]:
        """The names of the files that are not found, by source."""
        return {
            name: [c.path.name for c, entry in _entries(night, name) if not self._path(c, entry)]
            for name in night.recordings
        }

    def search(self, night: Night, folder: Path, *, deep: bool = True) -> None:
        pairs = [pair for name in night.recordings for pair in _entries(night, name)]
        wanted = {e.sha256: e.size for clip, e in pairs if e and not self._path(clip, e)}
        if not wanted:
            return
        sizes = set(wanted.values())
        files = [folder] if folder.is_file() else folder.glob("**/*" if deep else "*")
        for file in islice(files, _FILES_SEARCHED):
            if not wanted:
                return
            with suppress(OSError):
                alike = file.is_file() and file.stat().st_size in sizes
                if alike and self._may_read(file) and (digest := self._hash(file)) in wanted:
                    del wanted[digest]
                    self._found[digest] = file

    def clips(self, night: Night, source: str, from_s: float, to_s: float) -> list[Clip]:
        """The clips that cover some of this own time, each with the path at which it is now."""
        found = []
        for clip, entry in _entries(night, source):
            if clip.onset_s <= to_s and from_s < clip.onset_s + clip.duration_s:
                if not (path := self._path(clip, entry, night.merged_at or -inf)):
                    raise InputError(clip.path.name, "the file has moved or changed", self.remedy)
                found.append(replace(clip, path=path))
        return found


def _entries(night: Night, source: str) -> list[tuple[Clip, InputFile | None]]:
    """Each clip with its size and hash.

    Cameras reuse names, as in 22/05.mp4 and 23/05.mp4, so namesakes are paired in their order.
    """
    clips = night.recording(source).clips
    namesakes: dict[str, list[InputFile]] = defaultdict(list)
    for entry in reversed(night.inputs):
        if entry.source == source:
            namesakes[entry.name].append(entry)
    counts = Counter(clip.path.name for clip in clips)
    clear = {name for name, count in counts.items() if len(namesakes[name]) >= count}
    return [(c, namesakes[c.path.name].pop() if c.path.name in clear else None) for c in clips]
