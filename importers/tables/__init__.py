"""Tables of samples, beats, events or stages, from text, spreadsheets and Parquet."""

from __future__ import annotations

from importers.model.errors import InputError
from importers.model.finding import FindingKind
from importers.model.recording import Hints
from importers.reading.part import Part
from importers.tables.beats import read_beats, read_intervals
from importers.tables.events import is_scoring, read_scoring
from importers.tables.inference import with_kinds
from importers.tables.leftovers import account
from importers.tables.preamble import Preamble
from importers.tables.samples import read_samples
from importers.tables.table import Table

NO_EVENTS = FindingKind("empty-scoring")


def read_table(table: Table, hints: Hints) -> Part | None:
    """What a table holds, going by its headings; None if it is no recording or scoring."""
    if not len(table.lines):
        return _without_rows(table)
    table = with_kinds(table, hints)
    if table.first("beat"):
        part: Part | None = read_beats(table, hints)
    elif is_scoring(table):
        part = read_scoring(table, hints)
    else:
        part = read_intervals(table, hints) or read_samples(table, hints)
    if part:
        Preamble(table, hints).take_start(part)
        account(table, part)
    return part


def _without_rows(table: Table) -> Part | None:
    if not table.first("time", "onset", "beat"):
        return None
    if table.first("label"):
        return Part(table.path, "event table", findings=[NO_EVENTS.found("It lists no events.")])
    raise InputError(table.path, "the table has headings but no rows", "Copy or export it again.")
