"""Following the breathing through the night: a pattern for each pose, renewed as it lasts."""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import pairwise

import cv2
import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from importers.video import patterns
from importers.video.cells import Table
from importers.video.changes import RATE_HZ, Changes
from importers.video.patterns import SEARCH_HZ, THINNING, Mask, Pattern

TILES = (6, 8)  # in which movement is kept until it is known where the bed is
_BLOCK = 300 * RATE_HZ
_CONTEXT_S = 120  # of the same pose, that a pattern may draw on
_FEWEST_S = 5  # of stillness, to look for breathing in
_GROSS = (1.3, 2.5)  # times the usual change of the picture, by how steady that is
_SETTLE = RATE_HZ // 2
_NEW_POSE = 0.1  # one less the correlation of the picture's detail before and after


@dataclass(frozen=True)
class Piece:
    """Rows from `first` on that share one pattern. `turn` is above 0 where a pose begins."""

    first: int
    turn: float
    whole: Table  # steps of the waveform
    opposed: Table  # steps of one half less the other, halved
    unrest: NDArray[np.float16]  # each tile's change that breathing does not explain
    liveliness: Table  # columns: change in the quieter tiles, and in all
    missing: Mask
    jolted: Mask
    changed: Table
    two_second_change: Table
    quality: float
    mechanical: bool
    region: Table


class Tracker:
    def __init__(self, grid: tuple[int, int]) -> None:
        self.grid, self.pieces = grid, list[Piece]()
        self._waiting: list[Changes] = []
        self._machine = np.zeros(grid[0] * grid[1], bool)
        self._limit = np.inf
        self._pose: Table | None = None  # the detail of the picture as this pose began
        self._pattern: Pattern | None = None
        self._context = np.empty((0, len(self._machine)), np.float32)
        rows, columns = (np.arange(n) * tiles // n for n, tiles in zip(grid, TILES, strict=True))
        self.tiles = np.eye(TILES[0] * TILES[1], dtype=np.float32)[
            (rows[:, None] * TILES[1] + columns).ravel()
        ]

    def feed(self, changes: Changes) -> None:
        if self._waiting and changes.first > self._waiting[-1].first + len(self._waiting[-1]):
            self.flush()
        if len(changes):
            self._waiting.append(changes)
        if sum(map(len, self._waiting)) >= _BLOCK:
            self._work(last=False)

    def flush(self) -> None:
        if self._waiting:
            self._work(last=True)
        self._pose = None

    def _work(self, *, last: bool) -> None:
        block, self._waiting = Changes.joined(self._waiting), []
        moving = self._moving(block)
        band = patterns.in_band(block.steps * ~moving[:, None])
        if (machine := patterns.machines(band, self.grid)) is not None:
            self._machine = machine
        turns = self._turns(block, moving)
        starts = sorted({0, *turns, len(block)})
        if not last and starts[-2] and len(block) - starts[-2] < _CONTEXT_S * RATE_HZ:
            starts.pop()
            self._waiting = [block.after(starts[-1])]
            self._pose = turns[starts[-1]][1]
        spoiled = ndimage.maximum_filter1d(moving, 2 * RATE_HZ + 1)[::THINNING]
        for start, stop in pairwise(starts):
            turn = turns[start][0] if start in turns else 0.0
            if turn:
                self._pattern, self._context = None, self._context[:0]
            rows = slice(-(-start // THINNING), -(-stop // THINNING))
            still = block.stills[(start + stop) // 2].astype(np.float32)
            kept = self._renew(band[rows][~spoiled[rows]], still)
            self.pieces.append(self._piece(block, slice(start, stop), turn if kept else 1e-3))

    def _moving(self, block: Changes) -> Mask:
        """Roughly: it serves only to keep movements out of the search for breathing."""
        level = ndimage.uniform_filter1d(np.abs(block.steps) @ self._free(), 5)
        low, high = np.quantile(level, [0.3, 0.7]).tolist()
        limit = float(np.clip(high + 8 * (high - low), _GROSS[0] * high, _GROSS[1] * high))
        self._limit = min(limit, 2 * self._limit) or limit or np.inf
        gross = (level > self._limit) | block.missing
        return np.asarray(ndimage.maximum_filter1d(gross, 2 * _SETTLE + 1))

    def _free(self) -> Table:
        free = ~self._machine if self._machine.mean() < 0.6 else np.ones_like(self._machine)
        return np.asarray(free, np.float32)

    def _turns(self, block: Changes, moving: Mask) -> dict[int, tuple[float, Table | None]]:
        """By the row at which each new pose begins: how new it is, and the pose before it."""
        busy = ndimage.maximum_filter1d(moving | block.jolted, 3)
        edges = np.flatnonzero(np.diff(~busy, prepend=False, append=False)).reshape(-1, 2)
        turns: dict[int, tuple[float, Table | None]] = {}
        ended = 0
        for start, stop in edges[np.diff(edges)[:, 0] >= 2 * RATE_HZ].tolist():
            now = self._detail(block, start, min(stop, start + 4 * RATE_HZ))
            change = 1e-3 if self._pose is None else self._unlikeness(self._pose, now)
            if self._pose is None or change > _NEW_POSE:
                turns[0 if self._pose is None else (ended + start) // 2] = change, self._pose
                self._pose = now
            ended = stop
        return turns

    def _detail(self, block: Changes, start: int, stop: int) -> Table:
        picture = block.stills[start:stop:3].mean(axis=0, dtype=np.float32).reshape(self.grid)
        return np.asarray(picture - cv2.GaussianBlur(picture, (0, 0), 2), np.float32).ravel()

    def _unlikeness(self, before: Table, after: Table) -> float:
        """Judged mostly where the breathing was, so that a visitor by the door changes nothing."""
        weights = self._free()
        if self._pattern and self._pattern.quality > 0.5:
            weights = weights * (self._pattern.region / self._pattern.region.max() + 0.02)
        sizes = np.sqrt((weights @ before**2) * (weights @ after**2))
        return float(1 - weights @ (before * after) / (sizes + 1e-9))

    def _renew(self, band: Table, still: Table) -> bool:
        """Find the pattern anew; say whether its sign and gain follow on from the last one's."""
        old, context = self._pattern, self._context
        rows = np.vstack([context, band])
        self._context = rows[-_CONTEXT_S * SEARCH_HZ :]
        if len(rows) < _FEWEST_S * SEARCH_HZ:
            return True
        self._pattern = new = patterns.find(rows, still, self._machine, self.grid)
        if old is None:
            return True
        before, now = context @ old.weights, context @ new.weights
        gain = np.sqrt((before @ before) / (now @ now + 1e-20)) * np.sign(before @ now)
        if abs(before @ now) <= 0.5 * np.sqrt((before @ before) * (now @ now)):
            return False
        self._pattern = replace(new, weights=new.weights * gain, shape=new.shape / gain)
        return True

    def _piece(self, block: Changes, rows: slice, turn: float) -> Piece:
        steps, pattern = block.steps[rows], self._pattern
        whole = opposed = np.zeros(len(steps), np.float32)
        rest = steps
        if pattern:
            whole, opposed = steps @ pattern.weights, steps @ (pattern.weights * pattern.sides)
            shapes = np.stack([pattern.shape, pattern.shape * pattern.sides])
            rest = steps - np.column_stack([whole, opposed]) @ shapes if pattern.quality else steps
        tiles = self.tiles * self._free()[:, None]
        tiles /= np.maximum(tiles.sum(axis=0), 1)
        change = np.abs(steps) @ tiles[:, tiles.any(axis=0)]
        seconds = np.arange(rows.start, rows.stop, RATE_HZ)
        apart = [block.stills[(seconds + k).clip(0, len(block) - 1)] for k in (-RATE_HZ, RATE_HZ)]
        slow = np.abs(apart[1].astype(np.float32) - apart[0]).sum(axis=1)
        return Piece(
            block.first + rows.start,
            turn,
            whole,
            opposed,
            (np.abs(rest) @ tiles * 100).astype(np.float16),
            np.column_stack([np.quantile(change, 0.25, axis=1), change.mean(axis=1)]),
            block.missing[rows].copy(),
            block.jolted[rows].copy(),
            block.changed[rows].copy(),
            np.repeat(slow, RATE_HZ)[: len(steps)],
            pattern.quality if pattern else 0.0,
            pattern.mechanical if pattern else False,
            pattern.region if pattern else np.zeros(steps.shape[1], np.float32),
        )
