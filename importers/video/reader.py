"""The clips of one camera as a recording."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from importers.model.finding import Finding
from importers.model.recording import Hints, Progress, Recording
from importers.model.signal import Signal
from importers.video import advice, decoding, footage, signals, sleepers, stills


@dataclass(frozen=True)
class Seen:
    """What the pictures of a video show."""

    watched: decoding.Watched
    cast: sleepers.Cast
    canvas: stills.Canvas
    signals: tuple[Signal, ...]
    arrays: dict[str, NDArray[Any]]
    findings: list[Finding]


def read_video(
    paths: Sequence[Path], name: str, hints: Hints, progress: Progress, *, decode: bool = True
) -> Recording:
    """One camera's clips as a recording; without `decode` its signals are empty."""
    filmed = footage.laid_out(paths, hints)
    found = seen(filmed, hints, progress, f"Reading the frames of {name}") if decode else None
    return footage.as_recording(
        name,
        filmed,
        found.watched.ending if found else None,
        hints,
        progress,
        signals=found.signals if found else signals.empty_signals(),
        arrays=found.arrays if found else {},
        findings=found.findings if found else (),
    )


def seen(filmed: footage.Footage, hints: Hints, progress: Progress, task: str) -> Seen:
    total_s = filmed.clips[-1].onset_s + filmed.clips[-1].duration_s
    region = footage.as_stored(hints.region, filmed.turns)
    progress(task, 0, total_s)
    watched = decoding.watched(
        filmed.clips, region, lambda done_s: progress(task, min(done_s, total_s), total_s)
    )
    progress(task, total_s, total_s)
    size = next(iter(watched.stills.values())).shape
    canvas = stills.Canvas(watched.grid, watched.covered, region, size, filmed.turns)
    cast = sleepers.cast(watched.pieces, watched.grid)
    found = signals.as_signals(watched.pieces, cast.patient)
    breathing, quality = (next(s for s in found if s.role == r) for r in ("effort", "quality"))
    filmed_quality = np.asarray(quality.samples[:])[np.isfinite(breathing.samples[:])]
    return Seen(
        watched,
        cast,
        canvas,
        found,
        stills.arrays(watched.pieces, cast.patient, watched.stills, canvas),
        list(advice.findings(watched.pieces, cast, filmed_quality, canvas)),
    )
