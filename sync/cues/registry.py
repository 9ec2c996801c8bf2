"""Every cue, and the pairs that they give for two devices."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum

from sync.cues import breathing, heart, movement, oximeter, position, scored, sound
from sync.cues.offered import Offer
from sync.cues.pairs import Pair

Pairing = Callable[[Offer, Offer], list[Pair]]


class Rank(IntEnum):
    """A cue is asked for only if those of an earlier rank do not align the device."""

    PROMPT = 0  # follows the body within a second or so
    LATE = 1  # a device's average, seconds behind the body
    SCORED = 2  # someone's judgement of the signals


@dataclass(frozen=True)
class Cue:
    """`rough` pairs find a device anywhere in the night; `fine` ones then measure its lag."""

    rough: Pairing
    fine: Pairing | None = None
    rank: Rank = Rank.PROMPT


CUES = (
    Cue(breathing.rough_pairs, breathing.fine_pairs),
    Cue(sound.rough_pairs, sound.fine_pairs),
    Cue(heart.rough_pairs, heart.fine_pairs),
    Cue(movement.rough_pairs, movement.fine_pairs),
    Cue(position.rough_pairs),
    Cue(oximeter.rough_pairs, rank=Rank.LATE),
    Cue(scored.rough_pairs, rank=Rank.SCORED),
)


def rough_pairs(own: Offer, other: Offer, rank: Rank) -> list[Pair]:
    """Cues at one value a second that look the same whatever the sensor."""
    return [pair for cue in CUES if cue.rank == rank for pair in cue.rough(own, other)]


def fine_pairs(own: Offer, other: Offer) -> list[Pair]:
    """Cues at RATE_HZ that tell the lag to a fraction of a second."""
    return [pair for cue in CUES if cue.fine for pair in cue.fine(own, other)]
