"""The lines that RemLogic writes above its table: the date, the patient, the kinds of event."""

from __future__ import annotations

import numpy as np

from importers.model.recording import Hints
from importers.model.scoring import AHI_TYPES
from importers.reading.daylight import from_wall
from importers.reading.part import DAY_S, AmbiguousDate, Part
from importers.reading.vocabulary import meaning, squeeze
from importers.tables.stamps import CLOCK, DATE, DATE_ORDER, read_dates
from importers.tables.table import Table


def take_header(table: Table, hints: Hints, part: Part) -> None:
    above = dict(table.above)
    part.scores_breathing = any(meaning(text) in AHI_TYPES for text in above.values())
    named = {n: text for n, text in above.items() if text.casefold().startswith("patient")}
    if patient := " ".join(text.partition(":")[2].strip() for text in named.values()).strip():
        part.identity["patient"] = patient
    for line, text in above.items():
        if line in named or meaning(text) or "remlogic" in text.casefold():
            del table.above[line]
    lines = sorted(above, key=lambda line: "recordingdate" not in squeeze(above[line]))
    dates = {line: match[0] for line in lines if (match := DATE.search(CLOCK.sub("", above[line])))}
    if not dates or part.time_of_day_s is None:
        return
    day = _first_date(list(dates.values()), hints, part)
    if not np.isnan(day):
        part.start = from_wall(day * DAY_S + part.time_of_day_s)
        table.above.pop(next(iter(dates)), None)


def _first_date(dates: list[str], hints: Hints, part: Part) -> float:
    """The recording's date; that of the scoring may show whether days come first."""
    try:
        return float(read_dates(dates[:1], hints.date_order, part.path, 1)[0])
    except AmbiguousDate:
        readings = (read_dates(dates, order, part.path, 1) for order in ("dmy", "mdy"))
        valid = [days for days in readings if not np.isnan(days).any()]
    if len(valid) == 1:
        return float(valid[0][0])
    part.report(DATE_ORDER, f"The date {dates[0]} is read day first.")
    return float(read_dates(dates[:1], "dmy", part.path, 1)[0])
