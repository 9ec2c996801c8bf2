"""Which pairs a cohort has, and the table of all their statistics."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from fusion._analysis import indices
from fusion._analysis.indices import SEVERITIES, SEVERITY_CUTS
from fusion._cohort import diagnostic, lines, paired
from fusion._cohort.entries import covariate
from fusion._cohort.estimates import Estimate, Subjects
from fusion._cohort.order import in_time
from fusion._cohort.schemas import SCHEMAS
from fusion._cohort.staging import Staging, mean_of
from fusion._cohort.subgroups import subgroups
from importers import Floats

STAGES = ("N1", "N2", "N3", "NREM", "REM")
FIRST_NIGHT, ALL_PAIRS = "first night", "all_pairs"
_Statistics = Iterator[tuple[str, str, Subjects, dict[str, Estimate]]]
_SHORTEST_STAGE_H = 5 / 60  # an index over less time is noise
_PERIOD, _POSITION = "period.", "position."
_KEY = ["subject", "night"]
_OTHERS = {  # a column of the nights, and its measure and group
    "sleep_h": ("sleep_h", "all"),
    "events": ("event_count", "all"),
    "ahi_by_hypnogram": ("ahi_by_hypnogram", "all"),
    **{stage: ("ahi_by_hypnogram", stage) for stage in STAGES},
}
MEASURES = {  # those whose Bland-Altman lines follow the data, besides the AHI
    "sleep_min": "Sleep time, min",
    "efficiency_percent": "Efficiency, %",
    "latency_min": "Latency, min",
    "waso_min": "Wake after onset, min",
    "rem_latency_min": "REM latency, min",
    "n1_min": "N1, min",
    "n2_min": "N2, min",
    "light_min": "Light sleep, min",
    "n3_min": "N3, min",
    "nrem_min": "NREM, min",
    "rem_min": "REM, min",
    "odi_3": "ODI 3 %, events/h",
    "supine_ahi": "Supine AHI, events/h",
}
_FINER = {"light_min": "n2_min", "nrem_min": "n3_min"}  # a sum is not shown beside its parts
_MOST_UNSCORED = 0.2  # of the time in bed; with more, minutes are not comparable
_OF_A_SUBGROUP = ("bias", "lower limit of agreement", "upper limit of agreement", "ICC(A,1)")


@dataclass(frozen=True)
class Pair:
    """Two sets of figures for the same rows: `x` of the baseline, `y` of the scoring."""

    scoring: str
    baseline: str
    x: pd.DataFrame
    y: pd.DataFrame
    details: Mapping[str, pd.DataFrame] = field(default_factory=dict)  # the scoring's, by table

    @cached_property
    def staging(self) -> Staging | None:
        """In the classes that both tell on every night."""
        classes = pd.concat([self.x["classes"], self.y["classes"]]).min()
        if "confusion" not in self.details or pd.isna(classes):
            return None
        found = Staging.of(self.details["confusion"], int(classes))
        return found if found.names else None

    @cached_property
    def indexed(self) -> Pair:
        """The nights on which both have an AHI."""
        both = self.x["ahi"].notna() & self.y["ahi"].notna()
        return replace(self, x=self.x[both], y=self.y[both])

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


def pairs(given: Mapping[str, pd.DataFrame], baseline: str) -> list[Pair]:
    """Each scoring against the baseline; then each one's second night against its first."""
    nights, key = given["nights"], [*_KEY, "scoring"]
    wide = nights[nights["ahi"].notna() | nights["sleep_h"].notna()]
    if wide.empty:
        return []
    wide = wide.drop(columns=list(map(covariate, wide["scoring"].unique())), errors="ignore")
    patchy = wide["unscored_min"] > _MOST_UNSCORED * wide["in_bed_min"]
    wide.loc[patchy, [column for column in MEASURES if column.endswith(("_min", "_percent"))]] = (
        np.nan
    )
    for table, prefix in (("stages", ""), ("positions", _POSITION), ("periods", _PERIOD)):
        rows = given[table]
        rows = rows[rows["hours"] >= _SHORTEST_STAGE_H] if table != "periods" else rows
        columns = rows.pivot(index=key, columns=table[:-1], values="ahi")
        wide = wide.join(
            columns.add_prefix(prefix) if prefix else columns.reindex(columns=STAGES), on=key
        )
    wide["supine_ahi"] = wide.get(f"{_POSITION}supine", np.nan)
    tables = {str(n): rows.set_index(_KEY) for n, rows in wide.groupby("scoring", sort=False)}
    found = []
    for name, own in tables.items():
        if name != baseline and baseline in tables:
            x, y = (side[side["aligned"].ne(False)] for side in (tables[baseline], own))
            details = {t: rows[rows["scoring"] == name] for t, rows in given.items()}
            found.append(Pair(name, baseline, *x.align(y, "inner", axis=0), details))
    found.sort(key=lambda pair: not pair.y["method"].notna().any())  # devices before people
    for name, own in tables.items():
        flat = own[own["ahi"].notna()].reset_index("night")
        labels = flat["night"].tolist()
        twice = [rows for rows in flat.groupby(level="subject").indices.values() if len(rows) > 1]
        places = [rows[in_time([labels[row] for row in rows])] for rows in map(np.asarray, twice)]
        first, second = (flat.iloc[[rows[k] for rows in places]] for k in (0, 1))
        if places:
            found.append(Pair(name, FIRST_NIGHT, first, second))
    return found


def agreement_table(found: list[Pair], every_two: pd.DataFrame) -> pd.DataFrame:
    """`every_two` is the table `pairs`."""
    parts = [(pair.scoring, pair.baseline, _statistics(pair)) for pair in found]
    parts += [(a, b, _of_two(rows)) for (a, b), rows in _unordered(every_two)]
    rows = [
        {"scoring": scoring, "baseline": baseline, "measure": measure, "group": group}
        | {"statistic": name, "nights": subjects.nights, "subjects": subjects.count}
        | asdict(estimate)
        for scoring, baseline, part in parts
        for measure, group, subjects, estimates in part
        for name, estimate in estimates.items()
    ]
    return pd.DataFrame(rows, columns=SCHEMAS["agreement"].names)


def people_table(found: list[Pair]) -> pd.DataFrame:
    rows = [{"scoring": p.scoring, **row} for p in found if p.staging for row in p.staging.people()]
    return pd.DataFrame(rows, columns=SCHEMAS["people"].names)


def _statistics(pair: Pair) -> _Statistics:
    if pair.y["ahi"].notna().any() or pair.y["sleep_h"].isna().all():
        yield from _of_indices(pair.indexed)
    if pair.baseline == FIRST_NIGHT:
        return
    for column in MEASURES:
        x, y, subjects = pair.values(column)
        if len(x) and not (column in _FINER and len(pair.values(_FINER[column])[0])):
            yield "measures", column, subjects, _with_lines(x, y, subjects)
    yield from pair.staging.statistics() if pair.staging else ()
    for column in ("stage", "position"):
        rows = pair.details[f"{column}s"].dropna(subset="matched")
        for label, own in rows[(rows["hours"] > 0) & (rows[column] != "R")].groupby(
            column, sort=False
        ):
            yield f"events_by_{column}", str(label), *_of_events(own)
    for group, chosen in subgroups(pair.indexed.x):
        part = replace(pair, x=pair.indexed.x[chosen], y=pair.indexed.y[chosen])
        x, y, subjects = part.values("ahi")
        found = paired.agreement(x, y, subjects)
        found = {name: found[name] for name in _OF_A_SUBGROUP}
        if len(counted := part.y.dropna(subset="matched").reset_index()):
            found["F1"] = _of_events(counted)[1]["F1"]
        yield "subgroup", group, subjects, found


def _with_lines(x: Floats, y: Floats, subjects: Subjects) -> dict[str, Estimate]:
    means = {"mean of the baseline": x, "mean of the scoring": y}
    described = {name: Estimate(float(values.mean())) for name, values in means.items() if len(x)}
    return paired.agreement(x, y, subjects) | lines.lines(x, y, subjects) | described


def _of_events(rows: pd.DataFrame) -> tuple[Subjects, dict[str, Estimate]]:
    subjects = Subjects(rows["subject"])
    matched, missed, extra = (rows[c].to_numpy(float) for c in diagnostic.EVENT_COUNTS)
    return subjects, diagnostic.of_events(matched, missed, extra, subjects)


def _unordered(rows: pd.DataFrame) -> Iterator[tuple[tuple[str, str], pd.DataFrame]]:
    """By the two names, in the order in which they first stand together."""
    names = list(zip(rows["scoring"], rows["other"], strict=True))
    for _, own in rows.groupby(np.array(["\0".join(sorted(two)) for two in names]), sort=False):
        yield (own["scoring"].iloc[0], own["other"].iloc[0]), own


def _of_two(rows: pd.DataFrame) -> _Statistics:
    """Only figures that do not ask which of the two is right."""
    found = {}
    if len(counted := rows.dropna(subset="f1")):
        found["F1"] = _of_events(counted)[1]["F1"]
    for name, column in (("sleep/wake kappa", "sleep_wake_kappa"), ("stage kappa", "stage_kappa")):
        if len(own := rows.dropna(subset=column)):
            found[name] = mean_of(own[column].to_numpy(float), Subjects(own["subject"]), (-1, 1))
    yield ALL_PAIRS, "all", Subjects(rows["subject"]), found


def _of_indices(pair: Pair) -> _Statistics:
    x, y, subjects = pair.values("ahi")
    of_ahis = paired.agreement if pair.baseline == FIRST_NIGHT else _with_lines
    yield "ahi", "all", subjects, of_ahis(x, y, subjects)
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
    staged = (pair.x["ahi_by_hypnogram"].notna() & pair.y["ahi_by_hypnogram"].notna()).any()
    for column, names in _OTHERS.items():
        x, y, subjects = pair.values(column)
        if len(x) or (staged and column in STAGES):
            yield *names, subjects, paired.agreement(x, y, subjects)
    for column in (c for c in pair.x.columns if c.startswith((_PERIOD, _POSITION))):
        x, y, subjects = pair.values(column)
        if len(x):
            kind, _, name = column.partition(".")
            yield f"ahi_by_{kind}", name, subjects, paired.agreement(x, y, subjects)
    counted = pair.y["matched"].notna().to_numpy()
    if pair.baseline != FIRST_NIGHT and counted.any():
        grades = np.array(SEVERITIES)[pair.grades[0].astype(int)]
        for group in ("all", *SEVERITIES):
            rows = pair.y[counted & ((grades == group) | (group == "all"))]
            yield "events", group, *_of_events(rows.reset_index())


def _of_ranges(true: pd.Series[float], rows: pd.DataFrame) -> tuple[Subjects, dict[str, Estimate]]:
    """Whether the ranges that a scoring gives its indices deserve trust."""
    subjects = Subjects(rows.index.get_level_values("subject"))
    held = true.between(rows["ahi_low"], rows["ahi_high"]).to_numpy(float)
    return subjects, {
        "share that hold the baseline": subjects.proportion(held, np.ones(len(held)), ""),
        "median width": Estimate(float((rows["ahi_high"] - rows["ahi_low"]).median())),
    }
