"""Which nights enter the statistics, and why the others do not."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from fusion._cohort.entries import device_name
from fusion._cohort.findings import flow_columns
from fusion._store import REFERENCE_SCORING
from importers import Finding

Key = tuple[str, str]
INCLUDED, EXCLUDED, FAILED = "included", "excluded", "failed"
_LEAST_SHARE = 0.5  # of the baseline's hours, under which a scoring's AHI is remarked on


@dataclass(frozen=True)
class Rules:
    """Limits on a hypnogram, in hours, where None is no limit; and whether a doubt excludes."""

    min_sleep_h: float | None = None
    max_unscored_h: float | None = None
    max_wake_h: float | None = None
    exclude_doubts: bool = False

    def broken(self, figures: Mapping[str, Any]) -> tuple[str, str] | None:
        """The first rule that a night breaks, and its own figure."""
        for column, what, limit, sign in (
            ("sleep_h", "of sleep", self.min_sleep_h, -1),
            ("unscored_h", "unscored", self.max_unscored_h, 1),
            ("wake_h", "awake", self.max_wake_h, 1),
        ):
            if limit is not None:
                if pd.isna(hours := figures.get(column, float("nan"))):
                    return "no hypnogram to check the rules on", ""
                if sign * (hours - limit) > 1e-9:
                    return (
                        f"{'over' if sign > 0 else 'under'} {limit:g} h {what}",
                        f"{hours:.2f} h by {figures['scoring']}",
                    )
        return None


def flow_table(
    listed: Mapping[Key, str],
    unfit: Mapping[Key, str],
    errors: Mapping[Key, str],
    nights: pd.DataFrame,
    findings: Mapping[Key, list[Finding]],
    baseline: str,
    rules: Rules,
) -> pd.DataFrame:
    """A night without the baseline is left out, unless no night has it.

    `listed` has every night, with the user's own reason to leave it out, if any; `unfit` has the
    nights that lack a signature or a period that was asked for.
    The rules look at the baseline's hypnogram, else the reference's, else the first there is.
    """
    scorings: dict[Key, dict[str, Any]] = {key: {} for key in listed}
    columns = ["subject", "night", "scoring", "source", "index", "ahi", "aligned", "hours"]
    columns += ["sleep_h", "wake_h", "unscored_h"]
    for row in nights[columns].to_dict("records"):
        scorings[row["subject"], row["night"]][row["scoring"]] = row
    scored = nights[nights["ahi"].notna()]
    known = list(scored["scoring"].unique())
    staged = nights[(nights["scoring"] == baseline) & nights["sleep_h"].notna()]
    based = scored[scored["scoring"] == baseline] if baseline in known else nights
    counts = scored.merge(based[["subject", "night"]].drop_duplicates())["scoring"].value_counts()
    usual = set(counts.index[counts >= counts.max() / 2])  # only these are missed where absent
    unusual, rows = _unusual(scorings, baseline), []
    for key, own in scorings.items():
        missing = [name for name in known if name not in own or pd.isna(own[name]["ahi"])]
        ranked = [own[name] for name in (baseline, REFERENCE_SCORING, *own) if name in own]
        hypnogram: dict[str, Any] = next((row for row in ranked if pd.notna(row["wake_h"])), {})
        doubts = [found.code for found in findings.get(key, ()) if found.level == "doubt"]
        if listed[key]:
            rows.append((*key, EXCLUDED, listed[key], "as the table says"))
        elif key in errors:
            rows.append((*key, FAILED, "could not be run", errors[key]))
        elif key in unfit:
            rows.append((*key, EXCLUDED, unfit[key], ""))
        elif baseline in missing:
            rows.append((*key, EXCLUDED, f"no AHI from {baseline}", ""))
        elif (
            baseline not in known
            and len(staged)
            and pd.isna(own.get(baseline, {}).get("sleep_h", None))
        ):
            rows.append((*key, EXCLUDED, f"no stages from {baseline}", ""))
        elif broken := rules.broken(hypnogram):
            rows.append((*key, EXCLUDED, *broken))
        elif doubts and rules.exclude_doubts:
            rows.append((*key, EXCLUDED, "in doubt", ", ".join(dict.fromkeys(doubts))))
        else:
            missing = [name for name in missing if name in own or name in usual]
            remarks = [*_remarks(own, missing, baseline), *unusual.get(key, ())]
            rows.append((*key, INCLUDED, "", "; ".join(remarks)))
    table = pd.DataFrame(rows, columns=["subject", "night", "status", "reason", "detail"])
    return table.join(pd.DataFrame([flow_columns(findings.get(key, [])) for key in scorings]))


def _remarks(own: Mapping[str, Any], missing: list[str], baseline: str) -> list[str]:
    least = _LEAST_SHARE * own[baseline]["hours"] if baseline in own else 0
    short = [name for name, row in own.items() if row["hours"] < least and pd.notna(row["ahi"])]
    found = {
        "unaligned, and not compared:": [n for n, row in own.items() if row["aligned"] is False],
        "no AHI from": missing,
        f"under half the hours of {baseline} in": short,
    }
    return [f"{what} {', '.join(names)}" for what, names in found.items() if names]


def _unusual(scorings: Mapping[Key, Mapping[str, Any]], baseline: str) -> dict[Key, list[str]]:
    """Where the PSG's scoring is missing, a home test's becomes that night's `reference`."""
    rows = {key: own[baseline] for key, own in scorings.items() if baseline in own}
    rows = {key: row for key, row in rows.items() if pd.notna(row["source"])}
    traits = {
        "comes from": {key: device_name(row["source"], key[0]) for key, row in rows.items()},
        "is an": {key: row["index"] for key, row in rows.items()},
    }
    found: dict[Key, list[str]] = {}
    for words, values in traits.items():
        for usual, count in Counter(values.values()).most_common(1):
            for key, value in values.items():
                if count > len(values) / 2 and value not in (usual, ""):
                    remark = f"{baseline} {words} {value}, unlike on most nights"
                    found.setdefault(key, []).append(remark)
    return found
