"""Naming every column and header line of a table that was not used."""

from __future__ import annotations

from importers.model.finding import Finding, FindingKind, Level
from importers.model.scoring import AHI_TYPES, STAGES
from importers.reading.losses import NOT_USED, READ_AS, unread_lines
from importers.reading.part import Part
from importers.reading.vocabulary import meaning
from importers.tables.inference import KNOWN_SHARE, share_of
from importers.tables.table import Column, Table

NOTHING = "not used"
COLUMN_MAY_MATTER = FindingKind("column-may-matter")


def account(table: Table, part: Part) -> None:
    """Tell the part what each column was taken for, and report all that was left."""
    part.findings += table.findings
    harmless = []
    for place, column in enumerate(table.columns, 1):
        name = column.heading or f"column {place}"
        if not (column.heading or column.examples()):
            continue
        part.columns.append((name, " and ".join(dict.fromkeys(column.uses)) or NOTHING))
        if "label" in column.uses and _is_foreign(column):
            part.report(READ_AS, f"The column '{name}' is read as labels, but none is known.")
        if column.uses:
            continue
        if concern := _concern(
            column, name, part, has_lengths=bool(table.first("duration", "end"))
        ):
            part.findings.append(concern)
        else:
            harmless.append(f"'{name}'")
    if harmless:
        part.report(NOT_USED, f"Columns that are not used: {', '.join(harmless)}.")
    part.findings += unread_lines(table.above)


def _is_foreign(column: Column) -> bool:
    return bool(examples := column.examples()) and not any(map(meaning, examples))


def _concern(column: Column, name: str, part: Part, *, has_lengths: bool) -> Finding | None:
    if not column.examples():
        return None
    read = {mark.meaning or meaning(mark.text, mark.kind) for mark in part.marks}
    if share_of(column, AHI_TYPES):
        level: Level = "caution" if read & set(AHI_TYPES) else "doubt"
        cause = f"The column '{name}' names apneas or hypopneas, and is not used."
        repeats = level == "caution" and column.kind in ("label", "text")
        return None if repeats else COLUMN_MAY_MATTER.found(cause, level=level)
    if share_of(column, STAGES) >= KNOWN_SHARE and not read:
        return COLUMN_MAY_MATTER.found(f"The column '{name}' names stages, and is not used.")
    events = [mark for mark in part.marks if not mark.kind and meaning(mark.text) not in STAGES]
    untimed = events and not any(mark.duration_s for mark in events)
    if untimed and not has_lengths and column.kind in ("", "value") and column.is_numeric():
        cause = f"Its events have no durations, and the numbers under '{name}' are not used."
        return COLUMN_MAY_MATTER.found(cause)
    return None
