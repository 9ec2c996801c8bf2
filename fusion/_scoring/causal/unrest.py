"""Whether the patient moves or is awake, from the past alone."""

from __future__ import annotations

import math
from collections import deque

from fusion._scoring.causal.breaths import STEP_S

_SETTLE_S = 2.0  # after a movement, in which it still counts as going on
_TWITCH_S = 3.0  # a shorter movement tells nothing of wake
_TURN_S = 4.0  # a movement so long may have shifted the sensor
_AROUSAL_S = 12.0  # after an event; a movement then is the arousal that ended it
_WAKE_WINDOW_S = 180.0
_WAKE_MOVES = 3  # within that window
_WAKE_S = 45.0  # of stillness, after which the patient is taken to sleep again


class _Level:
    """Tells when a level of unrest stands well above its own usual height."""

    def __init__(self, factor: float, floor: float = 0.0) -> None:
        self._factor, self._floor = factor, floor
        self._steps, self._now, self._usual = 0, 0.0, 0.0

    def raised(self, level: float) -> bool:
        self._steps += 1
        self._now += 0.25 * (level - self._now)
        limit = self._factor * self._usual + self._floor
        share = max(STEP_S / 60, 1 / self._steps)
        learning = self._steps * STEP_S < 10
        counted = level if learning or not self._usual else min(self._now, 2 * self._usual)
        self._usual += share * (counted - self._usual)
        return self._now > limit and not learning


class Unrest:
    """A movement sensor rules where there is one; else the jolts in the breathing signal do."""

    def __init__(self) -> None:
        self.moving = self.awake = self.turned = False
        self._sensor, self._jolts = _Level(3.0), _Level(3.0, 0.02)
        self._onsets: deque[float] = deque(maxlen=_WAKE_MOVES)
        self._counted = False
        self._began_s = self._moved_s = self._event_s = -math.inf

    def step(self, time: float, movement: float, jolt: float, *, in_event: bool) -> None:
        if math.isfinite(movement):
            raised = self._sensor.raised(movement)
        else:
            # In an event, a rough line is the pulse, a snore or a CPAP's probing, not a movement.
            raised = math.isfinite(jolt) and not in_event and self._jolts.raised(jolt)
        if in_event:
            self._event_s = time
        if raised:
            if not self.moving:
                self._began_s, self._counted = time, time - self._event_s < _AROUSAL_S
            self._moved_s = time
            if not self._counted and time - self._began_s > _TWITCH_S:
                self._counted = True
                self._onsets.append(time)
        was_moving, self.moving = self.moving, time - self._moved_s < _SETTLE_S
        self.turned = was_moving and not self.moving and self._moved_s - self._began_s > _TURN_S
        onsets = self._onsets
        restless = len(onsets) == _WAKE_MOVES and onsets[-1] - onsets[0] < _WAKE_WINDOW_S
        self.awake = restless and time - onsets[-1] < _WAKE_S
