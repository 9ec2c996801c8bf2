"""Measured spans on disk, so that a merge that was cancelled or killed can go on."""

from __future__ import annotations

import hashlib
import io
import pickle
import uuid
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from importers.timing.stamps import Damage
from importers.video.changes import Changes
from importers.video.footage import Played
from importers.video.pieces import Mover, Piece
from importers.video.quality import Judgement
from importers.video.regions import MovingRegion
from importers.video.spans import Measured, VideoSpan

_RECORDS = {
    kind.__name__: kind
    for kind in (Changes, Damage, Judgement, Measured, Mover, MovingRegion, Piece, Played)
}


@dataclass(frozen=True)
class Checkpoints:
    """`key` stands for the video and for how it is read. Without a `folder`, nothing is kept."""

    folder: Path | None = None
    key: str = ""

    def read(self, span: VideoSpan) -> Measured | None:
        if path := self._path(span):
            # Whatever is wrong with the file, measuring the span again mends it.
            with suppress(Exception), path.open("rb") as file, np.load(file) as arrays:
                found = _Unpickler(arrays).load()
                return found if isinstance(found, Measured) else None
        return None

    def write(self, span: VideoSpan, measured: Measured) -> None:
        """A span that a failing drive cut short is not kept. A full disk stops nothing yet."""
        if (path := self._path(span)) and not any(p.damage.given_up for p in measured.played):
            pickler, scratch = _Pickler(), path.with_name(f"{uuid.uuid4().hex}.part")
            pickler.dump(measured)
            with suppress(OSError):
                path.parent.mkdir(exist_ok=True)
                with scratch.open("xb") as file:
                    np.savez(file, *pickler.arrays, records=np.array(pickler.records.getbuffer()))
                scratch.replace(path)

    def _path(self, span: VideoSpan) -> Path | None:
        stats = [clip.path.stat() for clip in span.clips]
        made_from = self.key, span.from_s, span.to_s, [stat.st_mtime_ns for stat in stats]
        name = hashlib.sha256(repr(made_from).encode()).hexdigest()[:32]
        return self.folder / f"{name}.npz" if self.folder and not span.alone else None


class _Pickler(pickle.Pickler):
    """Sets numpy's arrays and numbers aside, so that reading them back needs no code of numpy's."""

    def __init__(self) -> None:
        self.records, self.arrays = io.BytesIO(), list[Any]()
        super().__init__(self.records)

    def persistent_id(self, item: object) -> int | None:
        if not isinstance(item, np.ndarray | np.generic):
            return None
        self.arrays.append(item)
        return len(self.arrays) - 1


class _Unpickler(pickle.Unpickler):
    """Makes nothing but the records of a span, since others may write to a lab's folder."""

    def __init__(self, arrays: Mapping[str, Any]) -> None:
        self._arrays = arrays
        super().__init__(io.BytesIO(arrays["records"]))

    def persistent_load(self, place: int) -> Any:
        return self._arrays[f"arr_{place}"][()]

    def find_class(self, module: str, name: str) -> Any:
        return _RECORDS[name]
