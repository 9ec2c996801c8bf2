"""What every input hands to a session: a tenth of a second at a time."""

from __future__ import annotations

import datetime as dt
import math
import time
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

from importers import Floats

TICKS_HZ = 10


def samples_before(tick: int, rate_hz: int) -> int:
    return -(-tick * rate_hz // TICKS_HZ)


@dataclass(frozen=True)
class Channel:
    """`low` and `high` are the physical values of the lowest and the highest 16-bit integer."""

    label: str
    rate_hz: int
    unit: str = ""
    low: float = -32768
    high: float = 32767


SPO2 = Channel("SpO2", TICKS_HZ, "%")
MOVEMENT = Channel("Movement", TICKS_HZ)


@dataclass(frozen=True)
class Packet:
    """The samples from `tick` tenths of a second since the start; a missing tick is a gap.

    `breathing` is what the detector watches, and `values` what is recorded, by channel.
    """

    tick: int
    breathing: Floats
    values: tuple[Floats, ...]
    movement: float = math.nan
    spo2: float = math.nan
    late: bool = False  # it waited on its way, so it no longer tells of the present


class Input(Protocol):
    """`channels` and `start` are settled by the time of the first packet."""

    name: str
    rate_hz: int  # of a packet's `breathing`
    channels: tuple[Channel, ...]
    start: dt.datetime | None

    @property
    def damaged(self) -> int: ...

    def packets(self) -> Iterator[Packet | None]:
        """None says that nothing came for a moment."""


class Pace:
    """Waits until a tick is due, at `speed` times real time; at 0 it never waits."""

    def __init__(self, speed: float) -> None:
        self._speed = speed
        self._began_s: float | None = None

    def wait(self, tick: int) -> None:
        if not self._speed:
            return
        now = time.monotonic()
        self._began_s = now if self._began_s is None else self._began_s
        if (early := self._began_s + tick / TICKS_HZ / self._speed - now) > 0:
            time.sleep(early)
