"""Finding the separator and the row of headings, below any title."""

from __future__ import annotations

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice
from pathlib import Path

from importers.model.errors import InputError
from importers.reading.roles import role_of
from importers.reading.text import OPENING_LINES, Text
from importers.reading.vocabulary import meaning
from importers.tables.headings import describe
from importers.tables.table import Row, Table, from_rows

DELIMITERS = ("\t", ";", ",", "|", "  ", " ")
COMMENT = ("#", "%", "//")
_VALUE = re.compile(r"[+-]?[\d.,]*\d(?:[eE][+-]?\d+)?(?: ?s)?|.*\d[:/.-]\d\d?[:/.-]\d.*|\d\d?:\d\d")
_UNIT = re.compile(r"\[.*\]|\(.*\)|s|ms|sec|%|bpm|g|hh:mm:ss|")
_SPACED = re.compile(r'"[^"]*"|\d+[/.-]\d+[/.-]\d+ \d+:\S+(?: [AP]M)?|\S+')
_ERROR_CELL = re.compile(r"#N/A|#[A-Z/0]+[!?]")
_TOTAL = ("total", "totals", "sum", "summe", "totale")
_FOLLOWING = 30  # rows that show whether a row of headings fits the table below it
_WIDEST = 2_000


def from_text(text: Text) -> Table | None:
    """The table in a text file, if it has one."""
    ranked: list[tuple[tuple[float, float, int], int, str]] = []
    for delimiter in DELIMITERS:
        if delimiter.startswith(" ") and any(s[0] >= 1 and s[2] > 1 for s, _, _ in ranked):
            break  # spaces are then part of the headings
        try:
            rows = [cells for _, cells in _filled(_split(text.opening, delimiter))]
        except csv.Error:
            continue
        ranked.append((_find_headings(rows)[1], -len(ranked), delimiter))
    if not ranked or not max(ranked)[0][1]:
        return None
    delimiter = max(ranked)[2]
    try:
        table = from_cells(text.path, _split(text.lines(), delimiter))
    except csv.Error as error:
        cause = f"the table is damaged ({error})"
        raise InputError(
            text.path, cause, "Look for a quotation mark that is not closed."
        ) from error
    if table:
        table.delimiter = delimiter
    return table


def _split(lines: Iterable[str], delimiter: str) -> Iterator[Row]:
    if delimiter == "  ":
        return enumerate((re.split(r"\s{2,}", line.strip()) for line in lines), 1)
    if delimiter == " ":
        return enumerate(([c.strip('"') for c in _SPACED.findall(line)] for line in lines), 1)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    return ((reader.line_num, cells) for cells in reader)


def _filled(rows: Iterable[Row]) -> Iterator[Row]:
    return (row for row in rows if "".join(row[1]).strip())


def _is_comment(cells: Sequence[str]) -> bool:
    return cells[0].startswith(COMMENT) and not _ERROR_CELL.fullmatch(cells[0])


def _is_remark(cells: Sequence[str]) -> bool:
    return cells[0].casefold() in _TOTAL or _is_comment(cells)


def _width(cells: Sequence[str]) -> int:
    return max((place for place, cell in enumerate(cells, 1) if cell.strip()), default=0)


def _is_data(cells: Sequence[str]) -> bool:
    if _is_comment(cells):
        return False
    return any(_VALUE.fullmatch(cell.strip()) for cell in cells) or (
        _width(cells) == 1 and meaning(cells[0], "stage") is not None
    )


def _headings(cells: Sequence[str]) -> list[str]:
    first = cells[0].lstrip("#%/ ") if _is_comment(cells) else cells[0]
    return [" ".join(cell.split()) for cell in (first, *cells[1:])][: _width(cells)]


def _find_headings(rows: list[Sequence[str]]) -> tuple[int | None, tuple[float, float, int]]:
    """The row of headings, if any, and how well this reading of the file does."""
    if not rows or max(map(len, rows)) > _WIDEST:
        return None, (0, 0, 0)
    is_data = [_is_data(cells) for cells in rows]
    best: tuple[int | None, tuple[float, float, int]] = (None, _without_headings(rows, is_data))
    for place, cells in enumerate(rows):
        width = _width(cells)
        if is_data[place] and (width < 3 or describe(cells[0].strip())[0] != "time"):
            continue
        below = [row for row in rows[place + 1 : place + 1 + _FOLLOWING] if not _is_comment(row)]
        fit = sum(_width(row) <= width <= len(row) + width // 3 and _is_data(row) for row in below)
        share = fit / len(below) if below else 0.5
        if share < 0.5:
            continue
        names = _headings(cells)
        known = sum(1 if describe(name)[0] else 0.4 * (role_of(name) != "other") for name in names)
        unnamed = width > 1 and not any(is_data[:place]) and not _is_comment(cells)
        if known >= 1 or (below and _is_data(below[0]) and (unnamed or (known and not place))):
            score = (known + 0.1, round(share, 1), width)
            best = (place, score) if score > best[1] else best
    return best


def _without_headings(rows: list[Sequence[str]], is_data: list[bool]) -> tuple[float, float, int]:
    data = [cells for cells, found in zip(rows, is_data, strict=True) if found]
    if not data:
        return 0, 0, 0
    width, count = Counter(map(_width, data)).most_common(1)[0]
    share = count / sum(not _is_comment(cells) for cells in rows)
    return (0, round(share, 1), width) if share >= 0.5 else (0, 0, 0)


def from_cells(path: Path, rows: Iterable[Row]) -> Table | None:
    """The table among rows of cells, without its title, comments and row of units."""
    rest = _filled(rows)
    opening = list(islice(rest, OPENING_LINES))
    place, (_, share, width) = _find_headings([cells for _, cells in opening])
    if not share:
        return None
    if place is None:
        top = next(n for n, (_, c) in enumerate(opening) if _is_data(c) and _width(c) == width)
        headings, body = [""] * max(_width(cells) for _, cells in opening[top:]), opening[top:]
    else:
        top, headings, body = place, _headings(opening[place][1]), opening[place + 1 :]
        if body and all(_UNIT.fullmatch(cell.strip()) for cell in body[0][1]):
            units = [*(cell.strip(" []()") for cell in body.pop(0)[1]), *[""] * width]
            headings = [f"{h} [{u}]" if u else h for h, u in zip(headings, units, strict=False)]
    again = opening[place][1] if place is not None else None
    data = (row for row in chain(body, rest) if row[1] != again and not _is_remark(row[1]))
    try:
        table = from_rows(path, headings, data)
    except InputError:
        known = [bool(describe(heading)[0]) for heading in headings]
        if any(known[:3]) or sum(known) > 1:  # one such word further on may be prose
            raise
        return None
    table.above = [" ".join(filter(None, cells)) for _, cells in opening[:top]]
    table.has_headings = place is not None
    return table
