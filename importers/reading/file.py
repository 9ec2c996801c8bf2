"""A file as readers are shown it, before anyone knows its format."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from importers.model.recording import Hints
from importers.reading.text import Text, open_text

HEAD_BYTES = 4096
OLD_OFFICE = b"\xd0\xcf\x11\xe0"
_LAST_ASCII = 126


@dataclass(frozen=True)
class File:
    """`head` is its first bytes, and `hints` what the user said about it."""

    path: Path
    head: bytes
    hints: Hints

    @classmethod
    def at(cls, path: Path, hints: Hints) -> File:
        with path.open("rb") as stream:
            return cls(path, stream.read(HEAD_BYTES), hints)

    @property
    def suffix(self) -> str:
        return self.path.suffix.lower()

    def beside(self, suffix: str) -> Path | None:
        """The file of the same name with another suffix, in small letters or capitals."""
        if self.suffix == suffix:
            return self.path
        paths = (self.path.with_suffix(spelled) for spelled in (suffix, suffix.upper()))
        return next((path for path in paths if path.is_file()), None)

    @cached_property
    def is_text(self) -> bool:
        return self._text is not None

    @property
    def text(self) -> Text:
        """Its lines. Only for a file that `is_text`."""
        if self._text is None:
            raise TypeError(f"{self.path} is not text")
        return self._text

    @cached_property
    def _text(self) -> Text | None:
        if self.hints.sample_format and self._is_eight_bit_sound():
            return None
        return open_text(self.path, self.head)

    def _is_eight_bit_sound(self) -> bool:
        """Unsigned 8-bit sound swings about 128, so that half of it looks like letters."""
        high = sum(byte > _LAST_ASCII for byte in self.head)
        return 0 not in self.head and b"\n" not in self.head and high > len(self.head) / 4
