"""What a file is, by its content."""

from __future__ import annotations

import re
from pathlib import Path

from importers.formats.edf.devices import CPAP_FILE
from importers.formats.registry import is_archive, read_file
from importers.model.errors import InputError
from importers.model.recording import Hints
from importers.reading.file import File
from importers.reading.part import NotARecording, Part
from importers.sources.media import Medium, medium_of

FORMATS = "docs/formats.md lists what can be read."
_IF_SOUND = " Sound without a header needs sample_format and rate_hz in a manifest."
RECORDING_SUFFIXES = {
    *(".edf", ".bdf", ".rec", ".rml", ".mmrx", ".annot", ".eannot", ".spo2", ".parquet"),
    *(".xdf", ".cwa", ".gt3x", ".vhdr", ".fif"),
    *(".mp4", ".m4v", ".mkv", ".avi", ".mov", ".ts", ".mts", ".m2ts", ".webm"),
    *(".wav", ".flac", ".mp3", ".m4a", ".aac", ".ogg", ".opus"),
}
HEADER_SUFFIXES = {".hea", ".set", ".lay", ".head", ".21e"}  # which other programs use too
_DATA_SUFFIXES = RECORDING_SUFFIXES | {".xml", ".csv", ".tsv", ".xlsx", ".xls"}
_MAY_BE_EMPTY = re.compile(
    f"{CPAP_FILE.pattern}|tags|IBI", re.IGNORECASE
)  # the last are Empatica's
_OTHER_KINDS = {
    b"\x89HDF": ("an HDF5 file, such as a study", "Give the files that it was made from."),
    b"%PDF": ("a PDF document", "Export the signals as EDF and the scoring as XML or text."),
    b"SQLite format": ("a database", "Export the signals as EDF and the events as CSV."),
    b"\x89PNG": ("a picture", FORMATS),
    b"\xff\xd8\xff\xe1": ("a picture", FORMATS),
}


def is_manifest(path: Path) -> bool:
    """Whether a path is that of a manifest, rather than of a recording or a folder."""
    return Path(path).suffix.lower() == ".toml" and not Path(path).is_dir()


def identify(path: Path, hints: Hints) -> list[Part] | Medium:
    """Read a file, or say that it is video or sound, which are decoded later."""
    try:
        return _identify(path, hints)
    except FileNotFoundError as error:
        raise InputError(path, "there is no such file or folder", "Check the name.") from error
    except OSError as error:
        cause = f"the file cannot be read ({error.strerror or error})"
        remedy = "Check that you may open it, and close any program that holds it."
        raise InputError(path, cause, remedy) from error


def read_packed(path: Path, hints: Hints) -> list[Part]:
    """Read a file that came out of an archive."""
    if is_archive(File.at(path, hints)):
        raise NotARecording(path, "an archive inside an archive", "Unpack the outer one.")
    if isinstance(content := identify(path, hints), str):
        raise NotARecording(path, f"{content}, which is not read from an archive", "Unpack it.")
    return content


def _identify(path: Path, hints: Hints) -> list[Part] | Medium:
    if path.exists() and not path.is_file():
        raise NotARecording(path, "not an ordinary file", "Save its content to a file first.")
    file = File.at(path, hints)
    suffix = file.suffix
    if not file.head:
        damaged = suffix in _DATA_SUFFIXES and not _MAY_BE_EMPTY.fullmatch(path.stem)
        error = InputError if damaged else NotARecording
        raise error(path, "the file is empty", "Copy or export it again, or leave it out.")
    if is_manifest(path):
        raise NotARecording(path, "a manifest is read only where it is named", "Name it.")
    if path.name.lower().endswith(".toml.txt"):
        raise NotARecording(path, "a manifest's name must end in .toml", "Remove the .txt.")
    if parts := read_file(file):
        return parts
    for magic, (kind, remedy) in _OTHER_KINDS.items():
        if file.head.startswith(magic):
            raise NotARecording(path, f"{kind}, not a recording", remedy)
    if not file.is_text and (medium := medium_of(path, hints)):
        return medium
    if suffix in RECORDING_SUFFIXES:
        cause = f"the content is not that of a {suffix} file: it is damaged or of an unknown format"
        raise InputError(path, cause, "Copy or export it again, or leave it out.")
    raw = "" if file.is_text else _IF_SOUND
    raise NotARecording(path, "not a recording or scoring of any known format", FORMATS + raw)
