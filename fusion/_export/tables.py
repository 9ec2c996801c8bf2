"""Scorings and epochs as tables."""

from __future__ import annotations

from dataclasses import asdict, fields
from pathlib import Path
from typing import TYPE_CHECKING

from fusion._analysis.epochs import epoch_table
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
        spans = selection.stretches([*scoring.stages, *scoring.positions])
        events = [
            *scoring.events,
            *(Event(s.label, s.onset_s, s.duration_s, s.text) for s in spans),
        ]
        rows += [
            {"scoring": name, **asdict(event), "support": " ".join(event.support)}
            for event in sorted(events, key=lambda event: event.onset_s)
        ]
    table = pd.DataFrame(rows, columns=["scoring", *(field.name for field in fields(Event))])
    return table.round({"onset_s": 4, "duration_s": 4, "confidence": 3, "value": 2})


def epochs(selection: Selection) -> pd.DataFrame:
    table = epoch_table(selection.night)
    inside = (table["onset_s"] + EPOCH_S > selection.from_s) & (table["onset_s"] < selection.to_s)
    kept = [c for c in table.columns if "." not in c or c.rpartition(".")[0] in selection.scorings]
    return table.loc[inside, kept]


def write_table(table: pd.DataFrame, path: Path) -> None:
    with replacing(path) as scratch:
        if path.suffix.lower() == ".csv":  # the byte-order mark tells Excel that it is UTF-8
            table.to_csv(scratch, index=False, encoding="utf-8-sig")
        else:
            table.to_parquet(scratch, index=False)
