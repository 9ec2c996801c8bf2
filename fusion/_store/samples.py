"""Samples into and out of HDF5, a block at a time."""

from __future__ import annotations

import heapq
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, cast

import h5py
import numpy as np
from isal import isal_zlib
from numpy.typing import NDArray

from importers import InputError, Signal

_STEP_S = 120  # all signals advance together, so that an EDF is read once from front to back
_CHUNK_LIMITS = (4096, 1 << 18)
_CHUNKS_IN_FLIGHT = 64
SUMMARY_BIN = 256  # samples to one lowest and highest value, from which a whole night is drawn
_SUMMARY_FROM_HZ = 8
_SUMMARY_CHUNK = 1 << 15
_DAMAGE = (OSError, KeyError, RuntimeError, cast(type[Exception], isal_zlib.error))


@contextmanager
def reading(path: Path) -> Iterator[h5py.File]:
    """Open a study briefly. It needs no lock: a study is replaced, never changed in place."""
    try:
        with h5py.File(path, "r", locking=False) as file:
            yield file
    except _DAMAGE as error:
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
        first, stop, step = part.indices(self.length)
        with reading(self.path) as file:
            dataset = file[self.key]
            if not _is_packed(dataset) or stop <= first or step != 1:
                return np.asarray(dataset[part])
            (size,) = dataset.chunks
            starts = range(first // size * size, stop, size)
            chunks = [dataset.id.read_direct_chunk((start,)) for start in starts]
            if any(skipped_filters for skipped_filters, _ in chunks):
                return np.asarray(dataset[part])
            block = np.empty((len(chunks), size), self.dtype)
            for row, (_, packed) in zip(block, chunks, strict=True):
                _unpack(packed, row)
        return block.ravel()[first - starts[0] : stop - starts[0]]

    def summary(self, first: int, stop: int) -> NDArray[np.float32] | None:
        """Rows of the lowest and highest physical value in each SUMMARY_BIN, if they are stored."""
        key = self.key.replace("/signals/", "/summaries/")
        with reading(self.path) as file:
            length = len(file[key]) if key in file else 0
        if not length:
            return None
        flat = StoredSamples(self.path, key, np.dtype(np.float32), length)
        return flat[2 * first : 2 * stop].reshape(-1, 2)


def write_samples(
    group: h5py.Group,
    keyed: Mapping[str, Signal],
    advance: Callable[[float], None],
    summaries: h5py.Group | None = None,
) -> list[h5py.Dataset]:
    """Store each signal as the dataset of its key; `advance` hears the share that is done.

    The chunks are ordinary shuffle and gzip ones, packed here because ISA-L deflates several
    times faster than the zlib inside HDF5.
    """
    signals = list(keyed.values())
    datasets = [_dataset(group, key, signal) for key, signal in keyed.items()]
    total, done = sum(len(signal.samples) for signal in signals), 0
    pending: deque[tuple[int, int, Future[bytes]]] = deque()
    ranges: list[list[NDArray[np.float32]]] = [[] for _ in signals]

    def flush(keep: int) -> None:
        while len(pending) > keep:
            index, first, packed = pending.popleft()
            datasets[index].id.write_direct_chunk((first,), packed.result())

    with ThreadPoolExecutor(2) as pool:
        for index, first, block in _chunks(signals):
            pending.append((index, first, pool.submit(_pack, block, _chunk_size(signals[index]))))
            if summaries is not None and signals[index].rate_hz >= _SUMMARY_FROM_HZ:
                bins = np.arange(0, len(block), SUMMARY_BIN)
                ranges[index].append(extremes(signals[index], block, bins))
            done += len(block)
            if len(pending) > _CHUNKS_IN_FLIGHT:
                flush(_CHUNKS_IN_FLIGHT // 2)
                advance(done / total)
        flush(0)
    for key, parts in zip(keyed, ranges, strict=True):
        if parts:
            flat = Signal(key, _SUMMARY_CHUNK / _STEP_S, np.concatenate(parts).ravel())
            write_samples(summaries, {key: flat}, lambda share: None)
    return datasets


def extremes(signal: Signal, block: NDArray[Any], starts: NDArray[np.int64]) -> NDArray[np.float32]:
    """The lowest and highest valid physical value in a block, from each start to the next."""
    masked = bool(signal.valid_range or signal.invalid_values)
    values = signal.physical(block) if masked else block
    low, high = (np.minimum, np.maximum) if values.dtype.kind in "iu" else (np.fmin, np.fmax)
    ends = np.stack([low.reduceat(values, starts), high.reduceat(values, starts)], axis=1)
    return np.sort(ends if masked else signal.physical(ends), axis=1).astype(np.float32)


def _step(signal: Signal) -> int:
    unit = SUMMARY_BIN if signal.rate_hz >= _SUMMARY_FROM_HZ else 1
    return min(max(1, round(signal.rate_hz * _STEP_S / unit)) * unit, _CHUNK_LIMITS[1])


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


def _is_packed(dataset: h5py.Dataset) -> bool:
    """Whether its filters are those of `_pack`; a study may have been through h5repack."""
    return bool(dataset.shuffle and dataset.compression == "gzip" and not dataset.fletcher32)


def _unpack(packed: bytes, into: NDArray[Any]) -> None:
    planes = np.frombuffer(isal_zlib.decompress(packed, bufsize=into.nbytes), np.uint8)
    octets = into.view(np.uint8).reshape(-1, into.itemsize)
    for place, plane in enumerate(planes.reshape(into.itemsize, -1)):
        octets[:, place] = plane
