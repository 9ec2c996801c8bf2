"""When to stimulate. The limits here hold whatever the detector says."""

from __future__ import annotations

import math
from collections import deque
from dataclasses import dataclass

from fusion._scoring.causal.states import Period, State

FREQUENCY_HZ = 175
MOST_AMPLITUDE = 80  # per cent
BURST_S = 3.0
PAUSE_S = 2.0
MOST_PER_EVENT = 3
MOST_PER_MINUTE = 6  # a detector that flickers would else make each flicker a new event


@dataclass(frozen=True)
class Schedule:
    lead_in_min: float = 60
    on_min: float = 30
    off_min: float = 30

    def __post_init__(self) -> None:
        lengths = (self.lead_in_min, self.on_min, self.off_min)
        if not all(0 <= minutes < math.inf for minutes in lengths) or not self.on_min:
            raise ValueError("periods last from 0 minutes up, and an on period more than 0")

    def period(self, time_s: float) -> Period:
        minutes = time_s / 60 - self.lead_in_min
        if minutes < 0:
            return Period.LEAD_IN
        return Period.ON if minutes % (self.on_min + self.off_min) < self.on_min else Period.OFF


class Controller:
    """The on-off rule of Hernández et al. 2016, on the clock of the real world."""

    def __init__(self) -> None:
        self._left = 0  # bursts for this event
        self._onsets_s: deque[float] = deque([-math.inf] * MOST_PER_MINUTE, MOST_PER_MINUTE)

    def may_go_on(self, state: State, *, allowed: bool) -> bool:
        """Whether a burst may run. An event that was once not allowed gets no further burst."""
        if state == State.BREATHING:
            self._left = MOST_PER_EVENT
        elif state < 0 or not allowed:
            self._left = 0
        return allowed and state > 0

    def begins_burst(self, now_s: float) -> bool:
        """Ask only where `may_go_on`. The pause counts from the full length of the last burst,
        since the command that cut it short may have been lost."""
        rested = now_s - self._onsets_s[-1] >= BURST_S + PAUSE_S - 1e-6
        if not (self._left and rested and now_s - self._onsets_s[0] >= 60):
            return False
        self._left -= 1
        self._onsets_s.append(now_s)
        return True
