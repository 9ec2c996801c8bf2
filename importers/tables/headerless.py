"""What columns are where headings are missing or unknown, and its content leaves no doubt."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np

from importers.model.recording import Hints
from importers.reading.losses import (
    READ_AS,
)
from importers.reading.roles import role_of
from importers.reading.vocabulary import meaning
from importers.tables.headings import split_unit
from importers.tables.table import Column, Table

KNOWN_SHARE = 0.8
FEWEST_CODED_EPOCHS = 10
_STAGE_CODE = re.compile(r"(?:-[12]|1[1-5]|\d)(?:[.,]0+)?")


def with_headings(table: Table, hints: Hints) -> Table:
    """Name the columns of a list of stages or marks; any others are numbered."""
    headings = _stages(table, hints) or _marks(table, hints)
    if not headings:
        headings = [f"column {place}" for place in range(1, len(table.columns) + 1)]
    columns = [replace(c, heading=h) for c, h in zip(table.columns, headings, strict=True)]
    return replace(table, columns=columns, has_headings=True)


def with_kinds(table: Table, hints: Hints) -> Table:
    """Find the labels and stamps of an event table whose headings are in another language."""
    words = [column for column in table.all("") if not column.is_numeric()]
    words = [column for column in words if role_of(column.heading) != "position"]
    kinds: dict[Column, str] = {}
    if not table.first("label", "stage", "text"):
        kinds |= {c: "label" for c in words if _known(c, "", hints) >= KNOWN_SHARE / 2}
    if (kinds or table.first("label")) and not table.first("time", "onset"):
        stamps = [column for column in words if column.holds_stamps()]
        kinds |= dict(zip(stamps, ("onset", "end"), strict=False))
    if table.first("label") and table.first("time", "onset") and not table.first("duration", "end"):
        timed = [c for c in table.all("") if split_unit(c.heading)[1] == "s" and c.is_numeric()]
        if len(timed) == 1 and all(table.all("label")[0].texts()):
            kinds[timed[0]] = "duration"
            table.report(READ_AS, f"The column '{timed[0].heading}' is read as the duration.")
    columns = [replace(column, inferred=kinds.get(column, "")) for column in table.columns]
    return replace(table, columns=columns)


def _known(column: Column, kind: str, hints: Hints) -> float:
    """The share of a column's cells that are understood."""
    stated = {text.casefold() for text in (*hints.labels, *hints.stage_codes)}
    examples = column.examples()
    understood = sum(text.casefold() in stated or bool(meaning(text, kind)) for text in examples)
    return understood / max(1, len(examples))


def _stages(table: Table, hints: Hints) -> list[str]:
    *before, last = table.columns
    examples = last.examples()
    coded = len(examples) >= FEWEST_CODED_EPOCHS and not hints.rate_hz
    coded = coded and sum(bool(_STAGE_CODE.fullmatch(t)) for t in examples) > 0.98 * len(examples)
    if len(before) > 1 or not (coded or _known(last, "stage", hints) >= KNOWN_SHARE):
        return []
    if not before:
        return ["stage"]
    if not before[0].is_numeric():
        return ["time", "stage"]
    steps = np.diff(table.numbers(before[0]))
    if not (steps > 0).all():
        return []
    return ["epoch" if (steps == 1).all() else "time", "stage"]


def _marks(table: Table, hints: Hints) -> list[str]:
    """A time, perhaps an end or a duration, and a text: as Audacity and snore recorders write."""
    *times, label = table.columns
    if len(times) not in (1, 2) or label.is_numeric():
        return []
    audacity = len(times) == 2 and table.delimiter == "\t" and all(t.is_numeric() for t in times)
    if not (audacity or hints.sample_format or _known(label, "", hints) >= KNOWN_SHARE):
        return []
    if len(times) == 1:
        return ["onset", "label"]
    if not times[0].is_numeric():
        return ["onset", "duration" if times[1].is_numeric() else "end", "label"]
    first, second = map(table.numbers, times)
    later = (second < first).mean() <= 1 - KNOWN_SHARE
    return ["onset", "end" if later else "duration", "label"]
