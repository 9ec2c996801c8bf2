"""Covariates such as sex, by severity: n (%), and the chi-squared or Fisher's exact test."""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import special, stats

from fusion._analysis.indices import SEVERITIES
from fusion._cohort.entries import covariate
from fusion._cohort.groups import grouping_rows, holm, is_category, subject_grades
from fusion._cohort.schemas import SCHEMAS

Counts = NDArray[np.int64]
_MOST_LEVELS = 8  # more are names or remarks
_LEAST_EXPECTED = 5  # in each cell, for the chi-squared test (Cochran's rule)
_MOST_TABLES = 200_000  # to list them all; beyond that they are drawn
_DRAWS = 20_000
_ROUNDING = 1e-7


def category_table(nights: pd.DataFrame, baseline: str) -> pd.DataFrame:
    """Each subject counts once, in the class of its nights' mean AHI."""
    _, own = grouping_rows(nights, baseline)
    grades = subject_grades(own).map(SEVERITIES.__getitem__)
    variables = {
        column.removeprefix(covariate("")): pd.crosstab(levels, grades[levels.index])
        for column in own.columns
        if column.startswith(covariate("")) and is_category(own[column])
        if 0 < (levels := levels_of(own[column], own["subject"])).nunique() <= _MOST_LEVELS
    }
    tests = [independence(counts.to_numpy()) for counts in variables.values()]
    adjusted = holm(np.array([p for _, p in tests], float))
    rows = [
        (variable, *cell, *test, p_holm)
        for (variable, counts), test, p_holm in zip(variables.items(), tests, adjusted, strict=True)
        for cell in _cells(counts)
    ]
    return pd.DataFrame(rows, columns=SCHEMAS["categories"].names)


def levels_of(values: pd.Series[Any], subjects: pd.Series[Any]) -> pd.Series[Any]:
    """By subject. Spellings that differ only in capitals are one level."""
    texts = values.dropna().map(lambda v: v if isinstance(v, str) else f"{v:g}").astype(object)
    texts = texts.groupby(texts.map(str.casefold)).transform("first")
    by_subject = texts.groupby(subjects)
    return by_subject.first().where(by_subject.nunique() == 1, "varies")


def _cells(counts: pd.DataFrame) -> Iterator[tuple[str, str, int, int, float]]:
    table = counts.reindex(columns=SEVERITIES, fill_value=0)
    table.insert(0, "all", table.sum(axis=1))
    for level, row in table.iterrows():
        for group, total in table.sum().items():
            count = int(row[str(group)])
            yield str(level), str(group), count, total, 100 * count / total if total else math.nan


def independence(counts: Counts) -> tuple[str, float]:
    """The test that suits a table without an empty row or column, and its p."""
    if min(counts.shape) < 2:
        return "", math.nan
    if stats.contingency.expected_freq(counts).min() >= _LEAST_EXPECTED:
        return "chi-squared", float(stats.chi2_contingency(counts, correction=False).pvalue)
    rows, columns = counts.sum(axis=1), counts.sum(axis=0)
    distribution = stats.random_table(rows, columns, seed=0)
    seen = distribution.logpmf(counts) + _ROUNDING
    if (tables := _all_tables(rows, columns)) is not None:
        chances = _log_chances(tables, rows, columns)
        return "Fisher's exact", min(1.0, float(np.exp(chances[chances <= seen]).sum()))
    drawn = np.asarray(distribution.rvs(_DRAWS), np.int64)
    as_unlikely = int((_log_chances(drawn, rows, columns) <= seen).sum())
    return f"Fisher's exact, by {_DRAWS:,} draws", (as_unlikely + 1) / (_DRAWS + 1)


def _log_chances(tables: Counts, rows: Counts, columns: Counts) -> NDArray[np.float64]:
    margins = special.gammaln(np.concatenate([rows, columns]) + 1).sum()
    cells = special.gammaln(tables + 1).sum(axis=(1, 2))
    return np.asarray(margins - special.gammaln(rows.sum() + 1) - cells)


def _all_tables(rows: Counts, columns: Counts) -> Counts | None:
    """Every table with these margins, or None if too many. SciPy only draws those beyond 2 by 2."""
    limits = np.minimum.outer(rows[:-1], columns[:-1]) + 1
    if math.prod(limits.ravel().tolist()) > _MOST_TABLES:
        return None
    free = np.array(list(product(*map(range, limits.ravel())))).reshape(-1, *limits.shape)
    upper = np.concatenate([free, (rows[:-1] - free.sum(axis=2))[..., None]], axis=2)
    tables = np.concatenate([upper, (columns - upper.sum(axis=1))[:, None]], axis=1)
    return np.asarray(tables[(tables >= 0).all(axis=(1, 2))])
