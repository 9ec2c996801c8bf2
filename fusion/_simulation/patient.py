"""A simulated sleeper whose events a burst of stimulation may end."""

from __future__ import annotations

from bisect import bisect_right
from dataclasses import replace

import numpy as np
from scipy import ndimage

from fusion._simulation.sleeper import CIRCULATION_S, MARGIN_S, RATE_HZ, Sleeper
from importers import Event, Floats

# The share of events that respond to a burst at the published amplitude
RESPONSES = {"responder": 0.92, "partial": 0.42, "non-responder": 0.0}
_FALL_PER_S = 0.3  # points of SpO2
_RECOVERY_S = 12


class Patient(Sleeper):
    """Each event is laid over undisturbed traces, so that it can be laid again shorter."""

    def __init__(self, duration_s: float, response: str, seed: int = 0, *, ahi: float = 45) -> None:
        super().__init__(duration_s, seed, ahi=0)
        self.events = self._events(ahi)
        self._onsets_s = [event.onset_s for event in self.events]
        self._odds = self.rng.random(len(self.events)) / (RESPONSES[response] or 1e-9)
        self._traces = (self.thorax, self.abdomen, self.flow, self.spo2, self.pulse)
        self._calm = [trace.copy() for trace in self._traces]
        self._jolts = 0.3 * self.movement * self.drift(0.4)
        self._heart = 0.0  # beats so far
        for event in self.events:
            self._lay(event, self._event_gains(event.type, self._size(event)), event.end_s)

    def feel_burst(self, time_s: float, amplitude: float) -> None:
        k = bisect_right(self._onsets_s, time_s) - 1
        if k < 0 or self._odds[k] > amplitude / 80 or self.rng.random() < 0.15:
            return
        event, end = self.events[k], time_s + self.rng.uniform(0.5, 2)
        if end < event.end_s:
            self.events[k] = replace(event, duration_s=round(end - event.onset_s, 1))
            self._lay(self.events[k], None, event.end_s)

    def finish(self, duration_s: float) -> None:
        """End the night here, with the events that a scorer would mark."""
        self.duration_s = min(self.duration_s, 30 * (duration_s // 30 + 1))
        self.epochs = self.epochs[: int(self.duration_s // 30)]
        self.events = [e for e in self.events if e.duration_s >= 10 and e.end_s < self.duration_s]

    def sensed(self, times_s: Floats) -> tuple[Floats, float, float]:
        """The next fast samples (two ECG leads in µV, nasal pressure in Pa), SpO2 and movement."""
        k = min(int((times_s[0] + MARGIN_S) * RATE_HZ), len(self.times_s) - 5)
        near = slice(k, k + 5)
        flow = np.interp(times_s, self.times_s[near], self.flow[near] + self._jolts[near])
        step = (times_s[1] - times_s[0]) * self.pulse[k] / 60
        beats = self._heart + step * np.arange(1, len(times_s) + 1)
        self._heart, phase = beats[-1], beats % 1
        ecg = np.exp(-(((phase - 0.2) / 0.014) ** 2)) + 0.2 * np.exp(-(((phase - 0.5) / 0.06) ** 2))
        fast = self.rng.normal(size=(len(times_s), 3)) * [15, 15, 0.8]
        fast += np.column_stack([1000 * ecg, -600 * ecg, 40 * flow])
        return fast, self.spo2[k], 10 + 400 * self.movement[k] + 4 * self.rng.random()

    def _size(self, event: Event) -> int:
        part = self.part(event.onset_s, event.duration_s)
        return int(part.stop - part.start)

    def _lay(self, event: Event, gains: Floats | None, latest_end_s: float) -> None:
        """Without `gains`, only what follows the event's end is laid anew."""
        first_s = event.end_s if gains is None else event.onset_s - 1
        part = self.part(first_s, latest_end_s + _RECOVERY_S - first_s)
        times = self.times_s[part]
        factors = np.tile(
            np.where((times >= event.end_s) & (times < event.end_s + 8), 1.4, 1), (3, 1)
        )
        if gains is not None:
            first = int(np.searchsorted(times, event.onset_s))
            factors[:, first : first + gains.shape[1]] = gains
        factors = ndimage.uniform_filter1d(factors, RATE_HZ, axis=1, mode="nearest")
        for trace, calm, factor in zip(self._traces[:3], self._calm[:3], factors, strict=True):
            trace[part] = calm[part] * factor
        self.snoring[self.part(event.onset_s, event.duration_s)] = 0
        surge = np.sin(np.pi * ((times - event.end_s) / _RECOVERY_S).clip(0, 1))
        self.pulse[part] = self._calm[4][part] + 0.5 * event.duration_s * surge
        late = self.part(event.onset_s + CIRCULATION_S, latest_end_s - event.onset_s + _RECOVERY_S)
        corners = np.array([event.onset_s, event.end_s, event.end_s + _RECOVERY_S]) + CIRCULATION_S
        fall = np.interp(self.times_s[late], corners, [0, _FALL_PER_S * event.duration_s, 0])
        self.spo2[late] = self._calm[3][late] - fall
