"""Agreement on classes: severity kappa, accuracy at a cut-off, and the ROC curve."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from fusion._analysis.indices import SEVERITY_CUTS
from fusion._cohort.estimates import Estimate, Subjects
from importers import Floats

COUNTS = ("true positives", "false negatives", "false positives", "true negatives")
EVENT_COUNTS = ("matched", "missed", "extra")
_ONE_CLASS = "the baseline has all nights in one class"


def _kappa(x: Floats, y: Floats, cuts: Sequence[float], power: int, subjects: Subjects) -> Estimate:
    """Cohen's; a disagreement weighs its distance to the `power`, and 0 gives plain kappa.

    With one class in the baseline the formula gives 0 whatever the scoring does: no result.
    """
    first, second = (np.searchsorted(cuts, values, "right") for values in (x, y))
    if len(np.unique(first)) < 2:
        return Estimate(note=f"not defined: {_why(x)}")
    classes = len(cuts) + 1
    distance = np.abs(np.subtract.outer(np.arange(classes), np.arange(classes)))
    penalty = (distance > 0) * distance.astype(float) ** power
    cells = np.eye(classes * classes, dtype=np.float32)[first * classes + second]

    def statistic(weights: Floats) -> Floats:
        table = (weights @ cells).reshape(-1, classes, classes).astype(float)
        chance = np.einsum("bi,ij,bj->b", table.sum(axis=2), penalty, table.sum(axis=1))
        return np.asarray(1 - (table * penalty).sum(axis=(1, 2)) * table.sum(axis=(1, 2)) / chance)

    return subjects.bootstrap(statistic, _why(x), scale=(-1, 1))


def severity_kappas(
    x: Floats, y: Floats, subjects: Subjects, cuts: Sequence[float] = SEVERITY_CUTS
) -> dict[str, Estimate]:
    names = ("kappa", "linear weighted kappa", "quadratic weighted kappa")
    return {name: _kappa(x, y, cuts, power, subjects) for power, name in enumerate(names)}


def _why(x: Floats) -> str:
    return _ONE_CLASS if len(x) else "no night has both"


class Roc:
    """How well `y` tells the nights that are `ill` from the others, at each of its values."""

    def __init__(self, ill: NDArray[np.bool_], y: Floats) -> None:
        self._order = np.argsort(-y, kind="stable")
        self._last = np.flatnonzero(np.diff(y[self._order], append=-np.inf))
        self._ill, self.cuts = ill[self._order], y[self._order][self._last]

    def rates(self, weights: Floats) -> tuple[Floats, Floats]:
        """False and true positive rates when nights from each of `cuts` up are called ill."""
        ordered = weights[:, self._order].astype(float)
        sums = [
            np.cumsum(ordered * mask, axis=1)[:, self._last] for mask in (~self._ill, self._ill)
        ]
        false, true = (np.pad(total / total[:, -1:], ((0, 0), (1, 0))) for total in sums)
        return false, true

    def area(self, weights: Floats) -> Floats:
        false, true = self.rates(weights)
        return np.asarray(np.trapezoid(true, false))

    def best_cut(self, weights: Floats) -> Floats:
        """Youden's: where sensitivity plus specificity is highest."""
        false, true = self.rates(weights)
        gain = (true - false)[:, 1:].round(12)  # of equals the highest wins, whatever the rounding
        return np.where(np.isnan(gain[:, 0]), np.nan, self.cuts[np.nan_to_num(gain).argmax(axis=1)])


def kappa_at_cut(x: Floats, y: Floats, cut: float, subjects: Subjects) -> Estimate:
    return _kappa(x, y, [cut], 0, subjects)


def at_cut(x: Floats, y: Floats, cut: float, subjects: Subjects) -> dict[str, Estimate]:
    ill, called = x >= cut, y >= cut
    tp, fn, fp, tn = ((a & b).astype(np.float64) for a in (ill, ~ill) for b in (called, ~called))
    roc, why = Roc(ill, y), _why(x)
    best = subjects.bootstrap(roc.best_cut, why)
    if (below := y[y < best.low]).size:  # any cut-off above the next lower night parts them alike
        best = replace(best, low=float(below.max()))
    return {
        **_totals(COUNTS, tp, fn, fp, tn),
        "sensitivity": subjects.proportion(tp, tp + fn, "no night reaches the cut-off"),
        "specificity": subjects.proportion(tn, tn + fp, "no night is under the cut-off"),
        "PPV": subjects.proportion(tp, tp + fp, "no night is called positive"),
        "NPV": subjects.proportion(tn, tn + fn, "no night is called negative"),
        "LR+": subjects.ratio((tp, tp + fn), (fp, tn + fp)),
        "LR-": subjects.ratio((fn, tp + fn), (tn, tn + fp)),
        "kappa": kappa_at_cut(x, y, cut, subjects),
        "AUC": subjects.bootstrap(roc.area, why, scale=(0, 1)),
        "best cut-off": best,
        "sensitivity at the best": _at_best(lambda c: y >= c, ill, best, subjects, why),
        "specificity at the best": _at_best(lambda c: y < c, ~ill, best, subjects, why),
    }


def _at_best(
    right_at: Callable[[float], NDArray[np.bool_]],
    among: NDArray[np.bool_],
    best: Estimate,
    subjects: Subjects,
    why: str,
) -> Estimate:
    """The cut-off is itself unsure, so the interval spans the shares at both its ends too."""
    if np.isnan(best.value):
        return Estimate(note=f"not defined: {why}")
    share = subjects.proportion(among & right_at(best.value), among, why)
    others = [float(right_at(cut)[among].mean()) for cut in (best.low, best.high) if best.interval]
    return replace(share, low=min([share.low, *others]), high=max([share.high, *others]))


def _totals(names: Sequence[str], *counts: Floats) -> dict[str, Estimate]:
    return {name: Estimate(float(n.sum())) for name, n in zip(names, counts, strict=True)}


def of_events(
    matched: Floats, missed: Floats, extra: Floats, subjects: Subjects
) -> dict[str, Estimate]:
    """Pooled over the nights. F1 is a rising function of the share of all events that match."""
    share = subjects.pooled(matched, matched + missed + extra, "there are no events")
    f1 = (2 * j / (1 + j) for j in (share.value, share.low, share.high))
    return {
        **_totals(EVENT_COUNTS, matched, missed, extra),
        "recall": subjects.pooled(matched, matched + missed, "the baseline has no events"),
        "precision": subjects.pooled(matched, matched + extra, "the scoring has no events"),
        "F1": Estimate(next(f1), next(f1), next(f1), share.interval, share.note),
    }
