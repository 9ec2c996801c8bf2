"""Whether two recordings can be of one night, by their headers."""

from __future__ import annotations

import datetime as dt
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

from fusion._nights import names
from importers import InputError
from importers.formats.edf.header import read_header
from importers.model.patient import disagreements, stated_patient

_HOUR = dt.timedelta(hours=1)
_SAME_NIGHT = 16 * _HOUR  # between two starts
_LONGEST_PAUSE = 3 * _HOUR  # between two files of one device
_OVERLAP = dt.timedelta(minutes=5)  # a header's start is not exact
_SAME_KIND = 0.6  # share of channel labels in common
_HEADERS_KEPT = 20_000


@dataclass(frozen=True)
class Stated:
    patient: str
    start: dt.datetime | None
    length: dt.timedelta
    labels: frozenset[str]


def stated(path: Path) -> Stated | None:
    """Only an EDF's header is cheap enough to read for a thousand nights."""
    if path.suffix.lower() in names.EDF_SUFFIXES:
        with suppress(OSError):
            stat = path.stat()
            return _read(path, stat.st_size, stat.st_mtime_ns)
    return None


@lru_cache(maxsize=_HEADERS_KEPT)
def _read(path: Path, size: int, written_ns: int) -> Stated | None:
    with suppress(InputError, OverflowError), path.open("rb") as file:
        header = read_header(file, size, path)
        labels = frozenset(c.label.casefold() for c in header.channels if not c.is_annotations)
        length = dt.timedelta(seconds=float(header.record_count * header.record_s))
        return Stated(header.patient, header.start, length, labels)
    return None


def patient(path: Path) -> str:
    return stated_patient(found.patient) if (found := stated(path)) else ""


def other_patients(one: Path, other: Path) -> bool:
    first, second = stated(one), stated(other)
    if not (first and second) or first.patient == second.patient:
        return False
    return any(
        found.level == "doubt" for found in disagreements({"a": first.patient, "b": second.patient})
    )


def _one_kind(one: Stated, other: Stated) -> bool:
    shared = len(one.labels & other.labels)
    return shared > 0 and shared >= _SAME_KIND * len(one.labels | other.labels)


def _pause(one: Stated, other: Stated) -> dt.timedelta | None:
    """From the end of the earlier to the start of the later."""
    if not (one.start and other.start):
        return None
    return max(one.start - other.start - other.length, other.start - one.start - one.length)


def conflict(one: Path, other: Path) -> str:
    """Why they are not of one night; empty if they may be.

    Of two kinds of device, one may well have a wrong date, and so only names count.
    """
    first, second = stated(one), stated(other)
    words = names.device_word(one.name), names.device_word(other.name)
    if not (first and second):
        return "have one name" * (one.name.casefold() == other.name.casefold())
    alike = _one_kind(first, second) or (
        words[0] == words[1] != "" and first.labels and second.labels
    )
    stems = {names.stem_of(path.name).casefold() for path in (one, other)}
    if (alike or len(stems - {""}) > 1) and other_patients(one, other):
        return "are of different patients"
    if not alike or (pause := _pause(first, second)) is None:
        return ""
    if pause > _LONGEST_PAUSE and first.start and second.start:
        return "are days apart" * (abs(first.start - second.start) > _SAME_NIGHT)
    at_once = -pause > min(_OVERLAP, first.length / 2, second.length / 2)
    twice = at_once and _one_kind(first, second) and len({*words} - {""}) < 2
    return "are of one kind and of the same hours" * (
        twice and (words[0] == words[1] or len(stems) > 1)
    )


def agree(one: Path, other: Path) -> bool:
    """Whether the headers speak for one night: one patient at one time, or one device going on."""
    first, second = stated(one), stated(other)
    if not (first and second and first.start and second.start) or conflict(one, other):
        return False
    if _one_kind(first, second) and one.parent == other.parent and first.patient == second.patient:
        return abs(_pause(first, second) or dt.timedelta()) < _OVERLAP or bool(patient(one))
    named = patient(one) and patient(other) and not other_patients(one, other)
    return bool(named) and abs(first.start - second.start) <= _SAME_NIGHT


def overlap(one: Path, other: Path) -> bool:
    first, second = stated(one), stated(other)
    pause = _pause(first, second) if first and second else None
    return pause is not None and pause < dt.timedelta()
