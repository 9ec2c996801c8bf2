"""A rendered night's recordings, with video and sound decoded once and kept in SCRATCH/_imported.

Delete that folder after changing the video or sound importer.
"""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace
from pathlib import Path

from filelock import FileLock

import importers
from benchmarks.nights import Night
from fusion import _store
from sync import Alignment

FILES = {
    "psg": ("psg.edf", "psg.edf.XML"),
    "video": ("video.mp4",),
    "hsat": ("hsat.edf",),
    "tag": ("tag.csv",),
    "mat": ("mat.edf",),
    "audio": ("audio.wav",),
}


def recordings(
    night: Night, scratch: Path, only: Collection[str] = FILES
) -> dict[str, importers.Recording]:
    """The night's recordings by source name; `only` spares the others from being read."""
    folder, found = night.render(scratch), {}
    for source, names in FILES.items():
        paths = [folder / name for name in names]
        if source in only and paths[0].exists():
            cache = scratch / "_imported" / f"{night.name}-{source}.h5"
            slow = source in ("video", "audio")
            found[source] = cached(paths, cache) if slow else importers.read(paths)[0]
    return found


def cached(paths: list[Path], cache: Path) -> importers.Recording:
    cache.parent.mkdir(exist_ok=True)
    with FileLock(cache.with_suffix(".lock")):
        if not cache.exists():
            recording = importers.read(paths)[0]
            name = recording.name
            alone = {name: Alignment("reference", None)}
            _store.create(cache, _store.Night(name, {name: replace(recording, files=())}, alone))
        (stored,) = _store.load(cache).recordings.values()
        signals = tuple(replace(signal, samples=signal.samples[:]) for signal in stored.signals)
    return replace(stored, signals=signals)
