"""Which nights enter the statistics, and why the others do not."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import pandas as pd

Key = tuple[str, str]
INCLUDED, EXCLUDED, FAILED = "included", "excluded", "failed"


@dataclass(frozen=True)
class Rules:
    """Limits on the baseline's hypnogram, in hours; None is no limit."""

    min_sleep_h: float | None = None
    max_unscored_h: float | None = None
    max_wake_h: float | None = None

    def broken(self, figures: Mapping[str, float]) -> tuple[str, str] | None:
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
                    return f"{'over' if sign > 0 else 'under'} {limit:g} h {what}", f"{hours:.2f} h"
        return None


def flow_table(
    keys: Sequence[Key],
    errors: Mapping[Key, str],
    nights: pd.DataFrame,
    baseline: str,
    rules: Rules,
) -> pd.DataFrame:
    """A night without the baseline is left out, unless no night has it."""
    usable = nights[nights["ahi"].notna()]
    own = {
        (row["subject"], row["night"]): {str(key): value for key, value in row.items()}
        for row in usable[usable["scoring"] == baseline].to_dict("records")
    }
    unaligned = usable[usable["aligned"].eq(False)].groupby(["subject", "night"])["scoring"]
    notes = unaligned.agg(
        lambda names: f"unaligned, and not compared: {', '.join(names)}"
    ).to_dict()
    rows = []
    for key in keys:
        if key in errors:
            rows.append((*key, FAILED, "could not be run", errors[key]))
        elif own and key not in own:
            rows.append((*key, EXCLUDED, f"no AHI from {baseline}", ""))
        elif broken := rules.broken(own.get(key, {})):
            rows.append((*key, EXCLUDED, *broken))
        else:
            rows.append((*key, INCLUDED, "", notes.get(key, "")))
    return pd.DataFrame(rows, columns=["subject", "night", "status", "reason", "detail"])
