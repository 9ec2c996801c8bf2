"""Scorings and epochs as tables."""

from __future__ import annotations

import json
from dataclasses import asdict, fields
from pathlib import Path
from typing import TYPE_CHECKING

from fusion._analysis.epochs import Columns, epoch_columns
from fusion._export.marks import cannot_hold, unscorable_in_table
from fusion._export.provenance import provenance
from fusion._export.selection import Selection
from fusion._files import replacing
from importers import EPOCH_S, Event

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
            *unscorable_in_table(selection, scoring),
        ]
        if not selection.narrowed:
            selection.findings.extend(cannot_hold(name, scoring, scoring, ()))
        rows += [
            {"scoring": name, **asdict(event), "support": " ".join(event.support)}
            | {"leading": name == selection.plain}
            for event in sorted(events, key=lambda event: event.onset_s)
        ]
    table = pd.DataFrame(
        rows, columns=["scoring", *(field.name for field in fields(Event)), "leading"]
    )
    return table.round({"onset_s": 4, "duration_s": 4, "confidence": 3, "value": 2})


def epochs(selection: Selection) -> Columns:
    table = epoch_columns(selection.results)
    inside = (table["onset_s"] + EPOCH_S > selection.from_s) & (table["onset_s"] < selection.to_s)
    kept = [c for c in table if "." not in c or c.rpartition(".")[0] in selection.scorings]
    return {name: table[name][inside] for name in kept}


def write_table(selection: Selection, table: pd.DataFrame, path: Path) -> None:
    import pyarrow as pa
    import pyarrow.parquet as pq

    from fusion._csv import csv_writer

    if path.suffix.lower() == ".csv":
        rows = pa.Table.from_pandas(table.replace("", None), preserve_index=False)
        with csv_writer(path, rows.schema) as write:
            write(rows)
    else:
        rows = pa.Table.from_pandas(table, preserve_index=False)
        about = rows.schema.metadata | {"sleep-fusion": json.dumps(provenance(selection))}
        with replacing(path) as scratch:
            pq.write_table(rows.replace_schema_metadata(about), scratch)
