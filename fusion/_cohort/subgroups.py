"""The nights of a pair in subgroups, such as by sex or BMI."""

from __future__ import annotations

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from fusion._cohort.categories import levels_of
from fusion._cohort.entries import covariate
from fusion._cohort.groups import is_category

_FEWEST = 3  # subjects in each of at least two groups
_MOST_LEVELS = 6
_OBESE = 30.0


def subgroups(nights: pd.DataFrame) -> Iterator[tuple[str, NDArray[np.bool_]]]:
    """A category's levels; a BMI from 30 and under; any other number from its median and under."""
    who = pd.Series(nights.index.get_level_values("subject"))
    for column in (c for c in nights.columns if c.startswith(covariate(""))):
        name, values = column.removeprefix(covariate("")), nights[column].reset_index(drop=True)
        if is_category(values):
            levels = who.map(levels_of(values, who)).where(values.notna())
        else:
            bmi = re.search(r"(?<![a-z])(?:bmi|imc)(?![a-z])", name.lower())
            cut = _OBESE if bmi else values.groupby(who).mean().median()
            words = {False: f"under {cut:.4g}", True: f"from {cut:.4g}"}
            levels = (values >= cut).map(words).where(values.notna())
        sizes = who.groupby(levels).nunique()
        if len(sizes) <= _MOST_LEVELS and (sizes >= _FEWEST).sum() > 1:
            for level in sorted(sizes.index, key=lambda text: not text.startswith("under ")):
                yield f"{name}: {level}", (levels == level).to_numpy(bool)
