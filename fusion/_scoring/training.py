"""Fitting the regressions: for the shipped models, and to a lab's own scored nights."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from fusion._scoring import models
from fusion._scoring.features import ADULT_SHORTEST_S
from fusion._scoring.models import CONSTANT, Features, Weights
from fusion._scoring.polygraphy import Polygraphy
from fusion._scoring.preprocessing.traces import Mask
from fusion._scoring.sleep_features import scorable
from fusion._timeline import labels_at, sleep_time, valid_time
from importers import AHI_TYPES, EPOCH_S, Floats, Scoring

FEWEST_OF_EACH = 20  # cases for and against, without which a regression is left as it is
_IN_WAKE = 0.3  # the weight of a candidate in wake, where scorers mark nothing whatever it shows
_LEAST_RANGE = 0.05  # of a feature; over less, any weight would fit these nights and fail the next
_RIDGE = 10.0  # on weights of features with unit spread


@dataclass(frozen=True)
class Cases:
    """The features of some candidates or epochs, what a scorer made of each, and its weight.

    `wanted` is the weight of all that the scorer marked; some events have no candidate. The cases
    that are `counted` set the threshold, so that as many of them pass it.
    """

    features: Features
    marked: Mask
    weight: Floats
    counted: Mask
    wanted: float

    def rows(self, kept: Mask, weight: float = 1.0, *, counted: bool = True) -> Cases:
        """Some of the cases, at a multiple of their weight."""
        hits = self.weight * self.marked * self.counted
        return Cases(
            {name: values[kept] for name, values in self.features.items()},
            self.marked[kept],
            weight * self.weight[kept],
            self.counted[kept] & counted,
            weight * counted * self.wanted * hits[kept].sum() / max(hits.sum(), 1e-9),
        )


def event_cases(polygraphy: Polygraphy, truth: Scoring, weights: Weights) -> dict[str, Cases]:
    """By regression, for a scoring on the same clock. An event marks its nearest candidate."""
    onsets, ends = polygraphy.times_s
    seen = valid_time(truth) & polygraphy.valid
    asleep = seen & (sleep_time(truth.stages) or seen)
    kept = np.isfinite(seen.first_touch(onsets, ends)) & (ends - onsets >= ADULT_SHORTEST_S)
    counted = kept & np.isfinite(asleep.first_touch(onsets, ends))
    marked, wanted = np.zeros(len(kept), bool), 0
    for event in truth.events if counted.any() else ():
        if event.type in AHI_TYPES and np.isfinite(seen.first_touch(event.onset_s, event.end_s)):
            shared = (np.minimum(ends, event.end_s) - np.maximum(onsets, event.onset_s)) * kept
            marked[shared.argmax()] |= shared.max() > 0
            wanted += int(np.isfinite(asleep.first_touch(event.onset_s, event.end_s)))
    weight = np.where(counted | marked, 1, _IN_WAKE)
    cases = Cases(polygraphy.features(weights), marked, weight, counted, wanted)
    parts = {"event": ~polygraphy.with_oxygen, "event_spo2": polygraphy.with_oxygen}
    return {name: cases.rows(kept & rows) for name, rows in parts.items() if (kept & rows).any()}


def wake_cases(polygraphy: Polygraphy, truth: Scoring, weights: Weights) -> dict[str, Cases]:
    seen = scorable(polygraphy.body)
    stages = np.array(labels_at(truth.stages, (np.arange(len(seen)) + 0.5) * EPOCH_S))
    rows = seen & (stages != "unscored")
    if not rows.any():
        return {}
    awake = rows & (stages == "W")
    cases = Cases(polygraphy.wake_features(weights), awake, np.ones(len(rows)), rows, awake.sum())
    return {"wake": cases.rows(rows)}


def too_few(nights: Sequence[Mapping[str, Cases]]) -> Iterator[tuple[str, int, int]]:
    """Each regression that cannot be fitted, with its cases for and against."""
    for name in dict.fromkeys(name for night in nights for name in night):
        marked = np.concatenate([night[name].marked for night in nights if name in night])
        if min(marked.sum(), (~marked).sum()) < FEWEST_OF_EACH:
            yield name, int(marked.sum()), int((~marked).sum())


def fitted(
    nights: Sequence[Mapping[str, Cases]], start: Weights, stiffness: float = 0.0
) -> dict[str, float]:
    """New weights for each regression of `start` that the nights have enough cases for.

    `stiffness` holds the result to `start`, as that many cases would that agree with it.
    """
    found: dict[str, float] = {}
    left = {name for name, *_ in too_few(nights)}
    for name in dict.fromkeys(name for night in nights for name in night if name not in left):
        cases = [night[name] for night in nights if name in night]
        own = _regressed(cases, models.regression(name, start), stiffness)
        found |= {f"{name}.{feature}": round(weight, 3) for feature, weight in own.items()}
    return found


def _regressed(
    cases: Sequence[Cases], start: Mapping[str, float], stiffness: float
) -> dict[str, float]:
    """A feature that hardly varies, as the pulse where none was recorded, keeps its weight."""
    from sklearn.linear_model import LogisticRegression

    names = [name for name in start if name != CONSTANT]
    table = np.concatenate([np.column_stack([part.features[n] for n in names]) for part in cases])
    marked, weight, counted = (
        np.concatenate([getattr(part, field) for part in cases])
        for field in ("marked", "weight", "counted")
    )
    slopes, varies = np.array([start[name] for name in names]), np.ptp(table, axis=0) > _LEAST_RANGE
    # Each case stands once for and once against, with the scorer's vote and that of `start`.
    held = stiffness / weight.sum()
    share = (marked + held * special.expit(table @ slopes + start[CONSTANT])) / (1 + held)
    spread = table[:, varies].std(axis=0)
    scaled = (table[:, varies] - table[:, varies].mean(axis=0)) / spread
    model = LogisticRegression(C=1 / _RIDGE, max_iter=1000).fit(
        np.vstack([scaled, scaled]),
        np.repeat([True, False], len(table)),
        np.concatenate([share * weight, (1 - share) * weight]) * (1 + held),
    )
    slopes[varies] = model.coef_[0] / spread
    odds = table @ slopes
    constant = model.intercept_[0] - odds.mean()
    if counted.any():
        constant = -_threshold(odds[counted], weight[counted], sum(part.wanted for part in cases))
    return {CONSTANT: float(constant), **dict(zip(names, slopes.tolist(), strict=True))}


def _threshold(odds: Floats, weight: Floats, wanted: float) -> float:
    """Half way between the last case that counts and the first that does not."""
    order = np.argsort(-odds)
    last = int(np.searchsorted(np.cumsum(weight[order]), wanted - 1e-6))
    return float(odds[order].take([last, last + 1], mode="clip").mean())
