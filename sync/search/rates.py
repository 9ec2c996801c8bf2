"""A quick look for a device that does not run at the rate that it states."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sync.cues.pairs import Pair, thinned
from sync.search import coarse
from sync.series import Series, sampled

# Rates that are taken for one another: of frames, of sound and of physiological signals.
MIXED_UP = (
    (256, 250),
    (25, 24),
    (48_000, 44_100),
    (30, 25),
    (25, 20),
    (128, 100),
    (20, 15),
    (30, 20),
    (25, 15),
    (30, 15),
)
_NEAR = (0.006, 0.012, 0.018)  # with the drift that is searched around each, all up to 2 %
_RATIOS = (
    *(1 + sign * off for off in _NEAR for sign in (1, -1)),
    *((high / low) ** sign for high, low in MIXED_UP for sign in (1, -1)),
)
COST = 2 * math.log(len(_RATIOS))  # log odds: for so many tries, and for how rare the fault is
_PROMISING = 4.0  # log odds over chance, with which a ratio is worth a full search
_WINDOWS, _WINDOW_S = 8, (120, 1200)  # at least so many, of a length within these
_LEAST_STEP_S, _STEPS_A_WINDOW = 3, 200
_SAMPLES_A_WINDOW = 20  # of a slow device, at least
_OWN_S, _OTHER_S = 12 * 3600, 36 * 3600  # looked at, of longer recordings


def likeliest_ratio(pairs: Sequence[Pair], hint_s: float | None) -> float | None:
    """The other's seconds to one of the device's, if a ratio far from one is the most promising."""
    resolution_s = min(pair.resolution_s for pair in pairs)
    shorter_s = min(max(len(p.own) for p in pairs), max(len(p.other) for p in pairs))
    window_s = max(np.clip(shorter_s / _WINDOWS, *_WINDOW_S), _SAMPLES_A_WINDOW * resolution_s)
    step = round(max(_LEAST_STEP_S, window_s / _STEPS_A_WINDOW, resolution_s / 2))
    thin = coarse.weighted([thinned(_near(pair, hint_s or 0.0), step) for pair in pairs])

    def tried(ratio: float) -> tuple[float, float]:
        stretched = [replace(pair, own=_stretched(pair.own, ratio)) for pair in thin]
        evidence, drift = coarse.best_line(stretched, round(window_s / step))
        return evidence, ratio * (1 + drift)

    evidence, ratio = max(map(tried, _RATIOS))
    return ratio if evidence > _PROMISING and evidence > tried(1.0)[0] else None


def _near(pair: Pair, hint_s: float) -> Pair:
    """Of days on either side, the part where the headers say that they meet."""

    def part(series: Series, start_s: float, length: int) -> Series:
        first = int(np.clip(start_s, 0, max(0, len(series) - length)))
        return series[first : first + length]

    other = part(pair.other, hint_s - (_OTHER_S - _OWN_S) / 2, _OTHER_S)
    return replace(pair, own=part(pair.own, -hint_s, _OWN_S), other=other)


def _stretched(series: Series, ratio: float) -> Series:
    return sampled(series, np.arange(int(len(series) * ratio) + 1) / ratio).astype(np.float32)
