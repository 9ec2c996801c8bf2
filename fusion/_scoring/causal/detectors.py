"""Apneas and hypopneas as they happen: the PASITHEA detectors (Hernández et al. 2016).

Samples are averaged into steps of a tenth of a second, and each step sees only the past. So the
size of the packets cannot change a result.

The paper leaves these open, and they are chosen here:
- Each threshold is a share of its own baseline, the median of the latest peaks outside events.
- An event ends with the first inhalation that is too deep for it.
- v2 waits one mean breath for an apnea. Its wait for a hypopnea slides from `hypopnea_s` at a fall
  of `hypopnea_fall`, by default the AASM's 30 % and not v1's 50 %, to `hypopnea_least_s` at 70 %.

Two things are added to v2, which `as_published=true` takes away:
- A hypopnea lasts two breaths, so that the pause after a slow breath is none.
- Events come in trains. Outside one, the wait for a shallow fall is longer.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from fusion._scoring.causal.breaths import STEP_S, Breaths
from fusion._scoring.causal.states import State
from fusion._scoring.causal.unrest import Unrest
from importers import Floats

_LONGEST_S = 90  # a longer fall is a cannula that came off or shifted
_FIRST_BREATH = 0.5  # of the baseline; ends an apnea
_DEEP_FALL = 0.7
_GRADES = 6
_LEAST_BREATHS = 2
_TRAIN_S = 300  # after an event, in which another is expected
_ALONE = 1.5  # times the wait for the shallowest fall, outside a train; a deep one's stays


@dataclass(frozen=True)
class V1Parameters:
    apnea_s: float = 8.0
    hypopnea_s: float = 10.0
    hypopnea_fall: float = 0.5
    hold: bool = True  # while the patient moves or is awake
    channel: str = ""

    def __post_init__(self) -> None:
        _within("apnea_s", self.apnea_s, 3, 10)
        _within("hypopnea_s", self.hypopnea_s, 5, 10)
        _within("hypopnea_fall", self.hypopnea_fall, 0.2, _DEEP_FALL)


@dataclass(frozen=True)
class V2Parameters(V1Parameters):
    """`apnea_s` and `hypopnea_s` are the longest waits, for usual breaths in a train of events."""

    hypopnea_fall: float = 0.3
    apnea_least_s: float = 3.0
    hypopnea_least_s: float = 8.0
    as_published: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        _within("apnea_least_s", self.apnea_least_s, 3, self.apnea_s)
        _within("hypopnea_least_s", self.hypopnea_least_s, 3, self.hypopnea_s)


def _within(name: str, value: float, low: float, high: float) -> None:
    if not low <= value <= high:
        raise ValueError(f"{name} is {value:g}, but must be from {low:g} to {high:g}")


@dataclass(frozen=True)
class Change:
    """The state from `time_s` on; `onset_s` is when the breathing of an event began to fail."""

    time_s: float
    state: State
    onset_s: float = math.nan


class Detector:
    def __init__(self, rate_hz: float, parameters: V1Parameters) -> None:
        self.state = State.LEARNING
        self._per_step, self._parameters = rate_hz * STEP_S, parameters
        self._step = self._dropped = 0
        self._pressure: list[float] = []
        self._movement: list[float] = []
        self._breaths, self._unrest = Breaths(), Unrest()
        self._waits = [(1 - parameters.hypopnea_fall, parameters.hypopnea_s)]
        if isinstance(parameters, V2Parameters):
            levels = np.linspace(1 - parameters.hypopnea_fall, 1 - _DEEP_FALL, _GRADES).tolist()
            waits = np.linspace(parameters.hypopnea_s, parameters.hypopnea_least_s, _GRADES)
            self._waits = list(zip(levels, waits.tolist(), strict=True))
        self._interrupted = False
        self._detected_s = -math.inf
        self._restart(0.0)

    def feed(self, pressure: Floats, movement: Floats | None = None) -> list[Change]:
        """Take the next samples, NaN where lost; `movement` is a level beside each of them."""
        self._pressure += pressure.tolist()
        self._movement += [math.nan] * len(pressure) if movement is None else movement.tolist()
        changes, known = [], self._dropped + len(self._pressure)
        while (stop := self._samples_before(self._step + 1)) <= known:
            part = slice(min(self._samples_before(self._step), stop - 1), stop)
            part = slice(part.start - self._dropped, part.stop - self._dropped)
            self._step += 1
            time = round(self._step * STEP_S, 1)
            values = self._pressure[part]
            state = self._classify(time, sum(values) / len(values), self._movement[part][-1])
            if state != self.state:
                if state > 0 >= self.state:
                    self._detected_s = time
                self.state = state
                changes.append(Change(time, state, self._above[0] if state > 0 else math.nan))
        spent = max(0, self._samples_before(self._step) - 1 - self._dropped)
        del self._pressure[:spent], self._movement[:spent]
        self._dropped += spent
        return changes

    def _samples_before(self, step: int) -> int:
        return math.ceil(step * self._per_step - 1e-6)

    def _classify(self, time: float, pressure: float, movement: float) -> State:
        held, breaths = self._held(time, pressure, movement), self._breaths
        if held in (State.NO_DATA, State.LEARNING, State.CANNULA_OFF):
            self._restart(time)
        elif self._breathes(time):
            self._interrupted = False
            return State.BREATHING if held is None else held
        elif time - self._above[0] > _LONGEST_S:
            breaths.forget()
            return State.CANNULA_OFF
        if held is not None:
            self._interrupted |= self.state > 0
            return held
        if self._interrupted:  # what is left of that event is not a new one
            return self.state
        if self.state == State.APNEA or self._is_apnea(time):
            return State.APNEA
        return State.HYPOPNEA if self.state > 0 or self._is_hypopnea(time) else State.BREATHING

    def _restart(self, time: float) -> None:
        """Begin every wait anew."""
        self._above = [time] * len(self._waits)
        self._inhaled = self._stirred = time

    def _breathes(self, time: float) -> bool:
        """Note which thresholds the line is beyond, and say whether this is a full inhalation."""
        breaths = self._breaths
        depth = breaths.value / breaths.inhalation.baseline
        if depth > self._waits[0][0] or (self.state == State.APNEA and depth > _FIRST_BREATH):
            self._restart(time)
            return True
        if depth > breaths.THRESHOLD:
            self._inhaled = self._stirred = time
            for grade, (level, _) in enumerate(self._waits):
                if depth > level:
                    self._above[grade] = time
        elif -breaths.value > breaths.THRESHOLD * breaths.exhalation.baseline:
            self._stirred = time
        return False

    def _held(self, time: float, pressure: float, movement: float) -> State | None:
        if not math.isfinite(pressure):
            self._breaths.interrupt()
            return State.NO_DATA
        unrest, breaths = self._unrest, self._breaths
        unrest.step(time, movement, breaths.jolt, in_event=self.state > 0)
        breaths.step(time, pressure, learn=self.state <= 0 and not unrest.moving)
        if unrest.turned:
            breaths.shorten_memory()
        if not breaths.known:
            return State.CANNULA_OFF if time > _LONGEST_S else State.LEARNING
        if self._parameters.hold and (unrest.moving or unrest.awake):
            return State.AWAKE if unrest.awake else State.MOVING
        return None

    def _is_hypopnea(self, time: float) -> bool:
        rules, waits = self._parameters, [wait for _, wait in self._waits]
        if isinstance(rules, V2Parameters) and not rules.as_published:
            longer = 0 if time - self._detected_s < _TRAIN_S else (_ALONE - 1) / (_GRADES - 1)
            least_s = _LEAST_BREATHS * self._breaths.period_s
            waits = [
                max(least_s, w * (1 + longer * (_GRADES - 1 - k))) for k, w in enumerate(waits)
            ]
        return any(time - since >= wait for since, wait in zip(self._above, waits, strict=True))

    def _is_apnea(self, time: float) -> bool:
        rules = self._parameters
        if not isinstance(rules, V2Parameters):
            return time - self._inhaled >= rules.apnea_s
        wait = min(max(self._breaths.period_s, rules.apnea_least_s), rules.apnea_s)
        return time - self._stirred >= wait
