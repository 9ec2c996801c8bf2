"""What the name of a file or a folder says of its night."""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence
from functools import lru_cache
from pathlib import Path

from importers.extensions.readers import is_claimed
from importers.formats.edf.devices import CPAP_FILE
from importers.formats.identify import HEADER_SUFFIXES, RECORDING_SUFFIXES

RESULTS_MARKER = ".sleep-fusion-cohort"  # in a folder of our own results
USUAL_STEM = "night"
EDF_SUFFIXES = (".edf", ".bdf", ".rec")
STUDY_SUFFIXES = (".h5", ".hdf5")
TABLE_SUFFIXES = (".txt", ".csv", ".tsv", ".xlsx", ".xls", ".xml", ".zip")
_SIGNAL_SUFFIXES = (*EDF_SUFFIXES, ".hea", ".vhdr", ".set", ".fif", ".xdf")
_GAP = r"[ _.-]"
NIGHT = rf"(?:(?:night|session|ses|visit|n){_GAP}?(\d+)|ses-([a-z0-9]+))"
_NAMED = re.compile(rf"(?:(.*?){_GAP}+)??{NIGHT}(?:{_GAP}.*)?", re.IGNORECASE)
_SUFFIXES = re.compile(r"(?:\.(?!(?:n|night|ses|visit)\d)[a-z][a-z0-9]{1,6})+$", re.IGNORECASE)
_DEVICE = (
    "(?:psg|pg|hsat|hst|video|cam|camera|bed|mat|belt|audio|sound|snore|mic|oximeter|spo2|cpap|"
    "datalog|ring|watch|nsrr|profusion|hypnogram|stage|respevt|event|scoring|annotation|edf|xml|"
    "eeg|beh)s?"
)
_DEVICES = re.compile(rf"(?:(?:^|{_GAP}+){_DEVICE})+$|^(?:{_DEVICE}{_GAP}+)+(?=\w{{2}})", re.I)
_PIECE = re.compile(r"\s*\[\d+\]$|[ _-](?:part|seg|clip)[ _-]?\d+$", re.IGNORECASE)
_DATE = re.compile(r"\d{4}-\d\d-\d\d|(?:19|20)\d{6}")
_DATED = re.compile(rf"(?:(.*?){_GAP}+)?({_DATE.pattern})(?:[T _-][\d:-]+)?")
_MONTH = (
    r"jan(?:uary?|vier)?|feb(?:ruary?)?|m[aä]r(?:ch|z|s)?|apr(?:il)?|ma[iy]|jun[ei]?|jul[iy]?|"
    r"aug(?:ust)?|sep(?:t|tember)?|o[ck]t(?:ober)?|nov(?:ember)?|de[cz](?:ember)?"
)
_CALENDAR = re.compile(
    rf"(?:(?:19|20)\d\d|q[1-4]|{_MONTH})(?:{_GAP}*(?:\d\d|20\d\d|q[1-4]|{_MONTH}))?", re.IGNORECASE
)
_SET_ASIDE = re.compile(r".+\.earlier-\d+\.(h5|hdf5)(\.edits)?", re.IGNORECASE)


def _suffix(path: Path) -> str:
    if path.name.casefold() == "str.edf":  # a CPAP's summary of all its nights
        return ""
    return "." + path.name.lower().removesuffix(".gz").rpartition(".")[2]


def has_signals(path: Path) -> bool:
    """Whether it is reason enough for a night of its name."""
    return _suffix(path) in _SIGNAL_SUFFIXES or is_claimed(path)


def is_recording(path: Path) -> bool:
    return (
        _suffix(path) in RECORDING_SUFFIXES or _suffix(path) in HEADER_SUFFIXES or is_claimed(path)
    )


def is_table(path: Path) -> bool:
    return _suffix(path) in TABLE_SUFFIXES


def is_set_aside(path: Path) -> bool:
    return bool(_SET_ASIDE.fullmatch(path.name))


def is_calendar(name: str) -> bool:
    """A year or a month, under which many patients are filed."""
    return bool(_CALENDAR.fullmatch(name))


@lru_cache(maxsize=1 << 16)
def without_devices(name: str) -> str:
    """s01_psg is of s01, and PSG is of nobody."""
    return _DEVICES.sub("", name)


@lru_cache(maxsize=1 << 16)
def stem_of(file_name: str) -> str:
    """Whose a file is by its name: s01_psg.edf.xml is of s01. Empty for psg.edf or night.h5."""
    if CPAP_FILE.match(file_name):  # named by its session, of which a night has several
        return ""
    stem = without_devices(_PIECE.sub("", _SUFFIXES.sub("", file_name)))
    return "" if stem.casefold() == USUAL_STEM else stem


def device_word(file_name: str) -> str:
    return "".join(_DEVICES.findall(_SUFFIXES.sub("", file_name))).strip(" _.-").casefold()


def owner(name: str, stems: Collection[str]) -> str:
    """The longest of the stems, in lower case, that a name begins with up to a word's end."""
    name = name.casefold()
    ends = [match.start() for match in re.finditer(r"[\W_]|$", name)]
    return next((name[:end] for end in reversed(ends) if end and name[:end] in stems), "")


def shape(stem: str) -> str:
    """What p07 and p08 share."""
    return re.sub(r"\d+", "#", stem.casefold())


def split(name: str) -> tuple[str, str] | None:
    """s01_night2 is subject s01 and night 2; night2 and 2024-03-12 have no subject."""
    if match := _NAMED.fullmatch(name):
        return match[1] or "", match[2] or match[3]
    return (match[1] or "", match[2]) if (match := _DATED.fullmatch(name)) else None


def subject_and_night(parts: Sequence[str]) -> tuple[str, str]:
    """Of the folders and the stem that name a night: s01_night2 and s01/night2 are alike."""
    *above, last = parts
    subject, night = split(last) or (last, "")
    return subject or (subject_and_night(above)[0] if above else last), night
