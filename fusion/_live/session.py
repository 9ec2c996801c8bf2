"""One live session: each packet goes to the detector, the controller and the disk."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from fusion._live.controller import Controller, Schedule
from fusion._live.edf_file import EdfFile
from fusion._live.packets import TICKS_HZ, Channel, Input, Packet, samples_before
from fusion._live.stimulator import Stimulator
from fusion._scoring.causal.detectors import Detector, V1Parameters
from fusion._scoring.causal.states import Period, State
from importers import Floats

_SILENCE_S = 0.5  # without a packet, after which the data counts as lost
_SHOWN_TICKS = 60 * TICKS_HZ  # the last minute, which a status holds
_GAP_STEP_TICKS = 60 * TICKS_HZ  # of a gap at a time, so that a long one takes no more memory
_OWN = ("Live detection", "Stimulation", "Stim schedule")
_TRACES = ("breathing", "ecg", "spo2", "detection", "stimulation")


@dataclass(frozen=True)
class LiveStatus:
    """How a session of `live` stands.

    Attributes
    ----------
    time_s
        Seconds since its start.
    state
        "breathing", "apnea", "hypopnea", or why detection is held.
    link
        "waiting", "receiving", "late" or "lost".
    stimulator
        "not armed", "ready", "bursting", "no answer" or "faulty".
    period
        "lead in", "on", "off" or "on without link".
    detections, bursts, damaged_frames
        Counts so far.
    lost_s
        Seconds without data so far.
    traces
        The last minute of each signal at 10 Hz; NaN in gaps.

    Examples
    --------
    >>> fusion.live("live.edf", emulate="responder", speed=0, hours=0.1).stimulator
    'not armed'
    """

    time_s: float
    state: str
    link: str
    stimulator: str
    period: str
    detections: int
    bursts: int
    lost_s: float
    damaged_frames: int
    traces: Mapping[str, Floats]


class Session:
    """`now` is the real world's clock, on which the limits of stimulation hold."""

    def __init__(
        self,
        source: Input,
        parameters: V1Parameters,
        now: Callable[[], float],
        *,
        output: Path | None = None,
        stimulator: Stimulator | None = None,
        schedule: Schedule | None = None,
    ) -> None:
        self._source, self._now, self._output = source, now, output
        self._stimulator, self._schedule = stimulator, schedule or Schedule()
        self._detector, self._controller = Detector(source.rate_hz, parameters), Controller()
        self._file: EdfFile | None = None
        self._tick = self._lost = self._detections = 0
        self._heard_s, self._late = -math.inf, False
        self._began_s, self._burst_tick = now(), -TICKS_HZ
        self._recent: deque[tuple[float, ...]] = deque(maxlen=_SHOWN_TICKS)

    @property
    def time_s(self) -> float:
        return self._tick / TICKS_HZ

    @property
    def elapsed_s(self) -> float:
        """`time_s` and the silence since, which goes on when the data does not."""
        silence_s = self._now() - (self._heard_s if self._tick else self._began_s)
        return self.time_s + (silence_s if silence_s > _SILENCE_S else 0)

    def take(self, packet: Packet | None) -> None:
        if packet:
            if packet.tick > self._tick:
                self._skip(packet.tick)
            state, period = self._detector.state, self._period(self._now())
            amplitude = self._stimulator.output(self._now() - 0.05) if self._stimulator else 0
            self._detector.feed(packet.breathing, np.full(len(packet.breathing), packet.movement))
            self._detections += state <= 0 < self._detector.state
            self._tick, self._heard_s, self._late = packet.tick + 1, self._now(), packet.late
            self._control()
            self._keep(packet, state, amplitude, period)  # as they stood while it was sampled
        else:
            self._control()

    def close(self) -> None:
        if self._stimulator:
            self._stimulator.stop(self._now())
        if self._file:
            self._file.close()
            if self._output and not self._file.records:
                self._output.unlink()

    def status(self) -> LiveStatus:
        now, stimulator = self._now(), "not armed"
        if device := self._stimulator:
            stimulator = "bursting" if device.output(now) else "ready"
            stimulator = stimulator if device.linked(now) else "no answer"
            stimulator = "faulty" if device.faulty else stimulator
        link = self._link(now)
        recent = np.array(self._recent, float).reshape(-1, len(_TRACES))
        return LiveStatus(
            self.time_s,
            (State.NO_DATA if link in ("waiting", "lost") else self._detector.state).words,
            link,
            stimulator,
            self._period(now).words,
            self._detections,
            device.bursts if device else 0,
            self._lost / TICKS_HZ,
            self._source.damaged,
            dict(zip(_TRACES, recent.T, strict=True)),
        )

    def _link(self, now: float) -> str:
        if now - self._heard_s > _SILENCE_S:
            return "lost" if self._tick else "waiting"
        return "late" if self._late else "receiving"

    def _period(self, now: float) -> Period:
        if not self._stimulator:
            return Period.OFF
        period = self._schedule.period(self.time_s)
        lost = period == Period.ON and not self._stimulator.linked(now)
        return Period.ON_WITHOUT_LINK if lost else period

    def _control(self) -> None:
        if not (stimulator := self._stimulator):
            return
        now = self._now()
        allowed = self._link(now) == "receiving" and self._period(now) == Period.ON
        if not self._controller.may_go_on(self._detector.state, allowed=allowed):
            stimulator.stop(now)
        elif self._controller.begins_burst(now):
            stimulator.burst(now)
            self._burst_tick = self._tick
        stimulator.tend(now)

    def _skip(self, tick: int) -> None:
        """Let the detector see the gap, and stop before the time that this may take."""
        if self._stimulator:
            self._stimulator.stop(self._now())
        if self._file and self._tick - self._burst_tick < TICKS_HZ:
            self._file.note(self._burst_tick, "Burst cut by a gap")
        rate = self._source.rate_hz
        for first in range(self._tick, tick, _GAP_STEP_TICKS):
            count = samples_before(min(tick, first + _GAP_STEP_TICKS), rate)
            self._detector.feed(np.full(count - samples_before(first, rate), np.nan))
        self._recent.extend([(math.nan,) * len(_TRACES)] * min(tick - self._tick, _SHOWN_TICKS))
        self._lost += tick - self._tick
        self._tick = tick

    def _keep(self, packet: Packet, state: State, amplitude: int, period: Period) -> None:
        source = self._source
        lead = (v for c, v in zip(source.channels, packet.values, strict=True) if "ECG" in c.label)
        ecg = next((float(v.max() - v.min()) for v in lead if len(v)), math.nan)
        held = self._recent[-1][0] if self._recent else math.nan
        breathing = packet.breathing[-1] if len(packet.breathing) else held
        self._recent.append((breathing, ecg, packet.spo2, state, amplitude))
        if not self._output:
            return
        if not self._file:
            channels = [*source.channels, *(Channel(label, TICKS_HZ) for label in _OWN)]
            self._file = EdfFile(self._output, channels, source.start)
        own = np.array([[state], [amplitude], [period]], float)
        self._file.add(packet.tick, (*packet.values, *own))
