"""Carrying a waveform's sign and gain from one span into the next.

Two spans share no frames to compare. But in one pose a breath moves each tile the same way, so
their regions tell how much of the one's waveform a unit of the other's is. The same goes for the
pieces before and after a change of detail.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from importers.video.pieces import Mover, Piece
from importers.video.shifts import TINY
from importers.video.tracking import FIRST_POSE

_SHARED = 0.4  # of a region, that has to lie in the other
_SAME_MOTION = 0.7  # likeness of the two in those tiles


def stitched(pieces: Sequence[Piece]) -> list[Piece]:
    found: list[Piece] = []
    gains: dict[int | None, float] = {}  # by which the last piece's movers were scaled
    for piece in pieces:
        last = found[-1] if found else None
        if last and piece.turn == FIRST_POSE and piece.first <= last.first + len(last):
            piece, links = replace(piece, turn=0.0), [_link(last, m) for m in piece.movers]
        else:
            links = [(m.follows, gains.get(m.follows, 1.0)) for m in piece.movers]
        movers = tuple(m.following(*link) for m, link in zip(piece.movers, links, strict=True))
        gains = {mover.number: gain for mover, (_, gain) in zip(movers, links, strict=True)}
        found.append(replace(piece, movers=movers))
    return found


def _link(last: Piece, mover: Mover) -> tuple[int | None, float]:
    """The number of the mover that it carries on, and the gain that joins it to that one."""
    new = mover.region
    for known in (known for known in last.movers if known.good or known.follows is not None):
        old = known.region
        _, here, there = np.intersect1d(old.channels, new.channels, return_indices=True)
        before, after = (old.shape / old.texture)[here], (new.shape / new.texture)[there]
        say = (old.weights * old.shape)[here]
        ratios = after / before
        mean = float(say @ ratios / (say.sum() + TINY))
        spread = np.sqrt(say @ ratios**2 / (say.sum() + TINY))
        if say.sum() > _SHARED and abs(mean) > _SAME_MOTION * spread:
            return known.number, old.gain_for(new)
    return None, 1.0
