"""The methods paragraph of a cohort."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import pandas as pd

from fusion._analysis.results import Counting
from fusion._analysis.scorers import CONSENSUS
from fusion._cohort import flow
from fusion._cohort.agreement import Pair
from fusion._report import methods


def paragraph(
    tables: Mapping[str, pd.DataFrame],
    pairs: Sequence[Pair],
    baseline: str,
    counting: Counting,
    scope: Sequence[str],
) -> str:
    outcome = tables["flow"]
    kept = outcome.loc[outcome["status"] == flow.INCLUDED, ["subject", "night", "doubts"]]
    nights, alignment = (tables[name].merge(kept) for name in ("nights", "alignment"))
    automatic = nights.dropna(subset="method")[["scoring", "method", "parameters"]].fillna("")
    clocks = list(zip(alignment["status"], alignment["uncertainty_s"], strict=True))
    reasons = outcome.loc[outcome["reason"] != "", "reason"].value_counts(sort=False)
    left_out = "; ".join(f"{reason}, {count}" for reason, count in reasons.items())
    doubted, people = int((kept["doubts"] > 0).sum()), kept["subject"].nunique()
    sentences = [
        f"{len(kept)} of {len(outcome)} nights, from {people} subjects, were analysed"
        + f" (left out: {left_out})" * bool(left_out)
        + f"; {doubted} of them had an unresolved doubt of the software's" * bool(doubted)
        + ".",
        *methods.of_software(automatic.itertuples(index=False, name=None), clocks),
        *scope,
    ]
    if nights["source"].notna().any():
        sentences += methods.of_comparison(baseline, baseline == CONSENSUS, counting)
    if pairs:
        sentences.append(
            "Indices were compared by Bland-Altman analysis (Bland and Altman, Stat Methods Med "
            "Res 1999;8:135), with a sloping bias and widening limits where regression on the "
            f"baseline called for them ({methods.MENGHINI}), and by ICC(A,1) and Lin's "
            "concordance. Confidence intervals are 95 %, and take the subject as the unit. No "
            "correction was made for the number of intervals."
        )
    return " ".join(sentences)
