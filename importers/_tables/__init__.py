"""Tables of samples, beats, events or stages, from text, spreadsheets and Parquet."""

from __future__ import annotations

from importers._part import Part
from importers._recording import Hints
from importers._tables.events import is_scoring, read_scoring
from importers._tables.headerless import with_headings
from importers._tables.samples import read_beats, read_samples
from importers._tables.table import Table


def read_table(table: Table, hints: Hints) -> Part | None:
    """What a table holds, going by its headings; None if it is no recording or scoring."""
    if not table.has_headings:
        table = with_headings(table, hints)
    if not len(table.lines):
        return table.refuse_if_cut()
    if table.first("beat"):
        part: Part | None = read_beats(table, hints)
    elif is_scoring(table):
        part = read_scoring(table, hints)
    else:
        part = read_samples(table, hints)
    if part:
        part.warnings += table.warnings
    return part
