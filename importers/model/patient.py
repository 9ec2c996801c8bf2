"""Who a header says the patient is, and whether two headers can mean the same person."""

from __future__ import annotations

import datetime as dt
import re
import unicodedata
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from difflib import SequenceMatcher
from itertools import combinations

from importers.model.finding import Finding, FindingKind
from importers.model.months import MONTHS

DIFFERENT_PATIENTS = FindingKind("different-patients")

_EDF_PLUS = re.compile(r"(\S+) ([MFX]) (X|\d\d-[A-Z]{3}-\d{4}) (\S+)(?: .*)?", re.IGNORECASE)
_BIRTH_DATE = re.compile(rf"\S+ \S+ (\d\d)-({'|'.join(MONTHS)})-(\d{{4}})\b", re.IGNORECASE)
_ZERO_DATES = (dt.date(1970, 1, 1), dt.date(1985, 1, 1))  # of programs, as are all before 1901
_NOBODY = re.compile(
    r"x+|0+|[mf]|(fe)?male|\d+yr|anon\w*|unknown|unnamed|none|no|name|noname|patient|subject|id|na"
)
_ALIKE = 0.8  # share of letters that Müller and Mueller have in common, but not Mary and Mark


@dataclass(frozen=True)
class _Person:
    """Each part is empty where it is not stated."""

    code: tuple[str, ...] = ()
    sex: str = ""
    born: dt.date | None = None
    name: tuple[str, ...] = ()
    free_text: tuple[str, ...] = ()  # of a header without fields

    @property
    def words(self) -> tuple[str, ...]:
        return (*self.code, *self.name, *self.free_text)


def stated_patient(header: str) -> str:
    """The header's words for a reader, without those that stand for "unknown"."""
    if fields := _EDF_PLUS.fullmatch(header.strip()):
        stated = (field for field in fields.groups() if field.upper().strip("X,_"))
        return " ".join(stated).replace("_", " ")
    return header.strip() if _words(header) else ""


def birth_date(header: str) -> dt.date | None:
    if stated := _BIRTH_DATE.match(header.strip()):
        with suppress(ValueError):
            born = dt.date(int(stated[3]), MONTHS.index(stated[2].upper()) + 1, int(stated[1]))
            return born if born.year > 1900 and born not in _ZERO_DATES else None
    return None


def is_one_person(header: str, other_header: str) -> bool:
    """Whether two patient fields leave no doubt of it. A like name alone is not enough."""
    one, other = _person(header), _person(other_header)
    if not one.words or one == other or one.free_text or other.free_text:
        return bool(one.words) and one == other
    agreed = _agreed(one, other)
    by_code = bool(one.code) and one.code == other.code and all(agreed.values())
    by_name = bool(one.name) and {*one.name} == {*other.name} and agreed.get("sex", True)
    return by_code or bool(by_name and agreed.get("date of birth"))


def disagreements(headers: Mapping[str, str]) -> Iterator[Finding]:
    """`headers` are patient fields by file or source. No finding repeats what they say."""
    holders: dict[_Person, str] = {}
    for holder, header in headers.items():
        holders.setdefault(_person(header), holder)
    for one, other in combinations(holders, 2):
        agreed = _agreed(one, other)
        differing = [part for part, same in agreed.items() if not same]
        identified = any(same for part, same in agreed.items() if part != "sex")
        if differing == ["code"] and identified:
            continue  # each device may have a number of its own for the person
        if differing:
            parts = " and ".join(filter(None, (", ".join(differing[:-1]), differing[-1])))
            yield DIFFERENT_PATIENTS.found(
                f"The headers of {holders[one]} and {holders[other]} differ in the patient's "
                f"{parts}.",
                level="caution" if identified and len(differing) == 1 else None,
            )


def _agreed(one: _Person, other: _Person) -> dict[str, bool]:
    """For each part that both state, whether it is the same."""
    agreed = {}
    if one.free_text or other.free_text:
        if one.words and other.words:
            agreed["name or code"] = _same_text(one.words, other.words)
        return agreed
    if one.name and other.name:
        agreed["name"] = _within(one.name, other.name) or _within(other.name, one.name)
    if one.code and other.code:
        agreed["code"] = _within(one.code, other.code) or _within(other.code, one.code)
    if one.born and other.born:
        agreed["date of birth"] = one.born == other.born
    if one.sex and other.sex:
        agreed["sex"] = one.sex == other.sex
    return agreed


def _same_text(one: tuple[str, ...], other: tuple[str, ...]) -> bool:
    """Free text holds more than the person, so one shared name or long number is enough."""
    telling = [word for word in one if len(word) > 3 and _within((word,), other)]
    numbers = [{word for word in words if word.isdigit()} for words in (one, other)]
    if all(numbers) and not numbers[0] & numbers[1]:  # Study 12 and Study 13
        return len(telling) > 1
    return bool(telling) or _within(one, other) or _within(other, one)


def _within(some: tuple[str, ...], others: tuple[str, ...]) -> bool:
    return all(any(_same_word(word, other) for other in others) for word in some)


def _same_word(one: str, other: str) -> bool:
    if one.isdigit() or other.isdigit():
        return one == other
    initial = 1 in (len(one), len(other)) and one[0] == other[0]
    return initial or SequenceMatcher(None, one, other).ratio() >= _ALIKE


def _person(header: str) -> _Person:
    if not (fields := _EDF_PLUS.fullmatch(header.strip())):
        return _Person(free_text=_words(header))
    code, sex, _, name = (field.upper() for field in fields.groups())
    return _Person(
        code=() if code.startswith("-") else _words(code),
        sex=sex.strip("X"),
        born=birth_date(header),
        name=_words(name),
    )


def _words(text: str) -> tuple[str, ...]:
    """Runs of letters or of digits, without case, accents, leading zeros and placeholders."""
    letters = unicodedata.normalize("NFKD", text.casefold())
    plain = "".join(letter for letter in letters if not unicodedata.combining(letter))
    tokens = (token for token in re.findall(r"[^\W_]+", plain) if not _NOBODY.fullmatch(token))
    runs = (run for token in tokens for run in re.findall(r"\d+|\D+", token))
    return tuple(run.lstrip("0") or "0" for run in runs)
