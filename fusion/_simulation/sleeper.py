"""A simulated sleeper: what really happens in the bed, before any device records it."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from importers import EPOCH_S, Event, Floats, Scoring, Span

RATE_HZ = 20
MARGIN_S = 300  # awake in bed before and after the PSG runs
POSTURES = ("supine", "left", "right", "prone")
_CYCLE = (("N1", 0.07), ("N2", 0.33), ("N3", 0.2), ("N2", 0.1), ("R", 0.22), ("W", 0.08))
_EVENT_ODDS = {"N1": 1.3, "N2": 1.0, "N3": 0.4, "R": 1.5}
_EVENT_MIX = {
    "hypopnea": 0.45,
    "obstructive_apnea": 0.35,
    "central_apnea": 0.15,
    "mixed_apnea": 0.05,
}
_IRREGULARITY = {"W": 0.16, "N1": 0.09, "N2": 0.06, "N3": 0.035, "R": 0.11}
CIRCULATION_S = 15  # from lung to finger


class Sleeper:
    """Traces on one grid, `times_s`, in seconds on the PSG's clock, and their true scoring.

    A normal breath has an amplitude of about 1 in `thorax`, `abdomen` and `flow`. `posture`
    indexes POSTURES, and `pose` counts each time that the body or the blanket settles anew.
    """

    patient = "X"  # the name in the PSG's header

    def __init__(
        self,
        duration_s: float,
        seed: int = 0,
        *,
        ahi: float = 30,
        breaths_per_min: float = 15,
        turns: bool = True,
    ) -> None:
        self.rng = np.random.default_rng(seed)
        self.duration_s = float(duration_s // EPOCH_S * EPOCH_S)
        self.times_s = np.arange(-MARGIN_S, self.duration_s + MARGIN_S, 1 / RATE_HZ)
        self.epochs = self._hypnogram()
        self.events = self._events(ahi)
        self.movement, self.posture, self.pose = self._movements(turns)
        self.thorax, self.abdomen, self.flow = self._breathing(breaths_per_min)
        self.snores, self.snoring = self._snores()
        self.spo2, self.pulse = self._circulation()

    @property
    def scoring(self) -> Scoring:
        stages = (Span(stage, k * EPOCH_S, EPOCH_S) for k, stage in enumerate(self.epochs))
        return Scoring(events=tuple(self.events), stages=tuple(stages))

    @property
    def marks(self) -> list[Event]:
        """What the lab's scorer marks: here, exactly what happens."""
        return self.events

    @property
    def cannula_off_s(self) -> tuple[float, float]:
        """From and to, while the home test's cannula is out of the nose: here, never."""
        return 0.0, 0.0

    @property
    def beats_s(self) -> Floats:
        count = np.cumsum(self.pulse / 60 / RATE_HZ)
        return np.asarray(np.interp(np.arange(1, int(count[-1])), count, self.times_s))

    def at(self, trace: Floats, times_s: Floats) -> Floats:
        return np.asarray(np.interp(times_s, self.times_s, trace))

    def held_at(self, trace: NDArray[Any], times_s: Floats) -> NDArray[Any]:
        """A coded trace, such as `posture`, at the given times."""
        return trace[np.clip(np.searchsorted(self.times_s, times_s, "right") - 1, 0, None)]

    def part(self, onset_s: float, duration_s: float) -> slice:
        low, high = np.searchsorted(self.times_s, [onset_s, onset_s + duration_s])
        return slice(int(low), int(high))

    def drift(self, over_s: float) -> Floats:
        """Smooth noise of about unit size that changes over `over_s`."""
        knots = self.rng.normal(size=int(len(self.times_s) / RATE_HZ / over_s) + 4)
        places = np.arange(len(self.times_s)) / RATE_HZ / over_s + 1
        return np.asarray(ndimage.map_coordinates(knots, [places], order=2, mode="nearest"))

    def stage_at(self, time_s: float) -> str:
        return self.epochs[int(time_s // EPOCH_S)] if 0 <= time_s < self.duration_s else "W"

    def _hypnogram(self) -> list[str]:
        count = int(self.duration_s // EPOCH_S)
        epochs = ["W"] * min(20, count // 10)
        cycle = min(180, count - len(epochs))
        while len(epochs) < count:
            for stage, share in _CYCLE:
                epochs += [stage] * max(1, round(cycle * share * self.rng.uniform(0.85, 1.15)))
        return epochs[:count]

    def _events(self, ahi: float) -> list[Event]:
        events: list[Event] = []
        period = 3600 / ahi if ahi else np.inf
        longest = float(np.clip(period * 0.4, 14, 32))
        onset = self.rng.uniform(0.2, 1) * period
        while onset + longest + 10 < self.duration_s:
            length, stage = self.rng.uniform(11.5, longest), self.stage_at(onset)
            if "W" in (stage, self.stage_at(onset + length)):
                onset += 20
                continue
            kind = str(self.rng.choice(list(_EVENT_MIX), p=list(_EVENT_MIX.values())))
            events.append(Event(kind, round(onset, 1), round(length, 1)))
            spare = max(3.0, period / _EVENT_ODDS[stage] - length - 14)
            onset += length + 14 + self.rng.gamma(1.5, spare / 1.5)
        return events

    def _movements(self, turns: bool) -> tuple[Floats, NDArray[np.int64], NDArray[np.int64]]:
        rng, size = self.rng, len(self.times_s)
        moves = [(e.end_s + 1, rng.uniform(1, 3.5)) for e in self.events if rng.random() < 0.15]
        for onset in np.arange(self.times_s[0], self.times_s[-1] - 25, 20.0):
            awake = self.stage_at(onset) == "W"
            if rng.random() < (0.33 if awake else 0.012):
                length = rng.uniform(3, 14) if awake else rng.uniform(1, 4)
                moves.append((onset + rng.uniform(0, 6), length))
        movement = np.zeros(size)
        posture, pose = np.zeros((2, size), np.int64)
        for onset, length in sorted(moves):
            part = self.part(onset, length)
            arch = np.sin(np.linspace(0, np.pi, part.stop - part.start)) ** 2
            movement[part] += np.sqrt(arch) * rng.uniform(0.5, 1.5) * min(1, length / 5)
            if length > 9 and rng.random() < 0.6:
                middle = (part.start + part.stop) // 2
                pose[middle:] += 1
                if turns:
                    posture[middle:] = (posture[middle] + rng.integers(1, 3)) % 3
        return movement * np.exp(0.35 * self.drift(0.5)), posture, pose

    def _breathing(self, per_min: float) -> tuple[Floats, Floats, Floats]:
        """Draw breath after breath, then let each event take its share of them away."""
        rng, ends, depths = self.rng, [float(self.times_s[0])], [1.0]
        while ends[-1] < self.times_s[-1]:
            spread = _IRREGULARITY[self.stage_at(ends[-1])]
            ends.append(ends[-1] + 60 / per_min * rng.lognormal(0, spread))
            depths.append(rng.lognormal(0, 1.3 * spread))
        cycle = np.interp(self.times_s, ends, np.arange(len(ends))) % 1
        volume = -np.cos(np.pi * np.interp(cycle, [0, 0.42, 1], [0, 1, 2]))  # in faster than out
        depth = np.interp(self.times_s, ends, depths) * np.exp(0.08 * self.drift(150))
        gains = np.ones((3, len(volume)))
        for event in self.events:
            gains[:, self.part(event.end_s, 8)] = rng.uniform(1.25, 1.7)
            part = self.part(event.onset_s, event.duration_s)
            gains[:, part] = self._event_gains(event.type, part.stop - part.start)
        thorax, abdomen, flow = ndimage.uniform_filter1d(gains, RATE_HZ, axis=1) * depth
        rate_of_change = np.gradient(volume) * RATE_HZ * 60 / per_min / (2 * np.pi)
        return thorax * volume, abdomen * volume, flow * rate_of_change

    def _event_gains(self, kind: str, size: int) -> Floats:
        """What is left of thorax, abdomen and flow in an event."""
        if kind == "hypopnea":
            return np.outer([1.1, 1.15, 1.0], np.full(size, self.rng.uniform(0.3, 0.5)))
        progress = np.linspace(0, 1, size)
        silent = {"obstructive_apnea": 0, "mixed_apnea": 0.5, "central_apnea": 2}[kind]
        effort = np.where(progress < silent, 0.04, 0.6 + 0.5 * progress)
        return np.stack([-0.35 * effort, 0.45 * effort, np.full(size, 0.03)])

    def _snores(self) -> tuple[list[Event], Floats]:
        strong = (self.flow[1:] > 0.45) & (self.flow[:-1] <= 0.45)
        prone_to = (self.drift(120) + 0.5 * (self.posture == 0) > 0.4) & (self.movement == 0)
        snores, envelope = [], np.zeros(len(self.times_s))
        for onset in self.times_s[np.flatnonzero(strong & prone_to[1:])]:
            if self.stage_at(onset) != "W":
                snores.append(Event("snore", float(onset), self.rng.uniform(0.7, 1.3)))
                part = self.part(onset, snores[-1].duration_s)
                arch = np.abs(np.sin(np.linspace(0, np.pi, part.stop - part.start)))
                envelope[part] = self.rng.lognormal(0, 0.4) * np.sqrt(arch)
        return snores, envelope

    def _desaturation(self, event: Event) -> float:
        return self.rng.uniform(4.5, 8)

    def _circulation(self) -> tuple[Floats, Floats]:
        fall, surge = np.zeros((2, len(self.times_s)))
        for event in self.events:
            first, nadir = event.onset_s + CIRCULATION_S, event.end_s + CIRCULATION_S
            part = self.part(first, event.duration_s + 12)
            points = [0, self._desaturation(event), 0]
            fall[part] += np.interp(self.times_s[part], [first, nadir, nadir + 12], points)
            surge[self.part(event.end_s, 9)] = self.rng.uniform(6, 14)
        rise = ndimage.gaussian_filter1d(surge + 8 * np.tanh(self.movement), 2.5 * RATE_HZ)
        pulse = 60 + 3 * self.drift(300) + 1.5 * self.drift(5) + rise
        return 96 + 0.4 * self.drift(240) - fall, pulse
