"""The samples that were lately on screen, kept unpacked: the next view mostly needs the same."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fusion._store.samples import STEP_S, StoredSamples
from importers import Signal

_LARGEST_BLOCK = 1 << 18  # samples
_BLOCKS_KEPT = 256  # of all signals: 34 MB at 256 Hz, which is half an hour of 32 channels
_MOST_BLOCKS_A_READ = 6  # a longer read would only push the useful ones out


class RecentSamples:
    def __init__(self, stored: StoredSamples, rate_hz: float) -> None:
        self.stored, self.dtype = stored, stored.dtype
        self.block_size = int(np.clip(round(rate_hz * STEP_S), 1, _LARGEST_BLOCK))

    def __len__(self) -> int:
        return len(self.stored)

    def __getitem__(self, part: slice, /) -> NDArray[Any]:
        first, stop, step = part.indices(len(self))
        blocks = range(first // self.block_size, -(-stop // self.block_size))
        if step != 1 or stop <= first or len(blocks) > _MOST_BLOCKS_A_READ:
            return self.stored[part]
        pieces = []
        for block in blocks:
            start = block * self.block_size
            pieces.append(_block(self, start)[max(first - start, 0) : stop - start])
        return np.concatenate(pieces)

    @cached_property
    def summary(self) -> NDArray[np.float32] | None:
        """Of the whole night: 230 kB for 8 h at 256 Hz."""
        return self.stored.summary(0, len(self))


@lru_cache(maxsize=_BLOCKS_KEPT)
def _block(samples: RecentSamples, start: int) -> NDArray[Any]:
    return samples.stored[start : start + samples.block_size]


def remembering(signal: Signal) -> Signal:
    if not isinstance(signal.samples, StoredSamples):
        return signal
    return replace(signal, samples=RecentSamples(signal.samples, signal.rate_hz))
