"""GENEActiv's CSV: a hundred lines of header, then rows without headings."""

from __future__ import annotations

import re
from itertools import chain

from importers.model.errors import InputError
from importers.reading.file import File
from importers.reading.part import Part
from importers.tables import read_table
from importers.tables.layout import rows_of, separator
from importers.tables.table import from_rows

_RAW = ["Time", *(f"Acceleration {axis} (g)" for axis in "XYZ"), "Light", "Button", "Temperature"]
_OF_EPOCHS = ["SVM", *(f"Deviation {axis} (g)" for axis in "XYZ"), "Peak light"]


def read(file: File) -> list[Part]:
    rows = rows_of(file.text, separator(file.text))
    first = next(
        (row for row in rows if re.search(r"\d:\d\d:\d\d", row[1][0]) and row[1][3:]), None
    )
    if first is None:
        raise InputError(file.path, "the GENEActiv export has no rows", "Export it again.")
    table = from_rows(file.path, [*_RAW, *_OF_EPOCHS][: len(first[1])], chain([first], rows))
    table.above = dict.fromkeys(range(1, first[0]), "")
    if not (part := read_table(table, file.hints)):
        return []
    part.format = "GENEActiv CSV"
    return [part]
