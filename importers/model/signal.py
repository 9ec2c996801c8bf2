"""A channel as it was recorded, and reading it as physical values."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal, Protocol

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
VOLTS = {"v": 1.0, "mv": 1e-3, "uv": 1e-6, "µv": 1e-6, "μv": 1e-6, "nv": 1e-9}

Role = Literal[
    "flow",  # site: pressure, thermal, cpap or empty
    "effort",  # site: thorax, abdomen, or empty for their sum or an unknown place
    "spo2",
    "pulse",  # beats a minute
    "pleth",  # pulse waveform
    "ecg",
    "position",  # coded; site "angle" where it is in degrees
    "movement",  # never negative: activity counts, picture change
    "acceleration",  # one axis, with gravity
    "snore",  # a microphone's or vibration sensor's raw waveform
    "sound",  # loudness: an amplitude envelope, or decibels where the unit says dB
    "bed",  # one pressure sensor under the sleeper
    "posture_change",  # how much the sleeper's pose changed just now
    "quality",  # 0 to 1: how far the source's breathing signal can be trusted
    "stimulation",
    "cpap_pressure",  # of a CPAP or other ventilator, set or in the mask
    "eeg",
    "eog",
    "emg",
    "feature",  # derived at import for one scoring method; site says which measure it is
    "other",
]


class Samples(Protocol):
    """Stored values, read a slice at a time: a numpy array, or a window on a file."""

    @property
    def dtype(self) -> np.dtype[Any]: ...
    def __len__(self) -> int: ...
    def __getitem__(self, part: slice, /) -> NDArray[Any]: ...


@dataclass(frozen=True)
class Calibration:
    """The straight line from stored integers to physical values, as EDF states it."""

    digital_min: int
    digital_max: int
    physical_min: float
    physical_max: float

    @property
    def gain(self) -> float:
        return (self.physical_max - self.physical_min) / (self.digital_max - self.digital_min)

    @property
    def offset(self) -> float:
        return self.physical_min - self.gain * self.digital_min


@dataclass(frozen=True, eq=False)
class Signal:
    """One channel at its native rate, on its device's clock.

    `samples` holds only what was recorded. Each of `runs` is (index of a first sample, its time
    in seconds) and lasts until the next; the time between two runs is a gap. A sample is missing
    if it is NaN, outside `valid_range` or among `invalid_values`; both are in physical units.
    """

    label: str
    rate_hz: float
    samples: Samples
    role: Role = "other"
    site: str = ""
    unit: str = ""
    calibration: Calibration | None = None
    runs: tuple[tuple[int, float], ...] = ((0, 0.0),)
    valid_range: tuple[float, float] | None = None
    invalid_values: tuple[float, ...] = ()
    codes: Mapping[float, str] = field(default_factory=dict)  # value to meaning, if coded
    notes: Mapping[str, str] = field(default_factory=dict)  # transducer, prefilter, ...

    @property
    def coded(self) -> bool:
        """Whether a value between two samples would be meaningless."""
        return self.role in ("position", "stimulation") or bool(self.codes)

    @cached_property
    def run_table(self) -> tuple[NDArray[np.int64], NDArray[np.int64], Floats]:
        """First index, sample count and onset in seconds of each run."""
        first = np.array([run[0] for run in self.runs], np.int64)
        counts = np.diff(first, append=len(self.samples))
        return first, counts, np.array([run[1] for run in self.runs], float)

    @property
    def spans(self) -> list[tuple[float, float]]:
        """From and to, in seconds, of each run."""
        _, counts, onsets = self.run_table
        return list(zip(onsets.tolist(), (onsets + counts / self.rate_hz).tolist(), strict=True))

    @property
    def duration_s(self) -> float:
        return self.spans[-1][1]

    @property
    def values(self) -> Grid:
        """Physical values at k / rate_hz seconds, NaN where missing; slice it to read."""
        return Grid(self)

    def physical(self, stored: NDArray[Any]) -> Floats:
        """Turn stored values into physical ones, NaN where they are invalid."""
        values = np.array(stored, np.float64)
        slack = 1e-9
        if self.calibration:
            values *= self.calibration.gain
            values += self.calibration.offset
            slack = abs(self.calibration.gain) * 0.499
        if self.valid_range:
            low, high = self.valid_range
            values[(values < low - slack) | (values > high + slack)] = np.nan
        for invalid in self.invalid_values:
            values[np.abs(values - invalid) <= slack] = np.nan
        return values

    def at(self, times_s: Floats) -> Floats:
        """Values at the given times, NaN in gaps: held if coded, else interpolated linearly.

        Nothing is filtered, and all samples from the first time to the last are read.
        """
        first, counts, onsets = self.run_table
        run = np.clip(np.searchsorted(onsets, times_s + 1e-9, "right") - 1, 0, None)
        place = (times_s - onsets[run]) * self.rate_hz + 1e-7
        inside = (place >= 0) & (place < counts[run])
        result = np.full(len(times_s), np.nan)
        if inside.any():
            run, place = run[inside], place[inside]
            left = first[run] + place.astype(np.int64)
            right = np.minimum(left + 1, first[run] + counts[run] - 1)
            low = int(left.min())
            block = self.physical(self.samples[low : int(right.max()) + 1])
            before, share = block[left - low], np.maximum(place % 1 - 1e-7, 0)
            step = 0.0 if self.coded else np.nan_to_num(block[right - low] - before)
            result[inside] = before + step * share
        return result


class Grid:
    """A signal on one unbroken grid, each run moved to the nearest grid point."""

    dtype = np.dtype(np.float64)

    def __init__(self, signal: Signal) -> None:
        self._signal = signal
        self._first, self._counts, onsets = signal.run_table
        self._starts = np.round(onsets * signal.rate_hz).astype(np.int64)

    def __len__(self) -> int:
        return max(0, int(self._starts[-1] + self._counts[-1]))

    def __getitem__(self, part: slice, /) -> Floats:
        start, stop, step = part.indices(len(self))
        ends = self._starts + self._counts
        if len(ends) == 1 and self._starts[0] == 0:
            return self._signal.physical(self._signal.samples[start : max(start, stop)])[::step]
        values = np.full(max(0, stop - start), np.nan)
        for run in np.flatnonzero((self._starts < stop) & (ends > start)):
            low, high = max(start, int(self._starts[run])), min(stop, int(ends[run]))
            shift = int(self._first[run] - self._starts[run])
            stored = self._signal.samples[low + shift : high + shift]
            values[low - start : high - start] = self._signal.physical(stored)
        return values[::step]
