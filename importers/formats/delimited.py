"""A table in a text file, such as CSV."""

from __future__ import annotations

from importers.reading.file import File
from importers.reading.part import Part
from importers.tables import read_table
from importers.tables.layout import from_text


def read(file: File) -> list[Part]:
    table = from_text(file.text)
    part = read_table(table, file.hints) if table else None
    return [part] if part else []
