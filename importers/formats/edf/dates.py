"""The dates and the time in an EDF header; None where one cannot be read."""

from __future__ import annotations

import datetime as dt
import re

from importers.model.months import MONTHS

_THREE_NUMBERS = re.compile(r"\s*(\d+)\D+(\d+)\D+(\d+)\s*")
_FIRST_YEAR = 1985


def short_date(text: str) -> dt.date | None:
    if not (match := _THREE_NUMBERS.fullmatch(text)):
        return None
    day, month, year = map(int, match.groups())
    try:
        return dt.date(_FIRST_YEAR + (year - _FIRST_YEAR) % 100, month, day)
    except ValueError:
        return None


def full_date(recording: str) -> dt.date | None:
    if not (match := re.search(r"STARTDATE (\d\d?)-(\w{3})-([12]\d{3})", recording.upper())):
        return None
    try:
        return dt.date(int(match[3]), MONTHS.index(match[2]) + 1, int(match[1]))
    except ValueError:
        return None


def clock_time(text: str) -> dt.time | None:
    if not (match := _THREE_NUMBERS.fullmatch(text)):
        return None
    try:
        return dt.time(int(match[1]), int(match[2]), int(match[3]))
    except ValueError:
        return None
