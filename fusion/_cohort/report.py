"""The report of a cohort, and its figures as files."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from fusion._cohort import findings, flow
from fusion._cohort.agreement import Pair
from fusion._cohort.estimates import DRAWS
from fusion._cohort.figures import CAPTIONS, figures
from fusion._cohort.groups import of_category
from fusion._cohort.sections import all_pairs, section
from fusion._files import replacing, write_text
from fusion._report import page, saving
from fusion._store import free_name
from importers import Finding

NAME = "cohort.html"
_DPI = 300
_LISTED = 200  # nights in one list


def write(
    folder: Path,
    tables: Mapping[str, pd.DataFrame],
    pairs: Sequence[Pair],
    title: str,
    cautions: Sequence[str],
    general: Sequence[Finding],
    methods: str,
) -> Path:
    (folder / "figures").mkdir(exist_ok=True)
    for old in (*folder.glob("figures/*-vs-*.svg"), *folder.glob("figures/*-vs-*.png")):
        old.unlink()
    sections, stems = [], set[str]()
    for pair in pairs:
        rows = tables["agreement"]
        rows = rows[(rows["scoring"] == pair.scoring) & (rows["baseline"] == pair.baseline)]
        stem = "-vs-".join(map(_slug, (pair.scoring, pair.baseline)))
        stems.add(stem := free_name(stem, stems))
        pictures = _pictures(pair, rows, folder / "figures" / stem)
        sections.append({**section(pair, rows), "pictures": pictures})
    outcome = tables["flow"]
    left_out = outcome[(outcome["status"] != flow.INCLUDED) | (outcome["detail"] != "")]
    left_out = left_out.sort_values("status", key=lambda s: s == flow.INCLUDED, kind="stable")
    included = outcome[outcome["status"] == flow.INCLUDED]
    text = page.fill(
        "cohort.html",
        name=title,
        cautions=cautions,
        general=general,
        given=len(outcome),
        included=len(included),
        subjects=included["subject"].nunique(),
        reasons=outcome.loc[outcome["reason"] != "", "reason"].value_counts(sort=False).to_dict(),
        left_out=left_out.head(_LISTED).to_dict("records"),
        unlisted=max(0, len(left_out) - _LISTED),
        doubted=int((included["doubts"] > 0).sum()),
        counts=tables["finding_counts"].to_dict("records"),
        findings=_findings(tables["findings"], outcome),
        sections=sections,
        all_pairs=all_pairs(tables["agreement"]),
        methods=methods,
        groupings=_groupings(
            tables["groups"], tables["tests"], set(tables["categories"]["variable"])
        ),
        categories=_categories(tables["categories"]),
        periods=_periods(tables["periods"].merge(included[["subject", "night"]])),
        rules=_rules(tables["nights"].merge(included[["subject", "night"]])),
        clocks=_clocks(tables["alignment"]),
        draws=DRAWS,
    )
    write_text(folder / NAME, text)
    return folder / NAME


def _findings(table: pd.DataFrame, outcome: pd.DataFrame) -> dict[str, Any]:
    """The nights that have any, those with a doubt first."""
    found = outcome[outcome["codes"] != ""].sort_values("doubts", ascending=False, kind="stable")
    shown = found.head(_LISTED)
    by_night = findings.by_night(table.merge(shown[["subject", "night"]]))
    rows = [
        row | {"all": by_night[row["subject"], row["night"]]} for row in shown.to_dict("records")
    ]
    return {"nights": rows, "unlisted": len(found) - len(shown)}


def _slug(name: str) -> str:
    return re.sub(r"[\W_]+", "-", name.lower())[:40].strip("-") or "scoring"


def _pictures(pair: Pair, rows: pd.DataFrame, stem: Path) -> list[dict[str, str]]:
    """Each figure as a PNG and an SVG file, and the SVG as an address for the page."""
    pictures, indexed = [], rows.set_index(["measure", "group", "statistic"]).sort_index()
    with page.styled():
        for name, figure in figures(pair, indexed):
            files = {"svg": saving.svg(figure, _DPI), "png": saving.png(figure, _DPI)}
            for kind, content in files.items():
                with replacing(path := stem.with_name(f"{stem.name}-{name}.{kind}")) as scratch:
                    scratch.write_bytes(content)
            address = page.data_address("image/svg+xml", files["svg"])
            pictures.append({"stem": path.stem, "caption": CAPTIONS[name], "address": address})
    return pictures


def _groupings(
    groups: pd.DataFrame, tests: pd.DataFrame, categories: set[str]
) -> list[dict[str, Any]]:
    found = []
    for name, rows in groups.groupby("grouping", sort=False):
        cells: dict[str, dict[str, Any]] = {}
        for row in rows.to_dict("records"):
            if not of_category(row["variable"], categories):
                cells.setdefault(row["variable"], {})[row["group"]] = row
        family = tests[(tests["grouping"] == name) & tests["p"].notna()]
        lowest = family.sort_values("p").drop_duplicates("variable").set_index("variable")
        found.append(
            {"name": name, "cells": cells, "count": len(family), "lowest": lowest.to_dict("index")}
        )
    return found


def _categories(table: pd.DataFrame) -> dict[str, dict[str, list[Any]]]:
    """By variable and level, a cell for each group."""
    found: dict[str, dict[str, list[Any]]] = {}
    for row in table.to_dict("records"):
        found.setdefault(row["variable"], {}).setdefault(row["level"], []).append(row)
    return found


def _periods(table: pd.DataFrame) -> list[dict[str, Any]]:
    return [
        {"period": period, "scoring": scoring, "nights": len(rows), "hours": rows["hours"].median()}
        | {"quartiles": rows["ahi"].quantile([0.5, 0.25, 0.75]).tolist()}
        for (period, scoring), rows in table.dropna(subset="ahi").groupby(["period", "scoring"])
    ]


def _rules(nights: pd.DataFrame) -> list[dict[str, Any]]:
    """The scorings that have an index by each of the AASM's rules."""
    quartiles = [0.5, 0.25, 0.75]
    return [
        {"scoring": scoring, "nights": len(rows)}
        | {"indices": [rows[c].quantile(quartiles).tolist() for c in ("ahi", "ahi_1a", "ahi_1b")]}
        for scoring, rows in nights.dropna(subset=["ahi_1a", "ahi_1b"]).groupby("scoring")
    ]


def _clocks(alignment: pd.DataFrame) -> dict[str, Any]:
    aligned = alignment[alignment["status"] == "aligned"]
    counts = alignment["status"].value_counts().to_dict()
    return {"counts": counts, "within": aligned["uncertainty_s"].quantile([0.5, 1]).tolist()}
