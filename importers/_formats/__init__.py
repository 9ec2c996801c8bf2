"""One module a format. Each is imported only when a file needs it."""

from __future__ import annotations

from pathlib import Path

from importers._part import Part
from importers._recording import Hints
from importers._text import Text


def read_text(text: Text, hints: Hints) -> list[Part]:
    """The content of a text file; nothing if its format is not known."""
    if (
        text.opening
        and text.opening[0].lstrip().startswith("<?xml")
        or text.opening[0].startswith(("<CMP", "<PSG"))
    ):
        from importers._formats import profusion, xml

        root = xml.parse(text)
        if root.tag == "CMPStudyConfig":
            return [profusion.read_profusion(root, text.path)]
        if root.tag == "PSGAnnotation":
            return [profusion.read_nsrr(root, text.path)]
    return []


def read_binary(path: Path, head: bytes, hints: Hints) -> list[Part]:
    """The content of a binary file that is not EDF; nothing if its format is not known."""
    return []
