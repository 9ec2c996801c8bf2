"""Sleep and wake from the odds of each epoch.

Lying awake and still, with calm and slow breathing, looks like sleep to any such method.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from fusion._scoring import models
from fusion._scoring.models import Weights
from fusion._scoring.polygraphy import Polygraphy
from fusion._scoring.preprocessing.traces import RATE_HZ
from fusion._scoring.sleep_features import scorable
from importers import EPOCH_S, UNSURE, Span

Label = tuple[str, str]  # a stage, and UNSURE or nothing

_NEIGHBOURS = 0.6  # epochs: the width of the Gaussian window in which odds are shared
_CLOSE_CALL = 1.1  # in log odds, to either side: 3 to 1


def sleep_and_wake(polygraphy: Polygraphy, changed: Weights, bias: float) -> tuple[Span, ...]:
    """`bias` multiplies the odds of wake."""
    if not polygraphy.valid:
        return ()
    weights = models.in_use(changed)
    features = polygraphy.wake_features(weights)
    odds = models.log_odds("wake", features, weights)
    odds = ndimage.gaussian_filter1d(odds, _NEIGHBOURS) + np.log(max(bias, 1e-9))
    # Events speak for sleep in a restless stretch, but restlessness also feigns them.
    unsure = (np.abs(odds) < _CLOSE_CALL) | ((odds <= 0) & (features["artefacts_around"] > 0))
    labels = [
        ("W" if own > 0 else "sleep", UNSURE * doubt) if seen else ("unscored", "")
        for own, doubt, seen in zip(odds, unsure.tolist(), scorable(polygraphy.body), strict=True)
    ]
    return as_spans(labels, len(polygraphy.body.depth) / RATE_HZ)


def as_spans(labels: Sequence[Label], duration_s: float) -> tuple[Span, ...]:
    """Epochs, with equal neighbours joined."""
    starts = [k for k, label in enumerate(labels) if not k or label != labels[k - 1]]
    ends = [min(k * EPOCH_S, duration_s) for k in [*starts[1:], len(labels)]]
    return tuple(
        Span(labels[k][0], k * EPOCH_S, end - k * EPOCH_S, labels[k][1])
        for k, end in zip(starts, ends, strict=True)
    )


def as_stages(sleep: Sequence[Span]) -> tuple[Span, ...]:
    """An estimate without its doubts."""
    stages: list[Span] = []
    for span in sleep:
        first = stages.pop() if stages and stages[-1].label == span.label else span
        stages.append(Span(span.label, first.onset_s, span.end_s - first.onset_s))
    return tuple(stages)
