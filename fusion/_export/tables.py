"""Scorings and epochs as tables."""

from __future__ import annotations

from dataclasses import asdict, fields
from pathlib import Path
from typing import TYPE_CHECKING

from fusion._analysis.epochs import epoch_table
from fusion._export.marks import cannot_hold, needs_unscorable, unscorable
from fusion._export.selection import Selection
from fusion._files import replacing
from fusion._timeline import is_staged, time_of, valid_time
from importers import EPOCH_S, Event, Scoring
from importers.reading.part import NOT_SCORABLE

if TYPE_CHECKING:
    import pandas as pd


def marks(selection: Selection) -> pd.DataFrame:
    """A row for each event, and for each stretch of a stage or position, which is its type."""
    import pandas as pd

    rows = []
    for name, scoring in selection.scorings.items():
        spans = [*scoring.stages, *scoring.positions]
        spans = selection.stretches(spans) if selection.narrowed else spans
        events = [
            *scoring.events,
            *(Event(s.label, s.onset_s, s.duration_s, s.text) for s in spans),
            *(_unscorable(selection, scoring) if needs_unscorable(scoring) else ()),
        ]
        if not selection.narrowed:
            selection.findings.extend(cannot_hold(name, scoring, scoring, ()))
        rows += [
            {"scoring": name, **asdict(event), "support": " ".join(event.support)}
            for event in sorted(events, key=lambda event: event.onset_s)
        ]
    table = pd.DataFrame(rows, columns=["scoring", *(field.name for field in fields(Event))])
    return table.round({"onset_s": 4, "duration_s": 4, "confidence": 3, "value": 2})


def _unscorable(selection: Selection, scoring: Scoring) -> list[Event]:
    """A table has no length of its own, so marks without duration tell where the hours end."""
    low, high, valid = selection.from_s, selection.to_s, valid_time(scoring)
    if not selection.narrowed:
        time = valid | time_of(scoring.stages)
        low, high = min([low, *time.starts]), max([high, *time.ends])
    ends = [Event("artifact", end, 0, NOT_SCORABLE) for end in (low, high)]
    return unscorable(scoring, low, high) + ([] if is_staged(scoring) else ends)


def epochs(selection: Selection) -> pd.DataFrame:
    table = epoch_table(selection.results)
    inside = (table["onset_s"] + EPOCH_S > selection.from_s) & (table["onset_s"] < selection.to_s)
    kept = [c for c in table.columns if "." not in c or c.rpartition(".")[0] in selection.scorings]
    return table.loc[inside, kept]


def write_table(table: pd.DataFrame, path: Path) -> None:
    if path.suffix.lower() == ".csv":
        import pyarrow as pa

        from fusion._csv import csv_writer

        rows = pa.Table.from_pandas(table.replace("", None), preserve_index=False)
        with csv_writer(path, rows.schema) as write:
            write(rows)
    else:
        with replacing(path) as scratch:
            table.to_parquet(scratch, index=False)
