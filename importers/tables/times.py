"""A table's column of times: seconds, clock times, Unix time or a spreadsheet's days."""

from __future__ import annotations

import re
from contextlib import suppress
from dataclasses import replace

import numpy as np

from importers.model.recording import Hints
from importers.model.scoring import AHI_TYPES, EPOCH_S
from importers.model.signal import Floats
from importers.reading.daylight import IN_UTC, ahead_of_utc_s, from_wall
from importers.reading.losses import (
    NOT_USED,
    READ_AS,
    ROWS_LEFT_OUT,
    lost,
)
from importers.reading.part import DAY_S, Part, listing
from importers.reading.vocabulary import fold, meaning
from importers.tables.headings import SECONDS, time_unit
from importers.tables.stamps import CLOCK, SPREADSHEET_1970, Stamps, read_stamps, unwrap
from importers.tables.table import Column, Table

UNIX_FROM_S, UNIX_TO_S = 6e8, 4e9  # 1989 to 2096
SPREADSHEET_DAYS = (32_000, 73_000)  # 1987 to 2099
_UNIX_UNITS_S = (1.0, 1e-3, 1e-6, 1e-9)
_ISO = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(?:\.\d+)?")
_OFFSET = re.compile(r"(?:UTC|GMT)? ?([+-]?)(0?\d|1[0-4])(?::?(00|30|45))?")
_USES = {"onset": "start", "beat": "beats"}
_DATE_LIKE = re.compile(r"\d[/-]\w+[/-]\d|\d{4}")
_ONLY_DATE = re.compile(r"\d{4}-\d\d-\d\d|\d\d?[/.]\d\d?[/.]\d{4}")  # how some write midnight
_CLOCK_LIKE = re.compile(r"\d:\d\d|\d\.\d\d\.\d\d(?!\d)")


def read_times(table: Table, column: Column, hints: Hints) -> Stamps | Floats:
    """Wall times, or plain seconds since the recording began."""
    times = _as_written(table, column, hints)
    named_utc = "utc" in fold(column.heading).split()
    if not isinstance(times, Stamps) or not times.dated or np.isnan(times.wall).all():
        return times
    if 0 <= np.nanmin(times.wall) < DAY_S:  # how programs write seconds that have no date
        return times.wall
    if not (times.utc or (named_utc and not times.steady)):
        return times
    first_s = float(np.nanmin(times.wall))
    ahead_s = ahead_of_utc_s(first_s, hints.timezone) if hints.timezone else _zone_s(table, first_s)
    if ahead_s is None:
        table.report(IN_UTC, "Its times are in UTC, and may be hours off the local clock.")
        ahead_s = 0.0
    return replace(times, wall=times.wall + ahead_s, steady=True)


def _zone_s(table: Table, utc_s: float) -> float | None:
    """How far ahead of UTC a column says that the clock was, as `-05:00` or by a zone's name."""
    if not ((column := table.first("zone")) and column.examples()):
        return None
    text = column.examples()[0]
    if found := _OFFSET.fullmatch(text):
        column.take("time zone")
        return (-1 if found[1] == "-" else 1) * (int(found[2]) * 3600.0 + int(found[3] or 0) * 60)
    with suppress(LookupError, ValueError, OSError):
        ahead_s = ahead_of_utc_s(utc_s, text)
        column.take("time zone")
        return ahead_s
    return None


def _as_written(table: Table, column: Column, hints: Hints) -> Stamps | Floats:
    examples = column.examples()
    if sum(bool(_CLOCK_LIKE.search(text)) for text in examples) <= len(examples) / 2:
        return _from_numbers(table, column)
    if (wall := _iso(column, examples)) is not None:
        return Stamps(wall, dated=True)
    texts, date = column.texts(), table.first("date")
    if date and date is not column and not _DATE_LIKE.search(CLOCK.sub("", examples[0])):
        date.take("date")
        days = [re.sub(r"[T ]0?0:00(?::00)?$", "", text) for text in date.texts()]
        texts = [f"{day} {time}" for day, time in zip(days, texts, strict=True)]
    else:
        texts = [f"{t} 00:00:00" if _ONLY_DATE.fullmatch(t) else t for t in texts]
    stamps = read_stamps(texts, hints.date_order, table.path, lambda row: int(table.lines[row]))
    unit = time_unit(column.heading)
    if not stamps.dated and ("elapsed" in column.heading.casefold() or unit == "mm:ss"):
        return durations(table, column)
    return stamps


def _iso(column: Column, examples: list[str]) -> Floats | None:
    """The quick way, for the commonest spelling."""
    if not all(map(_ISO.fullmatch, examples)) or np.ptp(np.strings.str_len(column.cells)):
        return None
    try:
        wall = column.cells.astype(f"S{len(examples[0])}").astype("datetime64[us]").astype(np.int64)
    except ValueError:
        return None
    return wall / 1e6 if np.diff(wall).min(initial=0) > -DAY_S * 1e6 / 2 else None


def _from_numbers(table: Table, column: Column) -> Stamps | Floats:
    values, unit = table.numbers(column), time_unit(column.heading)
    known = values[~np.isnan(values)]
    if not len(known):
        return values
    first = float(known[0])
    for scale in _UNIX_UNITS_S:
        if UNIX_FROM_S < first * scale < UNIX_TO_S and SECONDS.get(unit, scale) == scale:
            return Stamps(values * scale, dated=True, steady=True, utc=True)
    if not unit and SPREADSHEET_DAYS[0] < first < SPREADSHEET_DAYS[1] and 0 < np.ptp(known) < 2:
        return Stamps(np.round((values - SPREADSHEET_1970) * DAY_S, 2), dated=True)
    if not unit and _are_day_shares(known):
        table.report(READ_AS, f"'{column.heading}' is read as a spreadsheet's fractions of a day.")
        return Stamps(unwrap(np.round(values * DAY_S, 2)), dated=False)
    return values * SECONDS.get(unit, 1.0)


def is_unix_time(values: Floats) -> bool:
    """Whether numbers are all dates, in seconds since 1970 or thousandths of them."""
    return any(((values * s > UNIX_FROM_S) & (values * s < UNIX_TO_S)).all() for s in _UNIX_UNITS_S)


def _are_day_shares(values: Floats) -> bool:
    """A spreadsheet keeps 23:00:01 as 0.958344907; no night lasts under two seconds."""
    long_decimals = np.abs(values - values.round(4)).max() > 1e-7
    return bool(long_decimals and values.min() >= 0 and values.max() < 2)


def durations(table: Table, column: Column) -> Floats:
    """Seconds, from a number in the heading's unit, from `12 s`, or from `0:00:12`."""
    if not column.typed and (np.strings.find(column.cells, ":") >= 0).any():
        return np.array([sexagesimal(text) for text in column.texts()])
    return table.numbers(column) * unit_s(column)


def unit_s(lengths: Column) -> float:
    in_epochs = fold(lengths.heading).endswith(("epoch", "epochs"))
    return EPOCH_S if in_epochs else SECONDS.get(time_unit(lengths.heading), 1.0)


def sexagesimal(text: str) -> float:
    try:
        fields = [float(field) for field in text.replace(",", ".").split(":")]
    except ValueError:
        return np.nan
    return sum(field * 60.0**place for place, field in enumerate(reversed(fields)))


def timed_rows(table: Table, column: Column, hints: Hints) -> Stamps | Floats:
    """Read the times, and drop the rows that are remarks, or a last line cut short."""
    column.take("time" if column.kind in ("", "date") else _USES.get(column.kind, column.kind))
    times = read_times(table, column, hints)
    seconds = times.wall if isinstance(times, Stamps) else times
    lacking = np.isnan(seconds)
    if not lacking.any():
        return times
    texts = column.texts()
    last = int(np.flatnonzero(~lacking).max(initial=-1))
    for row in np.flatnonzero(lacking).tolist():
        if last < 0 or (row < last and re.match(r"[\d+-]*\d", texts[row])):
            cause = f"'{texts[row]}' under '{column.heading}' is not a time"
            raise table.error(row, cause, "Write times as seconds or like 2024-03-12 22:30:00.")
    lines = listing(map(str, table.lines[lacking].tolist()))
    cause = f"Left out line(s) {lines}, which have no time."
    labels = [text for c in table.all("label") for text in c.cells[lacking].tolist()]
    spoiled = any(text[:1].isdigit() for text in texts[last + 1 :])
    if spoiled or lacking[:last].any() or any(meaning(str(text)) in AHI_TYPES for text in labels):
        table.findings.append(lost(ROWS_LEFT_OUT, cause, float(lacking.mean())))
    else:  # remarks below the table
        table.report(NOT_USED, cause)
    table.keep(~lacking)
    return replace(times, wall=seconds[~lacking]) if isinstance(times, Stamps) else times[~lacking]


def set_zero(part: Part, wall_s: float, *, dated: bool) -> None:
    """Say at which wall time a part's time is zero."""
    if dated:
        part.start = from_wall(wall_s)
    else:
        part.time_of_day_s = wall_s % DAY_S
