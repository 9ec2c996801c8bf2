"""The binary files of Wellue (Viatom) and Contec oximeters. Their CSV is an ordinary table."""

from __future__ import annotations

import datetime as dt
import re
import struct
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from importers.model.errors import InputError
from importers.model.signal import Signal
from importers.reading.file import File
from importers.reading.losses import (
    CUT_SHORT,
    START_UNKNOWN,
    cut_short,
)
from importers.reading.part import Part

_WELLUE = struct.Struct("<HH5BII")  # version, year to second, file size, duration
_WELLUE_VERSION, _WELLUE_DATA, _WELLUE_RECORD = 3, 40, 5
_WELLUE_STEPS_S = (1, 2, 4)
_RING_S = bytes.fromhex("01030000000000000400")
_RING_S_SUMMARY, _RING_S_CLOSED = 48, bytes.fromhex("48125ada")
_CONTEC = struct.Struct("<7I")  # year to second, count
_CONTEC_AT = 0x420


def read(file: File) -> list[Part]:
    part = _wellue(file.path, file.head) or _ring_s(file) or _contec(file.path, file.head)
    return [part] if part else []


def _date(fields: Sequence[int]) -> dt.datetime | None:
    year, month, day, hour, minute, second = fields
    try:
        return dt.datetime(year, month, day, hour, minute, second) if 2000 <= year < 2100 else None
    except (ValueError, OverflowError):
        return None


def _wellue(path: Path, head: bytes) -> Part | None:
    if len(head) < _WELLUE_DATA:
        return None
    version, *fields, size, duration_s = _WELLUE.unpack_from(head)
    count = (size - _WELLUE_DATA) // _WELLUE_RECORD
    if version != _WELLUE_VERSION or count < 1 or not (start := _date(fields)):
        return None
    if (step_s := round(duration_s / count)) not in _WELLUE_STEPS_S:
        return None
    part = Part(path, "Wellue binary", start)
    rows = _rows(part, _WELLUE_DATA, count, _WELLUE_RECORD, step_s)
    part.signals = [
        Signal(label, 1 / step_s, rows[:, column].copy(), unit=unit, invalid_values=(255.0,))
        for label, unit, column in (("SpO2", "%", 0), ("Pulse", "bpm", 1), ("Motion", "", 3))
    ]
    return part


def _ring_s(file: File) -> Part | None:
    """The O2Ring S: three bytes a second, a closing summary, and the start only in the name."""
    if not file.head.startswith(_RING_S):
        return None
    size = file.path.stat().st_size
    with file.path.open("rb") as stream:
        stream.seek(max(0, size - _RING_S_SUMMARY))
        closed = stream.read(8)[4:] == _RING_S_CLOSED
    stamp = re.search(r"(20\d\d)(\d\d)(\d\d)(\d\d)(\d\d)(\d\d)", file.path.name)
    part = Part(file.path, "Wellue binary", stamp and _date(list(map(int, stamp.groups()))))
    count = max(1, (size - len(_RING_S) - _RING_S_SUMMARY * closed) // 3)
    rows = _rows(part, len(_RING_S), count, 3, 1)
    part.signals = [
        Signal(label, 1.0, rows[:, column].copy(), unit=unit, invalid_values=(255.0,))
        for column, (label, unit) in enumerate((("SpO2", "%"), ("Pulse", "bpm"), ("Motion", "")))
    ]
    if not closed:
        cause = "The file lacks its closing summary, so the end of the night may be missing."
        part.findings.append(CUT_SHORT.found(cause, level="caution"))
    if not part.start:
        part.report(START_UNKNOWN, "Its start was in its name, which has been changed.")
    return part


def _contec(path: Path, head: bytes) -> Part | None:
    data_at = _CONTEC_AT + _CONTEC.size
    if len(head) < data_at:
        return None
    *fields, count = _CONTEC.unpack_from(head, _CONTEC_AT)
    if not count or not (start := _date(fields)):
        return None
    if path.stat().st_size - data_at >= 3 * count:
        cause = "this Contec model writes longer records, whose layout is not known"
        raise InputError(path, cause, "Use the CSV file that SpO2 Assistant saves beside it.")
    part = Part(path, "Contec binary", start)
    rows = _rows(part, data_at, count, 2, 1)
    part.signals = [
        Signal(label, 1.0, rows[:, column].copy(), unit=unit)
        for column, (label, unit) in enumerate((("SpO2", "%"), ("Pulse", "bpm")))
    ]
    return part


def _rows(
    part: Part, offset: int, count: int, width: int, step_s: float
) -> np.typing.NDArray[np.int16]:
    held = min(count, (part.path.stat().st_size - offset) // width)
    if not held:
        raise InputError(part.path, "the file is cut short after its header", "Copy it again.")
    if held < count:
        part.findings.append(cut_short(held, count, step_s))
    data = np.fromfile(part.path, np.uint8, held * width, offset=offset)
    return data.reshape(held, width).astype(np.int16)
