"""Hypopneas of many minutes, within which the usual baseline sinks to the shallow breaths."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import ndimage

from fusion._scoring.aasm import HYPOPNEA_FALL
from fusion._scoring.polygraphy import Polygraphy
from fusion._scoring.preprocessing.traces import RATE_HZ, either_side, filled, stretches
from importers import AHI_TYPES, Event

_SHORTEST_S = 100  # a shorter one is found as any other fall is
_SIDE_S = 1800  # on either side, in which the breaths before and after it are looked for
_FLANK_S = 45
_MOST_PIECES = 2  # its two edges may have been taken for events; more is a run of short ones


def with_long_hypopneas(
    polygraphy: Polygraphy, events: Sequence[Event], points: float
) -> list[Event]:
    """A new posture makes breaths look shallow too, so oxygen must fall and return with it."""
    found = list(events)
    for long in _long_hypopneas(polygraphy, points):
        pieces = [e for e in found if e.onset_s < long.end_s and e.end_s > long.onset_s]
        if len(pieces) <= _MOST_PIECES and all(e.type not in AHI_TYPES[:-1] for e in pieces):
            found = [*(event for event in found if event not in pieces), long]
    return found


def _long_hypopneas(polygraphy: Polygraphy, points: float) -> Iterator[Event]:
    oxygen, flow = polygraphy.oxygen, polygraphy.sensors[0]
    if not oxygen or flow.kind == "motion":
        return
    seconds = (flow.breathing.depth * flow.breathing.baseline)[::RATE_HZ]
    size = ndimage.median_filter(filled(seconds), 15)
    full = np.minimum(*either_side(size[::10], 0.9, _SIDE_S // 10)).repeat(10)[: len(size)]
    for start, stop in stretches(
        (size < (1 - HYPOPNEA_FALL) * full) & np.isfinite(seconds)
    ).tolist():
        if stop - start < _SHORTEST_S or start < _FLANK_S or stop + 2 * _FLANK_S > len(oxygen.spo2):
            continue
        flanks = size[start - _FLANK_S : start], size[stop : stop + _FLANK_S]
        if not len(flanks[1]) or np.median(size[start:stop]) > (1 - HYPOPNEA_FALL) * min(
            map(np.median, flanks)
        ):
            continue
        spo2 = filled(oxygen.spo2[start - _FLANK_S : stop + 2 * _FLANK_S])
        before, late, after = (
            spo2[: 2 * _FLANK_S],
            spo2[-3 * _FLANK_S : -_FLANK_S],
            spo2[-_FLANK_S:],
        )
        if min(before.max(), after.max()) - late.min() >= points:
            support = flow.name, oxygen.name_at(stop)
            yield Event("hypopnea", start, stop - start, "", flow.name, 0.9, support=support)
