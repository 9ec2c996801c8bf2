"""A table's columns as text, and reading them as numbers."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice, zip_longest
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from importers.model.errors import InputError
from importers.model.finding import Finding, FindingKind
from importers.model.signal import Floats
from importers.reading.losses import NOT_USED, READ_AS, ROWS_LEFT_OUT, lost
from importers.reading.part import listing
from importers.reading.text import number
from importers.tables.headings import describe

STRINGS = np.dtypes.StringDType()
MISSING = ("", "-", "--", "---", ".", "?", "na", "n/a", "#n/a", "nan", "null", "none")
NEGATIVE = re.compile(r"\(([\d.,]*\d) ?\)|([\d.,]*\d)-|\u2212([\d.,]*\d)")
CHUNK_ROWS = 20_000
_GROUPED = {sign: re.compile(rf"[+-]?[1-9]\d{{0,2}}(?:\{sign}\d{{3}})+") for sign in ".,"}
_DECIMAL = {
    ".": re.compile(r"[+-]?[\d, ']*\.\d+(?:[eE][+-]?\d+)?"),
    ",": re.compile(r"[+-]?[\d. ']*,\d+(?:[eE][+-]?\d+)?"),
}
_LOOKED_AT = 2_000  # cells of a column

Row = tuple[int, Sequence[str]]
"""A line number and the cells on that line."""


@dataclass(frozen=True, eq=False)
class Column:
    heading: str
    cells: NDArray[Any]  # text, or numbers where the file has types
    inferred: str = ""  # the kind that its content shows, where its heading is not known
    uses: list[str] = field(default_factory=list)  # what it was taken for; its copies share this

    @property
    def kind(self) -> str:
        return self.inferred or describe(self.heading)[0]

    @property
    def typed(self) -> bool:
        return self.cells.dtype.kind == "f"

    def take(self, use: str) -> None:
        """Note what the column is used for. One that is never taken is named in a finding."""
        self.uses.append(use)

    def texts(self, limit: int | None = None) -> list[str]:
        cells = self.cells[:limit].tolist()
        return [f"{c:.15g}" if c == c else "" for c in cells] if self.typed else list(cells)

    def examples(self) -> list[str]:
        """Some of the cells that are not missing, from all over the column."""
        filled = self.cells if self.typed else self.cells[self.cells != ""]
        spread = replace(self, cells=filled[:: max(1, len(filled) // _LOOKED_AT)])
        return [text for text in spread.texts() if text.casefold() not in MISSING]

    def holds_stamps(self) -> bool:
        examples = [] if self.typed else self.examples()
        stamps = sum(bool(re.search(r"\d:\d\d:\d\d", text)) for text in examples)
        return stamps > len(examples) / 2

    def is_sparse(self) -> bool:
        """Whether most rows leave it empty."""
        return bool(np.mean(np.isnan(self.cells) if self.typed else self.cells == "") > 1 / 2)

    def is_numeric(self) -> bool:
        examples = [re.sub(r"[ ',.%]|s$", "", text) for text in self.examples()]
        return self.typed or sum(not np.isnan(number(t)) for t in examples) >= len(examples) / 2


@dataclass(eq=False)
class Table:
    """`lines` has each row's line in the file, and `above` the header lines not yet used."""

    path: Path
    columns: list[Column]
    lines: NDArray[np.int64]
    above: dict[int, str] = field(default_factory=dict)
    has_headings: bool = True
    delimiter: str = ""
    findings: list[Finding] = field(default_factory=list)

    def all(self, *kinds: str) -> list[Column]:
        return [column for kind in kinds for column in self.columns if column.kind == kind]

    def first(self, *kinds: str) -> Column | None:
        return next(iter(self.all(*kinds)), None)

    def trial(self, rows: int | None = None) -> Table:
        """A copy of the first rows, on which a reading may be tried without leaving a trace."""
        columns = [replace(c, cells=c.cells[:rows], uses=[]) for c in self.columns]
        return replace(self, columns=columns, lines=self.lines[:rows], findings=[])

    def keep(self, rows: NDArray[Any]) -> None:
        """Drop all other rows."""
        self.columns = [replace(column, cells=column.cells[rows]) for column in self.columns]
        self.lines = self.lines[rows]

    def report(self, kind: FindingKind, cause: str, remedy: str | None = None) -> None:
        self.findings.append(kind.found(cause, remedy=remedy))

    def error(self, row: int, cause: str, remedy: str) -> InputError:
        return InputError(self.path, f"line {self.lines[row]}: {cause}", remedy)

    def numbers(self, column: Column) -> Floats:
        """A column's values, whatever its decimal sign and grouping; NaN where it has none."""
        if column.typed:
            return np.where(np.isfinite(column.cells), column.cells, np.nan)
        signs = [sign for sign in ".," if (np.strings.find(column.cells, sign) >= 0).any()]
        return _floats(column.cells, self._decimal_sign(column, signs) if signs else ".")

    def readings(self, column: Column, label: str) -> Floats:
        """Its numbers, as a signal's. A word such as ERR is no reading, and so no loss."""
        values = self.numbers(column)
        absent = [] if column.typed else np.unique(column.cells[np.isnan(values)]).tolist()
        if odd := [text for text in absent if text.casefold() not in MISSING]:
            cause = f"In '{label}', {listing(map(repr, odd))} is no number and counts as missing."
            spoiled = np.isin(column.cells, [t for t in odd if any(map(str.isdigit, t))] or [" "])
            loss = lost(ROWS_LEFT_OUT, cause, float(spoiled.mean()))
            self.findings.append(loss if spoiled.any() else READ_AS.found(cause))
        return values

    def _decimal_sign(self, column: Column, signs: list[str]) -> str:
        if len(proven := _proven_signs(column)) == 1:
            return proven[0]
        sign, other = signs[0], "," if signs[0] == "." else "."
        if len(signs) == 1 and not proven:
            steps = [np.diff(_floats(column.cells, s)) for s in (sign, other)]
            rising = [not (step < 0).any() for step in steps]
            if rising[0] != rising[1]:
                return sign if rising[0] else other
            others = {s for c in self.columns if not c.typed for s in _proven_signs(c)}
            if len(others) == 1:
                return others.pop()
            if sign == "." or self.delimiter == ";":
                return sign
        if not any(_GROUPED[s].fullmatch(text) for s in signs for text in column.examples()):
            return "either"
        row = int(np.argmax(np.strings.find(column.cells, ",") >= 0))
        cause = f"'{column.cells[row]}' is ambiguous: its comma may mark decimals or thousands"
        raise self.error(row, cause, "Save the numbers with a decimal point and no grouping.")


def _proven_signs(column: Column) -> list[str]:
    """The signs that can only be decimal ones in some cell."""
    examples = column.examples()
    return [
        sign
        for sign in ".,"
        if any(_DECIMAL[sign].fullmatch(t) and not _GROUPED[sign].fullmatch(t) for t in examples)
    ]


def _floats(cells: NDArray[Any], decimal: str) -> Floats:
    grouping = {".": ",", ",": "."}.get(decimal, "")
    for old, new in ((grouping, ""), (",", "."), (" ", ""), ("'", ""), ("%", "")):
        if old and (np.strings.find(cells, old) >= 0).any():
            cells = np.strings.replace(cells, old, new)
    try:
        values: Floats = cells.astype(np.float64)
    except ValueError:
        values = np.array([number(text.removesuffix("s")) for text in cells.tolist()])
    values[~np.isfinite(values)] = np.nan
    return values


def _with_minus(cells: NDArray[Any]) -> NDArray[Any]:
    """Accountants write -5 as (5) or 5-, and typesetters with a sign of their own."""
    odd = np.strings.endswith(cells, ")") | np.strings.endswith(cells, "-")
    for row in np.flatnonzero(odd | np.strings.startswith(cells, "\u2212")).tolist():
        if found := NEGATIVE.fullmatch(cells[row]):
            cells[row] = f"-{''.join(found.groups(''))}"
    return cells


def from_rows(
    path: Path, headings: Sequence[str], rows: Iterable[Row], *, split: bool = True
) -> Table:
    """Gather rows into columns, a chunk at a time so that a long table stays small.

    Cells right of the headings are notes, unless the rows were `split` at a separator that a
    cell may have held.
    """
    width, rows = len(headings), iter(rows)
    chunks: list[list[NDArray[Any]]] = [[np.empty(0, STRINGS)] for _ in headings]
    lines: list[int] = []
    noted: list[str] = []
    while chunk := list(islice(rows, CHUNK_ROWS)):
        lines += [line for line, _ in chunk]
        for line, cells in chunk:
            if len(cells) > width and any(cell.strip() for cell in cells[width:]):
                if not (split and cells[width].strip()):
                    noted.append(str(line))
                    continue
                cause = f"line {line} has {len(cells)} cells, but the table has {width} columns"
                remedy = "Put quotes around cells that hold the separator, such as decimal commas."
                raise InputError(path, cause, remedy)
        columns = zip_longest(headings, *(cells for _, cells in chunk), fillvalue="")
        for pieces, column in zip(chunks, columns, strict=False):
            pieces.append(_with_minus(np.strings.strip(np.array(column[1:], STRINGS))))
    made = [Column(h, np.concatenate(pieces)) for h, pieces in zip(headings, chunks, strict=True)]
    table = Table(path, made, np.array(lines, np.int64))
    if noted:
        table.report(
            NOT_USED, f"Cells right of the table are not used, in line(s) {listing(noted)}."
        )
    return table
