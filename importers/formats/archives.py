"""ZIP files: a spreadsheet, or an ApneaLink `.mmrx` with its EDF files inside."""

from __future__ import annotations

import datetime as dt
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from importers.formats.edf import read_edf
from importers.model.errors import InputError
from importers.model.recording import Hints
from importers.reading.file import File
from importers.reading.losses import (
    READ_AS,
)
from importers.reading.part import NotARecording, Part
from importers.tables import read_table
from importers.tables.layout import from_cells
from importers.tables.table import Row

LARGEST_UNPACKED = 256 << 20
MOST_MEMBERS = 2_000
MOST_COLUMNS = 500
MOST_ROWS = 1_048_576
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, RuntimeError)
_BOUNDED = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)  # others can outgrow their stated size
_APNEALINK = ("journal.dat", "device.parameters", "apnealink")


def read(file: File) -> list[Part]:
    path, hints = file.path, file.hints
    try:
        with zipfile.ZipFile(path) as archive:
            names = archive.namelist()
            if "xl/workbook.xml" in names:
                _refuse_huge(archive, path)
                _refuse_entities(archive, path)
                return _spreadsheet(path, hints)
            if path.suffix.lower() == ".mmrx" or any(
                n.lower().startswith(_APNEALINK) for n in names
            ):
                _refuse_huge(archive, path)
                return _apnealink(archive, path)
    except _DAMAGE as error:
        cause = "the archive is cut short, damaged or protected by a password"
        raise InputError(path, cause, "Copy or export the file again.") from error
    raise NotARecording(path, "an archive or document, not a recording", "Unpack it first.")


def first_sheet(path: Path) -> list[Row]:
    with zipfile.ZipFile(path) as archive:
        _refuse_huge(archive, path)
        _refuse_entities(archive, path)
    return next((list(rows) for _, rows in _sheets(path)), [])


def _refuse_huge(archive: zipfile.ZipFile, path: Path) -> None:
    members = archive.infolist()
    size = sum(member.file_size for member in members)
    if size > LARGEST_UNPACKED or len(members) > MOST_MEMBERS:
        cause = (
            f"the archive unpacks to {size >> 20:,} MB in {len(members):,} files; the limits are "
            f"{LARGEST_UNPACKED >> 20} MB and {MOST_MEMBERS:,} files"
        )
        raise InputError(path, cause, "Export the data as EDF or CSV.")
    if any(member.compress_type not in _BOUNDED for member in members):
        cause = "the archive is packed in a way that no device or spreadsheet uses"
        raise InputError(path, cause, "Use the original file.")


def _refuse_entities(archive: zipfile.ZipFile, path: Path) -> None:
    for name in archive.namelist():
        with archive.open(name) as member:
            if b"<!DOCTYPE" in member.read(1 << 16).replace(b"\0", b""):
                cause = "the spreadsheet declares XML entities, which are not expanded"
                raise InputError(path, cause, "Save it as CSV.")


def _apnealink(archive: zipfile.ZipFile, path: Path) -> list[Part]:
    parts = []
    for member in archive.infolist():
        if member.filename.lower().endswith(".edf") and member.file_size:
            with archive.open(member) as file:
                content = file.read(member.file_size)
            try:
                parts.append(read_edf(path, content))
            except NotARecording:
                continue
    if not any(part.signals for part in parts):
        raise InputError(path, "the archive holds no signals", "Export it again from AirView.")
    for part in parts:
        part.format, part.family = "ApneaLink", path.stem
    return parts


def _spreadsheet(path: Path, hints: Hints) -> list[Part]:
    """Every sheet that holds a recording or a scoring."""
    parts, refusal = [], None
    for title, rows in _sheets(path):
        try:
            table = from_cells(path, rows)
            part = read_table(table, hints) if table else None
        except NotARecording as error:
            refusal = error
            continue
        if part:
            parts.append((title, part))
    if not parts and refusal:
        raise refusal
    if len(parts) > 1:
        for _, part in parts:
            part.family = path.stem
        titles = ", ".join(title for title, _ in parts)
        parts[0][1].report(READ_AS, f"Read the sheets {titles} as one source.")
    return [part for _, part in parts]


def _sheets(path: Path) -> Iterator[tuple[str, Iterator[Row]]]:
    import openpyxl

    with path.open("rb") as file, warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # about styles, which are not read
        try:
            book = openpyxl.load_workbook(file, read_only=True, data_only=True)
        except (LookupError, ValueError, TypeError, SyntaxError, OSError) as error:
            raise _damaged(path) from error
        for sheet in book.worksheets:
            yield sheet.title, _rows(sheet, path)


def _rows(sheet: Any, path: Path) -> Iterator[Row]:
    sheet.reset_dimensions()  # writers state them wrongly
    letters = 0
    try:
        for line, values in enumerate(sheet.iter_rows(values_only=True), 1):
            if line > MOST_ROWS:
                raise _damaged(path)
            cells = [_text(value) for value in values[:MOST_COLUMNS]]
            letters += len(cells) + sum(map(len, cells))  # one stored text may fill every cell
            if letters > LARGEST_UNPACKED:
                cause = (
                    f"the sheet holds more than the limit of {LARGEST_UNPACKED >> 20} MB of text"
                )
                raise InputError(path, cause, "Export the data as EDF or CSV.")
            yield line, [*cells, "", ""]
    except (LookupError, ValueError, TypeError, SyntaxError) as error:
        raise _damaged(path) from error


def _damaged(path: Path) -> InputError:
    return InputError(path, "the spreadsheet is damaged", "Open it and save it again, or as CSV.")


def _text(value: object) -> str:
    if isinstance(value, dt.datetime | dt.time):
        return value.isoformat(timespec="milliseconds")
    if isinstance(value, dt.timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    return "" if value is None else str(value)
