"""The lines above a table: its start, its rate and the length of its epochs."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass

from importers.model.recording import Hints
from importers.reading.daylight import from_wall
from importers.reading.part import DAY_S, HOUR_S, AmbiguousDate, Part
from importers.reading.text import number
from importers.reading.vocabulary import fold
from importers.tables.stamps import CLOCK, DATE, read_dates, time_of_day
from importers.tables.table import Table

_OF_RECORDING = r"(?:(?:recording|record|study|acquisition|session|measurement|test) )?"
_START = re.compile(
    rf"orig time|{_OF_RECORDING}(?:start(?:ed)?|begin)(?: ?(?:date|time|at))*"
    rf"|start of recording|{_OF_RECORDING}date|startzeit|startdatum|aufnahmebeginn|beginn|datum"
    r"|debut|heure de debut|inicio|inizio|fecha"
)
_RATE = re.compile(r"(?:sampl\w+ ?(?:rate|freq\w*)|fs|sfreq|srate|abtastrate)(?: hz)?")
_EPOCH = re.compile(r"epoch(?: ?(?:length|duration|size))(?: s| sec\w*)?|epochenlange")
_LENGTH = re.compile(r"duration sec")
_FIELD = re.compile(r"\W*([^\d:=,;]*[^\W\d][)\]]?)[\s:=,;]+(.*\d.*)")
_COMPACT = re.compile(r"(?<![\d.])((?:19|20)\d\d)([01]\d)([0-3]\d)(?!\d)")
_AMOUNT = re.compile(r"(\d+(?:[.,]\d+)?) ?(?:hz|s|secs?|seconds)?", re.IGNORECASE)
_STAMP = re.compile(rf"({DATE.pattern})[ T,;]+(\d\d?:\d\d:\d\d(?: ?[AP]M)?)", re.IGNORECASE)


@dataclass
class Preamble:
    """Each `take_` method gives what the lines state, and counts those lines as used."""

    table: Table
    hints: Hints

    def take_rate_hz(self) -> float | None:
        return self._take_amount(_RATE)

    def take_epoch_s(self) -> float | None:
        return self._take_amount(_EPOCH)

    def take_length_s(self) -> float | None:
        """How long the table says that it lasts."""
        if span := self._span():
            first, last = (time_of_day(time, self.table.path) for _, time in span[1])
            return (last - first) % DAY_S or None
        return self._take_amount(_LENGTH)

    def take_start(self, part: Part) -> None:
        """Give a part the start from which its seconds count, or the date of its clock times."""
        if part.start:
            return
        fields = self._fields(_START)
        if span := self._span():
            fields = {span[0]: " ".join(span[1][0])}
        clock = next(filter(None, map(CLOCK.search, fields.values())), None)
        stated_s = time_of_day(clock[0], part.path) if clock else None
        days = (
            [date for date, _ in span[1]]
            if span
            else DATE.findall(_COMPACT.sub(r"\1-\2-\3", " ".join(fields.values())))
        )
        midnight_s = self._midnight_s(days)
        if part.time_of_day_s is None and stated_s is not None:
            part.time_of_day_s, part.first_s = stated_s + part.first_s, 0.0
        elif part.time_of_day_s is None or stated_s is None or math.isnan(midnight_s):
            return  # a date alone may be that of the evening or of the morning
        if not math.isnan(midnight_s):
            since_s = (part.time_of_day_s - stated_s + HOUR_S) % DAY_S - HOUR_S
            part.start, part.time_of_day_s = from_wall(midnight_s + stated_s + since_s), None
        for line in (n for n in fields if part.start or CLOCK.search(fields[n])):
            del self.table.above[line]

    def _midnight_s(self, dates: list[str]) -> float:
        """NaN where there is no date, or day and month could be either way round."""
        if not dates:
            return math.nan
        try:
            return float(read_dates(dates, self.hints.date_order, self.table.path, 1)[0]) * DAY_S
        except AmbiguousDate:
            return math.nan

    def _span(self) -> tuple[int, list[tuple[str, str]]] | None:
        """A line with two dated stamps, as Alice writes its start and end."""
        stamped = ((line, _STAMP.findall(text)) for line, text in self.table.above.items())
        return next(((line, stamps) for line, stamps in stamped if len(stamps) == 2), None)

    def _fields(self, key: re.Pattern[str]) -> dict[int, str]:
        matches = {line: _FIELD.fullmatch(text) for line, text in self.table.above.items()}
        return {line: m[2] for line, m in matches.items() if m and key.fullmatch(fold(m[1]))}

    def _take_amount(self, key: re.Pattern[str]) -> float | None:
        for line, value in self._fields(key).items():
            if (amount := _AMOUNT.fullmatch(value.strip())) and number(amount[1]) > 0:
                del self.table.above[line]
                return number(amount[1])
        return None
