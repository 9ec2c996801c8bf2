"""ResMed ApneaLink's `.mmrx`: a ZIP with its EDF files inside."""

from __future__ import annotations

from importers.formats.edf import read_edf
from importers.model.errors import InputError
from importers.reading.file import File
from importers.reading.part import NotARecording, Part
from importers.reading.zips import opened

LARGEST_UNPACKED = 256 << 20


def read(file: File) -> list[Part]:
    parts = []
    with opened(file.path, LARGEST_UNPACKED) as archive:
        for member in archive.infolist():
            if member.filename.lower().endswith(".edf") and member.file_size:
                try:
                    parts.append(read_edf(file.path, archive.read(member)))
                except NotARecording:
                    continue
    if not any(part.signals for part in parts):
        raise InputError(file.path, "the archive holds no signals", "Export it again from AirView.")
    for part in parts:
        part.format, part.family = "ApneaLink", file.path.stem
    return parts
