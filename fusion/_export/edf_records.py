"""Cutting a night into EDF's data records, and the annotation signal that ends each."""

from __future__ import annotations

import math
from collections import defaultdict, deque
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from fusion._export.edf_header import exact_number

MOST_BYTES = 61_440  # of a record, by the standard
TICKS = 10**7  # a second in the finest unit that EDF readers keep
_LONGEST_RECORD_S = 60
_MOST_SAMPLES = 1 << 20  # of one channel in a record, before it is divided
_MOST_PARTS = 5000  # into which a record is divided; 60 s then become 12 ms
_CROWDED_BYTES = 1024  # of annotations in one record
_STAMP_BYTES = 12  # beside the whole seconds: a sign, a point, 7 decimals and 3 separators


class Mark(Protocol):
    @property
    def onset_s(self) -> float: ...
    @property
    def duration_s(self) -> float: ...
    @property
    def text(self) -> str: ...


def exact_rate(rate_hz: float) -> Fraction:
    return Fraction(rate_hz).limit_denominator(TICKS)


def record_duration(rates_hz: Sequence[float]) -> Fraction:
    """The shortest record of about a second or more with whole samples at all these rates."""
    rates = [exact_rate(rate) for rate in rates_hz] or [Fraction(1)]
    shortest = Fraction(
        math.lcm(*(r.denominator for r in rates)), math.gcd(*(r.numerator for r in rates))
    )
    if shortest.numerator <= _LONGEST_RECORD_S:
        return Fraction(shortest.numerator)
    first = max(1, math.floor(1 / shortest))
    fitting = (
        shortest * k for k in range(first, first + 10_000) if exact_number(float(shortest * k))
    )
    duration = next(fitting, Fraction(1))
    return duration if duration * max(rates) <= _MOST_SAMPLES else Fraction(1)


def small_enough(
    record_s: Fraction, size: Callable[[Fraction], int], harm: Callable[[Fraction], int]
) -> Fraction:
    """The longest, least harmful equal part of a record whose size the standard allows.

    If none is small enough, as when one annotation fills a record, it is the record itself.
    """
    if size(record_s) <= MOST_BYTES:
        return record_s
    allowed = (part for part in _parts(record_s) if size(part) <= MOST_BYTES)
    return min(allowed, key=harm, default=record_s)


def _parts(record_s: Fraction) -> Iterator[Fraction]:
    """Those that the header and the records' time stamps can state exactly."""
    for count in range(2, _MOST_PARTS + 1):
        part = record_s / count
        if (part * TICKS).denominator == 1 and exact_number(float(part)):
            yield part


def _decimal(ticks: int) -> str:
    """From integers, so that no float noise reaches the file."""
    if not ticks % TICKS:
        return f"{ticks // TICKS:+}"
    whole, rest = divmod(abs(ticks), TICKS)
    return f"{'-' if ticks < 0 else '+'}{whole}.{rest:07d}".rstrip("0")


class AnnotationSignal:
    """The bytes of the annotation signal, with room for every annotation.

    Each of `timed` lies in the record of its onset, as EDF+ 2.2.3 asks. Those without a record go
    wherever there is room: the `general` ones, and what lies outside the file. So does the excess
    of a crowded record, since all records have one size.
    """

    def __init__(
        self,
        timed: Sequence[Mark],
        general: Sequence[Mark],
        duration_s: Fraction,
        subsecond: Fraction,
    ) -> None:
        self._duration_s, self._zero = duration_s, round(subsecond * TICKS)
        marks = [*general, *timed]
        self._entries = [
            f"{_decimal(round(mark.onset_s * TICKS) + self._zero)}"
            f"\x15{_decimal(round(mark.duration_s * TICKS))[1:]}\x14{mark.text}\x14\x00".encode()
            for mark in marks
        ]
        self._sizes = np.array([len(entry) for entry in self._entries], np.int64)
        self._ticks = np.array(
            [-1] * len(general) + [round(m.onset_s * TICKS) for m in timed], np.int64
        )

    def _homes(self, record_s: Fraction) -> NDArray[np.int64]:
        """The record of each entry, or -1. The entries are in the order of their onsets."""
        homes = self._ticks // int(record_s * TICKS)
        homes[(homes < 0) | (homes >= int(self._duration_s / record_s))] = -1
        inside = np.flatnonzero(homes >= 0)
        before = np.cumsum(self._sizes[inside]) - self._sizes[inside]
        earlier = before - before[np.searchsorted(homes[inside], homes[inside])]
        homes[inside[earlier >= _CROWDED_BYTES]] = -1
        return homes

    def size(self, record_s: Fraction) -> int:
        """Bytes in each record: its time stamp, and the fullest record's entries.

        A share of all entries and the longest homeless one to spare leave room for the homeless.
        """
        homes, stamp = self._homes(record_s), len(str(int(self._duration_s) + 1)) + _STAMP_BYTES
        fullest = np.bincount(homes[homes >= 0], self._sizes[homes >= 0]).max(initial=0)
        share = int(int(self._sizes.sum()) * record_s / self._duration_s) + 1
        needed = stamp + int(max(fullest, share + self._sizes[homes < 0].max(initial=0)))
        return -(-needed // 6) * 6  # whole samples of 2 or of 3 bytes

    def records(self, record_s: Fraction) -> Iterator[bytes]:
        size, step, own = self.size(record_s), int(record_s * TICKS), defaultdict(list)
        for home, entry in zip(self._homes(record_s).tolist(), self._entries, strict=True):
            own[home].append(entry)
        homeless = deque(own[-1])
        for index in range(int(self._duration_s / record_s)):
            content = f"{_decimal(index * step + self._zero)}\x14\x14\x00".encode()
            content += b"".join(own.get(index, ()))
            while homeless and len(content) + len(homeless[0]) <= size:
                content += homeless.popleft()
            yield content.ljust(size, b"\0")
