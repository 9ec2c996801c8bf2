"""A table's columns of stages, and the numbers whose meaning a maker or a sidecar defines."""

from __future__ import annotations

import json
import re
from dataclasses import replace
from typing import Any

from importers.model.errors import InputError
from importers.model.finding import FindingKind
from importers.reading.part import Mark
from importers.reading.vocabulary import meaning, squeeze
from importers.tables.table import Column, Table

PROFUSION_CODES = dict(
    zip("01234569", ("W", "N1", "N2", "N3", "N3", "R", "unscored", "unscored"), strict=True)
)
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
_STAGE_FAMILY = ("stage", "stages", "sleepstage", "sleepstages", "hypnogram", "staging")
_SNOOZ = ["group", "name", "startsec", "durationsec", "channels"]  # which numbers as ProFusion does

SIDECAR_UNREAD = FindingKind("sidecar-unreadable")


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
    broken = [found.cause for found in table.findings if found.code == SIDECAR_UNREAD.code]
    if broken and not codes and any(map(str.isdigit, texts)):
        cause = f"its stages are numbers, and its sidecar cannot explain them: {broken[0][:-1]}"
        raise InputError(table.path, cause, SIDECAR_UNREAD.remedy)
    return [
        replace(
            row, text=text, kind="stage", meaning=codes.get(text, ""), scorer=scorer or row.scorer
        )
        for row, text, own in zip(rows, texts, free, strict=True)
        if text and own
    ]


def by_family(table: Table, marks: list[Mark]) -> list[Mark]:
    """Where a column says that a row is a stage, its label is one, even a bare number."""
    snooz = [squeeze(column.heading) for column in table.columns[:5]] == _SNOOZ
    for column in table.all("", "label", "channel"):
        own = [squeeze(text) in _STAGE_FAMILY for text in column.texts()]
        if any(own) and "label" not in column.uses and any(mark.text for mark in marks):
            column.take("kind of row")
            return [
                replace(m, kind="stage", meaning=PROFUSION_CODES.get(m.text, "") * snooz)
                if staged
                else m
                for m, staged in zip(marks, own, strict=True)
            ]
    return marks


def sidecar(table: Table) -> Any:
    """The content of the BIDS sidecar, if there is a sound one."""
    path = table.path.with_suffix(".json")
    try:
        return dict(json.loads(path.read_bytes()))
    except (ValueError, TypeError, RecursionError):
        table.report(SIDECAR_UNREAD, f"{path.name} is no valid JSON object.")
    except OSError:
        pass
    return {}


def _levels(table: Table, column: Column) -> dict[str, str]:
    """The stage codes that a BIDS sidecar defines."""
    try:
        levels = sidecar(table)[column.heading]["Levels"]
        return {code: stage for code, word in levels.items() if (stage := meaning(word, "stage"))}
    except (LookupError, TypeError, AttributeError):
        return {}
