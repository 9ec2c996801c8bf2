"""When a channel shows that a machine gave positive airway pressure."""

from __future__ import annotations

import re
from weakref import WeakKeyDictionary

import numpy as np

from fusion._intervals import Intervals
from importers import Signal
from importers.reading.roles import role_of

_BARE_PRESSURE = re.compile(r"(?:mask ?)?(?:press(?:ure)?|druck|pression)", re.IGNORECASE)
_CM_OF_WATER = {"cmh2o": 1.0, "mmh2o": 0.1, "hpa": 1.02, "mbar": 1.02, "pa": 0.0102, "kpa": 10.2}
_THERAPY_CM = (2.5, 35.0)  # machines give 4 to 30 cmH2O; a cannula's mean is near 0
_STEP_S = 10.0  # a couple of breaths, over which a cannula's swings cancel
_SHORTEST_S = 300.0  # anything shorter is a test of the mask
_STEPS_A_BLOCK = 360

_known: WeakKeyDictionary[Signal, Intervals] = WeakKeyDictionary()


def under_pressure(signal: Signal) -> Intervals:
    """Own time with a machine's pressure. Only a channel that is named for it is read, once."""
    scale = _scale(signal)
    if scale is None:
        return Intervals()
    if signal not in _known:
        _known[signal] = _pressurized(signal, scale)
    return _known[signal]


def _scale(signal: Signal) -> float | None:
    """Centimetres of water in the channel's unit; None if it is no machine's pressure."""
    unit = re.sub(r"[^a-z0-9]", "", signal.unit.casefold().replace("₂", "2").replace("20", "2o"))
    role = role_of(signal.label) if signal.role == "other" else signal.role  # format 1 lacks it
    if role == "cpap_pressure":
        return _CM_OF_WATER.get(unit if unit not in ("", "cm") else "cmh2o")
    return _CM_OF_WATER.get(unit) if _BARE_PRESSURE.fullmatch(signal.label) else None


def _pressurized(signal: Signal, scale: float) -> Intervals:
    step = max(1, round(_STEP_S * signal.rate_hz))
    values, block = signal.values, step * _STEPS_A_BLOCK
    levels = [np.zeros(0)]
    for first in range(0, len(values), block):
        part = values[first : first + block]
        whole = part[: len(part) - len(part) % step].reshape(-1, step)
        levels.append(np.median(np.nan_to_num(whole), axis=1) * scale)
    level = np.concatenate(levels)
    given = (level >= _THERAPY_CM[0]) & (level <= _THERAPY_CM[1])
    return Intervals.from_mask(given, signal.rate_hz / step).at_least(_SHORTEST_S)
