"""Finding the separator and the row of headings, below any title."""

from __future__ import annotations

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice, takewhile
from pathlib import Path

from importers.model.errors import InputError
from importers.reading.losses import unread_lines
from importers.reading.part import NotARecording
from importers.reading.roles import role_of
from importers.reading.text import OPENING_LINES, Text
from importers.reading.vocabulary import meaning
from importers.tables.headings import describe
from importers.tables.stamps import CLOCK, DATE
from importers.tables.table import NEGATIVE, Row, Table, from_rows

DELIMITERS = ("\t", ";", ",", "|", "  ", " ")
COMMENT = ("#", "%", "//", "*Duration", "*Datafile")  # the last two are Visbrain's
_VALUE = re.compile(r"[+-]?[\d.,]*\d(?:[eE][+-]?\d+)?(?: ?s)?|.*\d[:/.-]\d\d?[:/.-]\d.*|\d\d?:\d\d")
_UNIT = re.compile(r"\[.*\]|\(.*\)|s|ms|sec|%|bpm|g|hh:mm:ss|-?")
_SPACED = re.compile(r'"[^"]*"|\d+[/.-]\d+[/.-]\d+ \d+:\S+(?: [AP]M)?|\S+')
_ERROR_CELL = re.compile(r"#N/A|#[A-Z/0]+[!?]")
_TOTAL = ("total", "totals", "sum", "summe", "totale")
_FOLLOWING = 30  # rows that show whether a row of headings fits the table below it
_MANY_CELLS = 5  # more than a few decimal commas make
_MOST_STACKED = 3  # further rows of headings
_WIDEST = 2_000


def from_text(text: Text) -> Table | None:
    """The table in a text file, if it has one."""
    width = max((line.count(sign) + 1 for line in text.opening for sign in "\t;,"), default=0)
    if width > _WIDEST:
        cause = f"a table of {width:,} columns, where the limit is {_WIDEST:,}"
        raise NotARecording(text.path, cause, "Save it with a row for each sample or event.")
    ranked: list[tuple[tuple[float, float, int], int, str]] = []
    for delimiter in DELIMITERS:
        if delimiter.startswith(" ") and any(_is_convincing(score) for score, _, _ in ranked):
            break  # spaces are then part of the cells
        try:
            rows = [cells for _, cells in _filled(split(text.opening, delimiter))]
        except csv.Error:
            continue
        ranked.append((_find_headings(rows)[1], -len(ranked), delimiter))
    if not ranked or not max(ranked)[0][1]:
        return None
    delimiter = max(ranked)[2]
    return from_cells(text.path, rows_of(text, delimiter), delimiter)


def _is_convincing(score: tuple[float, float, int]) -> bool:
    """Known headings, or rows that mostly have the same, fair number of cells."""
    known, share, width = score
    return (known >= 1 and width > 1) or (share > 1 / 2 and width >= _MANY_CELLS)


def separator(text: Text) -> str:
    """That of a format whose layout is known: a comma, unless a spreadsheet has changed it."""
    return next((d for d in ";\t" if d in text.opening[-1]), ",")


def rows_of(text: Text, delimiter: str) -> Iterator[Row]:
    """The rows that are not blank."""
    try:
        yield from _filled(split(text.lines(), delimiter))
    except csv.Error as error:
        cause = f"the table is damaged ({error})"
        raise InputError(
            text.path, cause, "Look for a quotation mark that is not closed."
        ) from error


def split(lines: Iterable[str], delimiter: str) -> Iterator[Row]:
    if delimiter == "  ":
        return enumerate((re.split(r"\s{2,}", line.strip()) for line in lines), 1)
    if delimiter == " ":
        return enumerate(([c.strip('"') for c in _SPACED.findall(line)] for line in lines), 1)
    reader = csv.reader(map("{}\n".format, lines), delimiter=delimiter, skipinitialspace=True)
    return _unswallowed(((reader.line_num, cells) for cells in reader), delimiter)


def _unswallowed(rows: Iterable[Row], delimiter: str) -> Iterator[Row]:
    """A quotation mark that is never closed takes the following rows into its cell."""
    before = 0
    for line, cells in rows:
        if line > before + 1 and (own := delimiter.join(cells).splitlines()):
            parted = [text.split(delimiter) for text in own]
            if all(
                len(row) >= len(parted[0]) > 1 and _is_data(row) for row in parted[1:] if any(row)
            ):
                yield from enumerate(parted, before + 1)
                cells = []
            cells = [cell.replace("\n", " ") for cell in cells]
        before = line
        yield line, cells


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
    filled = [cell.strip() for cell in cells if cell.strip()]
    valued = any(_VALUE.fullmatch(cell) or NEGATIVE.fullmatch(cell) for cell in filled)
    return valued or all(meaning(cell, "stage") for cell in filled)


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
        if is_data[place] and not _heads_despite_numbers(cells):
            continue
        if _is_comment(cells) and cells[0].startswith("*"):
            continue
        below = [row for row in rows[place + 1 : place + 1 + _FOLLOWING] if not _is_comment(row)]
        fit = sum(_width(row) <= width <= len(row) + width // 3 and _is_data(row) for row in below)
        share = fit / len(below) if below else 0.5
        closing = not below and any(is_data) and (width == 1 or _is_comment(cells))
        if share < 0.5 or closing:
            continue
        names = _headings(cells)
        known = sum(1 if describe(name)[0] else 0.4 * (role_of(name) != "other") for name in names)
        unnamed = width > 1 and not any(is_data[:place]) and not _is_comment(cells)
        if known >= 1 or (
            below and _is_data(below[0]) and (unnamed or (known and (not place or share == 1)))
        ):
            score = (known + 0.1, round(share, 1), width)
            best = (place, score) if score > best[1] else best
    return best


def _heads_despite_numbers(cells: Sequence[str]) -> bool:
    """Whether numbers in a row are the names of channels, or notes beside the headings."""
    if _width(cells) >= 3 and describe(cells[0].strip())[0] == "time":
        return True
    leading = list(takewhile(str.strip, cells))
    return sum(bool(describe(cell.strip())[0]) for cell in leading) > 1 and not _is_data(leading)


def _without_headings(rows: list[Sequence[str]], is_data: list[bool]) -> tuple[float, float, int]:
    data = [cells for cells, found in zip(rows, is_data, strict=True) if found]
    if not data:
        return 0, 0, 0
    width, count = Counter(map(_width, data)).most_common(1)[0]
    share = count / sum(not _is_comment(cells) for cells in rows)
    return (0, round(share, 1), width) if share >= 0.5 else (0, 0, 0)


def from_cells(path: Path, rows: Iterable[Row], delimiter: str = "") -> Table | None:
    """The table among rows of cells, without its title, comments and row of units."""
    rest = _filled(rows)
    opening = list(islice(rest, OPENING_LINES))
    place, (_, share, width) = _find_headings([cells for _, cells in opening])
    if not share:
        return None
    if place is None:
        top = _first_row([cells for _, cells in opening], width)
        headings, body = [""] * max(_width(cells) for _, cells in opening[top:]), opening[top:]
    else:
        top, last, headings = _stacked([cells for _, cells in opening], place)
        body = opening[last + 1 :]
        if body and all(_UNIT.fullmatch(cell.strip()) for cell in body[0][1]):
            units = [
                *(cell.strip(" []()").removesuffix("-") for cell in body.pop(0)[1]),
                *[""] * width,
            ]
            headings = [f"{h} [{u}]" if u else h for h, u in zip(headings, units, strict=False)]
    again = opening[place][1] if place is not None else None
    remarks: dict[int, str] = {}
    data = _without_remarks(chain(body, rest), again, remarks)
    try:
        table = from_rows(path, headings, data, split=bool(delimiter))
    except InputError:
        known = [bool(describe(heading)[0]) for heading in headings]
        if any(known[:3]) or sum(known) > 1:  # one such word further on may be prose
            raise
        return None
    table.above = {line: " ".join(filter(None, cells)) for line, cells in opening[:top]}
    table.has_headings, table.delimiter = place is not None, delimiter
    table.findings += unread_lines(remarks)
    return table


def _stacked(rows: list[Sequence[str]], place: int) -> tuple[int, int, list[str]]:
    """The first and last row of headings, and the names. Rows join where one repeats its names."""
    own, top, last = _headings(rows[place]), place, place

    def heads(row: int) -> bool:
        wide = 0 <= row < len(rows) and _width(rows[row]) > max(2, len(own) / 2)
        return wide and not (_is_data(rows[row]) or all(map(_UNIT.fullmatch, rows[row])))

    if len({*own} - {""}) < sum(map(bool, own)) or heads(last + 1):
        while heads(last + 1) and last < place + _MOST_STACKED:
            last += 1
        while heads(top - 1) and top > place - _MOST_STACKED:
            top -= 1
    if top == last or not (last + 1 < len(rows) and _is_data(rows[last + 1])):
        return place, place, own
    levels = [_headings(row) for row in rows[top : last + 1]]
    width = max(map(len, levels))
    *above, lowest = ([*row, *[""] * width][:width] for row in levels)
    for row in above:  # a merged cell has its text only in its first column
        for k in range(1, width):
            row[k] = row[k] or row[k - 1]
    filled = [*(row for row in above if len({*row[1:]}) > 1), lowest]
    names = [" ".join(filter(None, words)) for words in zip(*filled, strict=True)]
    names[0] = "frame" if levels[-1][0] == "coords" else names[0]  # DeepLabCut's
    return top, last, names


def _first_row(rows: list[Sequence[str]], width: int) -> int:
    """Where a table without headings begins. A dated title is no row of a single column."""
    alike = [n for n, cells in enumerate(rows) if _is_data(cells) and _width(cells) == width]
    undated = [n for n in alike if not (CLOCK.search(rows[n][0]) or DATE.search(rows[n][0]))]
    return undated[0] if width == 1 and len(undated) > len(alike) / 2 else alike[0]


def _without_remarks(
    rows: Iterable[Row], headings: Sequence[str] | None, remarks: dict[int, str]
) -> Iterator[Row]:
    """The rows of data. Comments, totals and repeated headings go into `remarks`."""
    for line, cells in rows:
        if cells == headings or _is_remark(cells):
            remarks[line] = cells[0]
        else:
            yield line, cells
