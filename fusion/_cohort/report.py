"""The report of a cohort, and its figures as files."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from fusion._cohort import flow
from fusion._cohort.agreement import FIRST_NIGHT, Pair
from fusion._cohort.estimates import DRAWS
from fusion._cohort.figures import figures
from fusion._files import replacing, write_text
from fusion._report import page
from fusion._store import free_name

NAME = "cohort.html"
NOT_DEFINED = "not defined"
_DPI = 300
_LISTED = 200  # nights that were left out
_TITLES = {
    "ahi": "AHI, each scoring by its own hours",
    "ahi_by_hypnogram": "AHI by the reference hypnogram, and in each stage",
    "sleep_h": "Sleep time, h",
    "severity": "Severity class",
    "diagnosis": "At a cut-off",
    "events": "Single events, by the baseline's severity",
}
_ONE_DIGIT = (
    "bias",
    "lower limit of agreement",
    "upper limit of agreement",
    "intercept",
    "best cut-off",
)


def write(
    folder: Path,
    tables: Mapping[str, pd.DataFrame],
    pairs: Sequence[Pair],
    title: str,
    caution: str,
) -> Path:
    (folder / "figures").mkdir(exist_ok=True)
    for old in (*folder.glob("figures/*.svg"), *folder.glob("figures/*.png")):
        old.unlink()
    sections, stems = [], set[str]()
    for pair in pairs:
        rows = tables["agreement"]
        rows = rows[(rows["scoring"] == pair.scoring) & (rows["baseline"] == pair.baseline)]
        stem = re.sub(r"[^a-z0-9]+", "-", f"{pair.scoring} vs {pair.baseline}".lower()).strip("-")
        stems.add(stem := free_name(stem, stems))
        sections.append(_section(pair, rows, folder / "figures" / stem))
    outcome = tables["flow"]
    left_out = outcome[(outcome["status"] != flow.INCLUDED) | (outcome["detail"] != "")]
    included = outcome[outcome["status"] == flow.INCLUDED]
    text = page.fill(
        "cohort.html",
        name=title,
        caution=caution,
        given=len(outcome),
        included=len(included),
        subjects=included["subject"].nunique(),
        reasons=outcome.loc[outcome["reason"] != "", "reason"].value_counts(sort=False).to_dict(),
        left_out=left_out.head(_LISTED).to_dict("records"),
        unlisted=max(0, len(left_out) - _LISTED),
        sections=sections,
        groupings=_groupings(tables["groups"], tables["tests"]),
        clocks=_clocks(tables["alignment"]),
        draws=DRAWS,
    )
    write_text(folder / NAME, text)
    return folder / NAME


def shown(value: float, low: float, high: float, digits: int = 3) -> str:
    if math.isnan(value):
        return NOT_DEFINED
    ends = (
        "" if math.isnan(low) else f" ({page.number(low, digits)} to {page.number(high, digits)})"
    )
    return page.number(value, digits) + ends


def _section(pair: Pair, rows: pd.DataFrame, stem: Path) -> dict[str, Any]:
    pictures, indexed = [], rows.set_index(["measure", "group", "statistic"]).sort_index()
    with page.styled():
        for name, figure in figures(pair, indexed):
            for kind in ("png", "svg"):
                with replacing(path := stem.with_name(f"{stem.name}-{name}.{kind}")) as scratch:
                    metadata = {"Date": None} if kind == "svg" else None
                    figure.savefig(scratch, format=kind, dpi=_DPI, metadata=metadata)
            pictures.append((path.stem, page.data_address("image/svg+xml", path.read_bytes())))
    grids = []
    for measure, title in _TITLES.items():
        cells: dict[str, dict[str, str]] = {}
        for row in rows[rows["measure"] == measure].to_dict("records"):
            digits = 1 + (measure == "sleep_h") if row["statistic"] in _ONE_DIGIT else 3
            cells.setdefault("nights", {})[row["group"]] = str(row["nights"])
            text = shown(row["value"], row["low"], row["high"], digits)
            cells.setdefault(row["statistic"], {})[row["group"]] = text
        grids += [(title, cells)] * bool(cells)
    repeat = pair.baseline == FIRST_NIGHT
    rei = "REI" in {*pair.x["index"], *pair.y["index"]}
    return {
        "title": f"{pair.scoring}: second night against first"
        if repeat
        else f"{pair.scoring} against {pair.baseline}",
        "grids": grids,
        "headline": {
            **grids[0][1],
            "severity kappa": next(c for t, c in grids if t == _TITLES["severity"])["kappa"],
        },
        "pictures": pictures,
        "notes": ["It holds an REI, which reads lower than an AHI"] * rei
        + sorted(set(rows["note"]) - {""}),
    }


def _groupings(groups: pd.DataFrame, tests: pd.DataFrame) -> list[dict[str, Any]]:
    found = []
    for name, rows in groups.groupby("grouping", sort=False):
        cells: dict[str, dict[str, Any]] = {}
        for row in rows.to_dict("records"):
            cells.setdefault(row["variable"], {})[row["group"]] = row
        family = tests[(tests["grouping"] == name) & tests["p"].notna()]
        lowest = family.sort_values("p").drop_duplicates("variable").set_index("variable")
        found.append(
            {"name": name, "cells": cells, "count": len(family), "lowest": lowest.to_dict("index")}
        )
    return found


def _clocks(alignment: pd.DataFrame) -> dict[str, Any]:
    aligned = alignment[alignment["status"] == "aligned"]
    counts = alignment["status"].value_counts().to_dict()
    return {"counts": counts, "within": aligned["uncertainty_s"].quantile([0.5, 1]).tolist()}
