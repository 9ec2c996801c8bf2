"""The folders in which a user's moved video and sound files were found, remembered."""

from __future__ import annotations

import os
from contextlib import suppress
from pathlib import Path

from fusion._review import preferences
from fusion._store import Night
from fusion._store.media_files import MediaFiles
from importers import InputError

_FOLDERS, _HASHES = "media_folders", "media_hashes"  # among the preferences
_HASHES_KEPT = 2000


class Library(MediaFiles):
    """With `within`, a file counts only in that folder, or in one that the user has pointed to."""

    remedy = "Give its folder in the video panel."

    def __init__(self, night: Night, within: Path | None = None) -> None:
        remembered = [Path(folder) for folder in preferences.recall(_FOLDERS, [])]
        self._opened = [within, *remembered] if within else []
        hashes = preferences.recall(_HASHES, [])
        super().__init__(night, {(Path(path), written): digest for path, written, digest in hashes})
        for folder in remembered:
            self._search_and_remember(night, folder)

    def locate(self, night: Night, folder: Path) -> None:
        """Look where the user points, and look there unasked from now on if that helped."""
        folder = folder.resolve()
        if self._opened:
            self._opened.append(folder)
        self._search_and_remember(night, folder)

    def _search_and_remember(self, night: Night, folder: Path) -> None:
        before, hashed = len(self._found), set(self._hashes)
        with suppress(OSError):  # its drive is not connected
            self.search(night, folder)
        if len(self._found) > before:
            preferences.note_latest(_FOLDERS, str(folder))
        if fresh := [[str(p), at, self._hashes[p, at]] for p, at in set(self._hashes) - hashed]:
            with suppress(InputError):  # they are only hashed again next time
                preferences.change(_HASHES, [], lambda old: [*fresh, *old][:_HASHES_KEPT])

    def _may_read(self, path: Path) -> bool:
        real = Path(os.path.realpath(path))
        return not self._opened or any(map(real.is_relative_to, self._opened))
