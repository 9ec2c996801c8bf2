"""Dates and clock times in any usual spelling."""

from __future__ import annotations

import datetime as dt
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from importers.model.errors import InputError
from importers.model.finding import FindingKind
from importers.model.signal import Floats
from importers.reading.daylight import ORIGIN
from importers.reading.part import DAY_S, HOUR_S, AmbiguousDate
from importers.reading.vocabulary import fold

CLOCK = re.compile(
    r"(?<![\d+])(\d{1,3}):(\d\d)(?::(\d\d))?(?:[.,:](\d+))?(?:\s*([ap])\.? ?m\b\.?)?"
    r"(?:\s*(z\b|utc\b|[+-]\d\d(?::?\d\d)?$))?",
    re.IGNORECASE,
)
DATE = re.compile(r"\d{1,4}[/.-](?:\d\d?|[^\W\d]{3,})[/.-]\d{2,4}|\d\d? [^\W\d]{3,} \d{4}")
_DOTTED = re.compile(
    r"(?<![\d.])(\d\d?)\.(\d\d)\.(\d\d)(?:[.,](\d+))?(?:\s*([ap])m)?()$", re.IGNORECASE
)
_MONTHS = (
    "jan|ene|gen|янв",
    "feb|fev|фев",
    "mar|mrz|maer|mrt|мар",
    "apr|avr|abr|апр",
    "may|mai|mag|mei|ма[ия]",
    "jun|juin|giu|июн",
    "jul|juil|lug|июл",
    "aug|aou|ago|авг",
    "sep|set|сен",
    "oct|okt|ott|out|окт",
    "nov|ноя",
    "dec|dez|dic|дек",
)
_CENTURY_FROM = 1970
SPREADSHEET_1970 = 25_569

DATE_ORDER = FindingKind("date-order-assumed")


@dataclass(frozen=True)
class Stamps:
    """Wall times in seconds (see `daylight`); NaN where a cell has none.

    `steady` stamps stated their offset from UTC: they are all put in the first one's offset.
    """

    wall: Floats
    dated: bool
    steady: bool = False
    has_seconds: bool = True
    utc: bool = False


def read_stamps(
    texts: Sequence[str], order: str | None, path: Path, line: Callable[[int], int]
) -> Stamps:
    """Read clock times, each with or without a date. Undated ones run on past midnight."""
    times, offsets = np.full(len(texts), np.nan), np.full(len(texts), np.nan)
    dates: dict[str, int] = {}  # each spelling's first row
    date_rows, has_seconds = np.zeros(len(texts), np.int64), False
    for row, text in enumerate(texts):
        if match := CLOCK.search(text) or _DOTTED.search(text):
            times[row] = _seconds(*match.groups()[:5])
            has_seconds = has_seconds or match[3] is not None
            if match[6]:
                offsets[row] = _offset(match[6])
            date_rows[row] = dates.setdefault(text[: match.start()] + text[match.end() :], row)
    _refuse_twelve_hours(times, texts, path, line)
    spelled = {text: row for text, row in dates.items() if any(c.isdigit() for c in text)}
    if not spelled:
        return Stamps(unwrap(times), dated=False, has_seconds=has_seconds)
    days = np.full(len(texts), np.nan)
    days[list(spelled.values())] = read_dates(
        list(spelled), order, path, line(min(spelled.values()))
    )
    days = days[date_rows]
    if len(spelled) < len(dates):  # a date on some rows only holds until the next
        has_date = np.isin(date_rows, list(spelled.values()))
        days = days[np.maximum.accumulate(np.where(has_date, np.arange(len(days)), 0))]
    wall = days * DAY_S + times
    if len(spelled) == 1 and np.nanmin(np.diff(times), initial=0) < -DAY_S / 2:
        wall = unwrap(wall)  # the date is that of the evening throughout
    if steady := not np.isnan(offsets[~np.isnan(wall)]).any() and not np.isnan(offsets).all():
        wall -= offsets - offsets[~np.isnan(offsets)][0]
    utc = steady and not np.nan_to_num(offsets).any()
    return Stamps(wall, dated=True, steady=steady, has_seconds=has_seconds, utc=utc)


def _refuse_twelve_hours(
    times: Floats, texts: Sequence[str], path: Path, line: Callable[[int], int]
) -> None:
    """Times that go from 12:59 to 01:00 have lost their AM and PM."""
    hours = times // HOUR_S
    wraps = np.flatnonzero((hours[:-1] == 12) & (hours[1:] <= 3))
    if len(wraps) and not ((hours < 1) | (hours > 12)).any():
        row = int(wraps[0]) + 1
        cause = f"line {line(row)}: '{texts[row]}' is ambiguous: a 12-hour time without AM or PM"
        raise InputError(path, cause, "Save the times with 24 hours, like 23:30:00.")


def unwrap(times: Floats) -> Floats:
    """Add a day wherever a time of day passes midnight."""
    known = ~np.isnan(times)
    days = np.cumsum(np.round(np.diff(times[known], prepend=times[known][:1]) / DAY_S))
    result = times.copy()
    result[known] -= days * DAY_S
    return result


def _seconds(
    hour: str, minute: str, second: str | None, fraction: str | None, half: str | None
) -> float:
    part = float(f"0.{fraction}") if fraction else 0.0
    if second is None and fraction:  # mm:ss.f
        return int(hour) * 60 + int(minute) + part
    hours = int(hour) % 12 + 12 * (half in "pP") if half else int(hour)
    if int(minute) > 59 or int(second or 0) > 60:
        return np.nan
    return hours * HOUR_S + int(minute) * 60 + int(second or 0) + part


def _offset(text: str) -> float:
    if text[0] not in "+-":
        return 0.0
    digits = text[1:].replace(":", "")
    return int(f"{text[0]}1") * (int(digits[:2]) * HOUR_S + int(digits[2:] or 0) * 60)


def read_dates(texts: Sequence[str], order: str | None, path: Path, line: int) -> Floats:
    """Days since 1970, NaN for what is no date. Day and month are told apart by all together."""
    readings = {o: np.array([_day(text, o) for text in texts]) for o in ("dmy", "mdy", "ymd")}
    if order and not np.isnan(readings[order]).all():
        return readings[order]
    fewest = min(np.isnan(days).sum() for days in readings.values())
    possible = {o: days for o, days in readings.items() if np.isnan(days).sum() == fewest}
    if fewest == len(texts):
        return readings["dmy"]
    spans = {o: np.nanmax(days) - np.nanmin(days) for o, days in possible.items()}
    likely = [o for o in possible if spans[o] == min(spans.values())]
    if len(likely) > 1 and "ymd" in likely:
        likely.remove("ymd")  # a year comes first only when it has four digits
    same = all(np.array_equal(possible[o], possible[likely[0]], equal_nan=True) for o in likely)
    if same or re.search(r"\d\.\d+\.\d", texts[0]):  # nobody writes month.day.year
        return possible[likely[0]]
    raise AmbiguousDate(
        path,
        f"line {line}: the date '{texts[0].strip(' ,T')}' is ambiguous: day or month may lead",
        'Give date_order = "dmy" or "mdy" in a manifest.',
    )


def _day(text: str, order: str) -> float:
    numbers = re.findall(r"\d+", text)
    digits = numbers[0] if len(numbers) == 1 else ""
    if len(digits) == 8:
        numbers = [digits[:4], digits[4:6], digits[6:]]
    if len(digits) == 5:  # a spreadsheet's count of days
        return int(digits) - SPREADSHEET_1970
    if len(numbers) == 2 and (month := _month(text)):
        day, year = numbers[::-1] if len(numbers[0]) == 4 else numbers
        numbers, order = [day, str(month), year], "dmy"
    if len(numbers) != 3:
        return np.nan
    order = "ymd" if len(numbers[0]) == 4 else order
    year, month, day_of_month = (int(numbers[order.index(letter)]) for letter in "ymd")
    if len(numbers[order.index("y")]) not in (2, 4) or year in range(100, 1800):
        return np.nan
    year = year if year >= 100 else _CENTURY_FROM + (year - _CENTURY_FROM) % 100
    try:
        return (dt.datetime(year, month, day_of_month) - ORIGIN).days
    except (ValueError, OverflowError):
        return np.nan


def _month(text: str) -> int | None:
    for word in reversed(re.findall(r"[^\W\d]{3,}", fold(text))):
        for month, spellings in enumerate(_MONTHS, 1):
            if re.match(spellings, word):
                return month
    return None


def time_of_day(text: str, path: Path) -> float:
    """Seconds since midnight of one clock time."""
    stamps = read_stamps([text], "dmy", path, lambda _: 1)
    if np.isnan(stamps.wall[0]):
        raise InputError(path, f"'{text}' is not a time of day", "Write it like 22:30:00.")
    return float(stamps.wall[0]) % DAY_S
