"""Falls in the depth of breathing, however slight: the candidates for events."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from fusion._scoring.preprocessing.depth import Breathing
from fusion._scoring.preprocessing.traces import RATE_HZ, filled, samples
from importers import Floats

Kind = Literal["pressure", "thermal", "cpap", "motion"]
Indices = NDArray[np.intp]

STEP = 5  # samples: candidates are looked for twice a second
STEP_HZ = RATE_HZ / STEP
_FLOOR = 0.1  # of the baseline: a smaller breath is no further evidence
_CEILING = 2.0  # of the baseline: a larger one is an artefact as often as a breath
_TURN = 0.08  # in log size, by which the depth must turn for a peak
_FLANK_S = 60  # on either side of a peak, in which the breaths that end a fall are looked for
_RECOVERED = 1.05  # of the baseline: such a breath always ends a fall
_EDGE = 0.5  # of the way from a fall's floor to its flanks: where it begins and ends
_SHALLOW, _ABOVE_FLOOR = 0.85, 0.3  # of the baseline: the core is under the higher of the two
_FLOOR_S = 4
_BLUR = 0.08  # breaths, by which the depth falls early and returns late
_SHORTEST = 1.5  # breaths; no rule counts a shorter fall


@dataclass(frozen=True, eq=False)
class Sensor:
    """One sensor's breathing. All sensors of a night share one time grid."""

    name: str
    kind: Kind
    breathing: Breathing
    trust: Floats | float = 1.0

    @cached_property
    def weight(self) -> Floats:
        """At STEP_HZ; 0 where it knows nothing."""
        trust = np.broadcast_to(self.trust, self.breathing.depth.shape)[::STEP]
        known = np.isfinite(self.breathing.depth[::STEP])
        return np.asarray(trust * self.breathing.quality[::STEP] * known, float)

    @cached_property
    def log_size(self) -> Floats:
        """At STEP_HZ, with the sensor's own gain, so that no step of the baseline shows in it."""
        depth = np.nan_to_num(self.breathing.depth[::STEP], nan=1).clip(0, _CEILING)
        return np.asarray(
            np.log(depth + _FLOOR) + np.log(filled(self.breathing.baseline[::STEP]), dtype=float)
        )


@dataclass(frozen=True)
class Candidate:
    """From the nadir before the first shallow breath to the start of the next full one."""

    start: int  # the shallow breaths, in samples
    stop: int
    lead_s: float  # from that nadir to the first of them
    core: tuple[int, int]  # the same without usual breaths, which lie low between two recoveries

    @property
    def part(self) -> slice:
        return slice(self.start, self.stop)

    @property
    def onset_s(self) -> float:
        return max(0.0, self.start / RATE_HZ - self.lead_s)

    @property
    def end_s(self) -> float:
        return self.stop / RATE_HZ

    @property
    def duration_s(self) -> float:
        return self.end_s - self.onset_s

    def marked(self, shortest_s: float) -> tuple[float, float]:
        """The onset and duration of its core, if that is an event's length; else its own."""
        onset_s = max(0.0, self.core[0] / RATE_HZ - self.lead_s)
        duration_s = self.core[1] / RATE_HZ - onset_s
        return (
            (onset_s, duration_s) if duration_s >= shortest_s else (self.onset_s, self.duration_s)
        )


def shares(sensors: Sequence[Sensor]) -> Floats:
    """Each sensor's share of the weight at STEP_HZ; together 1, or 0 where none knows anything."""
    weights = np.array([sensor.weight for sensor in sensors])
    return np.asarray(weights / np.maximum(weights.sum(axis=0), 1e-30))


def find_candidates(sensors: Sequence[Sensor], period_s: float) -> list[Candidate]:
    """The valleys of the sensors' joint depth. A single full breath parts two of them."""
    weights = shares(sensors)
    if weights.shape[1] < 2:
        return []
    depth = _joint_depth(sensors, weights)
    # Summing the steps, not the sizes, lets a sensor come and go without a step of its own.
    steps = (weights[:, 1:] * np.diff([sensor.log_size for sensor in sensors])).sum(axis=0)
    size = ndimage.gaussian_filter1d(np.append(0, np.cumsum(steps)), STEP_HZ)
    peaks = _recoveries(size, depth[::STEP]) * STEP
    floors = ndimage.uniform_filter1d(depth, samples(_FLOOR_S))
    shortest = _SHORTEST * min(period_s, _FLOOR_S) * RATE_HZ
    found = (_candidate(depth, floors, *ends, period_s) for ends in pairwise(peaks.tolist()))
    return [one for one in found if one.stop - one.start + 2 * _blur(period_s) >= shortest]


def _joint_depth(sensors: Sequence[Sensor], weights: Floats) -> Floats:
    """Their mean, and a full breath where none knows anything."""
    count = len(sensors[0].breathing.depth)
    depth = np.repeat(weights.sum(axis=0) == 0, STEP)[:count].astype(np.float32)
    for sensor, share in zip(sensors, weights.astype(np.float32), strict=True):
        depth += np.repeat(share, STEP)[:count] * np.nan_to_num(sensor.breathing.depth)
    return depth.astype(float)


def _peaks(size: Floats) -> Indices:
    """The highest point between each rise and fall of at least _TURN, and both ends."""
    turns = np.flatnonzero(np.diff(np.diff(size) > 0)) + 1
    peaks, rising, place, extreme = [0], False, 0, float(size[0])
    for turn, value in zip(turns.tolist(), size[turns].tolist(), strict=True):
        if (value > extreme) == rising:
            place, extreme = turn, value
        elif abs(value - extreme) >= _TURN:
            peaks += [place] * rising
            rising, place, extreme = not rising, turn, value
    return np.array([*peaks, *[place] * rising, len(size) - 1])


def _recoveries(size: Floats, depth: Floats) -> Indices:
    """The peaks that end a fall. One that gets under half way back is a part of it."""
    peaks, reach = _peaks(size), round(_FLANK_S * STEP_HZ)
    inner, troughs = peaks[1:-1], np.minimum.reduceat(size, peaks)[:-1]
    floor = np.exp(np.maximum(troughs[:-1], troughs[1:]) - size[inner])  # as shares of the peak
    before, after = (
        ndimage.maximum_filter1d(size, reach + 1, origin=side * reach // 2)[inner]
        for side in (1, -1)
    )
    flanks = np.exp(np.minimum(before, after) - size[inner])
    flanks = np.maximum(flanks, _EDGE**0.5 / np.maximum(depth[inner], _FLOOR))
    ends_it = (1 - floor >= _EDGE * (flanks - floor)) | (depth[inner] >= _RECOVERED)
    return np.concatenate([peaks[:1], inner[ends_it], peaks[-1:]])


def _blur(period_s: float) -> int:
    return round(_BLUR * period_s * RATE_HZ)


def _candidate(depth: Floats, floors: Floats, first: int, last: int, period_s: float) -> Candidate:
    """The stretch between two peaks that lies under half the way back to them."""
    lower, higher = sorted((depth[first], depth[last]))
    flanks = (lower + (lower * higher) ** 0.5) / 2
    floor = floors[first : last + 1].min()
    edge, blur = floor + _EDGE * (flanks - floor), _blur(period_s)

    def deepest_under(level: float) -> tuple[int, int]:
        shortfall = np.cumsum(level - depth[first : last + 1])
        stop = int(np.argmax(shortfall - np.minimum.accumulate(shortfall)))
        start = int(np.argmin(shortfall[: stop + 1]))
        return first + start + 1 + blur, first + stop + 1 - blur

    core = deepest_under(min(edge, max(_SHALLOW, floor + _ABOVE_FLOOR)))
    return Candidate(*deepest_under(edge), period_s / 4, core)
