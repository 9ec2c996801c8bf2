"""Subjects in groups by AHI: descriptive figures, normality, and Mann-Whitney U.

A subject's nights are averaged first, so that each subject counts once.
"""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Iterator, Sequence
from itertools import combinations, pairwise
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from fusion._analysis.indices import SEVERITIES, grades
from fusion._cohort.entries import covariate
from fusion._cohort.schemas import SCHEMAS
from importers import Floats

SEVERITY = "severity"
_SHARE = ", share"  # between a category's name and one of its levels
_MOST_SHARES = 6
_DIGITS = 9  # so that rounding error breaks no tie
_SNORE_CUTS = (30.0, 60.0)  # Lopez-Picazo's groups
_FIGURES = {"ahi": "AHI", "events": "events", "sleep_h": "sleep, h", "odi_3": "ODI 3 %"}
_SNORE_FIGURES = {"share_of_time": "share of time", "snores": "snores", "per_hour": "snores per h"}


def group_tables(
    nights: pd.DataFrame, snores: pd.DataFrame, baseline: str
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The tables `groups` and `tests`."""
    scored = nights[nights["ahi"].notna()]
    baseline, own = grouping_rows(nights, baseline)
    listed = (column for column in own.columns if column.startswith(covariate("")))
    categories = [c.removeprefix(covariate("")) for c in listed if is_category(own[c])]
    described, tested = [], []
    for grouping, variables, member, labels in _groupings(own, scored, snores):
        family = []
        for variable, values in variables.astype(float).round(_DIGITS).items():
            parts = {
                label: values.reindex(member.index[member == k]).dropna().to_numpy(float)
                for k, label in enumerate(labels)
            }
            for label, part in {"all": np.concatenate(list(parts.values())), **parts}.items():
                described.append((grouping, variable, label, len(part), *_described(part)))
            made_the_groups = variable == _label(baseline, "ahi")
            if not made_the_groups and not of_category(str(variable), categories):
                filled = [label for label in labels if len(parts[label])]
                family += [
                    (grouping, variable, a, b, *_mann_whitney(parts[a], parts[b]))
                    for a, b in combinations(filled, 2)
                ]
        adjusted = holm(np.array([row[-1] for row in family], float))
        tested += [(*row, p) for row, p in zip(family, adjusted, strict=True)]
    groups, tests = (SCHEMAS[name].names for name in ("groups", "tests"))
    return pd.DataFrame(described, columns=groups), pd.DataFrame(tested, columns=tests)


def grouping_rows(nights: pd.DataFrame, baseline: str) -> tuple[str, pd.DataFrame]:
    """The scoring whose AHI makes the groups, and its nights: the baseline, or else the first."""
    scored = nights[nights["ahi"].notna()]
    if len(scored) and baseline not in set(scored["scoring"]):
        baseline = scored["scoring"].iloc[0]
    indices = [covariate(name) for name in nights["scoring"].unique()]  # are described as scorings
    return baseline, scored[scored["scoring"] == baseline].drop(columns=indices, errors="ignore")


def subject_grades(nights: pd.DataFrame) -> pd.Series[int]:
    """The class of each subject's mean AHI, from 0."""
    means = nights.groupby("subject").agg({"ahi": "mean", "child": "first"})
    return pd.Series(grades(means["ahi"], means["child"]), means.index)


def is_category(column: pd.Series[Any]) -> bool:
    """Text is, and so are numbers that can only be codes: 0 and 1, or 1 and 2."""
    if not pd.api.types.is_numeric_dtype(column):
        return True
    return set(column.dropna()) in ({0, 1}, {1, 2})


def of_category(variable: str, categories: Iterable[str]) -> bool:
    """Such a variable has its test in the table `categories`."""
    return any(variable == name or variable.startswith(f"{name}{_SHARE} ") for name in categories)


def _groupings(
    own: pd.DataFrame, scored: pd.DataFrame, snores: pd.DataFrame
) -> Iterator[tuple[str, pd.DataFrame, pd.Series[int], Sequence[str]]]:
    listed = [column for column in own.columns if column.startswith(covariate(""))]
    numbers = own[listed].select_dtypes("number")
    few = [c for c in listed if c not in numbers and 0 < own[c].nunique() <= _MOST_SHARES]
    shares = [
        pd.get_dummies(
            own[c].dropna(), f"{c}{_SHARE}", " ", drop_first=own[c].nunique() == 2, dtype=float
        )
        for c in few
    ]
    variables = pd.concat([numbers, *shares], axis=1).groupby(own["subject"]).mean()
    variables.columns = variables.columns.astype(str).str.removeprefix(covariate(""))
    for name, rows in scored.groupby("scoring", sort=False):
        means = rows.groupby("subject")[list(_FIGURES)].mean().dropna(axis=1, how="all")
        means.columns = pd.Index([_label(str(name), figure) for figure in means.columns])
        variables = variables.rename(columns={label: f"{label}, as given" for label in means})
        variables = variables.join(means, how="outer")
    yield SEVERITY, variables, subject_grades(own), SEVERITIES
    ahi = own.groupby("subject")["ahi"].mean()
    by_snore_cuts = pd.Series(np.searchsorted(_SNORE_CUTS, ahi, "right"), ahi.index)
    edges = [f"AHI {low:g} to {high:g}" for low, high in pairwise(_SNORE_CUTS)]
    labels = [f"AHI under {_SNORE_CUTS[0]:g}", *edges, f"AHI from {_SNORE_CUTS[-1]:g}"]
    for name, rows in snores.groupby("scoring", sort=False):
        columns = {
            f"{words}, {str(stage).replace('_', ' ')}": part.groupby("subject")[figure].mean()
            for figure, words in _SNORE_FIGURES.items()
            for stage, part in rows.groupby("stage", sort=False)
        }
        yield f"snores of {name}", pd.DataFrame(columns), by_snore_cuts, labels


def _label(scoring: str, figure: str) -> str:
    """A column of a table of AHIs says already what it is."""
    said = figure == "ahi" and "ahi" in scoring.casefold()
    return scoring if said else f"{scoring} {_FIGURES[figure]}"


def _described(values: Floats) -> list[float]:
    """Mean, SD, median, quartiles, and Shapiro-Wilk's p."""
    if not len(values):
        return [np.nan] * 6
    normal = np.nan
    if len(values) >= 3 and np.ptp(values) > 1e-9:
        with warnings.catch_warnings(action="ignore"):  # that p is rough beyond 5,000 values
            normal = float(stats.shapiro(values).pvalue)
    spread = float(values.std(ddof=1)) if len(values) > 1 else np.nan
    return [float(values.mean()), spread, *np.quantile(values, [0.5, 0.25, 0.75]).tolist(), normal]


def _mann_whitney(first: Floats, second: Floats) -> tuple[float, float]:
    if not np.ptp(np.concatenate([first, second])):
        return np.nan, np.nan
    result = stats.mannwhitneyu(first, second)
    return float(result.statistic), float(result.pvalue)


def holm(p: Floats) -> Floats:
    """Holm's step-down adjustment, over the values that are defined."""
    order = np.argsort(p)[: np.isfinite(p).sum()]
    adjusted = np.full(len(p), np.nan)
    adjusted[order] = np.maximum.accumulate(p[order] * np.arange(len(order), 0, -1)).clip(0, 1)
    return adjusted
