"""Inhalations and exhalations, their baselines and their rhythm, from the past alone."""

from __future__ import annotations

import math
from collections import deque
from statistics import fmean, median

STEP_S = 0.1
_ZERO_S = 20.0  # over which the resting pressure is averaged
_SMOOTH = 0.5  # of each new step
_JOLT_S = 2.0
_MEMORY = 30  # breaths in a baseline
_ENOUGH = 6  # even breaths in a row, before anything is detected
_PERIOD_S = (0.8, 12.0)
_UNEVEN = 0.3  # spread of their periods, as a share of the mean
_FAINTEST = 0.08  # of the last baseline; less is what a cannula picks up from the pillow


class Side:
    """The latest peaks on one side of the resting pressure."""

    def __init__(self) -> None:
        self.peaks: deque[float] = deque(maxlen=_MEMORY)
        self.baseline = 0.0

    def add(self, peak: float) -> None:
        self.peaks.append(peak)
        self.baseline = median(self.peaks)

    def keep(self, count: int) -> None:
        while len(self.peaks) > count:
            self.peaks.popleft()


class Breaths:
    THRESHOLD = 0.2  # of a side's baseline: what is more is an inhalation or an exhalation

    def __init__(self) -> None:
        self.value = 0.0  # pressure above the resting one
        self.jolt = math.nan  # how rough the line is just now, as a share of a breath
        self.known = False
        self.period_s = math.nan
        self.inhalation, self.exhalation = Side(), Side()
        self._periods: deque[float] = deque(maxlen=_ENOUGH + 2)
        self._steps, self._zero, self._power = 0, 0.0, 0.0
        self._recent = [0.0, 0.0, 0.0]
        self._jolts: deque[float] = deque(maxlen=round(_JOLT_S / STEP_S))
        self._sign, self._peak, self._clean = 0, 0.0, False
        self._began_s = math.nan
        self._faintest = 0.0

    def step(self, time: float, pressure: float, *, learn: bool) -> None:
        self._steps += 1
        self._zero += (pressure - self._zero) * max(STEP_S / _ZERO_S, 1 / self._steps)
        raw = pressure - self._zero
        self.value += _SMOOTH * (raw - self.value)
        self._power += (self.value**2 - self._power) * max(STEP_S / 5, 1 / self._steps)
        third, second, first = self._recent
        self._recent = [second, first, raw]
        size = self.inhalation.baseline + self.exhalation.baseline
        self._jolts.append(abs(raw - 3 * first + 3 * second - third))
        if self.known:  # a breath has corners too, but only a few
            self.jolt = sorted(self._jolts)[len(self._jolts) // 2] / size

        sign = 1 if self.value > 0 else -1
        side = self.inhalation if sign > 0 else self.exhalation
        least = self.THRESHOLD * side.baseline if self.known else 0.4 * math.sqrt(self._power)
        if abs(self.value) > max(least, self._faintest):
            if sign != self._sign:
                self._turn(time, sign)
                self._clean = True
            self._peak = max(self._peak, abs(self.value))
        self._clean &= learn

    def _turn(self, time: float, sign: int) -> None:
        if self._clean:
            (self.inhalation if self._sign > 0 else self.exhalation).add(self._peak)
        self._sign, self._peak = sign, 0.0
        if sign < 0:
            return
        period, self._began_s = time - self._began_s, time
        if self._clean and _PERIOD_S[0] <= period <= _PERIOD_S[1]:
            self._periods.append(period)
            self.period_s = fmean(self._periods)
        elif not self.known:
            self._periods.clear()
        if not self.known and len(self._periods) >= _ENOUGH:
            spread = math.sqrt(fmean((period - self.period_s) ** 2 for period in self._periods))
            if spread < _UNEVEN * self.period_s and self.inhalation.peaks and self.exhalation.peaks:
                self.known, self._faintest = True, 0.0
                for side in (self.inhalation, self.exhalation):
                    side.keep(_ENOUGH)
                    side.baseline = median(side.peaks)

    def interrupt(self) -> None:
        """Data was lost, so the breath under way tells nothing."""
        self._clean, self._began_s = False, math.nan

    def shorten_memory(self) -> None:
        """The sensor may sit differently now, so new breaths soon outvote the old."""
        self.inhalation.keep(2)
        self.exhalation.keep(2)

    def forget(self) -> None:
        """Learn the breathing anew."""
        self.known, self._faintest = False, _FAINTEST * self.inhalation.baseline
        self._periods.clear()
