"""The AASM's definitions, applied to one candidate: its size, its type and what confirms it."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fusion._scoring.candidates import STEP, Candidate, Kind, Sensor
from fusion._scoring.polygraphy import Polygraphy
from fusion._scoring.preprocessing.traces import RATE_HZ, samples
from importers import FIRM, Event, Floats

APNEA_FALL = 0.9
MOTION_APNEA_FALL = 0.75  # the body goes on moving against a closed airway
HYPOPNEA_FALL = 0.3
DESATURATION = 3.0
COUNTS = 0.5  # the least confidence of an event
NARROWLY = 1 - FIRM  # the least of one that is kept for the range of the index
_RERA_FALL = 0.15
_CHILD_BREATHS = 2
_CHILD_CENTRAL_S = 20  # a child's shorter central apnea needs a desaturation or an arousal
_AROUSAL_S = 5  # after the end of an event, by which its arousal has begun
_RECOVERY_S = 8
_SEEN = 0.15  # the least fall with which a sensor supports an event
_PARADOX, _PARADOX_DEPTH = 1.4, 0.45  # effort over depth, and depth, of a closed airway
_FLAT_CORE = 0.2  # of the baseline above an apnea's lowest breath: where its effort is judged
_RESUMED = 2.5  # late effort over early, in a mixed apnea

# The sensors for each kind of event, the recommended one first and then its alternatives.
_FOR_APNEAS: tuple[Kind, ...] = ("cpap", "thermal", "pressure", "motion")
_FOR_HYPOPNEAS: tuple[Kind, ...] = ("cpap", "pressure", "thermal", "motion")


def shortest_event_s(shortest_s: float, period_s: float, *, child: bool) -> float:
    return min(shortest_s, _CHILD_BREATHS * period_s) if child else shortest_s


@dataclass(frozen=True)
class Rule:
    """The rules for one candidate. Depths and falls are shares of the baseline."""

    polygraphy: Polygraphy
    candidate: Candidate
    shortest_s: float

    @cached_property
    def watching(self) -> list[Sensor]:
        """The sensors that worked during most of it."""
        part = slice(self.candidate.start // STEP, self.candidate.stop // STEP + 1)
        return [w for w in self.polygraphy.sensors if np.mean(w.weight[part] > 0) > 0.5]

    def _first(self, kinds: tuple[Kind, ...]) -> Sensor:
        return min(self.watching, key=lambda sensor: kinds.index(sensor.kind))

    @property
    def apnea_sensor(self) -> Sensor:
        return self._first(_FOR_APNEAS)

    @property
    def hypopnea_sensor(self) -> Sensor:
        return self._first(_FOR_HYPOPNEAS)

    def _inside(self, sensor: Sensor) -> Floats:
        return np.nan_to_num(sensor.breathing.depth[self.candidate.part], nan=1)

    def drop(self, sensor: Sensor) -> float:
        """The reduction in amplitude: the mean of that in its shallowest 10 s and its median."""
        return self._drops[sensor]

    @cached_property
    def _drops(self) -> dict[Sensor, float]:
        return {sensor: self._drop(sensor) for sensor in self.watching}

    def _drop(self, sensor: Sensor) -> float:
        inside = self._inside(sensor)
        span = min(len(inside), samples(self.shortest_s))
        shallowest = np.convolve(inside, np.ones(span) / span, "valid").min()
        return float(1 - (shallowest + np.sort(inside)[len(inside) // 2]) / 2)

    def full_drop(self, sensor: Sensor) -> float:
        """What every breath falls by for an event's length, less the breath that blurs it."""
        inside, period_s = self._inside(sensor), self.polygraphy.body.period_s
        span = min(len(inside), samples(max(self.shortest_s / 2, self.shortest_s - period_s)))
        return float(1 - np.lib.stride_tricks.sliding_window_view(inside, span).max(axis=1).min())

    def drop_with_recovery(self, recovery_weight: float) -> float:
        """The largest of any sensor, from a level between the baseline and the breaths after it."""

        def of(sensor: Sensor) -> float:
            after = sensor.breathing.depth[self.candidate.stop :][: _RECOVERY_S * RATE_HZ]
            recovery = np.clip(np.nanmax(after, initial=1), 1, 1.8)
            return float(1 - (1 - self.drop(sensor)) / recovery**recovery_weight)

        return max(map(of, self.watching))

    @cached_property
    def desaturation(self) -> float | None:
        """The points by which oxygen falls with it; None where no oximeter worked."""
        oxygen, times = self.polygraphy.oxygen, (self.candidate.onset_s, self.candidate.end_s)
        if not oxygen:
            return None
        points = oxygen.desaturation_after(*times)
        return points if points >= DESATURATION or oxygen.works(*times) else None

    @property
    def aroused(self) -> bool:
        onsets = self.polygraphy.arousals_s
        return bool(
            (
                (onsets > self.candidate.onset_s) & (onsets <= self.candidate.end_s + _AROUSAL_S)
            ).any()
        )

    def is_confirmed(self, points: float = DESATURATION) -> bool:
        """An arousal confirms under the rule of 3 %, but not under that of 4 %."""
        return (self.desaturation or 0) >= points or (points < 4 and self.aroused)

    @property
    def support(self) -> tuple[str, ...]:
        """The sensors that show it."""
        drops = {sensor.name: self.drop(sensor) for sensor in self.watching}
        names = [name for name, drop in drops.items() if drop >= min(_SEEN, max(drops.values()))]
        oxygen = self.polygraphy.oxygen
        if oxygen and (self.desaturation or 0) >= DESATURATION:
            names.append(oxygen.name_at(self.candidate.end_s))
        return tuple(dict.fromkeys([*names, *["arousal"] * self.aroused]))

    @property
    def is_mouth_breathing(self) -> bool:
        """The cannula loses the air, but the thermal sensor and the body go on as before."""
        others = [sensor for sensor in self.watching if sensor.kind != "pressure"]
        through_mouth = any(sensor.kind == "thermal" for sensor in others)
        return through_mouth and all(self.drop(sensor) < _SEEN for sensor in others)

    @property
    def is_rera(self) -> bool:
        """A fall in airflow that ends in a scored arousal; it is a RERA if it is no hypopnea."""
        sensor = self.hypopnea_sensor
        return self.aroused and sensor.kind != "motion" and self.drop(sensor) >= _RERA_FALL

    def event(self, kind: str, confidence: float) -> Event:
        sensor = self.hypopnea_sensor if kind in ("hypopnea", "rera") else self.apnea_sensor
        onset_s, duration_s = (round(s, 1) for s in self.candidate.marked(self.shortest_s))
        sure = math.floor(confidence * 1000) / 1000
        return Event(kind, onset_s, duration_s, "", sensor.name, sure, support=self.support)

    def is_apnea(self, flow_fall: float, motion_fall: float) -> bool:
        """Chest and abdomen that work against each other move little air, whatever their sum."""
        sensor = self.apnea_sensor
        if sensor.kind != "motion":
            return self.full_drop(sensor) >= flow_fall
        depth = 1 - self.drop(sensor)
        paradox = self._efforts is not None and min(self._efforts) > _PARADOX * depth
        return self.full_drop(sensor) >= motion_fall or (paradox and depth < _PARADOX_DEPTH)

    def apnea_type(self, absent_effort: float) -> str:
        if self._efforts is None:
            return "apnea"
        early, late = self._efforts
        if late < absent_effort:  # against a closed airway, effort grows
            return "central_apnea"
        resumed = early < absent_effort and late > _RESUMED * max(early, absent_effort / 2)
        return "mixed_apnea" if resumed else "obstructive_apnea"

    def counts_in_a_child(self, kind: str) -> bool:
        """Children pause after a sigh; such a pause counts only if it is long or has an effect."""
        return (
            kind != "central_apnea"
            or self.candidate.duration_s >= _CHILD_CENTRAL_S
            or self.is_confirmed()
        )

    @cached_property
    def _efforts(self) -> tuple[float, float] | None:
        """In the first breath of the stretch without air, and in its last, or on the whole."""
        body = self.polygraphy.body
        if body.effort is None:
            return None
        inside = self._inside(self.apnea_sensor)
        core = self.candidate.start + np.flatnonzero(inside <= inside.min() + _FLAT_CORE)
        breath = round(body.period_s * RATE_HZ)
        echo = min(3 * breath // 4, len(core) // 4)  # of the full breaths on either side
        effort = body.effort[core[0] + echo : core[-1] + 1 - echo]
        if len(effort := effort[np.isfinite(effort)]) < 2:
            return None
        half = len(effort) // 2
        late = max(np.median(effort[half:]), np.median(effort[-min(half, breath) :]))
        return float(np.median(effort[: min(half, breath)])), float(late)
