"""The fitted numbers of the default methods: three small logistic regressions.

`event` weighs a fall by the breathing alone, `event_spo2` with an oximeter, and `wake` an epoch.
weights.json is written by `python -m benchmarks.weights`; a method's `weights` parameter, which
`sleep-fusion fit` fills, replaces any of them.
"""

from __future__ import annotations

import json
from collections.abc import Mapping
from functools import cache
from pathlib import Path

import numpy as np

from importers import Floats

Features = dict[str, Floats]
Weights = Mapping[str, float]  # by "regression.sign"
CONSTANT = "constant"
FILE = Path(__file__).with_name("weights.json")


@cache
def shipped() -> Weights:
    found: Weights = json.loads(FILE.read_text(encoding="utf-8"))
    return found


def regression(name: str, changed: Weights) -> dict[str, float]:
    """One regression's weights, by sign."""
    if unknown := [key for key in changed if key not in shipped()]:
        raise ValueError(f"there is no weight {unknown[0]!r}; run `sleep-fusion fit` again")
    keys = (key.partition(".") for key in shipped())
    weights = {**shipped(), **changed}
    return {sign: weights[f"{name}.{sign}"] for owner, _, sign in keys if owner == name}


def log_odds(name: str, signs: Features, changed: Weights) -> Floats:
    weights = regression(name, changed)
    constant = weights.pop(CONSTANT)
    return np.asarray(constant + sum(weight * signs[sign] for sign, weight in weights.items()))
