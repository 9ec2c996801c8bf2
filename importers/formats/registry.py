"""Every format that can be read: how it is known by its content, and where its reader is."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module

from importers.formats.edf import is_edf
from importers.formats.exports.bids_names import summary_of
from importers.model.errors import InputError
from importers.reading.file import OLD_OFFICE, File
from importers.reading.part import Part
from importers.reading.zips import member_names

Claim = Callable[[File], bool]
Read = Callable[[File], list[Part]]
_TITLE_LINES = 15  # a text format names itself within these


@dataclass(frozen=True)
class Format:
    """One format.

    `claims` is a quick look at a file, and imports nothing. `read` is a function, or names a
    module of this package that has one, as "module" or "module:function". It returns nothing if
    the file is not its own after all, and the next reader is asked. Parts with different
    `stream`s become different sources. `extra` is the optional group of the package that
    installs the format's library.
    """

    name: str
    claims: Claim
    read: str | Read
    extra: str = ""

    def parts(self, file: File) -> list[Part]:
        try:
            if isinstance(self.read, str):
                module, _, function = self.read.partition(":")
                read: Read = getattr(import_module(f"{__package__}.{module}"), function or "read")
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


def _zip_with(member: str) -> Claim:
    search = re.compile(member, re.IGNORECASE).search
    return lambda file: _zip(file) and any(map(search, member_names(file.path)))


def _with_header(header: str, *suffixes: str) -> Claim:
    """It has one of these suffixes, and a header file of its name lies beside it."""
    return lambda file: file.suffix in suffixes and file.beside(header) is not None


def _any(*claims: Claim) -> Claim:
    return lambda file: any(claim(file) for claim in claims)


def _all(*claims: Claim) -> Claim:
    return lambda file: all(claim(file) for claim in claims)


def is_archive(file: File) -> bool:
    """Whether it is ZIP or gzip around other files, rather than a format that is built on ZIP."""
    return _gzip(file) or (_zip(file) and not _any(_workbook, _apnealink, _gt3x)(file))


_zip, _gzip = begins(b"PK\x03\x04"), begins(b"\x1f\x8b\x08")
_workbook = _any(begins(OLD_OFFICE), _zip_with(r"^xl/workbook\.xml$"))
_apnealink = _any(_all(_zip, named(r"\.mmrx$")), _zip_with(r"^(journal\.dat|device\.parameters)"))
_gt3x = _zip_with(r"^(log|activity)\.bin$")
_accelerometer = _any(begins(b"MD\xfc\x03", b"Device Identity"), _gt3x)
_wfdb = _with_header(".hea", ".hea", ".dat", ".mat")
_wfdb_notes = _any(named(r"\.(st|hypn|apn|arousal|atr|qrs|ecg)$"), _binary)
_brainvision = _any(titled(r"^Brain ?Vision.*File", 1), _with_header(".vhdr", ".eeg", ".dat"))
_nihon = _any(
    begins(b"EEG-1100", b"EEG-1200", b"EEG-2100", b"QI-403A", b"DAE-2100"),
    _with_header(".eeg", ".21e"),
)
_eeglab = _any(_all(begins(b"MATLAB"), named(r"\.set$")), _with_header(".set", ".fdt"))
_persyst = _with_header(".lay", ".lay", ".dat")
_nicolet = _with_header(".head", ".head", ".data")
_fif = begins(b"\0\0\0d\0\0\0\x1f")
_empatica = _any(
    titled(r'^"?(1\d{9}(?:[.,]0+)?|\d{4}-\d\d-\d\d [\d:.]+)"?(\s*[,;\t]\s*(\1|IBI))*\W*$', 1),
    _all(named(r"^tags\.csv$"), titled(r"^1\d{9}", 1)),
)
_bids_physio = _all(named(r"_(physio|stim)\.tsv$"), _with_header(".json", ".tsv"), _plain_text)
_rdann = titled(r"^\s*(\[[\d:./ ]+\]|\d+:[\d:.]+)\s+\d+\s+\S+(\s+-?\d+){3}(\s|$)", 3)

# The first that claims a file and finds something in it has it, so the loosest come last.
READERS: list[Format] = [
    Format("BIDS export", lambda file: bool(summary_of(file.path)), "exports.bids"),
    Format("HDF5 export", begins(b"\x89HDF"), "exports.hdf5"),
    Format("EDF", lambda file: is_edf(file.head), "edf"),
    Format("XDF", begins(b"XDF:"), "xdf"),
    Format("Parquet", begins(b"PAR1"), "parquet"),
    Format("WFDB", _wfdb, "physionet.record", extra="wfdb"),
    Format("BrainVision", _brainvision, "eeg_systems:read_brainvision", extra="mne"),
    Format("Nihon Kohden", _nihon, "eeg_systems:read_nihon", extra="mne"),
    Format("EEGLAB", _eeglab, "eeg_systems:read_eeglab", extra="mne"),
    Format("Persyst", _persyst, "persyst"),
    Format("Nicolet", _nicolet, "eeg_systems:read_nicolet", extra="mne"),
    Format("FIF", _fif, "eeg_systems:read_fif", extra="mne"),
    Format("accelerometer", _accelerometer, "wearables.accelerometers"),
    Format("Excel", _workbook, "spreadsheets"),
    Format("ApneaLink", _apnealink, "apnealink"),
    Format("ZIP", _zip, "archives:read_zip"),
    Format("gzip", _gzip, "archives:read_gzip"),
    Format("WFDB annotations", _wfdb_notes, "physionet.annotations"),
    Format("ProFusion XML", _xml("(CMPStudyConfig|PSGAnnotation)"), "profusion"),
    Format("Alice RML", _xml("PatientStudy"), "alice"),
    Format("RemLogic XML", _xml(r"\w+"), "remlogic_xml"),
    Format("DOMINO", titled(r"signal (id|type)\s*:"), "domino"),
    Format("polygraph export", titled("event-exportdatei"), "polygraph"),
    Format("ActiGraph CSV", titled(r"^\W*---.*created by actigraph"), "wearables.actigraph"),
    Format("Actiwatch CSV", titled("actiware", 3), "wearables.actiwatch"),
    Format("GENEActiv CSV", titled(r"^\W*device type\W+geneactiv", 1), "wearables.geneactiv"),
    Format("Empatica E4", _empatica, "wearables.empatica"),
    Format("Polar Sensor Logger", titled(r"^\W*phone.*timestamp"), "wearables.polar:read_logger"),
    Format("Polar Flow", titled(r"^\W*sample rate\W+time\W+hr", 3), "wearables.polar:read_flow"),
    Format("Withings", titled(r"^\W*start\W+duration\W+value\W*$"), "wearables.withings"),
    Format("OSCAR", titled(r"^\W*datetime\W+session\W+event\W+data"), "oscar"),
    Format("BIDS physio", _bids_physio, "bids_physio"),
    Format("rdann", _rdann, "physionet.rdann"),
    Format("UCDDB", _plain_text, "ucddb"),
    Format("Luna annot", _plain_text, "luna"),
    Format("table", _plain_text, "delimited"),
    Format("oximeter binary", _binary, "oximeters"),
]


def read_file(file: File) -> list[Part]:
    """What a file holds; nothing if no reader knows it."""
    for reader in READERS:
        if reader.claims(file) and (parts := reader.parts(file)):
            return parts
    return []
