"""SpO2 and its desaturations."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fusion._intervals import Intervals
from fusion._scoring.preprocessing.traces import resampled
from importers import Event, Floats, Recording
from importers.reading.roles import spoiled_role

_LEAP = 8  # points in one second; blood cannot, a slipping probe can
_TURN = 2  # points of recovery that end a desaturation
_LONGEST_STEP_S = 15  # between two values; a whole desaturation fits into a longer one
_LONGEST_FALL_S = 120
LATEST_NADIR_S = 45  # after the end of the event that caused it
_SOONEST_NADIR_S = 10  # after its onset
_LATEST_START_S = 20  # of the desaturation, after its end
SLACK = 0.05  # points; EDF's scaling turns a fall of 3 into 2.999


@dataclass(frozen=True)
class Oxygen:
    """SpO2 once a second, NaN where it is invalid."""

    spo2: Floats
    channel: str
    parts: tuple[tuple[str, Intervals], ...] = ()  # if it is joined from several
    shows_dips: bool = True

    @classmethod
    def of(cls, recording: Recording) -> Oxygen | None:
        """From the channel with the most valid time; None if none has a minute."""
        best, artefacts = None, marked_artefacts(recording)
        for signal in recording.with_role("spo2"):
            hours = np.array_split(np.arange(signal.duration_s), int(signal.duration_s // 3600) + 1)
            values = np.concatenate([signal.at(times) for times in hours])
            if signal.rate_hz < 1:
                values = resampled(signal, rate_hz=1)
            leaps = np.abs(np.diff(values, prepend=values[:1])) >= _LEAP
            values[around(leaps, 5).any(axis=0)] = np.nan
            values[artefacts.contains(np.arange(len(values)) + 0.5)] = np.nan
            if np.isfinite(values).sum() > (np.isfinite(best.spo2).sum() if best else 60):
                best = cls(values, signal.label, (), 1 / signal.rate_hz <= _LONGEST_STEP_S)
        return best

    @classmethod
    def for_events(cls, recording: Recording) -> Oxygen | None:
        """None also where it is too slow to confirm or refute one."""
        return oxygen if (oxygen := cls.of(recording)) and oxygen.shows_dips else None

    @cached_property
    def valid(self) -> Intervals:
        return Intervals.from_mask(np.isfinite(self.spo2), 1)

    def works(self, onset_s: float, end_s: float) -> bool:
        """Whether it would have shown the desaturation of an event."""
        after = self.spo2[max(0, int(onset_s)) : max(0, int(end_s) + LATEST_NADIR_S)]
        return bool(np.isfinite(after).sum() > 0.7 * (end_s - onset_s + LATEST_NADIR_S))

    def name_at(self, time_s: float) -> str:
        """The channel, or of several joined oximeters the one that had a value then."""
        return next((name for name, valid in self.parts if valid.contains(time_s)), self.channel)

    @cached_property
    def _all_dips(self) -> Floats:
        """A row of peak, nadir and fall for each; the peak is the last moment at its level."""
        found = []
        for start, end in self.valid.at_least(10) if self.shows_dips else ():
            values = np.sort(around(self.spo2[int(start) : int(end)], 3), axis=0)[1]
            for peak, nadir in _dips(values.tolist()):
                earliest = max(peak, nadir - _LONGEST_FALL_S)
                peak = nadir - int(np.argmax(values[earliest : nadir + 1][::-1]))
                fall = round(float(values[peak] - values[nadir]) + SLACK / 2, 1)
                found.append((start + peak, start + nadir, fall))
        return np.array(found).reshape(-1, 3)

    def desaturations(self, points: float) -> list[Event]:
        """Each from its peak to its nadir; `value` is the fall."""
        return [
            Event("desaturation", peak, nadir - peak, channel=self.channel, value=fall)
            for peak, nadir, fall in self._all_dips.tolist()
            if fall >= points
        ]

    def desaturation_after(self, onset_s: float, end_s: float) -> float:
        """The deepest that is under way when an event's blood arrives. A run may share one."""
        peaks, nadirs, falls = self._all_dips.T
        return float(falls[follows(peaks, nadirs, onset_s, end_s)].max(initial=0))


def around(values: NDArray[Any], count: int) -> NDArray[Any]:
    """A column of each value's neighbours. Loading SciPy's filters would double `info`'s time."""
    places = np.arange(len(values)) + np.arange(count)[:, None] - count // 2
    return values.take(places, mode="clip")


def marked_artefacts(recording: Recording) -> Intervals:
    """The time in which the recording's scorer did not trust its SpO2."""
    events = recording.scoring.events if recording.scoring else ()
    return Intervals((e.onset_s, e.end_s) for e in events if spoiled_role(e) == "spo2")


def follows(peaks_s: Floats, nadirs_s: Floats, onset_s: float, end_s: float) -> NDArray[np.bool_]:
    """Which desaturations an event may have caused."""
    arrives = (nadirs_s > onset_s + _SOONEST_NADIR_S) & (nadirs_s >= end_s - _SOONEST_NADIR_S / 2)
    if end_s - onset_s > LATEST_NADIR_S:  # oxygen may settle before a long event ends
        arrives = nadirs_s > onset_s + LATEST_NADIR_S / 2
    return arrives & (peaks_s < end_s + _LATEST_START_S)


def _dips(values: list[float]) -> list[tuple[int, int]]:
    """Peak and nadir of each fall, which a rise of less than _TURN does not interrupt."""
    dips, peak, nadir = [], 0, 0
    for k, value in enumerate(values):
        if value < values[nadir]:
            nadir = k
        elif value >= values[peak] or value >= values[nadir] + _TURN - SLACK:
            if nadir > peak:
                dips.append((peak, nadir))
            peak = nadir = k
    return [*dips, (peak, nadir)]
