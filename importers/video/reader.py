"""The clips of one camera as a recording."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from math import inf
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from importers.model.finding import Finding
from importers.model.recording import Hints, Progress, Recording
from importers.model.signal import Role, Signal
from importers.video import advice, decoding, footage, signals, sleepers, spans, stills
from importers.video.checkpoints import Checkpoints
from importers.video.ticks import RATE_HZ

_NONE = Checkpoints()


@dataclass(frozen=True)
class Seen:
    """What the pictures of a video show."""

    watched: spans.Measured
    cast: sleepers.Cast
    canvas: stills.Canvas
    signals: tuple[Signal, ...]

    def values(self, role: Role) -> NDArray[Any]:
        return next(signal.samples[:] for signal in self.signals if signal.role == role)

    @property
    def arrays(self) -> dict[str, NDArray[Any]]:
        return stills.arrays(
            self.watched.pieces, self.cast.patient, self.watched.stills, self.canvas
        )

    @property
    def findings(self) -> list[Finding]:
        quality = self.values("quality")[np.isfinite(self.values("effort"))]
        return list(advice.findings(self.watched.pieces, self.cast, quality, self.canvas))

    def breathing_map(self) -> NDArray[np.uint8]:
        """Where the breathing was in all the video, upright and of a still's size."""
        seconds = [len(piece) / RATE_HZ for piece in self.watched.pieces]
        tiles = sleepers.breathing_map(self.cast.patient, seconds)
        return self.canvas.drawn(tiles / (tiles.max() or 1))


def read_video(
    paths: Sequence[Path],
    name: str,
    hints: Hints,
    progress: Progress,
    *,
    decode: bool = True,
    checkpoints: Checkpoints = _NONE,
) -> Recording:
    """One camera's clips as a recording; without `decode` its signals are empty."""
    filmed = footage.laid_out(paths, hints)
    task = f"Reading the frames of {name}"
    found = seen(filmed, hints, progress, task, checkpoints=checkpoints) if decode else None

    return footage.as_recording(
        name,
        filmed,
        footage.ending(filmed.clips, found.watched.played) if found else None,
        hints,
        progress,
        signals=found.signals if found else signals.empty_signals(),
        arrays=found.arrays if found else {},
        findings=found.findings if found else (),
    )


def seen(
    filmed: footage.Footage,
    hints: Hints,
    progress: Progress,
    task: str,
    to_s: float = inf,
    checkpoints: Checkpoints = _NONE,
) -> Seen:
    region = footage.as_stored(hints.region, filmed.turns)
    todo = spans.cut(filmed.clips, region, to_s)
    watched = decoding.measured(todo, checkpoints, partial(progress, task))
    size = next(iter(watched.stills.values())).shape
    canvas = stills.Canvas(watched.grid, watched.covered, region, size, filmed.turns)
    cast = sleepers.cast(watched.pieces, watched.grid)
    found = signals.as_signals(watched.pieces, cast.patient)
    if any(cast.other):
        other = signals.as_signals(watched.pieces, cast.other)[0]
        found += (replace(other, label="other person", role="feature", site="other person"),)
    return Seen(watched, cast, canvas, found)
