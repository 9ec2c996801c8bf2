"""Fitting the weights to scored nights."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import optimize, special

from fusion._analysis.timeline import labels_at, sleep_time, valid_time
from fusion._scoring import models
from fusion._scoring.features import ADULT_SHORTEST_S
from fusion._scoring.models import CONSTANT, Features, Weights
from fusion._scoring.polygraphy import Polygraphy
from fusion._scoring.preprocessing.traces import Mask
from fusion._scoring.sleep_features import scorable
from importers import AHI_TYPES, EPOCH_S, Floats, Scoring

_FEWEST_OF_EACH = 20  # cases for and against, without which a regression is left as it is


@dataclass(frozen=True)
class Cases:
    """The signs of some falls or epochs, and what a scorer made of each.

    `wanted` is how many the scorer marked in all; some events have no fall to go with them.
    """

    signs: Features
    marked: Mask
    wanted: float
    weight: float = 1.0


def event_cases(polygraphy: Polygraphy, truth: Scoring, weight: float = 1) -> dict[str, Cases]:
    """The falls in the sleep of a scoring on the same clock. An event marks its nearest fall."""
    onsets, ends = (
        np.array([getattr(f, at) for f in polygraphy.candidates]) for at in ("onset_s", "end_s")
    )
    time = valid_time(truth) & polygraphy.valid
    time &= sleep_time(truth.stages) or time
    kept = np.isfinite(time.first_touch(onsets, ends)) & (ends - onsets >= ADULT_SHORTEST_S)
    events = [event for event in truth.events if event.type in AHI_TYPES]
    marked, wanted = np.zeros(len(kept), bool), 0
    for event in events if kept.any() else ():
        if np.isfinite(time.first_touch(event.onset_s, event.end_s)):
            shared = (np.minimum(ends, event.end_s) - np.maximum(onsets, event.onset_s)) * kept
            marked[shared.argmax()] |= shared.max() > 0
            wanted += 1
    with_oxygen = kept & polygraphy.with_oxygen
    return {
        name: Cases(
            _rows(polygraphy.features, rows),
            marked[rows],
            wanted * marked[rows].sum() / max(marked.sum(), 1),
            weight,
        )
        for name, rows in (("event_spo2", with_oxygen), ("event", kept & ~with_oxygen))
        if rows.any()
    }


def wake_cases(
    polygraphy: Polygraphy, truth: Scoring, changed: Weights, weight: float = 1
) -> dict[str, Cases]:
    seen = scorable(polygraphy.body)
    stages = np.array(labels_at(truth.stages, (np.arange(len(seen)) + 0.5) * EPOCH_S))
    rows = seen & (stages != "unscored")
    if not rows.any():
        return {}
    awake = stages[rows] == "W"
    return {"wake": Cases(_rows(polygraphy.wake_signs(changed), rows), awake, awake.sum(), weight)}


def _rows(signs: Features, rows: Mask) -> Features:
    return {name: values[rows] for name, values in signs.items()}


def refitted(
    nights: Sequence[Mapping[str, Cases]], start: Weights, stiffness: float
) -> dict[str, float]:
    """New weights for each regression that the nights have cases for.

    `stiffness` holds each weight to that of `start`, about as that many cases would.
    """
    found: dict[str, float] = {}
    for name in dict.fromkeys(name for night in nights for name in night):
        cases = [night[name] for night in nights if name in night]
        marked = np.concatenate([part.marked for part in cases])
        if min(marked.sum(), (~marked).sum()) >= _FEWEST_OF_EACH:
            fitted = _regressed(cases, models.regression(name, start), stiffness)
            found |= {f"{name}.{sign}": round(weight, 3) for sign, weight in fitted.items()}
    return found


def _regressed(
    cases: Sequence[Cases], start: Mapping[str, float], stiffness: float
) -> dict[str, float]:
    """A ridge regression, whose constant is then set to count as many as the scorer did."""
    names = [sign for sign in start if sign != CONSTANT]
    table = np.concatenate([np.column_stack([part.signs[n] for n in names]) for part in cases])
    marked = np.concatenate([part.marked for part in cases])
    weight = np.concatenate([np.full(len(part.marked), part.weight) for part in cases])
    slopes = _slopes(table, marked, weight, np.array([start[name] for name in names]), stiffness)
    odds, wanted = table @ slopes, sum(part.wanted * part.weight for part in cases)
    order = np.argsort(-odds)
    last = min(int(np.searchsorted(np.cumsum(weight[order]), wanted)), len(order) - 1)
    return {CONSTANT: -float(odds[order[last]]), **dict(zip(names, slopes.tolist(), strict=True))}


def _slopes(table: Floats, marked: Mask, weight: Floats, start: Floats, stiffness: float) -> Floats:
    """A sign that never varies, as the pulse where none was recorded, keeps its weight."""
    spread = np.where(table.std(axis=0) > 0, table.std(axis=0), 1)
    scaled = np.column_stack([np.ones(len(table)), (table - table.mean(axis=0)) / spread])
    held, centre = np.append(0, np.full(len(start), stiffness / 4)), np.append(0, start * spread)

    def cost(values: Floats) -> tuple[float, Floats]:
        odds, away = scaled @ values, values - centre
        misfit = weight @ (np.logaddexp(0, odds) - marked * odds) + held @ away**2 / 2
        return float(misfit), scaled.T @ (weight * (special.expit(odds) - marked)) + held * away

    best = optimize.minimize(cost, centre, jac=True, method="BFGS")
    return np.asarray(best.x[1:] / spread)
