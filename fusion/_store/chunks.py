"""HDF5's ordinary shuffle and gzip chunks, made and read without HDF5.

ISA-L deflates several times faster than the zlib inside HDF5, and on many threads at once.
"""

from __future__ import annotations

import struct
from dataclasses import dataclass
from typing import Any, BinaryIO

import h5py
import numpy as np
from isal import isal_zlib
from numpy.typing import NDArray

_ZLIB_HEADER = b"\x78\x01"
_RAW_DEFLATE = -15  # as zlib's `wbits`: no header and no checksum
_LONGEST_STORED_BLOCK = 0xFFFF  # bytes, by RFC 1951
_NOISE_PROBE = 1024  # bytes; so many random ones show 251 of the 256 values
_NOISE_VALUES = 240  # bytes that vary as widely shrink by a few percent at most

Plane = NDArray[np.uint8]


def create_dataset(
    group: h5py.Group, key: str, length: int, dtype: np.dtype[Any], chunk: int
) -> h5py.Dataset:
    """A dataset whose chunks of `chunk` samples are to come from `pack`."""
    if not length:
        return group.create_dataset(key, (0,), dtype)
    filters = {"shuffle": True, "compression": "gzip", "compression_opts": 1}
    return group.create_dataset(key, (length,), dtype, chunks=(chunk,), **filters)


def pack(block: NDArray[Any], size: int) -> bytes:
    """A chunk of `size` samples. Low bytes that are noise go into the stream as they are."""
    planes = np.empty((block.itemsize, size), np.uint8)
    planes[:, len(block) :] = 0
    _shuffle(block, planes[:, : len(block)])
    noisy = next((k for k, plane in enumerate(planes) if not _is_noise(plane)), len(planes))
    noise, rest = planes[:noisy].ravel(), planes[noisy:].ravel()
    parts: list[bytes | memoryview] = [_ZLIB_HEADER]
    for first in range(0, len(noise), _LONGEST_STORED_BLOCK):
        stored = noise[first : first + _LONGEST_STORED_BLOCK]
        parts += [struct.pack("<BHH", 0, len(stored), len(stored) ^ 0xFFFF), stored.data]
    parts.append(isal_zlib.compress(rest.data, 1, _RAW_DEFLATE))
    parts.append(struct.pack(">I", isal_zlib.adler32(planes.data)))
    return b"".join(parts)


def _shuffle(block: NDArray[Any], planes: Plane) -> None:
    """Byte k of every sample into plane k. Narrowing whole words beats copying single bytes."""
    words = block.view(f"<u{block.itemsize}")
    for place, plane in enumerate(planes):
        np.copyto(plane, words >> 8 * place if place else words, casting="unsafe")


def _is_noise(plane: Plane) -> bool:
    probe = plane[len(plane) // 2 :][:_NOISE_PROBE]
    return bool(np.count_nonzero(np.bincount(probe)) >= _NOISE_VALUES)


def _unpack(packed: bytes, into: NDArray[Any]) -> None:
    unpacked = isal_zlib.decompress(packed, bufsize=into.nbytes + 1)
    *lower, highest = np.frombuffer(unpacked, np.uint8).reshape(into.itemsize, -1)
    words = into.view(f"<u{into.itemsize}")
    words[:] = highest
    for plane in reversed(lower):
        words <<= 8
        words |= plane


@dataclass(frozen=True)
class ChunkIndex:
    """Where in its file each chunk of a dataset lies: rows of offset and length, in bytes."""

    size: int
    dtype: np.dtype[Any]
    places: NDArray[np.int64]

    @classmethod
    def of(cls, dataset: h5py.Dataset) -> ChunkIndex | None:
        """None unless all chunks are as `pack` makes them; a study may have been repacked."""
        packed = dataset.shuffle and dataset.compression == "gzip" and not dataset.fletcher32
        if not packed or not hasattr(dataset.id, "chunk_iter"):  # which HDF5 has from 1.12.3
            return None
        found: list[Any] = []
        dataset.id.chunk_iter(found.append)
        (size,) = dataset.chunks
        if len(found) * size < len(dataset) or any(chunk.filter_mask for chunk in found):
            return None
        found.sort(key=lambda chunk: chunk.chunk_offset)
        return cls(size, dataset.dtype, np.array([(c.byte_offset, c.size) for c in found]))

    def read(self, file: BinaryIO, first: int, stop: int) -> NDArray[Any]:
        places = self.places[first // self.size : -(-stop // self.size)].tolist()
        block = np.empty((len(places), self.size), self.dtype)
        for row, (offset, length) in zip(block, places, strict=True):
            file.seek(offset)
            _unpack(file.read(length), row)
        return block.ravel()[first % self.size :][: stop - first]
