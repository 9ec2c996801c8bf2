"""A plain table that lists things, such as a cohort's nights, from text or a spreadsheet."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

from importers.formats.spreadsheets import sheets
from importers.model.errors import InputError
from importers.reading.file import HEAD_BYTES, OLD_OFFICE
from importers.reading.text import number, open_text
from importers.reading.vocabulary import fold
from importers.tables.layout import split
from importers.tables.table import Row, Table, from_rows

_DELIMITERS = ("\t", ";", ",", "|")
_REMEDY = "Save it as CSV or Excel, with a row of headings and a row for each night."
_STATISTIC = (
    r"means?|averages?|avg|medians?|sd|std|stdev|dev|deviation|sem|standard|error|iqr|range|totals?"
    r"|sum|(?:min|max)(?:imum)?|overall|quartiles?|percentiles?|variance|count|95 ci"
    r"|mittel(?:wert)?|durchschnitt|standardabweichung|summe|gesamt|spannweite|gemiddelde?|totaal"
    r"|moyenne|mediane|ecart type|somme|etendue|medi[ao]|mediana|promedio|suma|somma|totale"
    r"|desviacion (?:estandar|tipica)|среднее|медиана|итого|всего|平均值?|中位数|标准差|合计|合計"
)
_REMARKS = ("#", "```")
_UNIT = re.compile(
    r"(?i)\[.*\]|\(.*\)|-?|%|units?|y|yrs?|years?|kg(?:/m\^?[2²])?|cm|m/f|min|h|hours"
    r"|\w* ?(?:/|per) ?h\w*"
)
_SUMMARY = re.compile(rf"(?:(?:grand|group) )?(?:{_STATISTIC})(?: (?:{_STATISTIC}|n|de|\d+))*")


def is_summary(name: str) -> bool:
    """Whether a row's name is that of a statistic, such as `Mean ± SD`, rather than a subject's."""
    words = fold(name)
    numbered = "(" not in name and any(map(str.isdigit, words.removesuffix("95 ci")))  # SD 01
    return "±" in name or (bool(_SUMMARY.fullmatch(words)) and not numbered)


def read_listing(path: Path) -> Table:
    """Headings are the first row of several words; title rows and empty rows are passed over."""
    try:
        with path.open("rb") as file:
            head = file.read(HEAD_BYTES)
        readings = _sheet(path) if head.startswith((b"PK", OLD_OFFICE)) else _texts(path, head)
        tables = [(rows, found, sign) for rows, sign in readings if (found := _headings(rows))]
    except OSError as error:
        raise InputError(
            path, f"it cannot be read ({error.strerror})", "Check the name."
        ) from error
    except csv.Error as error:
        raise InputError(path, f"the table is damaged ({error})", _REMEDY) from error
    if not tables:
        raise InputError(path, "it is no table with headings and rows", _REMEDY)
    rows, (line, headings), delimiter = max(tables, key=lambda table: len(table[1][1]))
    body = [row for row in rows if row[0] > line and any(row[1])]
    of_units = all(map(_UNIT.fullmatch, body[0][1]))
    table = from_rows(path, headings, body[of_units:])
    table.delimiter = delimiter
    return table


def _sheet(path: Path) -> Iterator[tuple[list[Row], str]]:
    for _, rows in islice(sheets(path), 1):
        yield [(line, [cell.strip() for cell in cells]) for line, cells in rows], ""


def _texts(path: Path, head: bytes) -> Iterator[tuple[list[Row], str]]:
    if head and (text := open_text(path, head)):
        for delimiter in _DELIMITERS:
            rows: list[Row] = [(n, [*map(str.strip, c)]) for n, c in split(text.lines(), delimiter)]
            yield [row for row in rows if not "".join(row[1]).startswith(_REMARKS)], delimiter


def _headings(rows: list[Row]) -> tuple[int, list[str]] | None:
    filled = [(line, list(cells)) for line, cells in rows if any(cells)]
    widest = max((sum(map(bool, cells)) for _, cells in filled[:50]), default=0)
    for line, cells in filled[:-1]:
        named = [cell for cell in cells if cell]
        if len(named) >= max(2, widest - 1) and all(number(cell) != number(cell) for cell in named):
            return line, cells[: max(k for k, cell in enumerate(cells) if cell) + 1]
    return None
