"""How far two hypnograms agree, epoch by epoch, as Menghini et al. 2021 set it out."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from fusion._analysis.uncertainty import estimated_stages
from fusion._timeline import epoch_onsets, tells_stages, time_of, valid_time
from importers import EPOCH_S, SLEEP_STAGES, STAGES, Floats, Scoring

Confusion = dict[str, dict[str, int]]  # by the baseline's label, then by the other's
_VOTES_PER_EPOCH = 5
CLASSES: dict[int, dict[str, tuple[str, ...]]] = {
    2: {"W": ("W",), "sleep": SLEEP_STAGES},
    3: {"W": ("W",), "NREM": ("N1", "N2", "N3", "sleep"), "R": ("R",)},
    4: {"W": ("W",), "light": ("N1", "N2", "sleep"), "deep": ("N3",), "R": ("R",)},
    5: {stage: (stage,) for stage in ("W", "N1", "N2", "N3", "R")},
}


@dataclass(frozen=True)
class ClassAgreement:
    """One class against all others."""

    epochs: int  # the baseline's
    sensitivity: float | None
    specificity: float | None
    kappa: float | None
    pabak: float | None


@dataclass(frozen=True)
class EpochAgreement:
    """In the classes that both scorings can tell, over the epochs that both staged."""

    classes: int
    epochs: int
    confusion: Confusion
    accuracy: float | None
    kappa: float | None
    pabak: float | None
    by_class: dict[str, ClassAgreement]


def with_stages(scoring: Scoring) -> Scoring:
    """One that only estimates sleep beside its REI has that for its hypnogram."""
    return replace(scoring, stages=estimated_stages(scoring) or scoring.stages)


def epoch_stages(scoring: Scoring, onsets_s: Floats) -> list[str]:
    """The stage that fills most of each 30 s epoch; time that is not valid is unscored."""
    within = (np.arange(_VOTES_PER_EPOCH) + 0.5) * EPOCH_S / _VOTES_PER_EPOCH
    times = (onsets_s[:, None] + within).ravel()
    votes = np.array([time_of(scoring.stages, [stage]).contains(times) for stage in STAGES])
    votes &= valid_time(scoring).contains(times)
    votes[-1] = ~votes[:-1].any(axis=0)
    winners = votes.reshape(len(STAGES), -1, len(within)).sum(axis=2).argmax(axis=0)
    return [STAGES[winner] for winner in winners]


def classes_told(scoring: Scoring) -> int:
    """Beside deep sleep, a stage `sleep` is light sleep; beside REM alone, it is NREM."""
    used = {span.label for span in with_stages(scoring).stages}
    if "sleep" not in used:
        return 5 if used & set(SLEEP_STAGES) or not scoring.estimate else 2
    if used & {"N1", "N2"} or scoring.estimate:  # a person has staged a part of it
        return 5 if tells_stages(scoring) else 2
    return 4 if "N3" in used else 3 if "R" in used else 2


def stage_confusion(baseline: Scoring, other: Scoring) -> Confusion:
    """On the baseline's epochs, in each scoring's own stages."""
    baseline, other = with_stages(baseline), with_stages(other)
    onsets = epoch_onsets(baseline.stages)
    both = zip(epoch_stages(baseline, onsets), epoch_stages(other, onsets), strict=True)
    return tabulated((pair for pair in both if "unscored" not in pair), STAGES)


def tabulated(pairs: Iterable[tuple[str, str]], order: Sequence[str]) -> Confusion:
    """Without the cells that are 0."""
    counts = Counter(pairs)
    rows = {a: {b: counts[a, b] for b in order if counts[a, b]} for a in order}
    return {label: row for label, row in rows.items() if row}


def collapsed(confusion: Mapping[str, Mapping[str, int]], classes: int) -> Floats:
    """The square table of `CLASSES`. An epoch that belongs to none of them is left out."""
    place = {stage: k for k, group in enumerate(CLASSES[classes].values()) for stage in group}
    table = np.zeros((classes, classes))
    for first, row in confusion.items():
        for second, count in row.items():
            if first in place and second in place:
                table[place[first], place[second]] += count
    return table


def against_the_rest(tables: Floats, place: int) -> Floats:
    """Two-by-two tables, with one class first. Like what follows, it takes stacks of tables."""
    sides = np.eye(tables.shape[-1])[place] == np.array([[1], [0]])
    return np.asarray(sides @ tables @ sides.T)


def _share(part: ArrayLike, whole: ArrayLike) -> Floats:
    return np.asarray(np.divide(part, np.where(np.equal(whole, 0), np.nan, whole)))


def accuracy(tables: Floats) -> Floats:
    return _share(np.trace(tables, axis1=-2, axis2=-1), tables.sum(axis=(-2, -1)))


def kappa(tables: Floats) -> Floats:
    """Cohen's; NaN where chance alone gives full agreement."""
    total, agreed = tables.sum(axis=(-2, -1)), np.trace(tables, axis1=-2, axis2=-1)
    chance = (tables.sum(axis=-1) * tables.sum(axis=-2)).sum(axis=-1)
    return _share(agreed * total - chance, total * total - chance)


def pabak(tables: Floats) -> Floats:
    """The prevalence- and bias-adjusted kappa: as if all classes were equally likely."""
    classes = tables.shape[-1]
    return np.asarray((classes * accuracy(tables) - 1) / (classes - 1))


def sensitivity(tables: Floats) -> Floats:
    return _share(tables[..., 0, 0], tables[..., 0, :].sum(axis=-1))


def specificity(tables: Floats) -> Floats:
    return _share(tables[..., 1, 1], tables[..., 1, :].sum(axis=-1))


Figure = Callable[[Floats], Floats]
OF_ALL: dict[str, Figure] = {"accuracy": accuracy, "kappa": kappa, "PABAK": pabak}
OF_A_CLASS: dict[str, Figure] = {
    "sensitivity": sensitivity,
    "specificity": specificity,
    "kappa": kappa,
    "PABAK": pabak,
}


def defined(value: Floats) -> float | None:
    return None if np.isnan(value) else float(value)


def epoch_agreement(confusion: Confusion, classes: int) -> EpochAgreement | None:
    table, names = collapsed(confusion, classes), CLASSES[classes]
    if not table.any():
        return None
    by_class = {
        name: ClassAgreement(
            int(table[k].sum()),
            *(defined(figure(against_the_rest(table, k))) for figure in OF_A_CLASS.values()),
        )
        for k, name in enumerate(names)
    }
    rows = (dict(zip(names, row, strict=True)) for row in table.astype(int).tolist())
    return EpochAgreement(
        classes,
        int(table.sum()),
        dict(zip(names, rows, strict=True)),
        defined(accuracy(table)),
        defined(kappa(table)),
        defined(pabak(table)),
        by_class,
    )
