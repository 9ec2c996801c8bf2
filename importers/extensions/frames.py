"""A scoring from a data frame: a row for each event, and each stretch of a stage or position."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from importers.model.errors import InputError
from importers.model.recording import Hints
from importers.model.scoring import Scoring
from importers.model.signal import Floats
from importers.reading.losses import NOT_USED
from importers.reading.part import LONGEST_S, NOT_SCORABLE, Mark, Part, listing
from importers.reading.vocabulary import MEANINGS
from importers.sources.scorers import sort_out

if TYPE_CHECKING:
    import pandas as pd

_TIMES = ("onset_s", "duration_s")
_KNOWN = ("type", "stage", *_TIMES, "text", "channel", "confidence", "value", "scoring", "support")
_COLUMNS = "Give the columns type, onset_s and duration_s, as Study.events does."


def add_marks(part: Part, table: pd.DataFrame) -> None:
    """An empty table says that someone looked for apneas, and found none."""
    import pandas as pd

    if not isinstance(table, pd.DataFrame):
        cause = f"the scoring is of type {type(table).__name__}, not a data frame"
        raise InputError(part.path, cause, _COLUMNS)
    part.scores_breathing = not len(table)
    if not len(table):
        return
    _check_columns(table, part.path)
    if unused := [str(name) for name in table.columns if name not in _KNOWN]:
        part.report(NOT_USED, f"The column(s) {listing(unused)} are not used.")
    part.marks += _marks(table, part.path)


def as_scoring(part: Part, source: str, end_s: float, hints: Hints) -> Scoring:
    """The marks of a part that is no file, in the common vocabulary and with its findings."""
    part.scores_breathing |= not part.marks
    (sheet,) = sort_out([(part, part.marks)], hints)
    scoring = sheet.scoring(source, end_s)
    found = (replace(finding, file="") for finding in (*part.findings, *scoring.findings))
    return replace(scoring, origin={"kind": "imported"}, findings=tuple(dict.fromkeys(found)))


def _check_columns(table: pd.DataFrame, where: Path) -> None:
    names = list(map(str, table.columns))
    needed = [*(() if "stage" in names else ("type",)), *_TIMES]
    if missing := [name for name in needed if name not in names]:
        cause = f"the table has no column {listing(missing)}, only {listing(names)}"
        raise InputError(where, cause, _COLUMNS)
    if len(set(names)) < len(names):
        raise InputError(where, "two columns of the table have one name", _COLUMNS)
    if "scoring" in names and table["scoring"].nunique() > 1:
        cause = f"the table holds several scorings: {listing(map(str, table['scoring']))}"
        raise InputError(where, cause, "Give the rows of one.")


def _marks(table: pd.DataFrame, where: Path) -> Iterator[Mark]:
    types, stages, texts, channels = (
        _texts(table, n) for n in ("type", "stage", "text", "channel")
    )
    onsets, durations, confidences, values = (
        _numbers(table, name, where) for name in (*_TIMES, "confidence", "value")
    )
    named = np.array([bool(kind or stage) for kind, stage in zip(types, stages, strict=True)])
    faults = {
        "has no type": ~named,
        "has no onset_s within 60 days of the start": ~(np.abs(onsets) <= LONGEST_S),
        "has no duration_s from 0 to 60 days": ~((durations >= 0) & (durations <= LONGEST_S)),
    }
    for fault, rows in faults.items():
        if rows.any():
            cause = f"row {table.index[int(rows.argmax())]} of the table {fault}"
            raise InputError(where, cause, "Fill it in, or drop it. Times are in seconds.")
    for row, (kind, stage) in enumerate(zip(types, stages, strict=True)):
        label = kind or stage
        mark = Mark(
            label,
            float(onsets[row]),
            float(durations[row]),
            kind="" if kind else "stage",
            channel=channels[row],
            value=float(values[row]),
            confidence=float(confidences[row]),
        )
        if label in MEANINGS:
            mark = replace(mark, text=texts[row] or label, meaning=label)
        elif label.casefold().replace("_", " ") == NOT_SCORABLE.casefold():
            mark = replace(mark, text=NOT_SCORABLE, meaning="other")
        yield mark


def _texts(table: pd.DataFrame, name: str) -> list[str]:
    if name not in table:
        return [""] * len(table)
    return [text.strip() for text in table[name].astype("string").fillna("")]


def _numbers(table: pd.DataFrame, name: str, where: Path) -> Floats:
    if name not in table:
        return np.full(len(table), np.nan)
    column = table[name]
    if column.dtype.kind == "m":
        column = column.dt.total_seconds()
    remedy = "Give plain numbers; times are seconds since the start."
    if column.dtype.kind == "M":
        raise InputError(where, f"the column {name} holds dates", remedy)
    try:
        return np.asarray(column.to_numpy(float, na_value=np.nan))
    except (TypeError, ValueError) as error:
        raise InputError(where, f"the column {name} is not all numbers ({error})", remedy) from None
