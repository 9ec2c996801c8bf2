"""Stretches of a device's own time, in order and apart."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike, NDArray

Stretches = tuple[tuple[float, float], ...]


def without(stretches: Stretches, holes: Iterable[tuple[float, float]]) -> Stretches:
    for start, end in holes:
        pieces = (part for a, b in stretches for part in ((a, min(b, start)), (max(a, end), b)))
        stretches = tuple((low, high) for low, high in pieces if high > low)
    return stretches


def both(first: Stretches, second: Stretches) -> Stretches:
    overlaps = ((max(a, c), min(b, d)) for a, b in first for c, d in second)
    return tuple((low, high) for low, high in overlaps if high > low)


def length(stretches: Stretches) -> float:
    return sum(high - low for low, high in stretches)


def inside(stretches: Stretches, times_s: ArrayLike) -> NDArray[np.bool_]:
    return np.asarray(np.searchsorted(np.ravel(stretches), np.asarray(times_s)) % 2 == 1)
