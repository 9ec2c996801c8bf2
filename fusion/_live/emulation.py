"""A recorder and a stimulator on a simulated patient. They speak the frames of real ones."""

from __future__ import annotations

import math

import numpy as np

from fusion._live.framing import Decoder, Frame, Kind
from fusion._live.packets import TICKS_HZ, Pace, samples_before
from fusion._live.recorder import RATE_HZ, data_frame
from fusion._live.stimulator import BURST, WATCHDOG_S
from fusion._simulation.devices import DeviceClock
from fusion._simulation.patient import Patient


class EmulatedRecorder:
    """A port from which each read takes the next frame."""

    def __init__(self, patient: Patient, clock: DeviceClock, speed: float) -> None:
        self.patient, self._pace = patient, Pace(speed)
        self._offset_s, self._slope = clock.offset_s, 1 + clock.drift_ppm / 1e6
        self._number = 0

    def now(self) -> float:
        """On the patient's clock."""
        return self._offset_s + self._slope * self._number / TICKS_HZ

    def read(self) -> bytes:
        number, self._number = self._number, self._number + 1
        self._pace.wait(self._number)
        own = np.arange(samples_before(number, RATE_HZ), samples_before(number + 1, RATE_HZ))
        sensed = self.patient.sensed(self._offset_s + self._slope * own / RATE_HZ)
        return bytes(data_frame(number, *sensed))

    def write(self, content: bytes) -> None:
        """A recorder takes no commands."""


class EmulatedStimulator:
    """A port that answers as a stimulator must: a burst ends by itself, or when the link does."""

    def __init__(self, recorder: EmulatedRecorder) -> None:
        self._recorder, self._decoder = recorder, Decoder()
        self._answers, self._amplitude = b"", 0
        self._until_s = self._heard_s = -math.inf

    def write(self, content: bytes) -> None:
        now = self._recorder.now()
        for frame in self._decoder.feed(content):
            if frame.kind == Kind.STOP or now - self._heard_s > WATCHDOG_S:
                self._until_s = -math.inf
            if frame.kind == Kind.BURST:
                self._amplitude, _, milliseconds = BURST.unpack(frame.payload)
                self._until_s = now + milliseconds / 1000
                self._recorder.patient.feel_burst(now, self._amplitude)
            self._heard_s = now
            running = self._amplitude if now < self._until_s else 0
            self._answers += bytes(Frame(Kind.ACK, frame.number, bytes([running])))

    def read(self) -> bytes:
        answers, self._answers = self._answers, b""
        return answers
