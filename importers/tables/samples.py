"""Tables with a row for each sample, such as an oximeter's."""

from __future__ import annotations

import datetime as dt
import re
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from importers.model.errors import InputError
from importers.model.finding import FindingKind
from importers.model.recording import Hints
from importers.model.scoring import AHI_TYPES, POSITIONS
from importers.model.signal import Floats, Signal
from importers.plausibility.unknown_labels import UNKNOWN_LABEL
from importers.reading.daylight import CLOCK_MAY_CHANGE, elapsed
from importers.reading.losses import (
    ASSUMED,
    NOT_USED,
    READ_AS,
)
from importers.reading.part import HOUR_S, SIGNAL, Mark, MarkKind, NotARecording, Part, listing
from importers.reading.roles import role_of
from importers.reading.vocabulary import fold, meaning, squeeze
from importers.tables.headings import split_unit
from importers.tables.preamble import Preamble
from importers.tables.stamps import Stamps
from importers.tables.table import MISSING, STRINGS, Column, Table
from importers.tables.timeline import Timeline, counted, spread, timeline
from importers.tables.times import is_unix_time, set_zero, timed_rows

SHARED_STAMPS = 0.2  # with more repeats than this, stamps are coarser than the rows
_MAKERS = (
    (re.compile(r".*wpstages"), "WatchPAT CSV"),
    (re.compile(r"time.*motion.*reminder|время.*движение.*напоминание"), "Wellue CSV"),
    (re.compile(r"datetimespo2pulse(?:pi)?$"), "Contec CSV"),
    (re.compile(r"datetimespo2prbpm(?:pi)?$"), "EMAY CSV"),
)
_WATCHPAT_FLAG = re.compile(r"a/h (obstructive|central|unclassified)\W*(\d)?", re.IGNORECASE)
_SIGNAL_KINDS = ("", "value", "confidence", "position")
_ALARM = re.compile(r"remind|напоминан|erinnerung|rappel|recordatorio|promemoria|提醒")
_WATCHPAT_EVENTS = (
    "WatchPAT marks only the end of an event, and does not tell apneas from hypopneas: "
    "each is read as an apnea in the 10 s before its mark."
)
_FLAGGED = (*AHI_TYPES, "rera", "arousal", "desaturation")
_LONGEST_ABBREVIATION = 3  # as a heading, H or CH is hardly a hypopnea
_SHORTEST_EVENT_S = 10.0
_HEADER_ROWS, _FAR_ABOVE = 3, 100
_COMPACT_DATE = re.compile(r"(?:19|20)\d\d[01]\d[0-3]\d(?:\d{4}|\d{6})?")
_UNSET = ("false", "no", "faux", "falsch", "falso")
_SET = ("1", "1.0", "true", "yes", "vrai", "wahr", "verdadero", "vero")
_VALIDITY = re.compile(
    r"(.*?)(valid(?:ity)?|invalid|art[ie]fact|(?:probe|sensor|finger) ?(?:off|out))(?: flag)?"
)
_OF_ALL = ("", "is", "data", "signal", "sample")
_NEVER_FLAGGED = ("other", "position", "movement", "acceleration")

DATE_AS_SAMPLE = FindingKind("date-read-as-sample")


def read_samples(table: Table, hints: Hints) -> Part | None:
    headings = squeeze(" ".join(column.heading for column in table.columns))
    maker = next((name for pattern, name in _MAKERS if pattern.match(headings)), "table")
    part = Part(table.path, maker, family=table.path.stem if maker == "WatchPAT CSV" else "")
    if maker == "EMAY CSV" and _has_twelve_hours(table):  # as the device's US software writes
        hints = replace(hints, date_order=hints.date_order or "mdy")
    if not any(column.is_numeric() or is_position(column) for column in _signals(table)):
        return None
    if table.first("onset") and table.first("duration", "end"):
        raise NotARecording(
            table.path, "a table of times with no labels", "Head the column of event types 'Event'."
        )
    if time := time_column(table):
        times = _rising(table, seconds_since_zero(table, time, hints, part), part)
        line = timeline(times, table.path)
    elif rate_hz := hints.rate_hz or Preamble(table, hints).take_rate_hz():
        times, line = counted(_places(table), rate_hz, table.path)
    else:
        raise NotARecording(
            table.path,
            "a table with no column of times",
            "If it holds samples, head their times 'Time', or give rate_hz in a manifest. "
            "If it lists events, head its columns 'Start', 'Duration' and 'Event'.",
        )
    if line.times is not None:
        part.report(READ_AS, f"Its rows are unevenly spaced; interpolated to {line.rate_hz:g} Hz.")
    for column in _signals(table):
        if flag := _WATCHPAT_FLAG.match(column.heading):
            part.marks += _flagged(table, column, times, flag)
            part.scores_breathing = True
            part.report(ASSUMED, _WATCHPAT_EVENTS)
        elif _flags_events(table, column, maker):
            part.scores_breathing |= meaning(column.heading) in AHI_TYPES
            runs = _raised(table, column, times, 1 / line.rate_hz)
            part.marks += [Mark(column.heading, onset, end - onset) for onset, end in runs]
        elif signal := _signal(table, column, line, hints, part):
            part.signals.append(signal)
    if stage := table.first("stage"):
        part.marks += runs_of(stage, times, 1 / line.rate_hz, "stage")
    if label := table.first("label"):
        part.marks += runs_of(label, times, 1 / line.rate_hz, "")
    return part


def _places(table: Table) -> Floats:
    """Of each row among the samples, by a counter that rises; rows may have been dropped."""
    for column in filter(Column.is_numeric, table.all("index")):
        steps = np.diff(table.numbers(column))
        if len(steps) and (steps > 0).all() and not (steps % steps.min()).any():
            column.take("count of samples")
            return np.append(0, steps.cumsum() / steps.min())
    return np.arange(len(table.lines), dtype=float)


def _invalid(table: Table, role: str) -> NDArray[np.bool_]:
    """The rows in which a flag says that there is no reading: of this role, or of any."""
    rows = np.zeros(len(table.lines), bool)
    for column in table.all("") if role not in _NEVER_FLAGGED else ():
        found = _VALIDITY.fullmatch(fold(split_unit(column.heading)[0]))
        if found and (role_of(found[1]) == role or found[1].strip() in _OF_ALL):
            texts = np.strings.lower(np.array(column.texts(), STRINGS))
            unset, raised = np.isin(texts, ("0", "0.0", *_UNSET)), np.isin(texts, _SET)
            if (unset | raised | (texts == "")).all():
                rows |= unset if found[2].startswith("valid") else raised
    return rows


def _flags_events(table: Table, column: Column, maker: str) -> bool:
    """Whether a column is named after an event, and is set while one lasts."""
    if maker == "WatchPAT CSV":
        return squeeze(column.heading) == "desaturation"
    named = len(column.heading) > _LONGEST_ABBREVIATION and meaning(column.heading) in _FLAGGED
    if not (named and column.is_numeric()):
        return False
    return bool(np.isin(np.nan_to_num(table.numbers(column)), (0, 1)).all())


def _has_twelve_hours(table: Table) -> bool:
    time = table.first("time")
    return time is not None and time.texts(1)[0].upper().endswith("M")


def _signals(table: Table) -> list[Column]:
    columns = [c for c in table.columns if c.kind in _SIGNAL_KINDS and c.heading and not c.uses]
    return [column for column in columns if not _ALARM.search(fold(column.heading))]


def time_column(table: Table) -> Column | None:
    """Of several, the one with the finest steps, and then one with a date."""
    if len(columns := table.all("time")) > 1:
        return max(columns, key=lambda c: (len(set(c.texts(200))), not c.is_numeric()))
    dated = [c for c in table.columns[:1] + table.all("date") if c.holds_stamps()]
    return next(iter(columns + dated), None)


def seconds_since_zero(table: Table, column: Column, hints: Hints, part: Part) -> Floats:
    """Each row's time since the part's zero, which is set here."""
    times = timed_rows(table, column, hints)
    if not isinstance(times, Stamps):
        return times
    wall = times.wall
    if wall[0] > wall[-1] and (np.diff(wall) <= 0).all():  # the newest row first
        table.keep(np.arange(len(wall))[::-1])
        wall = wall[::-1]
    if not times.steady:
        wall, findings = elapsed(wall, dated=times.dated, zone=hints.timezone)
        part.findings += findings
    set_zero(part, float(wall.min()), dated=times.dated)
    return np.asarray(np.round(wall - wall.min(), 6))


def _rising(table: Table, times: Floats, part: Part) -> Floats:
    """Put the rows in order, each at a time of its own, the first at zero."""
    if (back := np.flatnonzero(np.diff(times) < 0)).size:
        if len(np.unique(times)) < len(times) - len(back) - (np.diff(times) == 0).sum():
            cause = f"the time goes back by {times[back[0]] - times[back[0] + 1]:g} s"
            remedy = "Split the file there. If the clocks changed, give timezone in a manifest."
            raise table.error(int(back[0]) + 1, cause, remedy)
        part.report(READ_AS, "Its rows are not in the order of time; they were sorted.")
        table.keep(order := np.argsort(times, kind="stable"))
        times = times[order]
    if times[0] == times[-1]:
        cause = "all rows have the same time, so there is no sampling rate"
        raise InputError(table.path, cause, "Copy or export the file again, with its seconds.")
    repeated = np.diff(times, prepend=-np.inf) == 0
    if repeated.mean() > SHARED_STAMPS:
        part.report(
            READ_AS, "Several rows share each time stamp; they are spaced evenly within it."
        )
        times = spread(times)
    elif repeated.any():
        cause = f"Left out {repeated.sum():,} row(s) that repeat the time of the row before."
        part.report(NOT_USED, cause)
        table.keep(~repeated)
        times = times[~repeated]
    if (np.abs(np.diff(times) - HOUR_S) <= 2 * np.median(np.diff(times))).any():
        part.report(CLOCK_MAY_CHANGE, "It has a gap of one hour, as if the clocks changed.")
    if part.start:
        part.start += dt.timedelta(seconds=float(times[0]))
    elif part.time_of_day_s is not None:
        part.time_of_day_s += float(times[0])
    else:
        part.first_s = float(times[0])
    return np.asarray(np.round(times - times[0], 9))


def is_position(column: Column) -> bool:
    return column.kind == "position" or (not column.kind and role_of(column.heading) == "position")


def _signal(
    table: Table, column: Column, line: Timeline, hints: Hints, part: Part
) -> Signal | None:
    label, unit = split_unit(column.heading)
    codes: dict[float, str] = {}
    if column.is_numeric():
        values = table.readings(column, label)
        if np.isnan(values).all():
            part.report(NOT_USED, f"The column '{column.heading}' has no values.")
    elif is_position(column):
        values, codes = _position_words(column, hints, part)
    else:
        return None
    column.take(SIGNAL)
    role = hints.roles.get(label) or role_of(label)
    if _begins_with_date(values):
        cause = f"The first value under '{column.heading}', {values[0]:.0f}, looks like a date."
        part.report(DATE_AS_SAMPLE, cause)
    if (invalid_rows := _invalid(table, role.partition(":")[0])).any():
        values = np.where(invalid_rows, np.nan, values)
        cause = f"Its own flags say that {invalid_rows.mean():.1%} of '{label}' is not valid."
        part.report(ASSUMED if invalid_rows.mean() > 1 / 2 else READ_AS, cause)
    if role == "spo2" and np.nanmax(values, initial=0) <= 1 and (values % 1 > 0).any():
        values, unit = values * 100, "%"
    samples = line.samples(values, coded=role.startswith(("position", "spo2", "pulse", "stim")))
    invalid = (255.0,) if part.format == "Wellue CSV" else ()
    signal = Signal(label, line.rate_hz, samples, unit=unit, runs=line.runs, invalid_values=invalid)
    return replace(signal, role="position", codes=codes) if codes else signal


def _begins_with_date(values: Floats) -> bool:
    """Unix time or yyyymmdd, far above all that follows: a header that was read as a row."""
    rest = np.nanmax(np.abs(values[_HEADER_ROWS:]), initial=0)
    dated = is_unix_time(values[:1]) or bool(_COMPACT_DATE.fullmatch(f"{values[0]:.0f}"))
    return bool(dated and len(values) > _HEADER_ROWS and values[0] > _FAR_ABOVE * rest)


def _position_words(column: Column, hints: Hints, part: Part) -> tuple[Floats, dict[float, str]]:
    stated = {text.casefold(): word for text, word in hints.labels.items()}
    texts = column.texts()
    found = {t: meaning(stated.get(t.casefold(), t), "position") for t in dict.fromkeys(texts)}
    if odd := [f"'{t}'" for t, word in found.items() if not word and t.casefold() not in MISSING]:
        cause = f"Unknown positions: {listing(odd)}."
        part.findings.append(UNKNOWN_LABEL.found(cause, level="caution"))
    known = POSITIONS[:-1]
    code = {t: float(known.index(word)) if word in known else np.nan for t, word in found.items()}
    return np.array([code[t] for t in texts]), {float(n): word for n, word in enumerate(known)}


def runs_of(column: Column, times: Floats, step_s: float, kind: MarkKind) -> list[Mark]:
    """One mark for each stretch of rows that have the same text."""
    column.take(kind or "label")
    texts = np.array(column.texts(), STRINGS)
    changed = (texts[1:] != texts[:-1]) | (np.diff(times) > 2 * step_s)
    firsts = np.flatnonzero(np.concatenate([[True], changed]))
    ends = times[np.append(firsts[1:], len(times)) - 1] + step_s
    runs = zip(texts[firsts].tolist(), times[firsts].tolist(), ends.tolist(), strict=True)
    return [
        Mark(text, onset, round(end - onset, 9), kind)
        for text, onset, end in runs
        if text and (kind or text != "0")
    ]


def _raised(
    table: Table, column: Column, times: Floats, step_s: float
) -> list[tuple[float, float]]:
    """From and to of each stretch in which a flag is set."""
    column.take("events")
    worded = np.array([text.casefold() not in (*MISSING, *_UNSET) for text in column.texts()])
    flags = worded & (table.numbers(column) != 0)
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False))
    onsets, ends = times[edges[::2]], times[edges[1::2] - 1] + step_s
    return list(zip(onsets.tolist(), ends.tolist(), strict=True))


def _flagged(table: Table, column: Column, times: Floats, flag: re.Match[str]) -> list[Mark]:
    """WatchPAT flags an event under the 3 % rule and again under the 4 % rule."""
    by_three = any("3%" in other.heading for other in table.columns)
    counted = flag[2] != "4" or not by_three
    kind = "apnea" if flag[1].lower() == "unclassified" else f"{flag[1].lower()}_apnea"
    sense = kind if counted else "other"
    return [
        Mark(column.heading, end - _SHORTEST_EVENT_S, _SHORTEST_EVENT_S, meaning=sense)
        for _, end in _raised(table, column, times, 1.0)
    ]
