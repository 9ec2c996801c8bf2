"""An EDF+ file that is whole after every record, so that a killed process loses only the last.

No EDF library appends or writes gaps. The file is EDF+C until its first gap, and EDF+D from then.
"""

from __future__ import annotations

import datetime as dt
import os
import threading
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

from fusion._export.edf_header import COUNT_AT, KIND_AT, SignalHeader, field, header
from fusion._live.packets import TICKS_HZ, Channel
from importers import Calibration, Floats

_NOTE_BYTES = 80
_SYNC_S = 0.5


class EdfFile:
    def __init__(self, path: Path, channels: Sequence[Channel], start: dt.datetime | None) -> None:
        self.records = 0
        self._ticks = TICKS_HZ if any(c.rate_hz % 2 for c in channels) else TICKS_HZ // 2
        sizes = [channel.rate_hz * self._ticks // TICKS_HZ for channel in channels]
        self._lows = np.repeat([channel.low for channel in channels], sizes)
        self._steps = np.repeat([(c.high - c.low) / 65535 for c in channels], sizes)
        self._fraction_s = start.microsecond // 1000 / 1000 if start else 0.0
        self._waiting: list[Sequence[Floats]] = []
        self._first = 0
        self._note = b""
        self._file = path.open("wb")
        self._file.write(_header(channels, sizes, self._ticks / TICKS_HZ, start))
        self._closed = threading.Event()
        self._syncer = threading.Thread(target=self._keep_synced, daemon=True)
        self._syncer.start()

    def add(self, tick: int, values: Sequence[Floats]) -> None:
        """A record that lacks a packet is left out: it becomes part of the gap."""
        if tick != self._first + len(self._waiting):
            self._waiting.clear()
        if not self._waiting:
            if tick % self._ticks:
                return
            self._first = tick
        self._waiting.append(values)
        if len(self._waiting) == self._ticks:
            self._write()
            self._waiting.clear()

    def note(self, tick: int, text: str) -> None:
        """An annotation for the next record."""
        self._note = f"+{self._fraction_s + tick / TICKS_HZ:.3f}\x14{text}\x14\0".encode()

    def close(self) -> None:
        self._closed.set()
        self._syncer.join()
        with self._file:
            self._file.flush()
            os.fsync(self._file.fileno())

    def _write(self) -> None:
        parts = [part for channel in zip(*self._waiting, strict=True) for part in channel]
        steps = (np.nan_to_num(np.concatenate(parts)) - self._lows) / self._steps
        samples = (steps.round().clip(0, 65535) - 32768).astype("<i2")
        stamp = f"+{self._fraction_s + self._first / TICKS_HZ:.3f}\x14\x14\0".encode()
        notes, self._note = (stamp + self._note).ljust(_NOTE_BYTES, b"\0"), b""
        if self._first != self.records * self._ticks:
            self._patch(KIND_AT, b"EDF+D")
        self._file.write(samples.tobytes() + notes)
        self.records += 1
        self._patch(COUNT_AT, field(self.records))

    def _patch(self, place: int, content: bytes) -> None:
        """Seeking hands all that was written to the system."""
        self._file.seek(place)
        self._file.write(content)
        self._file.seek(0, os.SEEK_END)

    def _keep_synced(self) -> None:
        while not self._closed.wait(_SYNC_S):
            with suppress(OSError):  # the next write tells of a failing disk
                os.fsync(self._file.fileno())


def _header(
    channels: Sequence[Channel], sizes: Sequence[int], record_s: float, start: dt.datetime | None
) -> bytes:
    signals = [
        SignalHeader(c.label, c.unit, Calibration(-32768, 32767, c.low, c.high), size)
        for c, size in zip(channels, sizes, strict=True)
    ]
    return header(
        signals,
        annotation_bytes=_NOTE_BYTES,
        records=0,
        record_s=record_s,
        start=start,
        equipment="live",
    )
