"""Turning time that a file has only filled in back into gaps."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from importers.model.signal import Samples, Signal
from importers.reading.part import Mark


@dataclass(frozen=True, eq=False)
class Kept:
    """Some stretches of other samples, each from and to an index, end to end."""

    samples: Samples
    stretches: tuple[tuple[int, int], ...]

    @property
    def dtype(self) -> np.dtype[Any]:
        return self.samples.dtype

    def __len__(self) -> int:
        return sum(high - low for low, high in self.stretches)

    def __getitem__(self, part: slice, /) -> NDArray[Any]:
        start, stop, step = part.indices(len(self))
        if step < 0:
            return self[:][part]
        blocks, first = [np.empty(0, self.dtype)], 0
        for low, high in self.stretches:
            if first < stop and start < first + high - low:
                blocks.append(
                    self.samples[low + max(0, start - first) : min(high, low + stop - first)]
                )
            first += high - low
        return np.concatenate(blocks)[::step]


def without(signal: Signal, gaps: list[Mark]) -> Signal:
    stretches, runs, place, kept = [], [], 0, 0
    edges = sorted((gap.onset_s, gap.onset_s + gap.duration_s) for gap in gaps)
    indices = np.ceil(np.array(edges) * signal.rate_hz - 1e-3).astype(int)
    count = len(signal.samples)
    for low, high in [*indices.clip(0, count).tolist(), (count, count)]:
        if low > place:
            stretches.append((place, low))
            runs.append((kept, place / signal.rate_hz))
            kept += low - place
        place = max(place, high) if high > low else max(place, low)
    return replace(signal, samples=Kept(signal.samples, tuple(stretches)), runs=tuple(runs))
