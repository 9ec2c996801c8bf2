"""One pair's statistics, set out as the tables of the report."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from fusion._analysis.agreement import EXTRA, MISSED
from fusion._analysis.indices import SEVERITIES
from fusion._analysis.scorers import CONSENSUS
from fusion._cohort import staging
from fusion._cohort.agreement import ALL_PAIRS, FIRST_NIGHT, MEASURES, Pair
from fusion._cohort.diagnostic import COUNTS, EVENT_COUNTS
from fusion._cohort.lines import SLOPING, WIDENING, Lines
from fusion._report import page
from importers import AHI_TYPES

_WHOLE_NIGHT = {"ahi": "AHI, events/h", "sleep_h": "Sleep time, h", "event_count": "Events"}
_TABLES = {
    "Whole night": tuple(_WHOLE_NIGHT),
    "Ranges of the index": ("range",),
    "AHI by the hypnogram": ("ahi_by_hypnogram",),
    "AHI by position": ("ahi_by_position",),
    "AHI by period": ("ahi_by_period",),
    "Severity class": ("severity",),
    "At a cut-off": ("diagnosis",),
    "Single events, by the baseline's severity": ("events",),
    "Single events, by stage": ("events_by_stage",),
    "Single events, by position": ("events_by_position",),
    "AHI by subgroup": ("subgroup",),
    "Epochs, pooled": (staging.POOLED,),
    "Epochs, mean of the people": (staging.BY_PERSON,),
    "Sleep within the baseline's stages": (staging.WITHIN_STAGE,),
}
_BRIEF = ("bias", "lower limit of agreement", "upper limit of agreement", "ICC(A,1)")
_IN_UNITS = (*_BRIEF[:3], "intercept")
_HEADLINE = ("bias", "ICC(A,1)", "Lin's CCC")
_OF_LINES = r"^(?:bias |spread|p of|limits|residual|mean of)"  # they have a table of their own
_AS_IN_THE_FIELD = {"recall": "sensitivity", "precision": "PPV"}
_MOST_COLUMNS = 7
_ABSENT = {"value": "–", "interval": ""}


def number(value: float, digits: int) -> str:
    """Half rounds up, as in papers: 13 of 16 is 0.813."""
    return page.number(value * (1 + 1e-12), digits)


def section(pair: Pair, rows: pd.DataFrame) -> dict[str, Any]:
    """`rows` are the pair's in the table `agreement`."""
    repeat, lined = pair.baseline == FIRST_NIGHT, rows["statistic"].str.contains(_OF_LINES)
    brief = (rows["measure"] != "ahi_by_position") | rows["statistic"].isin(_BRIEF)
    grids = {
        title: _grid(rows[rows["measure"].isin(m) & ~lined & brief]) for title, m in _TABLES.items()
    }
    cells = rows.set_index(["measure", "group", "statistic"]).to_dict("index")

    def shown(measure: str, group: str, statistic: str) -> dict[str, str]:
        row = cells.get((measure, group, statistic))
        found = _shown(row | {"measure": measure, "statistic": statistic}) if row else _ABSENT
        return found | {"mark": ""}

    nights = {"value": f"{len(pair.indexed.x):,}", "interval": "", "mark": ""}
    limits = [shown("ahi", "all", name)["value"] for name in _BRIEF[1:3]]
    varies = any(
        cells.get(("ahi", "all", name), {}).get("value") == 1 for name in (SLOPING, WIDENING)
    )
    both = " to ".join(dict.fromkeys(limits))
    return {
        "title": f"{pair.scoring}: second night against first"
        if repeat
        else f"{pair.scoring} against {pair.baseline}",
        "about": _which_nights(pair) if repeat else _which_methods(pair),
        "names": pair.names,
        "repeat": repeat,
        "grids": {title: grid for title, grid in grids.items() if grid["cells"]},
        "classes": _classes(pair.indexed),
        "headline": {
            "nights": nights,
            "bias": shown("ahi", "all", "bias"),
            "limits": {"value": both, "interval": "", "mark": "†" * varies},
            **{name: shown("ahi", "all", name) for name in _HEADLINE[1:]},
            "severity kappa": shown("severity", "all", "kappa"),
        }
        if ("ahi", "all", "bias") in cells
        else {},
        "detection": {
            "sensitivity at AHI 15": shown("diagnosis", "AHI 15", "sensitivity"),
            "specificity at AHI 15": shown("diagnosis", "AHI 15", "specificity"),
            "event sensitivity": shown("events", "all", "recall"),
            "event PPV": shown("events", "all", "precision"),
            "sleep/wake kappa": shown(staging.POOLED, staging.SLEEP_WAKE, "kappa"),
            "stage kappa": shown(staging.POOLED, "all", "kappa"),
        },
        "stage_classes": pair.staging.classes if pair.staging else 0,
        "measures": [] if repeat else _measures(rows),
        "types": _types(pair),
        "rei": any(pair.by_monitoring_time),
    }


def all_pairs(rows: pd.DataFrame) -> dict[str, Any]:
    """For each statistic, a lower triangle of the scorings. `rows` is the table `agreement`."""
    tables = {}
    for name, own in rows[rows["measure"] == ALL_PAIRS].groupby("statistic", sort=False):
        cells = {
            frozenset((r["scoring"], r["baseline"])): _shown(r) | {"mark": ""}
            for r in own.to_dict("records")
        }
        names = list(dict.fromkeys([*own["baseline"], *own["scoring"]]))
        names.sort(key=lambda name: name != CONSENSUS)
        if len(names) > 2:
            tables[str(name)] = {
                "names": names,
                "rows": {
                    a: [cells.get(frozenset((a, b))) for b in names[:k]]
                    for k, a in enumerate(names)
                    if k
                },
            }
    return tables


def _measures(rows: pd.DataFrame) -> list[dict[str, Any]]:
    """Menghini's table: each measure's bias and limits, as a number or as a line."""
    found = []
    for (measure, group), own in rows[rows["measure"].isin(["ahi", "measures"])].groupby(
        ["measure", "group"], sort=False
    ):
        cells = own.set_index("statistic")
        values = {str(name): value for name, value in cells["value"].items()}
        if "mean of the baseline" not in values:
            continue
        lines = Lines.of(values)
        bias = _shown(cells.loc["bias"].to_dict() | {"statistic": "bias"})
        if lines.bias[1]:
            low, high = (
                number(end, 2) for end in (cells[k]["bias slope"] for k in ("low", "high"))
            )
            bias = {"value": _line(*lines.bias), "interval": f"(slope {low} to {high})"}
        reach = f"({_line(*lines.reach)})" if lines.reach[1] else number(lines.reach[0], 1)
        found.append(
            {
                "name": MEASURES.get(str(group), _WHOLE_NIGHT["ahi"]),
                "nights": own["nights"].iloc[0],
                "means": [values[f"mean of the {side}"] for side in ("baseline", "scoring")],
                "bias": bias | {"mark": ""},
                "limits": f"bias ± {reach}" if lines.reach[0] == lines.reach[0] else "–",
                "p": [
                    values.get(f"p of the {line} slope", math.nan) for line in ("bias", "spread")
                ],
                "icc": _shown(cells.loc["ICC(A,1)"].to_dict() | {"statistic": measure})
                | {"mark": ""},
            }
        )
    return found


def _line(intercept: float, slope: float) -> str:
    return f"{number(intercept, 1)} {'−' if slope < 0 else '+'} {number(abs(slope), 2)} x"


def _types(pair: Pair) -> dict[str, dict[str, int]]:
    """Counted events by the baseline's type, and then by the scoring's."""
    if (cells := pair.details.get("confusion")) is None:
        return {}
    counts = cells[cells["of"] == "events"].groupby(["baseline_label", "label"])["count"].sum()
    first, second = (counts.index.unique(level) for level in (0, 1))
    return {
        a: {b: int(counts.get((a, b), 0)) for b in (*AHI_TYPES, MISSED) if b in second}
        for a in (*AHI_TYPES, EXTRA)
        if a in first
    }


def _grid(rows: pd.DataFrame) -> dict[str, Any]:
    """Cells by statistic and column. A cell that lacks something has the letter of its note."""
    cells: dict[str, dict[str, Any]] = {}
    notes: dict[str, str] = {}
    for row in rows.to_dict("records"):
        column = _WHOLE_NIGHT.get(row["measure"], row["group"].replace("_", " "))
        mark = notes.setdefault(row["note"], chr(ord("a") + len(notes))) if row["note"] else ""
        unit = "subjects" if row["measure"] in staging.MEASURES else "nights"
        cells.setdefault(unit, {})[column] = {"value": f"{row[unit]:,}", "interval": "", "mark": ""}
        name = _AS_IN_THE_FIELD.get(row["statistic"], row["statistic"])
        cells.setdefault(name, {})[column] = {**_shown(row), "mark": mark}
    columns = list(next(iter(cells.values()), {}))
    parts = [columns[k : k + _MOST_COLUMNS] for k in range(0, len(columns), _MOST_COLUMNS)]
    return {"cells": cells, "notes": notes, "parts": parts}


def _shown(row: Mapping[Any, Any]) -> dict[str, str]:
    digits = 3
    if row["statistic"] in (*_IN_UNITS, "best cut-off", "median width"):
        digits = 2 if row["measure"] == "sleep_h" else 1
    elif row["statistic"] in (*COUNTS, *EVENT_COUNTS, "epochs"):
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
