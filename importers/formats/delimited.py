"""A table in a text file, such as CSV."""

from __future__ import annotations

from importers.reading.code_pages import OTHERS
from importers.reading.file import File
from importers.reading.losses import READ_AS
from importers.reading.part import Part
from importers.tables import read_table
from importers.tables.layout import from_text


def read(file: File) -> list[Part]:
    table = from_text(file.text)
    part = read_table(table, file.hints) if table else None
    if part and (script := OTHERS.get(file.text.encoding)):
        part.report(
            READ_AS, f"Its text is read as {script}.", "If it looks garbled, save it as UTF-8."
        )
    return [part] if part else []
