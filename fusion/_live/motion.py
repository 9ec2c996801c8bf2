"""Breathing and movement from pictures, from the past alone."""

from __future__ import annotations

import math

import numpy as np

from fusion._live.packets import TICKS_HZ
from importers import Floats

_FAST, _SLOW, _REST, _MEMORY, _BODY = (1 / (s * TICKS_HZ) for s in (0.3, 0.9, 20, 90, 60))
_MOVING = 3.0  # times the usual change that breathing does not explain
_NEW_POSE = 3 * TICKS_HZ  # a movement so long has changed the picture
_LEARNING = 8 * TICKS_HZ
_MOST = 200  # that one cell counts, so that a clock's digit is no movement
_NOISE = 1e-4  # grey levels squared; the least that a cell is taken to have


class Motion:
    """Follows the pattern of cells that swings most on the body, and learns it anew after a turn.

    Each picture adds to the pattern by the strength of its swing, so an apnea teaches nothing.
    The body is where the picture changes far more in a movement than at rest, as a fan or a clock
    does not. Until the first movement, every cell counts.
    """

    def __init__(self, first: Floats) -> None:
        self._fast, self._slow, self._rest = first.copy(), first.copy(), first.copy()
        self._pattern, self._usual, self._power, self._stirred = np.zeros((4, len(first)))
        self._body = np.ones(len(first))
        self._ticks = self._learned = self._moved = self._all_moved = 0
        self._flow_power = self._volume_power = 0.0

    def step(self, cells: Floats) -> tuple[float, float, float]:
        """Volume, its rate of change (each about 1 in a usual breath), and movement (1 at rest)."""
        self._ticks += 1
        cells = (cells + 1) / np.median((cells + 1) / (self._rest + 1)) - 1  # of one exposure
        self._fast += _FAST * (cells - self._fast)
        self._slow += _SLOW * (self._fast - self._slow)
        self._rest += max(_REST, 1 / (self._learned + 1)) * (cells - self._rest)
        change = self._fast - self._slow
        weights = self._pattern * self._body
        length = math.sqrt(self._pattern @ weights) or math.inf
        flow, volume = (
            float(change @ weights) / length,
            float((cells - self._rest) @ weights) / length,
        )
        movement = self._movement((change - flow * self._pattern / length) ** 2)
        if movement > _MOVING:
            self._note_movement(change**2)
            volume = 0.0
        else:
            self._learn(change, flow, volume)
        if self._ticks > _LEARNING and self._learned < _LEARNING:
            movement, volume = max(movement, 2 * _MOVING), 0.0
        sizes = [math.sqrt(2 * power) or 1 for power in (self._volume_power, self._flow_power)]
        return volume / sizes[0], min(3, max(-3, flow / sizes[1])), movement

    def _learn(self, change: Floats, flow: float, volume: float) -> None:
        self._moved = 0
        self._learned += 1
        share = max(_MEMORY, 3 / (self._learned + 2))
        self._power += max(_MEMORY, 1 / self._ticks) * (change**2 - self._power)
        self._pattern += share * ((flow or 1.0) * change - self._pattern)
        if self._learned < 4 * _LEARNING:  # then the gain rests, or an apnea would raise it
            self._flow_power += share * (flow**2 - self._flow_power)
            self._volume_power += share * (volume**2 - self._volume_power)

    def _movement(self, unexplained: Floats) -> float:
        starting = self._ticks < _LEARNING
        ratios = unexplained / (self._usual + _NOISE)
        counted = unexplained if starting else np.minimum(unexplained, 9 * (self._usual + _NOISE))
        level = 1.0 if starting else math.sqrt(ratios.clip(0, _MOST).mean())
        share = max(_MEMORY, 3 / (self._ticks + 2)) * (0.1 if level > _MOVING else 1)
        self._usual += share * (counted - self._usual)
        return level

    def _note_movement(self, power: Floats) -> None:
        self._moved += 1
        self._all_moved += 1
        beyond = power > 10 * (self._power + _NOISE)
        self._stirred += max(_BODY, 1 / self._all_moved) * (beyond - self._stirred)
        if self._moved > _NEW_POSE:
            self._learned, self._pattern = 0, np.zeros(len(power))
            self._body = (self._stirred / 0.2).clip(0, 1) ** 4
