"""From a source's own seconds to those of an exported file."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from copy import copy
from itertools import pairwise
from math import inf
from typing import NamedTuple

from importers import Clip
from sync import ClockMap


class Stretch(NamedTuple):
    """Own time from `from_s` to `to_s` lies at `offset_s + own * slope` in the file."""

    from_s: float
    to_s: float
    offset_s: float
    slope: float

    def in_file(self, own_s: float) -> float:
        return self.offset_s + own_s * self.slope


class Retiming:
    """The file's second 0 is reference time `from_s`. Of time held twice, the first is taken."""

    def __init__(self, clock: ClockMap, from_s: float, to_s: float) -> None:
        self.duration_s = to_s - from_s
        self.stretches: list[Stretch] = []
        covered_s, last = from_s, len(clock.segments) - 1
        for index, segment in enumerate(clock.segments):
            low = max(covered_s, segment.to_reference(segment.from_s) if index else -inf)
            high = min(to_s, segment.to_reference(segment.to_s) if index < last else inf)
            if high > low:
                first_s, last_s = ((end - segment.offset_s) / segment.slope for end in (low, high))
                offset_s = segment.offset_s - from_s
                self.stretches.append(Stretch(first_s, last_s, offset_s, segment.slope))
                covered_s = high
        self._starts = [stretch.from_s for stretch in self.stretches]
        self.own_from_s = self.stretches[0].from_s if self.stretches else inf
        self.own_to_s = self.stretches[-1].to_s if self.stretches else -inf

    def at(self, own_s: float) -> Stretch:
        """The last stretch that has begun by then, or else the first."""
        return self.stretches[max(0, bisect_right(self._starts, own_s) - 1)]

    def within(self, from_s: float, to_s: float) -> Iterator[Stretch]:
        """The stretches, cut to some own time."""
        first = max(0, bisect_right(self._starts, from_s) - 1)
        for stretch in self.stretches[first : bisect_right(self._starts, to_s)]:
            low, high = max(stretch.from_s, from_s), min(stretch.to_s, to_s)
            if high > low:
                yield stretch._replace(from_s=low, to_s=high)

    def bridged(self, period_s: float) -> Retiming:
        """Without the steps back that are shorter than a frame, and so need drop none."""
        bridged = copy(self)
        bridged.stretches = [
            one._replace(to_s=after.from_s) if after.from_s - one.to_s < 0.9 * period_s else one
            for one, after in pairwise(self.stretches)
        ] + self.stretches[-1:]
        return bridged

    def needed(self, clips: Sequence[Clip]) -> list[Clip]:
        return [clip for clip in clips if any(self.within(clip.onset_s, end_of(clip)))]


def end_of(clip: Clip) -> float:
    return clip.onset_s + clip.duration_s
