"""One pair's statistics, set out as the tables of the report."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from fusion._analysis.indices import SEVERITIES
from fusion._cohort.agreement import FIRST_NIGHT, Pair
from fusion._cohort.diagnostic import COUNTS, EVENT_COUNTS
from fusion._report import page

_WHOLE_NIGHT = {"ahi": "AHI, events/h", "sleep_h": "Sleep time, h", "event_count": "Events"}
_TABLES = {
    "Whole night": tuple(_WHOLE_NIGHT),
    "Ranges of the index": ("range",),
    "AHI by the hypnogram": ("ahi_by_hypnogram",),
    "AHI by period": ("ahi_by_period",),
    "Severity class": ("severity",),
    "At a cut-off": ("diagnosis",),
    "Single events, by the baseline's severity": ("events",),
}
_IN_UNITS = ("bias", "lower limit of agreement", "upper limit of agreement", "intercept")
_HEADLINE = ("bias", "ICC(A,1)", "Lin's CCC")


def number(value: float, digits: int) -> str:
    """Half rounds up, as in papers: 13 of 16 is 0.813."""
    return page.number(value * (1 + 1e-12), digits)


def section(pair: Pair, rows: pd.DataFrame) -> dict[str, Any]:
    """`rows` are the pair's in the table `agreement`."""
    repeat = pair.baseline == FIRST_NIGHT
    grids = {title: _grid(rows[rows["measure"].isin(m)]) for title, m in _TABLES.items()}
    whole, classes = grids["Whole night"]["cells"], grids["Severity class"]["cells"]
    headline = {name: whole[name][_WHOLE_NIGHT["ahi"]] for name in ("nights", *_HEADLINE)}
    return {
        "title": f"{pair.scoring}: second night against first"
        if repeat
        else f"{pair.scoring} against {pair.baseline}",
        "about": _which_nights(pair) if repeat else _which_methods(pair),
        "names": pair.names,
        "grids": {title: grid for title, grid in grids.items() if grid["cells"]},
        "classes": _classes(pair),
        "headline": headline | {"severity kappa": classes["kappa"]["all"]},
        "rei": any(pair.by_monitoring_time),
    }


def _grid(rows: pd.DataFrame) -> dict[str, Any]:
    """Cells by statistic and column. A cell that lacks something has the letter of its note."""
    cells: dict[str, dict[str, Any]] = {}
    notes: dict[str, str] = {}
    for row in rows.to_dict("records"):
        column = _WHOLE_NIGHT.get(row["measure"], row["group"])
        mark = notes.setdefault(row["note"], chr(ord("a") + len(notes))) if row["note"] else ""
        count = {"value": f"{row['nights']:,}", "interval": "", "mark": ""}
        cells.setdefault("nights", {})[column] = count
        cells.setdefault(row["statistic"], {})[column] = {**_shown(row), "mark": mark}
    return {"cells": cells, "notes": notes}


def _shown(row: Mapping[Any, Any]) -> dict[str, str]:
    digits = 3
    if row["statistic"] in (*_IN_UNITS, "best cut-off", "median width"):
        digits = 2 if row["measure"] == "sleep_h" else 1
    elif row["statistic"] in (*COUNTS, *EVENT_COUNTS):
        digits = 0
    elif row["statistic"] in ("LR+", "LR-"):
        digits = 2
    value, low, high = (number(row[k], digits) for k in ("value", "low", "high"))
    return {
        "value": "not defined" if math.isnan(row["value"]) else value,
        "interval": "" if math.isnan(row["low"]) else f"({low} to {high})",
    }


def _classes(pair: Pair) -> dict[str, list[int]]:
    """For each severity of the baseline, the nights in each severity of the scoring."""
    x, y = (grades.astype(int) for grades in pair.grades)
    return {
        name: np.bincount(y[x == k], minlength=len(SEVERITIES)).tolist()
        for k, name in enumerate(SEVERITIES)
    }


def _which_nights(pair: Pair) -> str:
    counts = (pair.y["night"] + " against " + pair.x["night"]).value_counts()
    listed = [f"{labels} (n = {count:,})" for labels, count in counts.head(3).items()]
    return f"Nights: {', '.join(listed)}{', and others' * (len(counts) > 3)}."


def _which_methods(pair: Pair) -> str:
    sides = ((pair.scoring, pair.y), (pair.baseline, pair.x))
    methods = {name: ", ".join(side["method"].dropna().unique()) for name, side in sides}
    return " ".join(f"{n} is an automatic scoring (method: {m})." for n, m in methods.items() if m)
