"""The findings of a cohort's nights: in the flow of nights, and counted by code."""

from __future__ import annotations

from dataclasses import asdict

import pandas as pd

from importers import LEVELS, Finding

_KEY = ["subject", "night"]
_SAID = ("code", "level", "about", "cause", "remedy", "file")


def by_night(table: pd.DataFrame) -> dict[tuple[str, str], list[Finding]]:
    """The table of findings by subject and night."""
    found: dict[tuple[str, str], list[Finding]] = {}
    for row in table.to_dict("records"):
        finding = Finding(**{column: row[column] for column in _SAID})
        found.setdefault((row["subject"], row["night"]), []).append(finding)
    return found


def with_general(table: pd.DataFrame, general: list[Finding]) -> pd.DataFrame:
    """With the findings of the cohort as a whole in front, under no subject and night."""
    rows = [{"subject": "", "night": "", **asdict(found)} for found in general]
    return (
        pd.DataFrame([*rows, *table.to_dict("records")], columns=table.columns) if rows else table
    )


def flow_columns(findings: list[Finding]) -> dict[str, object]:
    return {
        "doubts": sum(found.level == "doubt" for found in findings),
        "codes": " ".join(dict.fromkeys(found.code for found in findings)),
        "findings": " | ".join(found.line for found in findings if found.level != "note"),
    }


def counts(table: pd.DataFrame, included: pd.DataFrame) -> pd.DataFrame:
    """How many nights have each code, and how many of those are `included`."""
    once = table.drop_duplicates([*_KEY, "code", "level"])
    once = once.merge(included[_KEY].assign(included=1), "left", _KEY)
    groups = once.groupby(["code", "level"], as_index=False)
    counted = groups.agg(nights=("subject", "size"), included=("included", "count"))
    counted["gravity"] = counted["level"].map(LEVELS.index)
    ordered = counted.sort_values(["gravity", "nights"], ascending=[True, False], kind="stable")
    return ordered.drop(columns="gravity")
