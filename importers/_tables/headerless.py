"""Headings for a table that has none, where its content leaves no doubt."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np

from importers._recording import Hints
from importers._tables.table import Column, Table
from importers._vocabulary import meaning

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
    later = (table.numbers(times[1]) >= table.numbers(times[0])).all()
    return ["onset", "end" if later else "duration", "label"]
