"""The night in memory, as MNE-Python's Raw."""

from __future__ import annotations

import datetime as dt
from collections.abc import Iterator, Sequence
from dataclasses import replace

import mne
import numpy as np
from numpy.typing import NDArray

from fusion._export import losses
from fusion._export.edf_annotations import all_annotations
from fusion._export.grids import columns_on_grid
from fusion._export.selection import Selection
from fusion._intervals import Intervals
from fusion._store import free_name
from fusion._threads import in_order
from importers import Signal
from importers.model.signal import VOLTS

_ELECTRIC_ROLES = ("eeg", "eog", "emg", "ecg")  # MNE takes these channel types to be in volts
_MISSING = "BAD_no_data"  # MNE leaves out time whose annotation begins with BAD


def to_raw(selection: Selection, rate_hz: float | None) -> mne.io.RawArray:
    if rate_hz is not None and not 0 < rate_hz < np.inf:
        raise ValueError(f"rate_hz is {rate_hz}, but must be above 0")
    times, *signals = columns_on_grid(selection, rate_hz).values()
    zero_s, names = float(times.samples[:1][0]), _names(selection)
    if zero_s:
        cause = f"Second 0 of the Raw is second {zero_s:g} of the reference clock."
        selection.findings.append(losses.ZERO_MOVED.found(cause))
    data = np.empty((len(signals), len(times.samples)))
    holes = list(in_order(lambda pair: _fill(*pair), zip(data, signals, strict=True)))
    info = mne.create_info(names, times.rate_hz, [_type(signal) for signal in signals])
    raw = mne.io.RawArray(data, info, verbose="error")
    if start := selection.night.start:
        raw.set_meas_date((start + dt.timedelta(seconds=zero_s)).replace(tzinfo=dt.UTC))
    marks = all_annotations(replace(selection, from_s=zero_s, findings=[]), [])
    scored = ((mark.onset_s, mark.duration_s, mark.text, ()) for mark in marks)
    if rows := [*scored, *_missing(names, holes)]:
        onsets, durations, texts, channels = map(list, zip(*rows, strict=True))
        annotations = mne.Annotations(onsets, durations, texts, ch_names=channels)
        raw.set_annotations(annotations, emit_warning=False)
    raw.info["description"] = "\n".join(found.line for found in selection.findings) or None
    return raw


def _names(selection: Selection) -> list[str]:
    """The reference's channels keep their labels, so that montages find them."""
    names: list[str] = []
    for channel in selection.channels:
        own = channel.source == selection.night.reference
        names.append(free_name(channel.signal.label if own else channel.name, names))
    return names


def _type(signal: Signal) -> str:
    if signal.role in _ELECTRIC_ROLES and signal.unit.strip().lower() in VOLTS:
        return signal.role
    return "resp" if signal.role in ("flow", "effort") else "misc"


def _fill(row: NDArray[np.float64], signal: Signal) -> Intervals:
    """Put a signal in its row, and return the time that it lacks. MNE's filters spread NaN."""
    row[:] = signal.samples[:]
    row *= VOLTS.get(signal.unit.strip().lower(), 1.0)
    missing = np.isnan(row)
    row[missing] = 0
    return Intervals.from_mask(missing, signal.rate_hz)


def _missing(
    names: Sequence[str], holes: Sequence[Intervals]
) -> Iterator[tuple[float, float, str, tuple[str, ...]]]:
    """One annotation for each stretch, with the channels that lack it."""
    lacking: dict[tuple[float, float], list[str]] = {}
    for name, time in zip(names, holes, strict=True):
        for stretch in time:
            lacking.setdefault(stretch, []).append(name)
    for (low, high), channels in lacking.items():
        yield low, high - low, _MISSING, tuple(channels)
