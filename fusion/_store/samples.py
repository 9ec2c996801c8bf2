"""Samples into and out of HDF5, a block at a time."""

from __future__ import annotations

import heapq
import json
import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple, cast

import h5py
import numpy as np
from isal import isal_zlib
from numpy.typing import NDArray

from fusion._files import HDF5_SIGNATURE
from fusion._store.chunks import ChunkIndex, create_dataset, pack
from fusion._threads import in_order
from importers import InputError, Signal

# All signals advance together, so that an EDF is read once from front to back. At any whole rate
# a step is a whole number of summary bins, so that all channels' chunks begin at the same times.
STEP_S = 256
_CHUNK_LIMITS = (4096, 1 << 18)
_BATCH_BYTES = 1 << 21  # of samples that a thread packs in one go
SUMMARY_BIN = 256  # samples to one lowest and highest value, from which a whole night is drawn
_SUMMARY_FROM_HZ = 8
_SUMMARY_CHUNK = 1 << 15
_DAMAGE = (
    OSError,
    KeyError,
    json.JSONDecodeError,
    RuntimeError,
    cast(type[Exception], isal_zlib.error),
)


def is_hdf5(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return file.read(len(HDF5_SIGNATURE)) == HDF5_SIGNATURE
    except OSError:
        return False


@contextmanager
def opened(path: Path) -> Iterator[h5py.File]:
    """Open a study briefly. It needs no lock: a study is replaced, never changed in place."""
    with ExitStack() as stack:
        try:
            file = h5py.File(path, "r", locking=False)
        except OSError:  # HDF5 refuses a path that this process has open in another way
            file = h5py.File(stack.enter_context(path.open("rb")), "r")
        yield stack.enter_context(file)


@contextmanager
def reading(path: Path) -> Iterator[h5py.File]:
    """As `opened`, and whatever goes wrong meanwhile is put down to the study."""
    with _explained(path), opened(path) as file:
        yield file


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except FileNotFoundError as error:
        raise InputError(path, "the study was moved or deleted", "Open it again.") from error
    except PermissionError as error:
        remedy = "Close any program that has it open for writing, or ask for the right to read it."
        raise InputError(path, "the study cannot be read (permission denied)", remedy) from error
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
    _indices: dict[tuple[int, ...], ChunkIndex | None] = field(
        default_factory=dict, compare=False, repr=False
    )

    def __len__(self) -> int:
        return self.length

    def __getitem__(self, part: slice, /) -> NDArray[Any]:
        first, stop, step = part.indices(self.length)
        if stop > first and step == 1:
            with _explained(self.path), self.path.open("rb") as raw:
                if index := self._index(raw):
                    return index.read(raw, first, stop)
        with reading(self.path) as file:
            return np.asarray(file[self.key][part])

    def _index(self, raw: BinaryIO) -> ChunkIndex | None:
        """That of the very file which is open: chunks move when the study is written again."""
        stat = os.fstat(raw.fileno())
        version = (stat.st_ino, stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns)
        if version not in self._indices:
            with h5py.File(raw, "r") as file:
                self._indices[version] = ChunkIndex.of(file[self.key])
        return self._indices[version]

    def summary(self, first: int, stop: int) -> NDArray[np.float32] | None:
        """Rows of the lowest and highest physical value in each SUMMARY_BIN, if they are stored."""
        key = self.key.replace("/signals/", "/summaries/")
        with reading(self.path) as file:
            length = len(file[key]) if key in file else 0
        if not length:
            return None
        flat = StoredSamples(self.path, key, np.dtype(np.float32), length)
        return flat[2 * first : 2 * stop].reshape(-1, 2)


class _Chunk(NamedTuple):
    signal: int  # its place among those being written
    first: int
    size: int
    samples: NDArray[Any]  # fewer than `size` at the signal's end


def write_samples(
    group: h5py.Group,
    keyed: Mapping[str, Signal],
    advance: Callable[[float], None],
    summaries: h5py.Group | None = None,
) -> list[h5py.Dataset]:
    """Store each signal as the dataset of its key; `advance` hears the share that is done."""
    signals = list(keyed.values())
    datasets = [
        create_dataset(group, key, len(s.samples), s.samples.dtype, _chunk_size(s))
        for key, s in keyed.items()
    ]
    total, done = sum(len(signal.samples) for signal in signals), 0
    ranges: list[list[NDArray[np.float32]]] = [[] for _ in signals]
    packing = partial(_packed, signals, summarized=summaries is not None)
    for batch in in_order(packing, _batches(_read_in_step(signals))):
        for chunk, packed, summary in batch:
            datasets[chunk.signal].id.write_direct_chunk((chunk.first,), packed)
            if summary is not None:
                ranges[chunk.signal].append(summary)
            done += len(chunk.samples)
        advance(done / total)
    for key, parts in zip(keyed, ranges, strict=True):
        if parts:
            flat = Signal(key, _SUMMARY_CHUNK / STEP_S, np.concatenate(parts).ravel())
            write_samples(summaries, {key: flat}, lambda share: None)
    return datasets


def _batches(chunks: Iterable[_Chunk]) -> Iterator[list[_Chunk]]:
    batch, held = [], 0
    for chunk in chunks:
        batch.append(chunk)
        held += chunk.samples.nbytes
        if held >= _BATCH_BYTES:
            yield batch
            batch, held = [], 0
    if batch:
        yield batch


def _packed(
    signals: Sequence[Signal], batch: Sequence[_Chunk], *, summarized: bool
) -> list[tuple[_Chunk, bytes, NDArray[np.float32] | None]]:
    results = []
    for chunk in batch:
        signal, summary = signals[chunk.signal], None
        if summarized and signal.rate_hz >= _SUMMARY_FROM_HZ:
            summary = extremes(signal, chunk.samples, np.arange(0, len(chunk.samples), SUMMARY_BIN))
        results.append((chunk, pack(chunk.samples, chunk.size), summary))
    return results


def extremes(signal: Signal, block: NDArray[Any], starts: NDArray[np.int64]) -> NDArray[np.float32]:
    """The lowest and highest valid physical value in a block, from each start to the next."""
    masked = bool(signal.valid_range or signal.invalid_values)
    values = signal.physical(block) if masked else block
    whole = values.dtype.kind in "iu" or not np.isnan(values).any()  # which is quicker
    low, high = (np.minimum, np.maximum) if whole else (np.fmin, np.fmax)
    ends = np.stack([low.reduceat(values, starts), high.reduceat(values, starts)], axis=1)
    return np.sort(ends if masked else signal.physical(ends), axis=1).astype(np.float32)


def _step(signal: Signal) -> int:
    unit = SUMMARY_BIN if signal.rate_hz >= _SUMMARY_FROM_HZ else 1
    return min(max(1, round(signal.rate_hz * STEP_S / unit)) * unit, _CHUNK_LIMITS[1])


def _chunk_size(signal: Signal) -> int:
    """A whole number of steps, unless the signal is shorter."""
    step = _step(signal)
    return min(step * -(-_CHUNK_LIMITS[0] // step), len(signal.samples))


def _read_in_step(signals: Sequence[Signal]) -> Iterator[_Chunk]:
    """The chunks of all signals, read in order of time."""

    def steps(index: int, signal: Signal) -> Iterator[tuple[float, int, int]]:
        for first in range(0, len(signal.samples), _step(signal)):
            yield first / signal.rate_hz, index, first

    measures = [(len(s.samples), _step(s), _chunk_size(s)) for s in signals]
    held: list[list[NDArray[Any]]] = [[] for _ in signals]
    for _, index, first in heapq.merge(*(steps(*pair) for pair in enumerate(signals))):
        signal, parts, (length, step, size) = signals[index], held[index], measures[index]
        stop = min(first + step, length)
        parts.append(np.asarray(signal.samples[first:stop]))
        if stop % size == 0 or stop == length:
            block = parts[0] if len(parts) == 1 else np.concatenate(parts)
            yield _Chunk(index, first // size * size, size, block)
            parts.clear()
