"""Which nights enter the statistics, and why the others do not."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from fusion._store import REFERENCE_SCORING

Key = tuple[str, str]
INCLUDED, EXCLUDED, FAILED = "included", "excluded", "failed"


@dataclass(frozen=True)
class Rules:
    """Limits on a hypnogram, in hours; None is no limit."""

    min_sleep_h: float | None = None
    max_unscored_h: float | None = None
    max_wake_h: float | None = None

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
    keys: Sequence[Key],
    errors: Mapping[Key, str],
    nights: pd.DataFrame,
    baseline: str,
    rules: Rules,
) -> pd.DataFrame:
    """A night without the baseline is left out, unless no night has it.

    The rules look at the baseline's hypnogram, else the reference's, else the first there is.
    """
    scorings: dict[Key, dict[str, Any]] = {key: {} for key in keys}
    columns = ["subject", "night", "scoring", "ahi", "aligned", "sleep_h", "wake_h", "unscored_h"]
    for row in nights[columns].to_dict("records"):
        scorings[row["subject"], row["night"]][row["scoring"]] = row
    known = list(nights.loc[nights["ahi"].notna(), "scoring"].unique())
    rows = []
    for key, own in scorings.items():
        missing = [name for name in known if name not in own or pd.isna(own[name]["ahi"])]
        ranked = [own[name] for name in (baseline, REFERENCE_SCORING, *own) if name in own]
        hypnogram: dict[str, Any] = next((row for row in ranked if pd.notna(row["wake_h"])), {})
        if key in errors:
            rows.append((*key, FAILED, "could not be run", errors[key]))
        elif baseline in missing:
            rows.append((*key, EXCLUDED, f"no AHI from {baseline}", ""))
        elif broken := rules.broken(hypnogram):
            rows.append((*key, EXCLUDED, *broken))
        else:
            unaligned = [name for name, row in own.items() if row["aligned"] is False]
            remarks = (("unaligned, and not compared:", unaligned), ("no AHI from", missing))
            detail = "; ".join(f"{what} {', '.join(names)}" for what, names in remarks if names)
            rows.append((*key, INCLUDED, "", detail))
    return pd.DataFrame(rows, columns=["subject", "night", "status", "reason", "detail"])
