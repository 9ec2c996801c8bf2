"""What one device offers to align by. Each series is worked out when first asked for, and once."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import wraps
from typing import Any, TypeVar

import numpy as np

from sync.model import Device, Trace
from sync.series import Series

SHORTEST_S = 60  # a shorter trace gives no cue

_Result = TypeVar("_Result")


@dataclass(frozen=True, eq=False)
class Sensed:
    """A series without NaN, whose source tells time to `resolution_s`."""

    values: Series
    resolution_s: float = 0.0
    source: str = ""
    each_second: bool = False  # else at RATE_HZ


class Offer:
    """A device, and whatever has been worked out from it."""

    def __init__(self, device: Device) -> None:
        self.device = device
        self.name, self.duration_s = device.name, device.duration_s
        self.known: dict[Callable[[Offer], Any], Any] = {}

    def traces(self, *roles: str, slowest_hz: float = 0) -> list[Trace]:
        """Those of some roles that are long and fast enough, in the order of the roles."""
        return [
            trace
            for role in roles
            for trace in self.device.traces
            if trace.role == role and _usable(trace, slowest_hz)
        ]

    def has(self, *roles: str) -> bool:
        return bool(self.traces(*roles))


def _usable(trace: Trace, slowest_hz: float) -> bool:
    if not (trace.rate_hz > 0 and slowest_hz <= trace.rate_hz < np.inf):
        return False
    return len(trace.values) >= max(SHORTEST_S * trace.rate_hz, 2)


def once(work: Callable[[Offer], _Result]) -> Callable[[Offer], _Result]:
    """Keep a function's result with the offer, for as long as that lives."""

    @wraps(work)
    def remembered(offer: Offer) -> _Result:
        if work not in offer.known:
            offer.known[work] = work(offer)
        result: _Result = offer.known[work]
        return result

    return remembered
