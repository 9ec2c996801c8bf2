"""Samples into and out of HDF5, a block at a time."""

from __future__ import annotations

import heapq
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from isal import isal_zlib
from numpy.typing import NDArray

from importers import InputError, Signal

_STEP_S = 120  # all signals advance together, so that an EDF is read once from front to back
_CHUNK_LIMITS = (4096, 1 << 18)
_CHUNKS_IN_FLIGHT = 64


@contextmanager
def reading(path: Path) -> Iterator[h5py.File]:
    """Open a study briefly. It needs no lock: a study is replaced, never changed in place."""
    try:
        with h5py.File(path, "r", locking=False) as file:
            yield file
    except (OSError, KeyError) as error:
        remedy = "Restore it from a copy, or merge the night again from its original files."
        raise InputError(path, f"the study is damaged or cut short ({error})", remedy) from error


@dataclass(frozen=True)
class StoredSamples:
    """A dataset of a study. It holds no file open, which would block writers on Windows."""

    path: Path
    key: str
    dtype: np.dtype[Any]
    length: int

    def __len__(self) -> int:
        return self.length

    def __getitem__(self, part: slice, /) -> NDArray[Any]:
        with reading(self.path) as file:
            return np.asarray(file[self.key][part])


def write_samples(
    group: h5py.Group, keyed: Mapping[str, Signal], advance: Callable[[float], None]
) -> list[h5py.Dataset]:
    """Store each signal as the dataset of its key; `advance` hears the share that is done.

    The chunks are ordinary shuffle and gzip ones, packed here because ISA-L deflates several
    times faster than the zlib inside HDF5.
    """
    signals = list(keyed.values())
    datasets = [_dataset(group, key, signal) for key, signal in keyed.items()]
    total, done = sum(len(signal.samples) for signal in signals), 0
    pending: deque[tuple[int, int, Future[bytes]]] = deque()

    def flush(keep: int) -> None:
        while len(pending) > keep:
            index, first, packed = pending.popleft()
            datasets[index].id.write_direct_chunk((first,), packed.result())

    with ThreadPoolExecutor(2) as pool:
        for index, first, block in _chunks(signals):
            pending.append((index, first, pool.submit(_pack, block, _chunk_size(signals[index]))))
            done += len(block)
            if len(pending) > _CHUNKS_IN_FLIGHT:
                flush(_CHUNKS_IN_FLIGHT // 2)
                advance(done / total)
        flush(0)
    return datasets


def _step(signal: Signal) -> int:
    return min(max(1, round(signal.rate_hz * _STEP_S)), _CHUNK_LIMITS[1])


def _chunk_size(signal: Signal) -> int:
    """A whole number of steps, unless the signal is shorter."""
    step = _step(signal)
    return min(step * -(-_CHUNK_LIMITS[0] // step), len(signal.samples))


def _dataset(group: h5py.Group, key: str, signal: Signal) -> h5py.Dataset:
    length, dtype = len(signal.samples), signal.samples.dtype
    if not length:
        return group.create_dataset(key, (0,), dtype)
    chunks = (_chunk_size(signal),)
    return group.create_dataset(
        key, (length,), dtype, chunks=chunks, shuffle=True, compression="gzip", compression_opts=1
    )


def _chunks(signals: Sequence[Signal]) -> Iterator[tuple[int, int, NDArray[Any]]]:
    """Signal index, first sample and samples of each chunk, read in order of time."""

    def steps(index: int, signal: Signal) -> Iterator[tuple[float, int, int]]:
        for first in range(0, len(signal.samples), _step(signal)):
            yield first / signal.rate_hz, index, first

    held: list[list[NDArray[Any]]] = [[] for _ in signals]
    for _, index, first in heapq.merge(*(steps(*pair) for pair in enumerate(signals))):
        signal, parts = signals[index], held[index]
        stop, size = min(first + _step(signal), len(signal.samples)), _chunk_size(signal)
        parts.append(np.array(signal.samples[first:stop]))
        if stop % size == 0 or stop == len(signal.samples):
            yield (
                index,
                first // size * size,
                parts[0] if len(parts) == 1 else np.concatenate(parts),
            )
            parts.clear()


def _pack(block: NDArray[Any], size: int) -> bytes:
    planes = np.zeros((block.itemsize, size), np.uint8)
    planes[:, : len(block)] = block.view(np.uint8).reshape(-1, block.itemsize).T
    return isal_zlib.compress(planes.data, 1)
