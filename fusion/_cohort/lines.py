"""Bland-Altman lines that follow the data: a sloping bias, and limits that widen.

As in Menghini et al. 2021, the differences are regressed on the baseline, and then the absolute
residuals. A line is used where its slope is significant and large enough to matter, by YASA's
criteria.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy import stats

from fusion._analysis.proportions import Z
from fusion._cohort.estimates import (
    FEWEST_SUBJECTS,
    JACKKNIFE,
    Estimate,
    Subjects,
    jackknife_error,
    jackknife_reach,
    widened,
)
from importers import Floats

SLOPING, WIDENING = "bias slopes", "limits widen"
_ALPHA, _LEAST_R2, _LEAST_RATIO = 0.05, 0.1, 1.5
_PER_MEAN_RESIDUAL = Z * math.sqrt(math.pi / 2)  # 2.46
_MOST_LEFT_OUT = 100  # groups of subjects, in turn


@dataclass(frozen=True)
class Lines:
    """Each is an intercept and a slope over the baseline's value."""

    bias: tuple[float, float]
    reach: tuple[float, float]  # from the bias to either limit

    @classmethod
    def of(cls, values: Mapping[str, float]) -> Lines:
        """From the statistics by name: the flat lines, unless the tests call for others."""
        bias = values["bias"], 0.0
        reach = values["upper limit of agreement"] - values["bias"], 0.0
        if values.get(SLOPING) == 1:
            bias = values["bias intercept"], values["bias slope"]
            reach = Z * values["residual SD"], 0.0
        if values.get(WIDENING) == 1:
            intercept, slope = values["spread intercept"], values["spread slope"]
            reach = _PER_MEAN_RESIDUAL * intercept, _PER_MEAN_RESIDUAL * slope
        return cls(bias, reach)

    def at(self, x: Floats) -> tuple[Floats, Floats, Floats]:
        """The bias, the lower limit and the upper."""
        bias = self.bias[0] + self.bias[1] * x
        reach = np.maximum(self.reach[0] + self.reach[1] * x, 0)
        return bias, bias - reach, bias + reach


def _line(x: Floats, y: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Intercept and slope under each row of weights, as columns."""

    def mean(values: Floats) -> Floats:
        return np.asarray(((weights * values).sum(axis=1) / weights.sum(axis=1))[:, None])

    slope = mean((x - mean(x)) * y) / mean((x - mean(x)) ** 2)
    return mean(y) - slope * mean(x), slope


def _fitted(x: Floats, difference: Floats, weights: Floats) -> dict[str, Floats]:
    intercept, slope = _line(x, difference, weights)
    residuals = difference - intercept - slope * x
    variance = (weights * residuals**2).sum(axis=1) / (weights.sum(axis=1) - 1)
    spread = _line(x, np.abs(residuals), weights)
    return {
        "bias intercept": intercept[:, 0],
        "bias slope": slope[:, 0],
        "residual SD": np.sqrt(variance),
        "spread intercept": spread[0][:, 0],
        "spread slope": spread[1][:, 0],
    }


def lines(x: Floats, y: Floats, subjects: Subjects) -> dict[str, Estimate]:
    """Nothing for too few subjects. With repeated nights, a slope's p is the jackknife's."""
    difference = y - x
    if subjects.count < FEWEST_SUBJECTS or np.ptp(x) < 1e-9 or np.ptp(difference) < 1e-9:
        return {}
    groups = min(subjects.count, _MOST_LEFT_OUT)
    left_out = (subjects.of_night % groups != np.arange(groups)[:, None]).astype(float)
    with np.errstate(all="ignore"):
        values = {k: float(v[0]) for k, v in _fitted(x, difference, np.ones((1, len(x)))).items()}
        without = _fitted(x, difference, left_out)
        reaches = {name: jackknife_reach(without[name]) for name in values}
        factor = np.exp(jackknife_reach(np.log(without["residual SD"])))
    residuals = np.abs(difference - values["bias intercept"] - values["bias slope"] * x)
    tests = {"bias": stats.linregress(x, difference), "spread": stats.linregress(x, residuals)}
    t, textbook = stats.t.ppf(0.975, len(x) - 2), dict[str, float]()
    for line, test in tests.items() if not subjects.repeated else ():
        textbook |= {
            f"{line} slope": t * test.stderr,
            f"{line} intercept": t * test.intercept_stderr,
        }
    found = {}
    for name, value in values.items():
        ends = value - reaches[name], value + reaches[name]
        ends = (value / factor, value * factor) if name == "residual SD" else ends
        usual = (value - textbook[name], value + textbook[name], "t") if name in textbook else None
        found[name] = widened(value, usual, (*ends, JACKKNIFE), "the nights do not differ")
    p = {line: float(test.pvalue) for line, test in tests.items()}
    for line in tests if subjects.repeated else ():
        with np.errstate(all="ignore"):
            error, freedom = jackknife_error(without[f"{line} slope"])
        p[line] = float(2 * stats.t.sf(abs(values[f"{line} slope"]) / max(error, 1e-12), freedom))
    spreads = (
        values["spread intercept"] + values["spread slope"] * np.array([x.min(), x.max()])
    ).clip(1e-9)
    return found | {
        "p of the bias slope": Estimate(p["bias"]),
        "p of the spread slope": Estimate(p["spread"]),
        SLOPING: Estimate(float(p["bias"] < _ALPHA and tests["bias"].rvalue ** 2 > _LEAST_R2)),
        WIDENING: Estimate(
            float(p["spread"] < _ALPHA and spreads.max() > _LEAST_RATIO * spreads.min())
        ),
    }
