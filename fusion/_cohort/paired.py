"""Agreement between two measurements of the same nights: Bland-Altman, ICC, CCC, regression.

With repeated nights the limits of agreement add the variances between and within subjects (Bland
and Altman's method for a true value that varies). Textbook intervals assume normal differences of
one spread, and are too narrow for AHIs, where a few severe patients decide most figures. So each
interval also spans that of a jackknife over subjects, which assumes neither.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import stats

from fusion._analysis.proportions import Z
from fusion._cohort.estimates import (
    FEWEST_SUBJECTS,
    JACKKNIFE,
    Estimate,
    Interval,
    Subjects,
    jackknife_reach,
    widened,
)
from importers import Floats

_FLAT = 1e-10  # of variance
_FEWEST_FOR_A_LINE = 3  # subjects; any two lie on one
_CORRELATIONS = ("ICC(A,1)", "Lin's CCC", "Pearson r")
_LIMITS = {"lower limit of agreement": -1, "upper limit of agreement": 1}


def _sums(x: Floats, y: Floats, subjects: Subjects) -> Floats:
    """A row a subject. Any sum of rows holds all that the statistics need of those subjects."""
    who = subjects.of_night
    sizes = np.bincount(who)
    within = (y - x) - (np.bincount(who, y - x) / sizes)[who]
    terms = (x, y, x * x, y * y, x * y, within**2)
    totals = [np.bincount(who, term) for term in terms]
    return np.column_stack([sizes, *totals, np.ones(len(sizes)), sizes**2])


@dataclass(frozen=True)
class _Moments:
    """Of each row of sums; variances are divided by n."""

    n: Floats
    x: Floats
    y: Floats
    xx: Floats
    yy: Floats
    xy: Floats
    within: Floats  # the variance of differences about their subject's mean
    subjects: Floats
    size: Floats  # the nights of the average night's subject

    @classmethod
    def of(cls, sums: Floats) -> _Moments:
        n, (mx, my, xx, yy, xy, within, _, size) = sums[:, 0], (sums[:, 1:] / sums[:, :1]).T
        return cls(n, mx, my, xx - mx * mx, yy - my * my, xy - mx * my, within, sums[:, 7], size)

    @property
    def bias(self) -> Floats:
        return self.y - self.x

    @property
    def error(self) -> Floats:
        """The variance of the differences."""
        return np.maximum(self.xx + self.yy - 2 * self.xy, 0)

    @property
    def parts(self) -> tuple[Floats, Floats]:
        """Of one night's difference: what the mean squares between and within subjects add."""
        typical = (self.n - self.size) / (self.subjects - 1)
        between = np.maximum(self.error - self.within, 0) * self.n / (self.subjects - 1)
        within = self.within * self.n / np.maximum(self.n - self.subjects, 1)
        return between / typical, within * (1 - 1 / typical)

    @property
    def sd(self) -> Floats:
        """Of one night's difference; the plain SD where no subject has two nights."""
        return np.sqrt(np.add(*self.parts))

    @property
    def squares(self) -> tuple[Floats, Floats, Floats]:
        """The mean squares of nights, of the two methods, and of error."""
        nights = (self.xx + self.yy + 2 * self.xy) / 2 * self.n / (self.n - 1)
        return nights, self.n * self.bias**2 / 2, self.error / 2 * self.n / (self.n - 1)


def _over(top: Floats, bottom: Floats) -> Floats:
    return top / np.where(bottom > _FLAT, bottom, np.nan)


def _icc(m: _Moments) -> Floats:
    nights, methods, error = m.squares
    return _over(nights - error, nights + error + 2 * (methods - error) / m.n)


def _ccc(m: _Moments) -> Floats:
    return _over(2 * m.xy, m.xx + m.yy + m.bias**2) * np.where(m.n > 1, 1, np.nan)


_STATISTICS: dict[str, Callable[[_Moments], Floats]] = {
    "bias": lambda m: m.bias,
    "lower limit of agreement": lambda m: m.bias - Z * m.sd,
    "upper limit of agreement": lambda m: m.bias + Z * m.sd,
    "proportional bias": lambda m: _over(2 * (m.yy - m.xx), m.xx + m.yy + 2 * m.xy),
    "ICC(A,1)": _icc,
    "Lin's CCC": _ccc,
    "Pearson r": lambda m: _over(
        m.xy, np.sqrt(_over(m.xx, m.xx) * _over(m.yy, m.yy) * m.xx * m.yy)
    ),
    "slope": lambda m: _over(m.xy, m.xx),
    "intercept": lambda m: m.y - _over(m.xy, m.xx) * m.x,
}


def agreement(x: Floats, y: Floats, subjects: Subjects) -> dict[str, Estimate]:
    """`x` is the baseline. Differences are y less x, and y is regressed on x."""
    if not len(x):
        return dict.fromkeys(_STATISTICS, Estimate(note="not defined: no night has both"))
    sums = _sums(x, y, subjects)
    with np.errstate(all="ignore"):
        moments = _Moments.of(sums.sum(axis=0, keepdims=True))
        values = {name: statistic(moments)[0] for name, statistic in _STATISTICS.items()}
        textbook = {} if subjects.repeated else _textbook(moments, values)
        without = _Moments.of(sums.sum(axis=0) - sums)
        robust = _robust(moments, without, values) if subjects.count >= FEWEST_SUBJECTS else {}
    few = subjects.count < _FEWEST_FOR_A_LINE
    if few:
        values |= dict.fromkeys(values.keys() - {"bias", *_LIMITS}, np.nan)
    if subjects.count == 1:
        values |= dict.fromkeys(_LIMITS, np.nan)
    why = "too few subjects" if few else "the nights do not differ"
    return {
        name: widened(value, textbook.get(name), robust.get(name), why)
        for name, value in values.items()
    }


def _robust(m: _Moments, without: _Moments, values: dict[str, float]) -> dict[str, Interval]:
    """`without` lacks each subject in turn. Correlations are taken on Fisher's scale."""
    found = {}
    for name, statistic in _STATISTICS.items():
        there, back = (np.arctanh, np.tanh) if name in _CORRELATIONS else (np.positive,) * 2
        reach = jackknife_reach(there(statistic(without)))
        low, high = back(there(values[name]) + reach * np.array([-1, 1]))
        found[name] = low, high, JACKKNIFE
    # An SD is more often too small than too large. Zou's MOVER carries that into the limits.
    sd, bias_reach = m.sd[0], found["bias"][1] - values["bias"]
    factor = np.exp(jackknife_reach(np.log(without.sd)))
    inner, outer = (np.hypot(bias_reach, Z * (end - sd)) for end in (sd / factor, sd * factor))
    for name, side in _LIMITS.items():
        direct = (found[name][1] - values[name]) * (factor - 1) / np.log(factor)
        far = np.fmax(outer, direct)  # MOVER ignores that a few subjects move bias and SD together
        ends = values[name] - side * inner, values[name] + side * far, *found[name][:2]
        found[name] = min(ends), max(ends), JACKKNIFE
    if m.subjects[0] == m.n[0]:
        del found["bias"]  # it is the textbook's
    return found


def _textbook(m: _Moments, values: dict[str, float]) -> dict[str, Interval]:
    n, sd, r = m.n[0], m.sd[0], values["Pearson r"]
    t1, t2 = stats.t.ppf(0.975, n - 1), stats.t.ppf(0.975, n - 2)
    limit = t1 * sd * np.sqrt(1 / n + Z * Z / (2 * (n - 1)))
    slope = t2 * np.sqrt((m.yy[0] / m.xx[0] - values["slope"] ** 2) / (n - 2))
    of_means = (m.xx + m.yy + 2 * m.xy)[0] / 4
    trend = sd**2 * (n - 1) / n / of_means - values["proportional bias"] ** 2
    reaches = {
        "bias": t1 * sd / np.sqrt(n),
        "lower limit of agreement": limit,
        "upper limit of agreement": limit,
        "proportional bias": t2 * np.sqrt(trend / (n - 2)),
        "slope": slope,
        "intercept": slope * np.sqrt(m.xx[0] + m.x[0] ** 2),
    }
    found = {name: (values[name] - d, values[name] + d, "t") for name, d in reaches.items()}
    ccc, shift = values["Lin's CCC"], (m.bias**2 / np.sqrt(m.xx * m.yy))[0]
    rest = 1 - ccc**2
    spread = (1 - r**2) * ccc**2 / (rest * r**2) + 2 * ccc**3 * (1 - ccc) * shift / (r * rest**2)
    spread -= ccc**4 * shift**2 / (2 * r**2 * rest**2)
    found["Lin's CCC"] = _fisher(ccc, np.sqrt(spread / (n - 2)))
    found["Pearson r"] = _fisher(r, 1 / np.sqrt(n - 3))
    found["ICC(A,1)"] = _icc_interval(m, values["ICC(A,1)"])
    return found


def _fisher(value: float, error: float) -> Interval:
    error = error if np.isfinite(error) else np.nan
    low, high = np.tanh(np.arctanh(value) + Z * error * np.array([-1, 1]))
    return low, high, "Fisher z"


def _icc_interval(m: _Moments, icc: float) -> Interval:
    """McGraw and Wong's, with Satterthwaite's degrees of freedom."""
    n, (nights, methods, error) = m.n[0], (square[0] for square in m.squares)
    a = 2 * icc / (n * (1 - icc))
    b = 1 + a * (n - 1)
    freedom = (a * methods + b * error) ** 2 / ((a * methods) ** 2 + (b * error) ** 2 / (n - 1))
    below, above = stats.f.ppf(0.975, n - 1, freedom), stats.f.ppf(0.975, freedom, n - 1)
    rest = 2 * methods + (n - 2) * error
    low = n * (nights - below * error) / (below * rest + n * nights)
    return low, n * (above * nights - error) / (rest + n * above * nights), "F"
