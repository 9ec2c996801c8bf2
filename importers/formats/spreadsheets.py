"""Excel's workbooks: `.xlsx` row by row through openpyxl, and old `.xls` through calamine.

Calamine lays out a whole sheet at once, which only the old format keeps within bounds.
"""

from __future__ import annotations

import datetime as dt
import pickle
import subprocess
import sys
import warnings
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

from importers.formats import xls_cells
from importers.model.errors import InputError
from importers.reading.file import OLD_OFFICE, File
from importers.reading.libraries import damage_named, refuse_larger
from importers.reading.losses import NOT_USED, READ_AS
from importers.reading.part import NotARecording, Part, listing
from importers.reading.zips import opened
from importers.tables import read_table
from importers.tables.layout import from_cells
from importers.tables.table import Row

LARGEST_UNPACKED = 256 << 20
MOST_COLUMNS = 500
MOST_ROWS = 1_048_576
_WORKBOOK_STREAMS = tuple(f"{name}\0".encode("utf-16-le") for name in ("Workbook", "Book"))

Sheets = Iterator[tuple[str, Iterator[Row]]]


def read(file: File) -> list[Part]:
    """Every sheet that holds a recording or a scoring."""
    parts, others, refusal = {}, [], None
    for title, rows in sheets(file.path):
        try:
            table = from_cells(file.path, rows)
            if part := read_table(table, file.hints) if table else None:
                parts[title] = part
        except NotARecording as error:
            refusal = error
        others += [] if title in parts else [repr(title)]
    if not parts:
        cause = "a workbook without a table of samples, events or stages"
        raise refusal or NotARecording(file.path, cause, "docs/formats.md describes such tables.")
    first, *further = parts.values()
    if further:
        first.report(READ_AS, f"Read the sheets {', '.join(parts)} as one source.")
        for part in parts.values():
            part.family = file.path.stem
    if others:
        first.report(NOT_USED, f"Sheets that are not used: {listing(others)}.")
    return list(parts.values())


def sheets(path: Path) -> Sheets:
    """Each sheet's title and rows."""
    with path.open("rb") as file:
        is_old = file.read(len(OLD_OFFICE)) == OLD_OFFICE
    return _old_sheets(path) if is_old else _new_sheets(path)


def _old_sheets(path: Path) -> Sheets:
    refuse_larger(path, LARGEST_UNPACKED, "Save it as CSV.")
    content = path.read_bytes()
    if not any(name in content for name in _WORKBOOK_STREAMS) and path.suffix.lower() != ".xls":
        raise NotARecording(path, "an old Office document, not a recording", "Leave it out.")
    command = [sys.executable, "-P", xls_cells.__file__]  # -P: its neighbours hide no library
    done = subprocess.run(command, input=content, capture_output=True, check=False)
    if done.returncode:
        cause = "the Excel file is cut short, damaged or protected by a password"
        raise InputError(path, cause, "Open it and save it again, as .xlsx or CSV.")
    for title, values in pickle.loads(done.stdout).items():
        yield title, _rows(values, path)


def _new_sheets(path: Path) -> Sheets:
    import openpyxl

    _refuse_entities(path)
    with path.open("rb") as file, warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # about styles, which are not read
        with damage_named(path, "Excel"):
            book = openpyxl.load_workbook(file, read_only=True, data_only=True)
        sheet: Any
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # writers state them wrongly
            yield sheet.title, _rows(sheet.iter_rows(values_only=True), path)


def _refuse_entities(path: Path) -> None:
    with opened(path, LARGEST_UNPACKED) as archive:
        for name in archive.namelist():
            with archive.open(name) as member:
                if b"<!DOCTYPE" in member.read(1 << 16).replace(b"\0", b""):
                    cause = "the spreadsheet declares XML entities, which are not expanded"
                    raise InputError(path, cause, "Save it as CSV.")


def _rows(values: Iterable[Sequence[object]], path: Path) -> Iterator[Row]:
    letters = 0
    with damage_named(path, "Excel"):
        for line, row in enumerate(values, 1):
            cells = [_text(value) for value in row[:MOST_COLUMNS]]
            letters += len(cells) + sum(map(len, cells))  # one stored text may fill every cell
            beyond = any(value is not None for value in row[MOST_COLUMNS:])
            if letters > LARGEST_UNPACKED or line > MOST_ROWS or beyond:
                cause = (
                    f"a sheet exceeds the limit of {LARGEST_UNPACKED >> 20} MB of text, "
                    f"{MOST_ROWS:,} rows or {MOST_COLUMNS} columns"
                )
                raise InputError(path, cause, "Export the data as EDF or CSV.")
            yield line, [*cells, "", ""]


def _text(value: object) -> str:
    if isinstance(value, dt.datetime | dt.time):
        return value.isoformat(timespec="milliseconds")
    if isinstance(value, dt.timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    if isinstance(value, float) and value.is_integer():
        return f"{value:.0f}"
    return "" if value is None else str(value)
