"""Reading a format through its own library: its failures, and its samples a block at a time."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path, PureWindowsPath
from typing import Any

import numpy as np
from numpy.typing import NDArray

from importers.model.errors import InputError
from importers.reading.losses import READ_AS
from importers.reading.part import Part

BLOCK_VALUES = 1 << 21  # of all channels together
CACHED_BLOCKS = 4
LONGEST_REASON = 160
_READING = threading.Lock()  # the libraries make no promise about threads


@contextmanager
def damage_named(path: Path, format: str) -> Iterator[None]:
    """A library fails on a damaged file in any way at all; one in Rust raises no Exception."""
    try:
        yield
    except (InputError, ImportError, KeyboardInterrupt, SystemExit, GeneratorExit):
        raise
    except BaseException as error:
        reason = " ".join(str(error).split())[:LONGEST_REASON] or type(error).__name__
        cause = f"the {format} file is cut short, damaged or of a kind that is not read ({reason})"
        raise InputError(path, cause, "Copy or export it again, or export it as EDF.") from error


def data_file(part: Part, named: str, *suffixes: str) -> Path:
    """The file that a header names; or, of a set that was renamed, the one of the header's stem."""
    header, name = part.path, PureWindowsPath(named).name
    own = [header.with_suffix(s) for suffix in suffixes for s in (suffix, suffix.upper())]
    if not (found := next((p for p in (header.parent / name, *own) if p.is_file()), None)):
        raise InputError(header, f"its data file {name} is missing", "Put that file beside it.")
    if found.name != name:
        part.report(READ_AS, f"It names a file that is not there; {found.name} is read instead.")
    return found


def refuse_larger(path: Path, limit_bytes: int, remedy: str) -> None:
    if path.stat().st_size > limit_bytes:
        raise InputError(path, f"the file exceeds the limit of {limit_bytes >> 20:,} MB", remedy)


@dataclass(frozen=True, eq=False)
class Frames:
    """A file whose channels are read together. `load` gives each one's samples in some frames."""

    path: Path
    format: str
    count: int
    per_frame: Sequence[int]
    load: Callable[[int, int], Sequence[NDArray[Any]]]

    @property
    def per_block(self) -> int:
        return max(1, BLOCK_VALUES // sum(self.per_frame))

    def channels(self) -> list[FrameSamples]:
        """The first and last frames are read at once, so that a damaged file is refused early."""
        with damage_named(self.path, self.format):
            self.load(max(0, self.count - 1), self.count)
        return [FrameSamples(self, n, values.dtype) for n, values in enumerate(_block(self, 0))]


@lru_cache(maxsize=CACHED_BLOCKS)
def _block(frames: Frames, first: int) -> Sequence[NDArray[Any]]:
    with damage_named(frames.path, frames.format):
        return frames.load(first, min(frames.count, first + frames.per_block))


@dataclass(frozen=True, eq=False)
class FrameSamples:
    """One channel of such a file."""

    frames: Frames
    channel: int
    dtype: np.dtype[Any]

    def __len__(self) -> int:
        return self.frames.count * self.frames.per_frame[self.channel]

    def __getitem__(self, part: slice, /) -> NDArray[Any]:
        start, stop, step = part.indices(len(self))
        if step < 0:
            return self[:][part]
        each = self.frames.per_frame[self.channel]
        size, pieces = self.frames.per_block * each, [np.empty(0, self.dtype)]
        for first in range(start - start % size, stop, size):
            with _READING:
                values = _block(self.frames, first // each)[self.channel]
            pieces.append(values[max(0, start - first) : stop - first].copy())
        return np.concatenate(pieces)[::step]
