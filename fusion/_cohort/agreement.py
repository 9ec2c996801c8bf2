"""Which pairs a cohort has, and the table of all their statistics."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import asdict, dataclass

import numpy as np
import pandas as pd

from fusion._analysis import indices
from fusion._analysis.indices import SEVERITIES, SEVERITY_CUTS
from fusion._cohort import diagnostic, paired
from fusion._cohort.estimates import Estimate, Subjects
from fusion._cohort.order import in_time
from fusion._cohort.schemas import SCHEMAS
from importers import Floats

STAGES = ("N1", "N2", "N3", "NREM", "REM")
FIRST_NIGHT = "first night"
_SHORTEST_STAGE_H = 5 / 60  # an index over less time is noise
_PERIOD = "period."
_KEY = ["subject", "night"]
_OTHERS = {  # a column of the nights, and its measure and group
    "sleep_h": ("sleep_h", "all"),
    "events": ("event_count", "all"),
    "ahi_by_hypnogram": ("ahi_by_hypnogram", "all"),
    **{stage: ("ahi_by_hypnogram", stage) for stage in STAGES},
}


@dataclass(frozen=True)
class Pair:
    """Two sets of figures for the same rows: `x` of the baseline, `y` of the scoring."""

    scoring: str
    baseline: str
    x: pd.DataFrame
    y: pd.DataFrame

    @property
    def names(self) -> tuple[str, str]:
        """Of `x` and `y`."""
        return self.baseline, "second night" if self.baseline == FIRST_NIGHT else self.scoring

    @property
    def by_monitoring_time(self) -> tuple[bool, bool]:
        """Whether `x` and `y` hold an REI."""
        return "REI" in set(self.x["index"]), "REI" in set(self.y["index"])

    @property
    def grades(self) -> tuple[Floats, Floats]:
        """The classes of severity, from 0; a child's by a child's cut-offs."""
        x, y = (indices.grades(side["ahi"], side["child"]) for side in (self.x, self.y))
        return x.astype(float), y.astype(float)

    def values(self, measure: str) -> tuple[Floats, Floats, Subjects]:
        both = self.x[measure].notna() & self.y[measure].notna()
        x, y = (side.loc[both, measure].to_numpy(float) for side in (self.x, self.y))
        return x, y, Subjects(self.x.index[both].get_level_values("subject"))


def pairs(
    nights: pd.DataFrame, stages: pd.DataFrame, periods: pd.DataFrame, baseline: str
) -> list[Pair]:
    """Each scoring against the baseline; then each one's second night against its first."""
    if nights["ahi"].isna().all():
        return []
    long = stages[stages["hours"] >= _SHORTEST_STAGE_H]
    by_stage = long.pivot(index=[*_KEY, "scoring"], columns="stage", values="ahi")
    wide = nights[nights["ahi"].notna()].join(
        by_stage.reindex(columns=STAGES), on=[*_KEY, "scoring"]
    )
    by_period = periods.pivot(index=[*_KEY, "scoring"], columns="period", values="ahi")
    wide = wide.join(by_period.add_prefix(_PERIOD), on=[*_KEY, "scoring"])
    tables = {str(n): rows.set_index(_KEY) for n, rows in wide.groupby("scoring", sort=False)}
    found = []
    for name, table in tables.items():
        if name != baseline and baseline in tables:
            x, y = (side[side["aligned"].ne(False)] for side in (tables[baseline], table))
            found.append(Pair(name, baseline, *x.align(y, "inner", axis=0)))
    for name, table in tables.items():
        flat = table.reset_index("night")
        labels = flat["night"].tolist()
        own = [rows for rows in flat.groupby(level="subject").indices.values() if len(rows) > 1]
        places = [rows[in_time([labels[row] for row in rows])] for rows in map(np.asarray, own)]
        first, second = (flat.iloc[[rows[k] for rows in places]] for k in (0, 1))
        if places:
            found.append(Pair(name, FIRST_NIGHT, first, second))
    return found


def agreement_table(found: list[Pair]) -> pd.DataFrame:
    rows = [
        {"scoring": pair.scoring, "baseline": pair.baseline, "measure": measure, "group": group}
        | {"statistic": name, "nights": subjects.nights, "subjects": subjects.count}
        | asdict(estimate)
        for pair in found
        for measure, group, subjects, estimates in _statistics(pair)
        for name, estimate in estimates.items()
    ]
    return pd.DataFrame(rows, columns=SCHEMAS["agreement"].names)


def _statistics(pair: Pair) -> Iterator[tuple[str, str, Subjects, dict[str, Estimate]]]:
    x, y, subjects = pair.values("ahi")
    yield "ahi", "all", subjects, paired.agreement(x, y, subjects)
    yield "severity", "all", subjects, diagnostic.severity_kappas(*pair.grades, subjects, (1, 2, 3))
    for cut in SEVERITY_CUTS:
        if pair.baseline == FIRST_NIGHT:  # neither night is the truth
            found = {"kappa": diagnostic.kappa_at_cut(x, y, cut, subjects)}
        else:
            found = diagnostic.at_cut(x, y, cut, subjects)
        yield "diagnosis", f"AHI {cut:g}", subjects, found
    ranged = pair.y["ahi_low"].notna()
    if pair.baseline != FIRST_NIGHT and ranged.any():
        yield "range", "all", *_of_ranges(pair.x.loc[ranged, "ahi"], pair.y[ranged])
    staged = pair.x["ahi_by_hypnogram"].notna().any()
    for column, names in _OTHERS.items():
        x, y, subjects = pair.values(column)
        if len(x) or (staged and column in STAGES):
            yield *names, subjects, paired.agreement(x, y, subjects)
    for column in (column for column in pair.x.columns if column.startswith(_PERIOD)):
        x, y, subjects = pair.values(column)
        if len(x):
            name = column.removeprefix(_PERIOD)
            yield "ahi_by_period", name, subjects, paired.agreement(x, y, subjects)
    counted = pair.y["matched"].notna().to_numpy()
    if pair.baseline != FIRST_NIGHT and counted.any():
        grades = np.array(SEVERITIES)[pair.grades[0].astype(int)]
        for group in ("all", *SEVERITIES):
            rows = pair.y[counted & ((grades == group) | (group == "all"))]
            subjects = Subjects(rows.index.get_level_values("subject"))
            matched, missed, extra = (rows[c].to_numpy(float) for c in diagnostic.EVENT_COUNTS)
            yield "events", group, subjects, diagnostic.of_events(matched, missed, extra, subjects)


def _of_ranges(true: pd.Series[float], rows: pd.DataFrame) -> tuple[Subjects, dict[str, Estimate]]:
    """Whether the ranges that a scoring gives its indices deserve trust."""
    subjects = Subjects(rows.index.get_level_values("subject"))
    held = true.between(rows["ahi_low"], rows["ahi_high"]).to_numpy(float)
    return subjects, {
        "share that hold the baseline": subjects.proportion(held, np.ones(len(held)), ""),
        "median width": Estimate(float((rows["ahi_high"] - rows["ahi_low"]).median())),
    }
