"""A table's columns of stages, and the numbers whose meaning a maker or a sidecar defines."""

from __future__ import annotations

import json
import re
from dataclasses import replace

from importers.reading.part import Mark
from importers.reading.vocabulary import meaning, squeeze
from importers.tables.table import Column, Table

ALICE_CODES = {"11": "W", "12": "R", "13": "N1", "14": "N2", "15": "N3"}
BOAS_CODES = {
    "0": "W",
    "1": "N1",
    "2": "N2",
    "3": "N3",
    "4": "R",
    "8": "unscored",
    "-2": "unscored",
}
_BOAS_COLUMNS = ("stagehum", "stageai")  # of OpenNeuro ds005555, whose README gives the codes


def stage_columns(table: Table) -> list[Column]:
    return sorted(table.all("stage"), key=lambda column: squeeze(column.heading) == "stageai")


def stage_marks(
    table: Table, column: Column, rows: list[Mark], free: list[bool], scorer: str
) -> list[Mark]:
    texts = [re.sub(r"^(-?\d+)[.,]0+$", r"\1", text) for text in column.texts()]
    codes = _levels(table, column)
    if not codes and squeeze(column.heading) in _BOAS_COLUMNS:
        codes = BOAS_CODES
    elif not codes and len(set(texts) & set(ALICE_CODES)) > 1 and not set(texts) & set("012345"):
        codes = ALICE_CODES
    return [
        replace(
            row, text=text, kind="stage", meaning=codes.get(text, ""), scorer=scorer or row.scorer
        )
        for row, text, own in zip(rows, texts, free, strict=True)
        if text and own
    ]


def _levels(table: Table, column: Column) -> dict[str, str]:
    """The stage codes that a BIDS sidecar defines."""
    try:
        sidecar = json.loads(table.path.with_suffix(".json").read_bytes())
        levels = {
            code: meaning(w, "stage") for code, w in sidecar[column.heading]["Levels"].items()
        }
    except (OSError, ValueError, LookupError, TypeError, AttributeError):
        return {}
    return {code: stage for code, stage in levels.items() if stage}
