"""Cutting the night into pieces of one pose each, as its frames come."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import pairwise

import cv2
import numpy as np

from importers.video import pieces
from importers.video.pieces import Piece
from importers.video.regions import MovingRegion
from importers.video.shifts import Backlog, Grid, Mask, Shifts, Table, zones

FIRST_POSE = 1e-3  # the turn of a pose that is new only because nothing is known before it
_PIECE_S = 220
_KEPT_S = 60  # of a pose that goes on are kept back, so that its last piece is not too short
_STRAY = 6.0  # times a channel's large steps: dust, a burnt-in clock, a lamp
_LEAST_STRAY = 8.0  # grey levels
_SAMPLED_ROWS = 150
_ZONES = (6, 8)
_GROSS = 2.5  # times a zone's usual steps, in two zones at once
_GROSS_S, _USUAL = 0.5, 0.6  # over which a zone is averaged, and the quantile that is usual
_RESTING = 0.7  # share of a batch, for its picture to show a pose
_QUIET = 0.25  # grey levels
_SETTLE_S = 1.0
_NEW_POSE = 0.1  # one less the correlation of the picture's detail before and after
_ELSEWHERE = 0.02  # the say of a tile in which nobody breathes

_Make = Callable[[dict[int, MovingRegion]], tuple[Piece, dict[int, MovingRegion]]]


class Tracker:
    def __init__(self, grid: Grid) -> None:
        self.grid, self.pieces = grid, list[Piece]()
        self._waiting: Backlog | None = None
        self._pose: Table | None = None  # the detail of the picture as this pose began
        self._turn = FIRST_POSE  # of the pose that begins with the waiting frames
        self._regions: dict[int, MovingRegion] = {}
        self._unfound: _Make | None = None  # the last piece, if nothing was known or found in it
        self._bed = np.ones(grid[0] * grid[1], np.float32)
        members = np.tile(zones(grid, _ZONES), (2, 1))
        self._zones = members / members.sum(axis=0)

    def feed(self, shifts: Shifts) -> None:
        after_s = shifts.times_s[0] - shifts.periods_s[0]
        if self._waiting and after_s > self._waiting.to_s + 1:
            self.flush()
        if self._waiting:
            self._waiting.add(shifts)
        else:
            self._waiting = Backlog(shifts)
        if self._waiting.to_s - self._waiting.from_s >= _PIECE_S + _KEPT_S:
            self._work(self._waiting.joined(), last=False)

    def flush(self) -> None:
        if self._waiting:
            self._work(self._waiting.joined(), last=True)
        self._pose, self._turn, self._unfound = None, FIRST_POSE, None

    def _work(self, block: Shifts, *, last: bool) -> None:
        tame, calm = self._tamed(block)
        turns = {0: self._turn} | self._turns(block, calm)
        end = len(block) if last else _end(block, max(turns))
        self._turn = turns.pop(end, 0.0)
        for start, stop in pairwise([*sorted(turns), end]):
            rows, earlier = slice(start, stop), {} if turns[start] else self._regions
            make = partial(
                pieces.piece, block[rows], tame[rows], calm[rows], self.grid, turns[start]
            )
            piece, self._regions = make(earlier)
            if self._unfound and self._regions and not turns[start]:
                piece, self._regions = make(self._found_late(self._unfound))
            self._unfound = make if len(piece) and not (earlier or self._regions) else None
            if len(piece):
                self.pieces.append(piece)
            if living := [m.area for m in piece.movers if m.good and not m.clockwork]:
                self._bed = np.max([area / area.max() for area in living], axis=0) + _ELSEWHERE
        self._waiting = Backlog(block[end:]) if end < len(block) else None

    def _found_late(self, make: _Make) -> dict[int, MovingRegion]:
        """Faint breathing is found more easily where it is known, so look back with that."""
        piece, regions = make(self._regions)
        movers = tuple(replace(mover, follows=None) for mover in piece.movers)
        self.pieces[-1] = replace(piece, movers=movers)
        return regions

    def _tamed(self, block: Shifts) -> tuple[Table, Mask]:
        """The steps without stray ones and without movements, and the frames that are at rest.

        Both are rough: they serve only the search for breathing.
        """
        period_s = float(np.median(block.periods_s))
        size = np.abs(block.steps)
        for row in np.flatnonzero(block.periods_s > 2 * period_s):  # frames were dropped
            size[row] *= period_s / block.periods_s[row]
        sample = np.sort(size[:: 1 + len(size) // _SAMPLED_ROWS | 1].T, axis=1)
        limit = np.maximum(_STRAY * sample[:, 3 * sample.shape[1] // 4], _LEAST_STRAY)
        usual = size < limit
        gross = _gross(np.minimum(size, limit, out=size) @ self._zones, period_s) | block.missing
        usual[gross] = False
        around = np.ones(min(2 * round(_SETTLE_S / period_s) + 1, len(gross)))
        calm = np.convolve(gross, around, "same") == 0
        return np.multiply(block.steps, usual, out=size), calm

    def _turns(self, block: Shifts, calm: Mask) -> dict[int, float]:
        """By the row at which each new pose begins: how new it is.

        The pictures of whole batches are compared, so a pose begins where the picture changed
        most, which is in a movement or at a switch of the light.
        """
        turns: dict[int, float] = {}
        firsts = np.searchsorted(block.batch, np.arange(len(block.brightness)))
        resting = np.add.reduceat(calm.astype(int), firsts) / np.diff(firsts, append=len(calm))
        settled = 0
        for batch in np.flatnonzero(resting > _RESTING).tolist():
            first, now = int(firsts[batch]), self._detail(block.brightness[batch])
            if self._pose is None:
                self._pose = now
            elif (change := self._unlikeness(self._pose, now)) > _NEW_POSE:
                turns[self._upheaval(block, settled, first + 1)], self._pose = change, now
            settled = first + 1
        return turns

    def _upheaval(self, block: Shifts, start: int, stop: int) -> int:
        stop = int(np.searchsorted(block.batch, block.batch[stop - 1], "right"))
        change = np.abs(block.brightening[start:stop]) @ self._bed
        return start + int(np.argmax(change))

    def _detail(self, brightness: Table) -> Table:
        picture = brightness.reshape(self.grid)
        return np.asarray(picture - cv2.GaussianBlur(picture, (0, 0), 1.5), np.float32).ravel()

    def _unlikeness(self, before: Table, after: Table) -> float:
        """Judged mostly where the breathing was, so that a visitor by the door changes nothing."""
        sizes = np.sqrt((self._bed @ before**2) * (self._bed @ after**2))
        return float(1 - self._bed @ (before * after) / (sizes + 1e-9))


def _gross(by_zone: Table, period_s: float) -> Mask:
    """The frames in which zones move far more than usual, and for more than one frame."""
    level = cv2.medianBlur(by_zone.T.reshape(-1, 1), 3).reshape(-1, len(by_zone))
    level = cv2.blur(level, (min(round(_GROSS_S / period_s), len(by_zone)) | 1, 1))
    usual = np.quantile(level[:, ::3], _USUAL, axis=1, keepdims=True) + _QUIET
    return np.asarray(np.count_nonzero(level > _GROSS * usual, axis=0) >= 2)


def _end(block: Shifts, last_turn: int) -> int:
    """Where to stop for now: a pose that has only just begun waits for more of its frames."""
    end = max(1, int(np.searchsorted(block.times_s, block.times_s[-1] - _KEPT_S)))
    young = block.times_s[end] - block.times_s[last_turn] < _KEPT_S
    return last_turn if young and last_turn else end
