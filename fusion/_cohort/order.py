"""Which of a subject's nights came first, by their labels."""

from __future__ import annotations

import re
from contextlib import suppress
from datetime import datetime

from importers.tables.table import Table

_EARLY = ("pre", "base", "before", "first")
_DATE = re.compile(r"(\d{1,4})[ ./-](\d\d?|[a-z]{3})[a-z]*[ ./-](\d{1,4})(?: .*)?", re.IGNORECASE)
_YEAR_LAST = [f"{rest} {year}" for rest in ("%d %m", "%m %d", "%d %b") for year in ("%Y", "%y")]


def in_time(labels: list[str]) -> list[int]:
    """Numbered nights and ISO dates sort, and pre comes first. Others stay as they were given."""
    keys = [re.split(r"(\d+)", label.casefold()) for label in labels]
    numbered = all(len(key) == 3 for key in keys) and len({key[0] for key in keys}) == 1
    if not (numbered or all(re.match(r"\d{4}-\d\d?-\d", label) for label in labels)):
        return sorted(range(len(labels)), key=lambda k: not keys[k][0].startswith(_EARLY))
    return sorted(range(len(keys)), key=lambda k: [part.zfill(12) for part in keys[k]])


def sortable(table: Table, subjects: list[str], labels: list[str]) -> list[str]:
    """A spreadsheet rewrites 2 as 2.0, and an ISO date in its own country's way. Undo that."""
    labels = [re.sub(r"^(\d+)[.,]0+$", r"\1", label) for label in labels]
    parts = [" ".join(match.groups()) for label in labels if (match := _DATE.fullmatch(label))]
    if len(parts) < len(labels):
        return labels
    readings = []
    for form in ("%Y %m %d", *_YEAR_LAST):
        with suppress(ValueError):
            readings.append([datetime.strptime(part, form).date().isoformat() for part in parts])
    if len(readings) == 1:
        return readings[0]
    for dates in readings:  # either will do, if the rows are in order by both
        latest: dict[str, str] = {}
        for row, (subject, date) in enumerate(zip(subjects, dates, strict=True)):
            if date < latest.get(subject, ""):
                cause = f"'{labels[row]}' may begin with its day or with its month"
                raise table.error(row, cause, "Number the nights, or write dates like 2024-03-12.")
            latest[subject] = date
    return labels
