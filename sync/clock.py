"""The map from a device's own seconds to the reference's."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]

_SEAM_S = 1e-7  # two segments that are closer than this meet
_ROUNDING_S = 1e-9


@dataclass(frozen=True)
class Segment:
    """reference = offset_s + own * (1 + drift_ppm / 1e6), for own from `from_s` to `to_s`."""

    from_s: float
    to_s: float
    offset_s: float
    drift_ppm: float

    @property
    def slope(self) -> float:
        return 1 + self.drift_ppm / 1e6

    def to_reference(self, own_s: float) -> float:
        return self.offset_s + own_s * self.slope


@dataclass(frozen=True)
class ClockMap:
    """A piecewise straight clock. Its segments are in order, each starting where the last ends.

    A clock that bends has many short segments that meet; they part only where it jumps.
    """

    segments: tuple[Segment, ...]

    @classmethod
    def straight(cls, duration_s: float, offset_s: float = 0, drift_ppm: float = 0) -> ClockMap:
        return cls((Segment(0.0, float(duration_s), float(offset_s), float(drift_ppm)),))

    @classmethod
    def through(cls, *pieces: tuple[Floats, Floats]) -> ClockMap:
        """Straight from point to point. Each piece is own times and their reference times."""
        segments = []
        for own, reference in pieces:
            slopes = np.diff(reference) / np.diff(own)
            rows = own[:-1], own[1:], reference[:-1] - slopes * own[:-1], (slopes - 1) * 1e6
            segments += [Segment(*row) for row in np.column_stack(rows).tolist()]
        return cls(tuple(segments))

    @cached_property
    def _table(self) -> Floats:
        """The segments' starts, offsets and slopes."""
        return np.array([(s.from_s, s.offset_s, s.slope) for s in self.segments], float).T

    @cached_property
    def jumps(self) -> tuple[tuple[float, float], ...]:
        """The own time of each jump, and the seconds lost there; negative if they are repeated."""
        steps = (
            (after.from_s, after.to_reference(after.from_s) - before.to_reference(after.from_s))
            for before, after in pairwise(self.segments)
        )
        return tuple((at_s, size_s) for at_s, size_s in steps if abs(size_s) > _SEAM_S)

    @cached_property
    def _unbroken(self) -> list[tuple[float, float, Floats]]:
        """From each jump to the next: the own times of its ends, and its part of the table."""
        places = [at_s for at_s, _ in self.jumps]
        parts = np.split(self._table, np.searchsorted(self._table[0], places), axis=1)
        return list(zip([-math.inf, *places], [*places, math.inf], parts, strict=True))

    @property
    def drift_ppm(self) -> float:
        """The mean drift, without the jumps."""
        lengths = [segment.to_s - segment.from_s for segment in self.segments]
        if len(lengths) == 1:
            return self.segments[0].drift_ppm
        return float(np.average([s.drift_ppm for s in self.segments], weights=lengths))

    def to_reference(self, own_s: ArrayLike) -> Floats:
        """Reference time of each own time; the outer segments extend without end."""
        return _forward(self._table, np.asarray(own_s, float))

    def to_own(self, reference_s: ArrayLike) -> Floats:
        """Own time of each reference time; the outer segments extend without end.

        Time that the device lost is NaN. Of time that it holds twice, the first is taken.
        """
        reference = np.asarray(reference_s, float)
        own = np.full(reference.shape, np.nan)
        earliest = np.fmin.reduce(reference, axis=None, initial=math.inf)
        latest = np.fmax.reduce(reference, axis=None, initial=-math.inf)
        for low, high, table in reversed(self._unbroken):
            if _backward(table, latest) >= low - _ROUNDING_S and _backward(table, earliest) < high:
                here = _backward(table, reference)
                own = np.where((here >= low - _ROUNDING_S) & (here < high), here, own)
        return own

    def spans(self, from_s: float, to_s: float) -> list[tuple[float, float]]:
        """The reference time that a stretch of own time covers, cut only at the jumps."""
        found = []
        for low, high, table in self._unbroken:
            if low < to_s and from_s < high and from_s < to_s:
                first, last = _forward(table, np.array([max(low, from_s), min(high, to_s)]))
                found.append((float(first), float(last)))
        return found


def _forward(table: Floats, own_s: Floats) -> Floats:
    starts, offsets, slopes = table
    index = np.searchsorted(starts[1:], own_s, "right")
    return np.asarray(offsets[index] + own_s * slopes[index])


def _backward(table: Floats, reference_s: Floats) -> Floats:
    """Through segments that meet."""
    starts, offsets, slopes = table
    index = np.searchsorted((offsets + starts * slopes)[1:], reference_s, "right")
    return np.asarray((reference_s - offsets[index]) / slopes[index])
