"""Exports that hold weeks or years: a night runs from noon to noon."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from importers.model.signal import Floats
from importers.reading.daylight import from_wall
from importers.reading.part import DAY_S


def by_night(wall: Floats) -> Iterator[tuple[str, NDArray[np.intp]]]:
    """Each night's date and rows, in time order. The date is empty if there is only one night."""
    order = np.argsort(wall, kind="stable")
    if np.ptp(wall) < DAY_S * 3 / 4:
        yield "", order
        return
    evenings = (wall[order] - DAY_S / 2) // DAY_S
    days, firsts = np.unique(evenings, return_index=True)
    for day, rows in zip(days.tolist(), np.split(order, firsts[1:]), strict=True):
        yield f"{from_wall(day * DAY_S):%Y%m%d}", rows
