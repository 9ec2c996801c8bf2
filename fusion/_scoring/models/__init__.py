"""The fitted numbers of the default methods: small logistic regressions, shipped as data.

In breathing.json, `candidate` classifies a candidate by itself, and `clear` tells whether it is
unmistakable. `event` decides, with the other candidates in view, or `event_spo2` where an oximeter
works. `wake` classifies an epoch. snores.json has `against_noise` and `against_voice`. Each file
names what it was trained on.

A method's `weights` parameter, which `sleep-fusion fit` fills, replaces any weight of
breathing.json. released.json has the model of study format 2, whose files of `fit` name features
that today's does not use.
"""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Literal

import numpy as np

from importers import Floats

Features = dict[str, Floats]
Weights = Mapping[str, float]  # by "regression.feature"
Model = Literal["breathing", "snores", "released"]
CONSTANT = "constant"


def _file(model: Model) -> Path:
    return Path(__file__).with_name(f"{model}.json")


@cache
def shipped(model: Model = "breathing") -> Weights:
    found: Weights = json.loads(_file(model).read_text(encoding="utf-8"))["weights"]
    return found


def ship(model: Model, weights: Weights, trained_on: Sequence[str]) -> None:
    text = json.dumps({"trained_on": trained_on, "weights": weights}, indent=2)
    _file(model).write_text(text + "\n", encoding="utf-8")
    shipped.cache_clear()


def is_released(changed: Weights) -> bool:
    """Whether these weights are changes to the model of study format 2."""
    return any(key not in shipped() and key in shipped("released") for key in changed)


def in_use(changed: Weights) -> Weights:
    """All weights, with the changes."""
    base = shipped("released" if is_released(changed) else "breathing")
    if unknown := [key for key in changed if key not in base]:
        raise ValueError(f"there is no weight {unknown[0]!r}; run `sleep-fusion fit` again")
    return {**base, **changed}


def regression(name: str, weights: Weights) -> dict[str, float]:
    """One regression's weights, by feature."""
    prefix = f"{name}."
    return {key.removeprefix(prefix): w for key, w in weights.items() if key.startswith(prefix)}


def log_odds(name: str, features: Mapping[str, Floats | float], weights: Weights) -> Floats:
    own = regression(name, weights)
    constant = own.pop(CONSTANT)
    return np.asarray(constant + sum(weight * features[key] for key, weight in own.items()))
