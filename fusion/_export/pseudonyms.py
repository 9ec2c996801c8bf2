"""The key: which pseudonym is whose, and by how many days that person's dates are moved.

Pseudonyms are drawn at random, so without the key nothing leads back from one.
"""

from __future__ import annotations

import csv
import datetime as dt
import io
import re
import secrets
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, fields, replace
from itertools import count
from pathlib import Path

from fusion._files import is_within, locked, replacing, sha256
from fusion._settings import settings_folder
from fusion._store import Night
from fusion._store.journal import Merged
from importers import Finding, FindingKind, InputError
from importers.model.patient import is_one_person, stated_patient

FIRST_DAY = dt.date(2000, 1, 1)  # of each person's first night
_LETTERS, _LENGTH = "bcdfghjkmnpqrstvwxz", 8  # these spell no word, and no hospital's number
_PSEUDONYM = re.compile(f"[{_LETTERS}]{{{_LENGTH}}}")
_UNSET_UNTIL = dt.date(1985, 1, 2)
_FORMULA = ("=", "+", "-", "@", "'")  # a spreadsheet would run such a cell

KEY_KEPT = FindingKind("pseudonym-key")


@dataclass(frozen=True)
class Who:
    """All that is known of whose night it is, and which. Any part may be empty."""

    subject: str = ""
    label: str = ""
    patient: str = ""  # a header's field
    date: str = ""
    file: str = ""
    sha256: str = ""


@dataclass(frozen=True)
class Alias:
    """`days` are added to every date. Without them, the night itself moves to the first day."""

    pseudonym: str
    night: str
    days: int | None = None


_COLUMNS = [field.name for kind in (Alias, Who) for field in fields(kind)]
_Rows = list[tuple[Alias, Who]]


def true_date(start: dt.datetime | None) -> str:
    """Empty for the date of a clock that was never set: moved, it would give the shift away."""
    unset = not start or start.date() <= _UNSET_UNTIL or 0 <= (start.date() - FIRST_DAY).days <= 1
    return start.date().isoformat() if start and not unset else ""


def who_is(night: Night) -> Who:
    ordered = sorted(night.recordings.values(), key=lambda r: r.name != night.reference)
    headers = (recording.identity.get("patient", "") for recording in ordered)
    patient = next(filter(stated_patient, headers), "")
    first = next((entry for entry in night.inputs if entry.source == night.reference), None)
    file, digest = (first.name, first.sha256) if first else (night.path.name, night.revision)
    return Who(night.subject, night.label, patient, true_date(night.start), file, digest)


def key_file(key: Path | None) -> Path:
    return (key or settings_folder() / "pseudonyms.csv").absolute()


def check_key(key: Path | None, output: Path, *, anonymize: bool) -> None:
    if key and not anonymize:
        raise InputError(key, "a key is only for pseudonyms", "Add --anonymize, or drop --key.")
    if anonymize and is_within(key_file(key), output.resolve()):
        cause = "the key would be a part of what is handed on"
        raise InputError(key_file(key), cause, f"Choose a --key outside {output.name}.")


def key_note(key: Path | None) -> Finding:
    return KEY_KEPT.found(f"Who is behind each pseudonym is in {key_file(key)}.")


def aliases(nights: Sequence[Who], key: Path | None) -> list[Alias]:
    """The same for a night in every run. A night that the key lacks is entered."""
    path = key_file(key)
    if not key:
        with suppress(OSError):  # locking tells what is wrong
            path.parent.mkdir(parents=True, exist_ok=True)
    if not path.parent.is_dir():
        raise InputError(path, "its folder does not exist", "Create it, or choose another --key.")
    with locked(path):
        before = _read(path)
        rows = list(before)
        found = [_entered(who, rows) for who in nights]
        if rows != before:
            _write(path, rows)
    return found


def unnamed_files(key: Path | None) -> set[tuple[str, str]]:
    """The name and digest of each file by which alone the key knows a night."""
    return {(who.file, who.sha256) for _, who in _read(key_file(key)) if not who.subject}


def with_digest(who: Who, files: Iterable[Path], unnamed: set[tuple[str, str]]) -> Who:
    """For a night that is not merged yet. Only a file whose name the key knows is hashed."""
    for file in (file for file in files if any(file.name == name for name, _ in unnamed)):
        if (file.name, digest := sha256(file)) in unnamed:
            return replace(who, file=file.name, sha256=digest)
    return who


def own_alias(night: Night) -> Alias | None:
    """That of a study which is anonymized already."""
    done = is_anonymized(night) and _PSEUDONYM.fullmatch(night.subject) and night.label.isdecimal()
    return Alias(night.subject, night.label, 0) if done else None


def alias_of(night: Night, key: Path | None) -> Alias:
    return own_alias(night) or aliases([who_is(night)], key)[0]


def is_anonymized(night: Night) -> bool:
    return any(merge.anonymized for merge in night.entries(Merged)[-1:])


def _entered(who: Who, rows: _Rows) -> Alias:
    """An anonymized export that was merged again bears its pseudonym, and its dates are moved."""
    stated = (who.subject.removeprefix("sub-"), who.patient.partition(" ")[0])
    if given := next((alias.pseudonym for alias, _ in rows if alias.pseudonym in stated), ""):
        return Alias(given, who.label if re.fullmatch(r"\d{1,3}", who.label) else "1", 0)
    pseudonym = _known(who, rows) or _drawn({alias.pseudonym for alias, _ in rows})
    own = [place for place, (alias, _) in enumerate(rows) if alias.pseudonym == pseudonym]
    days = next((d for k in own if (d := rows[k][0].days) is not None), None)
    if days is None and who.date:
        days = (FIRST_DAY - dt.date.fromisoformat(who.date)).days
    taken = {rows[k][0].night for k in own}
    wanted = who.label if re.fullmatch(r"[1-9]\d?", who.label) and who.label not in taken else ""
    if (place := next((k for k in own if _same_night(who, rows[k][1])), None)) is None:
        free = next(str(number) for number in count(1) if str(number) not in taken)
        rows.append((Alias(pseudonym, wanted or free), who))
        place = len(rows) - 1
    elif wanted and not rows[place][1].label:  # it was only numbered as it came
        rows[place] = Alias(pseudonym, wanted), rows[place][1]
    alias, known = rows[place]
    news = {name: text for name, text in asdict(who).items() if text}
    rows[place] = replace(alias, days=days), replace(known, **news)
    return replace(alias, days=days if who.date else None)


def _same_night(one: Who, other: Who) -> bool:
    """Of one person. A label is not enough, since each folder's only night is called 1."""
    if not (one.label and other.label):
        return _same_file(one, other)
    dated, hashed = one.date and other.date, one.sha256 and other.sha256
    apart = one.date != other.date if dated else hashed and not _same_file(one, other)
    return one.label == other.label and not apart


def _same_file(one: Who, other: Who) -> bool:
    return bool(one.sha256) and one.sha256 == other.sha256


def _known(who: Who, rows: _Rows) -> str:
    """A stated subject decides. Files and headers speak only where one side has no subject."""
    if who.subject:
        subjects = {known.subject.casefold(): alias.pseudonym for alias, known in rows}
        if pseudonym := subjects.get(who.subject.casefold()):
            return pseudonym
        named = {alias.pseudonym for alias, known in rows if known.subject}
        rows = [row for row in rows if row[0].pseudonym not in named]
    by_file = (alias for alias, known in reversed(rows) if _same_file(who, known))
    by_header = (alias for alias, known in rows if is_one_person(who.patient, known.patient))
    found = next(by_file, None) or next(by_header, None)
    return found.pseudonym if found else ""


def _drawn(taken: set[str]) -> str:
    draws = ("".join(secrets.choice(_LETTERS) for _ in range(_LENGTH)) for _ in count())
    return next(draw for draw in draws if draw not in taken)


def _read(path: Path) -> _Rows:
    if not path.exists():
        return []
    rows = _Rows()
    try:
        with path.open(encoding="utf-8-sig", newline="") as file:
            table = csv.DictReader(file)
            if table.fieldnames not in (None, _COLUMNS):
                raise ValueError
            for row in table:
                pseudonym, night, days, *who = (row[name].removeprefix("'") for name in _COLUMNS)
                if not (_PSEUDONYM.fullmatch(pseudonym) and night.isdecimal()):
                    raise ValueError
                rows.append((Alias(pseudonym, night, int(days) if days else None), Who(*who)))
    except (ValueError, AttributeError, csv.Error, IsADirectoryError) as error:
        cause = "this is no key of pseudonyms, or another program has changed it"
        remedy = "Put back an unchanged copy. A new --key gives everyone new pseudonyms."
        raise InputError(path, cause, remedy) from error
    return rows


def _write(path: Path, rows: _Rows) -> None:
    writer = csv.writer(text := io.StringIO())
    writer.writerow(_COLUMNS)
    for alias, who in rows:
        cells = (f"'{cell}" if cell.startswith(_FORMULA) else cell for cell in asdict(who).values())
        writer.writerow([*asdict(alias).values(), *cells])
    with replacing(path) as scratch:
        scratch.touch(0o600)
        scratch.write_text(text.getvalue(), encoding="utf-8-sig", errors="replace", newline="")
