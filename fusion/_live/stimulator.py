"""The link to a stimulator."""

from __future__ import annotations

import math
import struct

from fusion._live.controller import BURST_S, FREQUENCY_HZ, MOST_AMPLITUDE
from fusion._live.framing import Decoder, Frame, Kind
from fusion._live.ports import Port

BURST = struct.Struct("<BHH")  # per cent, hertz, milliseconds
WATCHDOG_S = 1.0  # of silence, after which either side takes the link for lost
_BEAT_S = 0.25


def check_amplitude(amplitude: int) -> None:
    if amplitude not in range(1, MOST_AMPLITUDE + 1):
        raise ValueError(f"the amplitude is {amplitude}, but must be from 1 to {MOST_AMPLITUDE}")


class Stimulator:
    """Between bursts the heartbeat is STOP itself, so a lost STOP is soon made good.

    One that reports more than it was told, or runs on after its burst, is `faulty` for good: it
    gets nothing but STOP.
    """

    def __init__(self, port: Port, amplitude: int) -> None:
        check_amplitude(amplitude)
        self.bursts, self.faulty = 0, False
        self._port, self._amplitude, self._decoder = port, int(amplitude), Decoder()
        self._number = self._reported = 0
        self._sent_s = self._heard_s = self._wanted_until_s = self._latest_end_s = -math.inf
        self._unanswered: dict[int, float] = {}

    def linked(self, now_s: float) -> bool:
        return now_s - self._heard_s < WATCHDOG_S and not self.faulty

    def output(self, now_s: float) -> int:
        """The amplitude that the stimulator itself last reported, until its burst must be over."""
        return self._reported if self.faulty or now_s < self._latest_end_s - 1e-6 else 0

    def burst(self, now_s: float) -> None:
        self.bursts += 1
        self._wanted_until_s = self._latest_end_s = now_s + BURST_S
        payload = BURST.pack(self._amplitude, FREQUENCY_HZ, round(BURST_S * 1000))
        self._send(now_s, Kind.BURST, payload)

    def stop(self, now_s: float) -> None:
        if now_s < self._wanted_until_s:
            self._wanted_until_s = -math.inf
            self._send(now_s, Kind.STOP)

    def tend(self, now_s: float) -> None:
        """Keep the link alive, and hear the answers. An answer that comes late proves nothing."""
        if now_s - self._sent_s >= _BEAT_S:
            self._send(now_s, Kind.PING if now_s < self._wanted_until_s else Kind.STOP)
        for frame in self._decoder.feed(self._port.read()):
            if frame.kind == Kind.ACK and frame.payload and frame.number in self._unanswered:
                self._heard_s = self._unanswered.pop(frame.number)
                self._reported = frame.payload[0]
                over = self._heard_s > self._latest_end_s + WATCHDOG_S
                self.faulty |= self._reported > (0 if over else self._amplitude)

    def _send(self, now_s: float, kind: Kind, payload: bytes = b"") -> None:
        self._number += 1
        self._sent_s = now_s
        self._unanswered = {n: t for n, t in self._unanswered.items() if now_s - t < WATCHDOG_S}
        self._unanswered[self._number] = now_s
        self._port.write(bytes(Frame(kind, self._number, payload)))
