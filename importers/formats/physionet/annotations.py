"""WFDB annotation files: heartbeats, or notes whose text is a stage or an event.

They are parsed here, so that they need no extra. The library's parser never returns from a
file that begins with an unknown `## ` note.
"""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from importers.formats.physionet.notes import Annotation, fill
from importers.model.errors import InputError
from importers.reading.file import File
from importers.reading.libraries import refuse_larger
from importers.reading.part import Part
from importers.reading.text import number

LARGEST_BYTES = 16 << 20
DEFAULT_HZ = 250.0
SUFFIXES = (".st", ".hypn", ".apn", ".arousal", ".atr", ".qrs", ".ecg")
_SKIP, _TEXT = 59, 63  # the types between them set fields that are not needed
_SYMBOLS = dict(zip((*range(1, 14), 25, 30, 34, 35, 38, 41), "NLRaVFJASEj/QB?enfr", strict=True))
_RATE_NOTE = "## time resolution:"


@dataclass
class _Entry:
    sample: int
    type: int
    text: str = ""


def read(file: File) -> list[Part]:
    """The format has no signature: it is known by its header file or its note of the rate."""
    path, header = file.path, file.path.with_suffix(".hea")
    if not (header.is_file() or _RATE_NOTE.encode() in file.head[:64]):
        return []
    try:
        entries = _entries(path)
    except InputError:
        if file.suffix in SUFFIXES:
            raise
        return []
    rate_hz, length_s = _timing(entries, header)
    part = Part(path, "WFDB annotations", length_s=length_s, family=path.stem * header.is_file())
    kept = (entry for entry in entries if entry.type and not entry.text.startswith("## "))
    found = [Annotation(e.sample / rate_hz, _SYMBOLS.get(e.type, ""), e.text) for e in kept]
    fill(part, found, by_minute=file.suffix == ".apn")
    return [part]


def _entries(path: Path) -> list[_Entry]:
    refuse_larger(path, LARGEST_BYTES, "Export the annotations as CSV.")
    raw = path.read_bytes()
    words = np.frombuffer(raw, "<u2", len(raw) // 2).tolist()
    found: list[_Entry] = []
    at = sample = 0
    while at < len(words) and words[at]:
        kind, value = divmod(words[at], 1024)
        at += 1
        if kind == _SKIP:  # 32 bits, the high half first
            halves = raw[2 * at + 2 : 2 * at + 4] + raw[2 * at : 2 * at + 2]
            sample += int.from_bytes(halves, "little", signed=True)
            at += 2
        elif kind == _TEXT and found:
            found[-1].text = raw[2 * at : 2 * at + value].decode("latin-1").strip("\0 ")
            at += (value + 1) // 2
        elif kind < _SKIP:
            sample += value
            found.append(_Entry(sample, kind))
    if at >= len(words) or any(words[at:]):
        raise InputError(path, "the WFDB annotations are cut short or damaged", "Copy them again.")
    return found


def _timing(entries: list[_Entry], header: Path) -> tuple[float, float]:
    """The rate at which the annotations count, and the record's length; 0 if it is not stated."""
    fields: list[str] = []
    if header.is_file():
        with header.open(encoding="latin-1") as file:
            lines = [line.split() for line in file.read(1 << 16).splitlines()]
        fields = next((fields for fields in lines if fields and fields[0][0] != "#"), [])
    record_hz = number(fields[2].partition("/")[0]) if fields[2:] else DEFAULT_HZ
    notes = [e.text.removeprefix(_RATE_NOTE) for e in entries[:3] if e.text.startswith(_RATE_NOTE)]
    rate_hz = number(notes[0]) if notes else record_hz
    if not rate_hz > 0 or not (notes or fields[1:]):
        raise InputError(header, "its first line states no sampling rate", "Copy it again.")
    length_s = number(fields[3]) / record_hz if fields[3:] and record_hz > 0 else 0.0
    return rate_hz, length_s if length_s > 0 else 0.0
