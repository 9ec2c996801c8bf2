"""Every format that can be read: how it is known by its content, and where its reader is."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module

from importers.formats.edf import is_edf
from importers.model.errors import InputError
from importers.reading.file import File
from importers.reading.part import Part

Claim = Callable[[File], bool]
Read = Callable[[File], list[Part]]
_TITLE_LINES = 15  # a text format names itself within these


@dataclass(frozen=True)
class Reader:
    """One format.

    `claims` is a quick look at a file, and imports nothing. `read` is a function, or the name of
    a module of this package that has one; it returns nothing if the file is not its own after
    all, and the next reader is asked. Parts with different `stream`s become different sources.
    `extra` is the optional group of the package that installs the format's library.
    """

    name: str
    claims: Claim
    read: str | Read
    extra: str = ""

    def parts(self, file: File) -> list[Part]:
        try:
            if isinstance(self.read, str):
                read: Read = import_module(f"{__package__}.{self.read}").read
                return read(file)
            return self.read(file)
        except ImportError as error:
            if not self.extra:
                raise
            cause = f"reading {self.name} needs the library {error.name}, which is not installed"
            remedy = f'Install it with: pip install "sleep-fusion[{self.extra}]"'
            raise InputError(file.path, cause, remedy) from error


def begins(*signatures: bytes) -> Claim:
    """The file's first bytes are one of these."""
    return lambda file: file.head.startswith(signatures)


def titled(pattern: str, lines: int = _TITLE_LINES) -> Claim:
    """It is text, and one of its first lines has this, in any case."""
    search = re.compile(pattern, re.IGNORECASE).search
    return lambda file: file.is_text and any(map(search, file.text.opening[:lines]))


def named(pattern: str) -> Claim:
    """For a format without a signature: its name fits, and its reader looks at the content."""
    return lambda file: bool(re.search(pattern, file.path.name, re.IGNORECASE))


def _xml(element: str) -> Claim:
    """It is XML, and one of its first lines opens this element."""
    is_xml = titled(r"^\s*<(?!!doctype html|html)", lines=1)
    opens = re.compile(rf"<(?:\w+:)?{element}\b").search
    return lambda file: is_xml(file) and any(map(opens, file.text.opening))


def _plain_text(file: File) -> bool:
    """It is text, but neither JSON, markup nor PDF."""
    return titled(r"^\s*(?!%PDF)[^\s<{]", lines=1)(file)


def _binary(file: File) -> bool:
    return not file.is_text


# The first that claims a file and finds something in it has it, so the loosest come last.
READERS: list[Reader] = [
    Reader("EDF", lambda file: is_edf(file.head), "edf"),
    Reader("WFDB", named(r"\.(hea|dat|st|hypn|apn|arousal|atr|qrs|ecg)$"), "wfdb"),
    Reader("ZIP", begins(b"PK\x03\x04"), "archives"),
    Reader("Parquet", begins(b"PAR1"), "parquet"),
    Reader("ProFusion XML", _xml("(CMPStudyConfig|PSGAnnotation)"), "profusion"),
    Reader("Alice RML", _xml("PatientStudy"), "alice"),
    Reader("RemLogic XML", _xml(r"\w+"), "remlogic_xml"),
    Reader("DOMINO", titled(r"signal (id|type)\s*:"), "domino"),
    Reader("polygraph export", titled("event-exportdatei"), "polygraph"),
    Reader("UCDDB", _plain_text, "ucddb"),
    Reader("Luna annot", _plain_text, "luna"),
    Reader("table", _plain_text, "delimited"),
    Reader("oximeter binary", _binary, "oximeters"),
]


def register(reader: Reader) -> None:
    """Add a reader, which is asked before the others and replaces one of its name."""
    READERS[:] = [reader, *(other for other in READERS if other.name != reader.name)]


def read_file(file: File) -> list[Part]:
    """What a file holds; nothing if no reader knows it."""
    for reader in READERS:
        if reader.claims(file) and (parts := reader.parts(file)):
            return parts
    return []
