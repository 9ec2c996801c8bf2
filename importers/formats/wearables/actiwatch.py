"""Actiware's CSV, in any of its languages: sections of properties and statistics, then epochs."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain

import numpy as np

from importers.model.errors import InputError
from importers.reading.file import File
from importers.reading.part import Part
from importers.reading.roles import role_of
from importers.tables import read_table
from importers.tables.layout import rows_of, separator
from importers.tables.stamps import CLOCK, DATE
from importers.tables.table import STRINGS, Column, Row, from_rows

_STATES = {"0": "Sleep", "1": "Wake"}


def read(file: File) -> list[Part]:
    delimiter = separator(file.text)
    rows = rows_of(file.text, delimiter)
    above, headings, first = _epoch_section(rows, file)
    table = from_rows(file.path, headings, chain([first], rows))
    table.above, table.delimiter = dict.fromkeys(range(1, above), ""), delimiter
    table.columns = [_understood(column) for column in table.columns]
    if not (part := read_table(table, file.hints)):
        return []
    part.format = "Actiwatch CSV"
    return [part]


def _epoch_section(rows: Iterator[Row], file: File) -> tuple[int, list[str], Row]:
    """The line of the epochs' headings, those headings, and the first of them."""
    before: Row = (0, [])
    for line, cells in rows:
        if _is_epoch(cells) and any(role_of(cell) == "movement" for cell in before[1]):
            return before[0], [cell.strip() for cell in before[1]], (line, cells)
        before = line, cells
    cause = "the Actiware export has no epochs"
    raise InputError(file.path, cause, "Export it again, with the epoch-by-epoch data.")


def _is_epoch(cells: Sequence[str]) -> bool:
    return any(map(CLOCK.search, cells)) and any(map(DATE.search, cells))


def _understood(column: Column) -> Column:
    """Headings are translated, and so is the word for a missing number."""
    texts = column.texts()
    if DATE.fullmatch(texts[0]):
        return replace(column, inferred="date")
    if CLOCK.match(texts[0]):
        return replace(column, inferred="time")
    if texts[:3] == ["1", "2", "3"] or column.kind:
        return replace(column, inferred="index")
    numbers = [text if re.match(r"-?\d", text) else "" for text in texts]
    if "/" in column.heading and set(numbers) <= {*_STATES, ""}:
        states = [_STATES.get(text, "") for text in numbers]
        return replace(column, cells=np.array(states, STRINGS), inferred="stage")
    if any(numbers) or role_of(column.heading) == "movement":
        return replace(column, cells=np.array(numbers, STRINGS))
    return replace(column, inferred="index")  # the state of the interval, which is no stage
