"""The cues of two devices in a form that can be compared by eye."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from sync.cues.offered import Offer
from sync.cues.pairs import Pair
from sync.cues.registry import Rank, fine_pairs, rough_pairs
from sync.model import Device, Overlay


def overlays(device: Device, other: Device, cues: Sequence[str] = ()) -> list[Overlay]:
    """The named cues, or the best that the two share, as they were compared: of about unit size.

    A breathing waveform's sign is arbitrary, so breathing is shown by its depth.
    """
    own, theirs = Offer(device), Offer(other)
    wanted = ["breathing depth" if cue.startswith("breathing (") else cue for cue in cues]
    wanted = ["heart rate" if cue in ("heartbeats", "beat intervals") else cue for cue in wanted]
    pairs: dict[str, Pair] = {}
    for rank in Rank:
        if not (pairs and set(wanted) <= set(pairs)):
            pairs |= {pair.kind.cue: pair for pair in rough_pairs(own, theirs, rank)}
    if not set(wanted) <= set(pairs):
        pairs = {pair.kind.cue: pair for pair in fine_pairs(own, theirs)} | pairs
    return [_overlay(pairs[cue]) for cue in dict.fromkeys(wanted or pairs) if cue in pairs]


def _overlay(pair: Pair) -> Overlay:
    own, other = np.asarray(pair.own, np.float64), np.asarray(pair.other, np.float64)
    return Overlay(pair.kind.cue, float(pair.rate_hz), own, other)
