"""Taking signals from video and sound only once."""

from __future__ import annotations

import hashlib
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from importers.model.errors import InputError
from importers.model.recording import Extraction, Hints, Progress, Recording, no_progress
from importers.sources.grouping import SourceFiles
from importers.sources.media import read_media

VERSION = 2  # raise it with any change to the signals or findings of video or sound
_SAMPLED_BYTES = 1 << 16


@dataclass(frozen=True)
class Earlier:
    """Work that need not be done again.

    `recording` gives a stored one that has this key and was made from these files as they are now.
    In `spans`, a folder, a long video's finished spans are kept.
    """

    recording: Callable[[str, tuple[Path, ...]], Recording | None] = lambda key, files: None
    spans: Path | None = None


def extracted(source: SourceFiles, hints: Hints, progress: Progress, earlier: Earlier) -> Recording:
    listed = read_media(source, hints, no_progress, decode=False)
    key = _key(listed, hints)
    if stored := earlier.recording(key, listed.files):
        with suppress(InputError):  # its samples are damaged
            taken = _taken_from(stored, listed)
            progress(f"Taking the signals of {source.name} from the study", 1, 1)
            return taken
    made = read_media(source, hints, progress, decode=True, spans=(earlier.spans, key))
    made = replace(made, findings=tuple(dict.fromkeys(made.findings)))
    extraction = Extraction(key, len(made.signals), len(made.findings), made.start)
    return replace(made, extraction=extraction)


def _key(listed: Recording, hints: Hints) -> str:
    """Without paths, since a night's folder may move; and without hints that only tables use.

    A camera without a clock gives files of one size and date, so some of their bytes count too.
    """
    hints = replace(
        hints, roles={}, position_codes={}, stage_codes={}, labels={}, epoch_s=None, date_order=None
    )
    clips = [vars(clip) | {"path": clip.path.name} for clip in listed.clips]
    digest = hashlib.sha256(ascii((VERSION, hints, listed.start, listed.findings, clips)).encode())
    for path in listed.files:
        digest.update(str(size := path.stat().st_size).encode())
        with path.open("rb") as file:
            for place in (0, size // 2, max(0, size - _SAMPLED_BYTES)):
                file.seek(place)
                digest.update(file.read(_SAMPLED_BYTES))
    return digest.hexdigest()[:32]


def _taken_from(stored: Recording, listed: Recording) -> Recording:
    """As it was before tables and scorings were joined to it, with its files where they are now."""
    assert stored.extraction
    signals = stored.signals[: stored.extraction.signals]
    clips = zip(stored.clips, listed.files, strict=True)
    return replace(
        listed,
        start=stored.extraction.start,
        duration_s=stored.duration_s,
        signals=tuple(replace(signal, samples=signal.samples[:]) for signal in signals),
        clips=tuple(replace(clip, path=path) for clip, path in clips),
        arrays=dict(stored.arrays),
        findings=stored.findings[: stored.extraction.findings],
        extraction=stored.extraction,
    )
