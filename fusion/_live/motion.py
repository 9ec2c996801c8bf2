"""Breathing and movement from pictures, from the past alone."""

from __future__ import annotations

import math

import numpy as np

from fusion._live.packets import TICKS_HZ
from importers import Floats

_FAST, _SLOW, _REST = (1 / (seconds * TICKS_HZ) for seconds in (0.3, 0.9, 20.0))
_MEMORY = 1 / (90 * TICKS_HZ)
_MOVING = 3.0  # times the usual change that breathing does not explain
_NEW_POSE = 3 * TICKS_HZ  # a movement so long has changed the picture
_LEARNING = 8 * TICKS_HZ


class Motion:
    """Follows the pattern of cells that swings most, and learns it anew after a turn.

    Each picture adds to the pattern by the strength of its swing, so an apnea teaches nothing.
    """

    def __init__(self, first: Floats) -> None:
        self._fast, self._slow, self._rest = first.copy(), first.copy(), first.copy()
        self._pattern = np.zeros(len(first))
        self._ticks = self._learned = self._moved = 0
        self._usual = self._flow_power = self._volume_power = 0.0

    def step(self, cells: Floats) -> tuple[float, float, float]:
        """Volume, its rate of change (each about 1 in a usual breath), and movement (1 at rest)."""
        self._ticks += 1
        self._fast += _FAST * (cells - self._fast)
        self._slow += _SLOW * (self._fast - self._slow)
        self._rest += max(_REST, 1 / (self._learned + 1)) * (cells - self._rest)
        change = self._fast - self._slow
        length = math.sqrt(self._pattern @ self._pattern)
        direction = self._pattern / length if length else self._pattern
        flow, volume = float(change @ direction), float((cells - self._rest) @ direction)
        movement = self._movement(math.sqrt(max(0.0, change @ change - flow**2)))
        if movement > _MOVING:
            self._moved += 1
            if self._moved > _NEW_POSE:
                self._learned, self._pattern = 0, np.zeros(len(cells))
            return 0.0, 0.0, movement
        self._moved = 0
        self._learned += 1
        share = max(_MEMORY, 3 / (self._learned + 2))
        self._pattern += share * ((flow if length else 1.0) * change - self._pattern)
        if self._learned < 4 * _LEARNING:  # then the gain rests, or an apnea would raise it
            self._flow_power += share * (flow**2 - self._flow_power)
            self._volume_power += share * (volume**2 - self._volume_power)
        if self._learned < _LEARNING:
            return 0.0, 0.0, max(movement, 2 * _MOVING if self._ticks > _LEARNING else 0)
        flow_size, volume_size = (
            math.sqrt(2 * p) or 1 for p in (self._flow_power, self._volume_power)
        )
        return volume / volume_size, flow / flow_size, movement

    def _movement(self, unexplained: float) -> float:
        starting = self._ticks < _LEARNING or not self._usual
        counted = unexplained if starting else min(unexplained, 2 * self._usual)
        self._usual += max(_MEMORY, 3 / (self._ticks + 2)) * (counted - self._usual)
        return 1.0 if starting else unexplained / self._usual
