"""A recorder on a serial link: two ECG leads and nasal pressure, SpO2, and maybe movement."""

from __future__ import annotations

import datetime as dt
import math
import struct
from collections.abc import Callable, Iterator

import numpy as np

from fusion._live.framing import Decoder, Frame, Kind
from fusion._live.packets import MOVEMENT, SPO2, TICKS_HZ, Channel, Packet, samples_before
from fusion._live.ports import Port
from importers import Floats

RATE_HZ = 256
_SLOW = struct.Struct("<Bh")  # SpO2, and movement or -1
_CYCLE = 5  # packets that hold a whole number of samples
_REPEATS = 3  # a number this little behind is a frame sent twice, not a restart
_RESTART_S = 30.0  # the numbers and this computer's clock disagree by more over a gap
_LATE_S = 1.0
_DRIFT = 0.003  # by which the recorder's clock may be slow, and its packets still be on time
_FAST = (
    Channel("ECG 1", RATE_HZ, "uV"),
    Channel("ECG 2", RATE_HZ, "uV"),
    Channel("Nasal Pressure", RATE_HZ, "Pa", -327.68, 327.67),
)


def data_frame(number: int, fast: Floats, spo2: float, movement: float) -> Frame:
    """`fast` has a row for each sample: two leads in µV, and the pressure in Pa."""
    samples = (fast * [1, 1, 100]).round().clip(-32768, 32767).astype("<i2")
    return Frame(Kind.DATA, number, _SLOW.pack(round(spo2), round(movement)) + samples.tobytes())


class Recorder:
    def __init__(
        self, name: str, port: Port, now: Callable[[], float], start: dt.datetime | None = None
    ) -> None:
        self.name, self.rate_hz, self.start = name, RATE_HZ, start
        self.channels: tuple[Channel, ...] = (*_FAST, SPO2)
        self._port, self._now, self._decoder = port, now, Decoder()
        self._malformed = 0
        self._shift: int | None = None  # from a frame's number to its tick
        self._tick, self._heard_s = -1, math.nan
        self._least_lag_s = math.inf

    @property
    def damaged(self) -> int:
        return self._decoder.damaged + self._malformed

    def packets(self) -> Iterator[Packet | None]:
        while True:
            frames = self._decoder.feed(self._port.read())
            packets = [packet for frame in frames if (packet := self._packet(frame))]
            yield from packets
            if not packets:
                yield None

    def _packet(self, frame: Frame) -> Packet | None:
        count = samples_before(frame.number + 1, RATE_HZ) - samples_before(frame.number, RATE_HZ)
        if frame.kind != Kind.DATA or len(frame.payload) != _SLOW.size + 6 * count:
            self._malformed += 1
            return None
        first, now = self._tick < 0, self._now()
        if (tick := self._placed(frame.number, now)) is None:
            return None
        spo2, movement = _SLOW.unpack_from(frame.payload)
        if first:
            self.start = self.start or dt.datetime.now()
            self.channels += (MOVEMENT,) * (movement >= 0)
        lag = now - tick / TICKS_HZ
        creep = 0.0 if first else _DRIFT * (now - self._heard_s)
        self._least_lag_s = min(lag, self._least_lag_s + creep)
        self._tick, self._heard_s = tick, now
        fast = np.frombuffer(frame.payload, "<i2", offset=_SLOW.size).reshape(-1, 3) / [1, 1, 100]
        values = (*fast.T, np.array([spo2], float), np.array([max(0, movement)], float))
        return Packet(
            tick,
            fast[:, 2],
            values[: len(self.channels)],
            movement if movement >= 0 else math.nan,
            spo2 if 0 < spo2 <= 100 else math.nan,
            late=lag > self._least_lag_s + _LATE_S,
        )

    def _placed(self, number: int, now: float) -> int | None:
        """The frame's tick. Only after a restart does this computer's clock measure a gap."""
        silence_s = now - self._heard_s
        if self._shift is not None:
            step = number + self._shift - self._tick
            if -_REPEATS <= step <= 0 and silence_s < _LATE_S:
                return None
            if step == 1 or (step > 1 and abs(step / TICKS_HZ - silence_s) < _RESTART_S):
                return number + self._shift
            self._shift, self._least_lag_s = None, math.inf
        if number % _CYCLE:
            return None
        tick = 0
        if self._tick >= 0:
            earliest = self._tick + max(2, round(silence_s * TICKS_HZ))
            tick = math.ceil(earliest / _CYCLE) * _CYCLE
        self._shift = tick - number
        return tick
