"""A table in a text file, such as CSV."""

from __future__ import annotations

import re

from importers.model.errors import InputError
from importers.reading.code_pages import OTHERS
from importers.reading.file import File
from importers.reading.losses import READ_AS
from importers.reading.part import Part
from importers.tables import read_table
from importers.tables.layout import from_text

_SENTENCE = re.compile(r"[^\t;|]{0,20}?(?:[^\W\d]+[,.:]? ){2,}[^\W\d]+(?!.*(?:[\t;|]|,\S))")
_NOTES = re.compile(r"(?i)(?:.*[ _-])?(?:read ?me|notes?|info|comments?|licen[cs]e)(?:\.txt|\.md)?")


def read(file: File) -> list[Part]:
    """Notes may look like a table of any kind, and so are no error where they fail to be one."""
    lines = [line for line in file.text.opening if line.strip()]
    prose = sum(bool(_SENTENCE.match(line)) for line in lines) > len(lines) / 2
    try:
        table = from_text(file.text)
        unfit = not table or (prose and (table.delimiter == " " or not len(table.lines)))
        part = read_table(table, file.hints) if table and not unfit else None
    except InputError:
        if prose or _NOTES.fullmatch(file.path.name):
            return []
        raise
    if part and (script := OTHERS.get(file.text.encoding)):
        part.report(
            READ_AS, f"Its text is read as {script}.", "If it looks garbled, save it as UTF-8."
        )
    return [part] if part else []
