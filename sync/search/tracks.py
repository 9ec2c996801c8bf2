"""Following the best match block by block, near where a guide puts it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sync.cues.pairs import Pair
from sync.search import paths
from sync.search.coarse import Guide
from sync.search.likeness import correlations, likeness
from sync.search.paths import Indices
from sync.series import RATE_HZ, Series

_FINE_BAND, _ROUGH_BAND = 150, 60  # samples searched on either side of a guide
_STEP_COST, _JUMP_COST, _SWITCH_COST = 1.0, 18.0, 5.0  # log odds
# Two unrelated rhythms of about the same rate keep in step for minutes by chance, so steps and
# switches are this many times dearer where a cue is rhythmic.
_RHYTHM = 2.5


class Track:
    """How well the pairs match in each block of a guide; column `band` is the guide's own lag."""

    def __init__(self, pairs: Sequence[Pair], guide: Guide) -> None:
        self.pairs, self.guide = pairs, guide
        self.rate_hz, self.size = pairs[0].rate_hz, pairs[0].block
        self.first = int(guide.from_s * self.rate_hz)
        self.count = round((guide.to_s * self.rate_hz - self.first) / self.size)
        self.band = _FINE_BAND if self.rate_hz == RATE_HZ else _ROUGH_BAND
        self.band += int(guide.slack_s * self.rate_hz)
        self.caution = _RHYTHM if any(pair.kind.rhythmic for pair in pairs) else 1.0

    def _curve(self, pair: Pair, *, blind: bool = False) -> Series:
        shape = self.first, self.count, self.size, self.band
        return correlations(pair, self.guide, *shape, blind=blind)

    @cached_property
    def curves(self) -> list[Series]:
        return [self._curve(pair) for pair in self.pairs]

    @cached_property
    def likelihood(self) -> Series:
        return self._summed(self.curves)

    @cached_property
    def pattern(self) -> Series:
        """The likelihood without the peak at each breath, which is where a path can slip."""
        return self._summed(
            [
                self._curve(pair, blind=True) if pair.kind.waveform else curve
                for pair, curve in zip(self.pairs, self.curves, strict=True)
            ]
        )

    def _summed(self, curves: Sequence[Series]) -> Series:
        each = (likeness(p, c, self.size) for p, c in zip(self.pairs, curves, strict=True))
        return np.asarray(sum(each))

    @cached_property
    def scores(self) -> Series:
        odds = np.exp(self.likelihood - self.likelihood.max(axis=1, keepdims=True))
        return paths.evidence(odds / odds.mean(axis=1, keepdims=True))

    def runs(self) -> list[Run]:
        """The stretches of the best path between its jumps, if they are better than chance."""
        if self.count < 1:
            return []
        path, _ = paths.best_path(self.scores, self.caution * _STEP_COST, _JUMP_COST)
        runs = [Run(self, part.start, path[part]) for part in paths.runs(path)]
        return [run for run in runs if len(run.blocks)]


@dataclass(frozen=True, eq=False)
class Run:
    """A path without a jump: a column of the track for each block from `start` on."""

    track: Track
    start: int
    path: Indices

    @cached_property
    def _gains(self) -> Series:
        stepped = np.diff(self.path, prepend=self.path[0]) != 0
        scores = self.track.scores[self.start + np.arange(len(self.path)), self.path]
        return np.asarray(scores - (self.track.caution - 1) * _STEP_COST * stepped)

    @cached_property
    def blocks(self) -> Indices:
        """Those that are better than chance."""
        good = paths.supported(self._gains, self.track.caution * _SWITCH_COST)
        return self.start + np.flatnonzero(good)

    @property
    def columns(self) -> Indices:
        return np.asarray(self.path[self.blocks - self.start])

    @property
    def evidence(self) -> float:
        return float(self._gains[self.blocks - self.start].sum())

    def beside(self, table: Series, shifts: Indices) -> Series:
        """A table of the track by block, and by how far from the path."""
        columns = np.clip(self.columns[:, None] + shifts, 0, table.shape[1] - 1)
        return np.asarray(table[self.blocks[:, None], columns])

    def lag_s(self, end: int, at_s: float) -> float:
        """The lag of the first (0) or last (-1) good block, carried along the guide to a time."""
        off_s = (self.columns[end] - self.track.band) / self.track.rate_hz
        return float(self.track.guide.lag(np.array(at_s)) + off_s)

    def time_s(self, end: int) -> float:
        track = self.track
        return float(track.first + (self.blocks[end] + 0.5) * track.size) / track.rate_hz

    def moved(self, shift: int) -> Run:
        return replace(self, path=np.clip(self.path + shift, 0, 2 * self.track.band))
