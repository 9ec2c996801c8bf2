"""Aligned signals in memory: as one data frame, and as windows round events."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from fusion._export.grids import columns_on_grid
from fusion._export.resampling import resampled
from fusion._export.selection import Selection
from fusion._threads import in_order
from importers import Floats, InputError

_MOST_CELLS = 1 << 29  # 4 GB


def signal_frame(selection: Selection, rate_hz: float | None) -> pd.DataFrame:
    columns = columns_on_grid(selection, _checked(rate_hz))
    times = columns.pop("time_s")
    _refuse_huge(selection, len(times.samples) * len(columns))
    values = in_order(lambda signal: signal.physical(signal.samples[:]), columns.values())
    index = pd.Index(times.samples[:], name="time_s")
    frame = pd.DataFrame(dict(zip(columns, values, strict=True)), index)
    frame.attrs = {
        "rate_hz": times.rate_hz,
        "units": {name: signal.unit for name, signal in columns.items()},
        "roles": {name: signal.role for name, signal in columns.items()},
        "codes": {name: dict(signal.codes) for name, signal in columns.items() if signal.codes},
    }
    return frame


def windows(
    selection: Selection, onsets_s: ArrayLike, reach_s: Sequence[float], rate_hz: float | None
) -> Floats:
    """By onset, channel and sample. `reach_s` is the time before each onset, and after it."""
    onsets, channels = np.asarray(onsets_s, float).ravel(), selection.channels
    rate = _checked(rate_hz) or max((channel.signal.rate_hz for channel in channels), default=1.0)
    if not (length := round(sum(reach_s) * rate)) > 0 or not np.isfinite(onsets).all():
        raise ValueError("a window needs an onset that is a number, and a length above 0 s")
    _refuse_huge(selection, len(onsets) * len(channels) * length)
    found = np.empty((len(onsets), len(channels), length))
    for row, onset in enumerate(onsets.tolist()):
        for place, channel in enumerate(channels):
            clock = selection.night.clock(channel.source)
            piece = resampled(channel.signal, clock, onset - reach_s[0], rate, length)
            found[row, place] = piece.physical(piece.samples[:])
    return found


def _checked(rate_hz: float | None) -> float | None:
    if rate_hz is not None and not 0 < rate_hz < np.inf:
        raise ValueError(f"rate_hz is {rate_hz}, but must be above 0")
    return rate_hz


def _refuse_huge(selection: Selection, cells: int) -> None:
    if cells > _MOST_CELLS:
        cause = f"these signals would take {cells * 8 / 1e9:.0f} GB of memory"
        raise InputError(selection.night.path, cause, "Choose fewer channels, or a lower rate_hz.")
