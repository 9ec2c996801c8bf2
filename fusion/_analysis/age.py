"""The patient's age, which decides between a child's rules and an adult's."""

from __future__ import annotations

import datetime as dt
from collections.abc import Iterator

from fusion._store import Night
from importers import Finding, FindingKind, Recording
from importers.model.patient import birth_date

ADULT_Y = 18
_YEAR = dt.timedelta(days=365.25)
_ANONYMOUS_DAY = dt.date(1985, 1, 1)  # the start that EDF writes where the true one is removed

CHILD = FindingKind("child")


def age_of(night: Night) -> float | None:
    """In years: as it was given, or else by the headers, the reference's first."""
    if night.age_y is not None:
        return night.age_y
    ordered = sorted(night.recordings.values(), key=lambda r: r.name != night.reference)
    return next((age for age in map(_by_header, ordered) if age is not None), None)


def is_child(night: Night) -> bool:
    age = age_of(night)
    return age is not None and age < ADULT_Y


def age_findings(night: Night) -> Iterator[Finding]:
    if is_child(night):
        known = "By the header" if night.age_y is None else "As given"
        yield CHILD.found(
            f"{known}, the patient is {int(age_of(night) or 0)} years old: an event lasts two "
            "breaths, and an index is mild from 1, moderate from 5 and severe from 10."
        )


def _by_header(recording: Recording) -> float | None:
    """A birth on or after the day of the recording is a program's default, not a date."""
    born = birth_date(recording.identity.get("patient", ""))
    if not born or not recording.start or recording.start.date() == _ANONYMOUS_DAY:
        return None
    lived = recording.start.date() - born
    return lived / _YEAR if lived.days > 1 else None
