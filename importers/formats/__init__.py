"""One module a format. Those with heavy libraries are imported only when a file needs them."""

from __future__ import annotations

from pathlib import Path

from importers.formats import domino, luna, oximeters, polygraph, ucddb
from importers.model.recording import Hints
from importers.reading.part import Part
from importers.reading.text import Text
from importers.tables import read_table
from importers.tables.layout import from_text

_TEXT_READERS = (domino.read, ucddb.read, polygraph.read, luna.read)


def read_text(text: Text, hints: Hints) -> list[Part]:
    """The content of a text file; nothing if its format is not known."""
    first = text.opening[0].lstrip() if text.opening else "{"
    if first.startswith("{") or first.casefold().startswith(("<!doctype html", "<html")):
        return []
    if first.startswith("<"):
        return _read_xml(text)
    for read in _TEXT_READERS:
        if part := read(text, hints):
            return [part]
    table = from_text(text)
    part = read_table(table, hints) if table else None
    return [part] if part else []


def _read_xml(text: Text) -> list[Part]:
    from importers.formats import alice, profusion, remlogic_xml, xml

    root = xml.parse(text)
    readers = {
        "CMPStudyConfig": profusion.read_profusion,
        "PSGAnnotation": profusion.read_nsrr,
        "PatientStudy": alice.read,
    }
    part = readers.get(str(root.tag), remlogic_xml.read)(root, text.path)
    return [part] if part else []


def read_binary(path: Path, head: bytes, hints: Hints) -> list[Part]:
    """The content of a binary file that is not EDF; nothing if its format is not known."""
    if head.startswith(b"PK\x03\x04"):
        from importers.formats.archives import read_archive

        return read_archive(path, hints)
    if head.startswith(b"PAR1"):
        from importers.formats.parquet import read_parquet

        part = read_parquet(path, hints)
    else:
        part = oximeters.read_wellue(path, head) or oximeters.read_contec(path, head)
    return [part] if part else []
