"""Which of the things that move in each piece is the patient, judged from the whole night."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from importers.video.pieces import Mover, Piece
from importers.video.shifts import TINY, Grid, Table
from importers.video.ticks import RATE_HZ

_ENOUGH_S = 120  # of breathing, to know where the bed is
_AT_HOME = 0.3  # share of a region that lies where the sleeper usually breathes
_LIKE_HOME = 0.6  # likeness of a region to the map of the night's breathing
_TOGETHER = 0.2  # share of the time with breathing in which both of two people are seen
_RHYTHM_DB = 25  # what a rhythm of 1 is worth beside the height above the noise


@dataclass(frozen=True)
class Cast:
    """For each piece, the mover that is the patient, and the one that is someone else."""

    patient: list[Mover | None]
    other: list[Mover | None]
    clockwork: bool  # whether nothing but clockwork was found


def cast(pieces: Sequence[Piece], grid: Grid) -> Cast:
    living = _without_machines(pieces)
    movers = living or [list(piece.movers) for piece in pieces]
    seconds = np.array([len(piece) / RATE_HZ for piece in pieces])
    places = _two_places(movers, seconds, grid)
    if places is None:
        patient, other = _one_sleeper(movers, seconds), [None] * len(pieces)
        return Cast(patient, list(other), living is None)
    first, second = (_one_sleeper(_nearest(movers, places, k, grid), seconds) for k in (0, 1))
    if _disturbance(second, seconds) > _disturbance(first, seconds):
        first, second = second, first
    return Cast(first, second, living is None)


def breathing_map(movers: Sequence[Mover | None], seconds: Sequence[float] | Table) -> Table:
    """Seconds of good breathing in each tile; a single 0 if there was none."""
    total = np.zeros(1, np.float32)
    for mover, duration_s in zip(movers, seconds, strict=True):
        if mover and mover.good:
            total = total + mover.area * np.float32(duration_s / mover.area.max())
    return total


def centre(area: Table, grid: Grid) -> NDArray[np.float64]:
    """Down and to the right, in tiles."""
    return np.asarray((np.indices(grid).reshape(2, -1) + 0.5) @ area / (area.sum() + TINY))


def _share_in(mover: Mover, tiles: NDArray[np.bool_]) -> float:
    return float((mover.area * tiles).sum() / mover.area.sum())


def _without_machines(pieces: Sequence[Piece]) -> list[list[Mover]] | None:
    """Each piece's movers but for clockwork; None if nearly all that looks like breathing is.

    A short piece cannot tell clockwork, so it is known there by its place.
    """
    found = [(mover, len(piece) / RATE_HZ) for piece in pieces for mover in piece.movers]
    clocks = [(m, s) for m, s in found if m.clockwork]
    if not clocks:
        return [list(piece.movers) for piece in pieces]
    machine_s = np.sum([(m.area > 0) * s for m, s in clocks], axis=0)
    all_s = np.sum([(m.area > 0) * s for m, s in found], axis=0)
    machine = machine_s > 0.3 * all_s
    living = [[m for m in piece.movers if _share_in(m, machine) < 0.5] for piece in pieces]
    living_s = sum(
        len(piece) / RATE_HZ
        for piece, movers in zip(pieces, living, strict=True)
        if any(mover.good for mover in movers)
    )
    return living if living_s >= _ENOUGH_S else None


def _merit(mover: Mover) -> float:
    return mover.judgement.above_noise_db + _RHYTHM_DB * mover.judgement.rhythm


def _one_sleeper(movers: Sequence[Sequence[Mover]], seconds: Table) -> list[Mover | None]:
    """The best in each piece. One that is not sure must lie where the sleeper usually does."""
    best = [max(some, key=lambda m: (m.good, _merit(m)), default=None) for some in movers]
    seen = breathing_map(best, seconds)
    if seen.max() < _ENOUGH_S:
        return best
    home = seen > 0.1 * seen.max()

    def standing(mover: Mover) -> tuple[bool, bool, float]:
        return mover.good, _share_in(mover, home) > _AT_HOME, _merit(mover)

    likely = [
        [m for m in some if m.judgement.sure or _share_in(m, home) > _AT_HOME] for some in movers
    ]
    return [max((_known(m, seen) for m in some), key=standing, default=None) for some in likely]


def _known(mover: Mover, seen: Table) -> Mover:
    """With the place and size of the night's breathing, a region needs less rhythm."""
    if mover.area @ seen < _LIKE_HOME * np.linalg.norm(mover.area) * np.linalg.norm(seen):
        return mover
    judged = mover.judgement
    return replace(mover, judgement=replace(judged, quality=judged.quality_at_home))


def _two_places(
    movers: Sequence[Sequence[Mover]], seconds: Table, grid: Grid
) -> NDArray[np.float64] | None:
    """Where each of two people usually breathes; None if there is one."""
    sure = [[m for m in some if m.judgement.sure] for some in movers]
    both = np.array([len(some) >= 2 for some in sure])
    if seconds[both].sum() <= _TOGETHER * seconds[[bool(some) for some in sure]].sum():
        return None
    pairs = np.array([[centre(m.area, grid) for m in some[:2]] for some in sure if len(some) >= 2])
    apart = pairs[:, 1] - pairs[:, 0]
    across = np.linalg.svd(apart, full_matrices=False)[2][0]
    pairs[apart @ across < 0] = pairs[apart @ across < 0, ::-1]
    return np.asarray(np.average(pairs, axis=0, weights=seconds[both]))


def _nearest(
    movers: Sequence[Sequence[Mover]], places: NDArray[np.float64], place: int, grid: Grid
) -> list[list[Mover]]:
    return [
        [m for m in some if np.linalg.norm(places - centre(m.area, grid), axis=1).argmin() == place]
        for some in movers
    ]


def _disturbance(movers: Sequence[Mover | None], seconds: Table) -> float:
    """Nothing in a picture says who the patient is. The one whose breathing is more uneven is
    taken, so that a sound sleeper's night is not given out for the patient's."""
    seen = [(m.unevenness, s) for m, s in zip(movers, seconds, strict=True) if m and m.good]
    return float(np.average([u for u, _ in seen], weights=[s for _, s in seen])) if seen else 0.0
