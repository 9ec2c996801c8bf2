"""Immutable sets of time."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import ArrayLike, NDArray

from importers import Floats


class Intervals:
    """Half-open stretches of seconds, kept sorted and apart; `|`, `&` and `-` combine them."""

    __slots__ = ("ends", "starts")
    starts: Floats
    ends: Floats

    def __init__(self, pairs: Iterable[tuple[float, float]] = ()) -> None:
        table = np.array(list(pairs), float).reshape(-1, 2)
        if not (table[:, 1] >= table[:, 0]).all():
            raise ValueError("an interval ends before it starts, or is not a number")
        table = table[table[:, 1] > table[:, 0]]
        table = table[np.argsort(table[:, 0])]
        reach = np.maximum.accumulate(table[:, 1])
        opens = np.ones(len(table), bool)
        opens[1:] = table[1:, 0] > reach[:-1] + 1e-9
        self.starts, self.ends = table[opens, 0], reach[np.append(opens[1:], opens[:1])]
        self.starts.flags.writeable = self.ends.flags.writeable = False

    @classmethod
    def from_mask(cls, mask: ArrayLike, rate_hz: float, start_s: float = 0.0) -> Intervals:
        """The time in which a mask, sampled at `rate_hz` from `start_s`, is true."""
        edges = np.flatnonzero(np.diff(np.asarray(mask, bool), prepend=False, append=False))
        times = start_s + edges / rate_hz
        return cls(zip(times[::2], times[1::2], strict=True))

    def __iter__(self) -> Iterator[tuple[float, float]]:
        return zip(self.starts.tolist(), self.ends.tolist(), strict=True)

    def __len__(self) -> int:
        return len(self.starts)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Intervals) and list(self) == list(other)

    def __hash__(self) -> int:
        return hash(tuple(self))

    def __repr__(self) -> str:
        return f"Intervals({list(self)})"

    def __or__(self, other: Intervals) -> Intervals:
        return Intervals([*self, *other])

    def __and__(self, other: Intervals) -> Intervals:
        return self._where(other, inside=True)

    def __sub__(self, other: Intervals) -> Intervals:
        return self._where(other, inside=False)

    def _where(self, other: Intervals, *, inside: bool) -> Intervals:
        cuts = np.sort(np.concatenate([self.starts, self.ends, other.starts, other.ends]))
        keep = self.contains(cuts[:-1]) & (other.contains(cuts[:-1]) == inside)
        edges = cuts[np.append(keep, False) != np.append(False, keep)] if len(cuts) else cuts
        edges.flags.writeable = False
        found = object.__new__(Intervals)
        found.starts, found.ends = edges[::2], edges[1::2]
        return found

    @property
    def seconds(self) -> float:
        return float((self.ends - self.starts).sum())

    @property
    def hours(self) -> float:
        return self.seconds / 3600

    def contains(self, times_s: ArrayLike) -> NDArray[np.bool_]:
        times = np.asarray(times_s, float)
        opened = np.searchsorted(self.starts, times, "right")
        return np.asarray(opened > np.searchsorted(self.ends, times, "right"))

    def first_touch(self, onsets_s: ArrayLike, ends_s: ArrayLike) -> Floats:
        """The first moment of each stretch that lies in this set, NaN where none does."""
        onsets, ends = np.asarray(onsets_s, float), np.asarray(ends_s, float)
        following = np.append(self.starts, np.inf)[np.searchsorted(self.ends, onsets, "right")]
        touches = (following <= onsets) | (following < ends)
        return np.where(touches, np.maximum(following, onsets), np.nan)

    def widened(self, before_s: float, after_s: float) -> Intervals:
        return Intervals(zip(self.starts - before_s, self.ends + after_s, strict=True))

    def at_least(self, seconds: float) -> Intervals:
        """The stretches that last at least so long."""
        return Intervals((low, high) for low, high in self if high - low >= seconds)
