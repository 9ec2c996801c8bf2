"""Pulse and SpO2, which a device averages over the last seconds and so reports late."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from sync.cues import heart
from sync.cues.offered import Offer, Sensed, once
from sync.cues.pairs import Kind, Pair, rough_pair
from sync.series import filled, regrid, smooth, varies

# The averaging shows in the shape and is taken out. These floors are for what does not show: the
# wait for a steady reading and for the display, and for SpO2 the blood's way to ear or finger.
PULSE = Kind("pulse", 8, 8, 40)
SPO2 = Kind("SpO2", 15, 15, 60)

_PULSE_TREND_S, _SPO2_TREND_S = 30, 40
_PULSE_RANGE, _SPO2_RANGE = (25, 240), (0.4, 100.5)  # outside, a value is a code for "no reading"
_BREATH_S = 5  # over which single beats are averaged, since no oximeter follows their sway


def rough_pairs(own: Offer, other: Offer) -> list[Pair]:
    pairs = []
    if all(heart.has_beats(side) or side.has("pulse") for side in (own, other)):
        pairs += _paired(PULSE, _pulse(own), _pulse(other), _PULSE_TREND_S)
    if own.has("spo2") and other.has("spo2"):
        pairs += _paired(SPO2, spo2(own), spo2(other), _SPO2_TREND_S)
    return pairs


def _paired(kind: Kind, own: Sensed | None, other: Sensed | None, trend_s: float) -> list[Pair]:
    if not own or not other:
        return []
    pairs = rough_pair(kind, _as_averaged(own), _as_averaged(other), trend_s)
    return [replace(pair, readings=(own, other)) for pair in pairs]


def _as_averaged(sensed: Sensed) -> Sensed:
    return Sensed(smooth(sensed.values, _BREATH_S)) if sensed.source == "beats" else sensed


@once
def _pulse(offer: Offer) -> Sensed | None:
    """From single beats if there are any, since those are not late."""
    return heart.rate(offer) or _reading(offer, "pulse", *_PULSE_RANGE)


@once
def spo2(offer: Offer) -> Sensed | None:
    return _reading(offer, "spo2", *_SPO2_RANGE)


def _reading(offer: Offer, role: str, low: float, high: float) -> Sensed | None:
    for trace in offer.traces(role):
        series = regrid(trace, lambda v: np.where((v >= low) & (v <= high), v, np.nan))
        if varies(series):
            return Sensed(filled(series), 1 / trace.rate_hz)
    return None
