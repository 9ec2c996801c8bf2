"""Agreement on classes: severity kappa, accuracy at a cut-off, and the ROC curve."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from fusion._analysis.indices import SEVERITY_CUTS
from fusion._cohort.estimates import Estimate, Statistic, Subjects
from importers import Floats

COUNTS = ("true positives", "false negatives", "false positives", "true negatives")
_ONE_CLASS = "all nights are in one class"


def _kappa(
    first: NDArray[np.intp], second: NDArray[np.intp], classes: int, power: int
) -> Statistic:
    """Cohen's; a disagreement weighs its distance to the `power`, and 0 gives plain kappa."""
    distance = np.abs(np.subtract.outer(np.arange(classes), np.arange(classes)))
    penalty = (distance > 0) * distance.astype(float) ** power
    cells = np.eye(classes * classes, dtype=np.float32)[first * classes + second]

    def statistic(weights: Floats) -> Floats:
        table = (weights @ cells).reshape(-1, classes, classes).astype(float)
        chance = np.einsum("bi,ij,bj->b", table.sum(axis=2), penalty, table.sum(axis=1))
        return np.asarray(1 - (table * penalty).sum(axis=(1, 2)) * table.sum(axis=(1, 2)) / chance)

    return statistic


def severity_kappas(x: Floats, y: Floats, subjects: Subjects) -> dict[str, Estimate]:
    first, second = (np.searchsorted(SEVERITY_CUTS, values, "right") for values in (x, y))
    names = ("kappa", "linear weighted kappa", "quadratic weighted kappa")
    return {
        name: subjects.bootstrap(_kappa(first, second, len(SEVERITY_CUTS) + 1, power), _why(x))
        for power, name in enumerate(names)
    }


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
    ill, called = ((values >= cut).astype(np.intp) for values in (x, y))
    return subjects.bootstrap(_kappa(ill, called, 2, 0), _why(x))


def at_cut(x: Floats, y: Floats, cut: float, subjects: Subjects) -> dict[str, Estimate]:
    ill, called = x >= cut, y >= cut
    tp, fn, fp, tn = (1.0 * (a & b) for a in (ill, ~ill) for b in (called, ~called))
    roc, why = Roc(ill, y), _why(x)
    return {
        **{
            name: Estimate(float(n.sum())) for name, n in zip(COUNTS, (tp, fn, fp, tn), strict=True)
        },
        "sensitivity": subjects.proportion(tp, tp + fn, "no night reaches the cut-off"),
        "specificity": subjects.proportion(tn, tn + fp, "no night is under the cut-off"),
        "PPV": subjects.proportion(tp, tp + fp, "no night is called positive"),
        "NPV": subjects.proportion(tn, tn + fn, "no night is called negative"),
        "LR+": subjects.ratio((tp, tp + fn), (fp, tn + fp)),
        "LR-": subjects.ratio((fn, tp + fn), (tn, tn + fp)),
        "kappa": kappa_at_cut(x, y, cut, subjects),
        "AUC": subjects.bootstrap(roc.area, why),
        "best cut-off": subjects.bootstrap(roc.best_cut, why),
    }


def of_events(
    matched: Floats, missed: Floats, extra: Floats, subjects: Subjects
) -> dict[str, Estimate]:
    """Pooled over the nights. F1 is a rising function of the share of all events that match."""
    share = subjects.proportion(matched, matched + missed + extra, "there are no events")
    f1 = (2 * j / (1 + j) for j in (share.value, share.low, share.high))
    return {
        "recall": subjects.proportion(matched, matched + missed, "the baseline has no events"),
        "precision": subjects.proportion(matched, matched + extra, "the scoring has no events"),
        "F1": Estimate(next(f1), next(f1), next(f1), share.interval, share.note),
    }
