"""The map from a device's own seconds to the reference's."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]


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
    """A piecewise straight clock. Its segments are in order, each starting where the last ends."""

    segments: tuple[Segment, ...]

    @classmethod
    def straight(cls, duration_s: float, offset_s: float = 0, drift_ppm: float = 0) -> ClockMap:
        return cls((Segment(0.0, float(duration_s), float(offset_s), float(drift_ppm)),))

    def to_reference(self, own_s: ArrayLike) -> Floats:
        """Reference time of each own time; the outer segments extend without end."""
        own = np.asarray(own_s, float)
        table = np.array([(s.from_s, s.offset_s, s.slope) for s in self.segments])
        index = np.searchsorted(table[1:, 0], own, "right")
        return np.asarray(table[index, 1] + own * table[index, 2])

    def to_own(self, reference_s: ArrayLike) -> Floats:
        """Own time of each reference time; the outer segments extend without end.

        Time that the device lost is NaN. Of time that it holds twice, the first is taken.
        """
        reference = np.asarray(reference_s, float)
        own = np.full(reference.shape, np.nan)
        last = len(self.segments) - 1
        for index in range(last, -1, -1):
            segment = self.segments[index]
            here = (reference - segment.offset_s) / segment.slope
            inside = ((here >= segment.from_s - 1e-9) | (index == 0)) & (
                (here < segment.to_s) | (index == last)
            )
            own = np.where(inside, here, own)
        return own

    def spans(self, from_s: float, to_s: float) -> list[tuple[float, float]]:
        """The reference time that a stretch of own time covers: one piece for each segment."""
        cuts = [from_s, *(min(max(s.from_s, from_s), to_s) for s in self.segments[1:]), to_s]
        return [
            (segment.to_reference(low), segment.to_reference(high))
            for segment, low, high in zip(self.segments, cuts, cuts[1:], strict=False)
            if high > low
        ]
