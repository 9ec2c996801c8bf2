"""An EDF file's samples, read when they are asked for. No file stays open."""

from __future__ import annotations

import io
from dataclasses import dataclass
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from importers.formats.edf.header import Channel, Header
from importers.model.errors import InputError

BLOCK_BYTES = 4 << 20
CACHED_BLOCKS = 12
NARROW_SHARE = 1 / 16  # of a record: room for the slow channels, which scoring reads many times
CACHED_NARROW = 128  # blocks of them; at most 32 MB, for 512 MB of the file
SEEK_BYTES = 8 << 10  # skipping less than this is slower than reading it

Bytes = NDArray[np.uint8]


@dataclass(frozen=True, eq=False)
class Records:
    """The data records of a file; `content` is the whole file where it came out of an archive."""

    path: Path
    header: Header
    content: bytes | None = None

    @property
    def per_block(self) -> int:
        return max(1, BLOCK_BYTES // self.header.record_bytes)

    @cached_property
    def narrow(self) -> dict[Channel, slice]:
        """The slowest channels, and each one's place when they are cut out of a record."""
        places, used = {}, 0
        for channel in sorted(self.header.channels, key=lambda channel: channel.per_record):
            width = channel.per_record * self.header.sample_bytes
            if used + width <= NARROW_SHARE * self.header.record_bytes:
                places[channel] = slice(used, used + width)
                used += width
        return places

    def open(self) -> BinaryIO:
        if self.content is not None:
            return io.BytesIO(self.content)
        try:
            return self.path.open("rb", buffering=0)
        except OSError as error:
            raise self.changed() from error

    def changed(self) -> InputError:
        cause = "the file was changed or removed while it was being read"
        return InputError(self.path, cause, "Wait until it is complete, then try again.")

    def fill(self, file: BinaryIO, offset: int, target: Bytes) -> None:
        file.seek(self.header.size + offset)
        view = target.data.cast("B")
        while view:
            count = file.readinto(view)  # type: ignore[attr-defined]
            if not count:
                raise self.changed()
            view = view[count:]

    def column(self, channel: Channel, first: int, last: int) -> Bytes:
        """One channel's bytes, a row for each record from `first` up to `last`."""
        size, width = self.header.record_bytes, channel.per_record * self.header.sample_bytes
        rows = np.empty((last - first, width), np.uint8)
        beyond_cache = (last - first) * size > CACHED_BLOCKS * BLOCK_BYTES // 2
        narrow = self.narrow.get(channel)
        if size > BLOCK_BYTES or (beyond_cache and not narrow and size - width > SEEK_BYTES):
            with self.open() as file:
                for record, row in enumerate(rows, first):
                    self.fill(file, record * size + channel.offset, row)
            return rows
        step, cached = self.per_block, _narrow_block if narrow else _block
        place = narrow or slice(channel.offset, channel.offset + width)
        for start in range(first - first % step, last, step):
            low, high = max(first, start), min(last, start + step)
            rows[low - first : high - first] = cached(self, start)[
                low - start : high - start, place
            ]
        return rows


@lru_cache(maxsize=CACHED_BLOCKS)
def _block(records: Records, first: int) -> Bytes:
    """Whole records, kept so that reading every channel in step is one pass over the file."""
    header = records.header
    count = min(records.per_block, header.record_count - first)
    block = np.empty((count, header.record_bytes), np.uint8)
    with records.open() as file:
        records.fill(file, first * header.record_bytes, block)
    return block


@lru_cache(maxsize=CACHED_NARROW)
def _narrow_block(records: Records, first: int) -> Bytes:
    """The slow channels of a block, kept so that reading one after another is one pass too."""
    block = _block(records, first)
    return np.hstack(
        [block[:, c.offset : c.offset + at.stop - at.start] for c, at in records.narrow.items()]
    )


@dataclass(frozen=True, eq=False)
class ChannelSamples:
    """The stored integers of one channel."""

    records: Records
    channel: Channel

    @property
    def dtype(self) -> np.dtype[Any]:
        return np.dtype("<i2" if self.records.header.sample_bytes == 2 else "<i4")

    def __len__(self) -> int:
        return self.records.header.record_count * self.channel.per_record

    def __getitem__(self, part: slice, /) -> NDArray[Any]:
        start, stop, step = part.indices(len(self))
        if step < 0:
            return self[:][part]
        if stop <= start:
            return np.empty(0, self.dtype)
        return self._decode(self._bytes(start, stop))[::step]

    def _bytes(self, start: int, stop: int) -> Bytes:
        header, each = self.records.header, self.channel.per_record
        first, last, width = start // each, -(-stop // each), header.sample_bytes
        skip, count = (start - first * each) * width, (stop - start) * width
        if header.record_bytes > BLOCK_BYTES and last - first == 1:  # a night in one record
            raw = np.empty(count, np.uint8)
            with self.records.open() as file:
                offset = first * header.record_bytes + self.channel.offset + skip
                self.records.fill(file, offset, raw)
            return raw
        return self.records.column(self.channel, first, last).reshape(-1)[skip : skip + count]

    def _decode(self, raw: Bytes) -> NDArray[Any]:
        if self.records.header.sample_bytes == 2:
            return raw.view("<i2")
        wide = np.zeros((len(raw) // 3, 4), np.uint8)
        wide[:, 1:] = raw.reshape(-1, 3)
        values = wide.view("<i4").reshape(-1)
        values >>= 8
        return values
