"""A stored recording, played as if it arrived now."""

from __future__ import annotations

import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import importers
from fusion import _store
from fusion._live.packets import SPO2, TICKS_HZ, Channel, Pace, Packet, samples_before
from fusion._scoring.published import pasithea
from fusion._scoring.sensors import worn
from importers import Floats, InputError, Recording, Signal

_BLOCK = 60 * TICKS_HZ


def recording_in(path: Path, source: str | None, channel: str) -> Recording:
    """The named source of a study or of other files, or the first that has airflow."""
    if _store.is_hdf5(path):
        night = _store.load(path)
        found = sorted(night.recordings.values(), key=lambda r: r.name != night.reference)
    else:
        found = list(importers.read([path], decode=False))
    for recording in found:
        labels = [signal.label for signal in recording.signals]
        has = channel in labels if channel else worn.flows(recording)
        if source in (None, recording.name) and has:
            return recording
    listed = "; ".join(
        f"{r.name}: {', '.join(s.label for s in r.signals) or 'none'}" for r in found
    )
    wanted = f"channel {channel!r}" if channel else "airflow channel"
    cause = f"it has no {wanted}" + (f" in a source {source!r}" if source else "")
    raise InputError(path, cause, f"Choose with --source and --set channel=LABEL among {listed}.")


class Replay:
    damaged = 0

    def __init__(self, recording: Recording, channel: str, speed: float) -> None:
        breathing = pasithea.channel_of(recording, channel)
        self.name, self.start = recording.name, recording.start
        self._signals = [breathing, *recording.with_role("ecg")[:1]]
        self._spo2 = next(iter(recording.with_role("spo2")), None)
        self._movement = pasithea.movement_of(recording)
        self.channels = tuple(map(_channel, self._signals)) + (SPO2,) * bool(self._spo2)
        self.rate_hz, self._pace = self.channels[0].rate_hz, Pace(speed)

    def packets(self) -> Iterator[Packet | None]:
        end = int(self._signals[0].duration_s * TICKS_HZ)
        for first in range(0, end, _BLOCK):
            ticks = np.arange(first, min(end, first + _BLOCK))
            pieces = [_pieces(signal, ticks.tolist()) for signal in self._signals]
            nothing = np.full(len(ticks), np.nan)
            spo2 = self._spo2.at(ticks / TICKS_HZ) if self._spo2 else nothing
            movement = self._movement(ticks / TICKS_HZ) if self._movement else nothing
            for k, tick in enumerate(ticks.tolist()):
                self._pace.wait(tick)
                values = (*(piece[k] for piece in pieces), spo2[k : k + 1])[: len(self.channels)]
                whole = np.isfinite(values[0]).all()
                yield Packet(tick, values[0], values, movement[k], spo2[k]) if whole else None


def _pieces(signal: Signal, ticks: list[int]) -> list[Floats]:
    rate = math.ceil(signal.rate_hz)
    edges = np.array([samples_before(tick, rate) for tick in (*ticks, ticks[-1] + 1)])
    return np.split(signal.at(np.arange(edges[0], edges[-1]) / rate), edges[1:-1] - edges[0])


def _channel(signal: Signal) -> Channel:
    """With a range of two digits, which an EDF header holds exactly."""
    size, block = 0.0, 1 << 18
    for first in range(0, len(signal.values), block):
        size = max(size, np.abs(np.nan_to_num(signal.values[first : first + block])).max())
    reach = float(f"{1.1 * size or 1:.2g}")
    label = "ECG" if signal.role == "ecg" else signal.label
    return Channel(label, math.ceil(signal.rate_hz), signal.unit, -reach, reach)
