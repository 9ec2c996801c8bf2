"""Epoch-by-epoch agreement over a cohort: pooled, and person by person."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from fusion._analysis import epoch_agreement as epochs
from fusion._analysis.epoch_agreement import CLASSES, OF_A_CLASS, OF_ALL, Figure
from fusion._cohort.estimates import Estimate, Subjects
from importers import STAGES, Floats

MEASURES = POOLED, BY_PERSON, WITHIN_STAGE = "epochs", "epochs_by_person", "sleep_within_stage"
SLEEP_WAKE = "sleep and wake"
_WHY = "the baseline has one class, or lacks this one"


@dataclass(frozen=True)
class Staging:
    """A table of all `STAGES` for each subject, summed over the nights."""

    names: list[str]
    counts: Floats
    classes: int

    @classmethod
    def of(cls, cells: pd.DataFrame, classes: int) -> Staging:
        """`cells` are one scoring's rows of the table `confusion`."""
        cells = cells[cells["of"] == "epochs"]
        who, names = pd.factorize(cells["subject"])
        counts = np.zeros((len(names), len(STAGES), len(STAGES)))
        first, second = (
            pd.Index(STAGES).get_indexer(pd.Index(cells[c])) for c in ("baseline_label", "label")
        )
        np.add.at(counts, (who, first, second), cells["count"].to_numpy(float))
        return cls(list(names), counts, classes)

    @cached_property
    def subjects(self) -> Subjects:
        return Subjects(np.arange(len(self.names)))

    def tables(self, classes: int) -> Floats:
        member = np.array(
            [[stage in group for stage in STAGES] for group in CLASSES[classes].values()]
        )
        return np.asarray(member @ self.counts @ member.T)

    @property
    def confusion(self) -> pd.DataFrame:
        """Pooled. Against sleep and wake alone, the baseline keeps its stages."""
        names = list(CLASSES[self.classes])
        if self.classes > 2:
            return pd.DataFrame(self.tables(self.classes).sum(axis=0), names, names).astype(int)
        pooled = self.counts.sum(axis=0)
        table = pd.DataFrame({"W": pooled[:, 0], "sleep": pooled[:, 1:].sum(axis=1)}, list(STAGES))
        return table[table.any(axis=1)].astype(int)

    def groups(self) -> Iterator[tuple[str, Floats, dict[str, Figure]]]:
        """All classes; then each against the rest; and sleep against wake, sleep being positive."""
        tables = self.tables(self.classes)
        if self.classes > 2:
            yield "all", tables, OF_ALL
            for place, name in enumerate(CLASSES[self.classes]):
                yield name, epochs.against_the_rest(tables, place), OF_A_CLASS
        yield SLEEP_WAKE, epochs.against_the_rest(self.tables(2), 1), OF_ALL | OF_A_CLASS

    def statistics(self) -> Iterator[tuple[str, str, Subjects, dict[str, Estimate]]]:
        for group, tables, figures in self.groups():
            pooled = {name: self._pooled(tables, name, figure) for name, figure in figures.items()}
            yield POOLED, group, self.subjects, {"epochs": Estimate(float(tables.sum())), **pooled}
            means = {name: _mean(figure(tables), name) for name, figure in figures.items()}
            yield BY_PERSON, group, self.subjects, means
        for place, stage in enumerate(STAGES):
            if (every := self.counts[:, place].sum(axis=1)).any():
                asleep = every - self.counts[:, place, STAGES.index("W")]
                share = self.subjects.pooled(asleep, every, "")
                found = {"epochs": Estimate(float(every.sum())), "share called sleep": share}
                yield WITHIN_STAGE, stage, self.subjects, found

    def _pooled(self, tables: Floats, name: str, figure: Figure) -> Estimate:
        if name in ("sensitivity", "specificity"):
            side = int(name == "specificity")
            return self.subjects.pooled(tables[:, side, side], tables[:, side].sum(axis=1), _WHY)
        weighed = partial(np.tensordot, b=tables, axes=1)
        return self.subjects.bootstrap(lambda w: figure(weighed(w)), _WHY, _scale(name))

    def people(self) -> Iterator[dict[str, Any]]:
        for group, tables, figures in self.groups():
            values = {name.lower(): figure(tables) for name, figure in figures.items()}
            for k, name in enumerate(self.names):
                row = {"subject": name, "classes": self.classes, "group": group}
                yield row | {"epochs": int(tables[k].sum())} | {n: v[k] for n, v in values.items()}


def _scale(name: str) -> tuple[float, float]:
    return (-1, 1) if name in ("kappa", "PABAK") else (0, 1)


def _mean(values: Floats, name: str) -> Estimate:
    """Over the people for whom it is defined."""
    values = values[np.isfinite(values)]
    return mean_of(values, Subjects(np.arange(len(values))), _scale(name))


def mean_of(values: Floats, subjects: Subjects, scale: tuple[float, float]) -> Estimate:
    return subjects.bootstrap(lambda weights: weights @ values / weights.sum(axis=1), _WHY, scale)
