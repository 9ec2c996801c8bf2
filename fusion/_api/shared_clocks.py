"""Sources that come on one clock: from Lab Streaming Layer's recorder, or from an export."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Mapping

import numpy as np

import sync
from importers import RECORDER, SHARED_CLOCK, SHARED_UNCERTAINTY, Floats, Recording
from importers.model.recording import SHARED_VERIFIED

METHOD = "recorded"
UNCERTAINTY_S = 0.1  # the offsets are good to milliseconds; a device's own delay is not in them
_SHORTEST_S = 1e-6
_FAR_S = 1e7  # beyond any recording


def followers(
    recordings: Mapping[str, Recording], known: Mapping[str, sync.Alignment], leaders: list[str]
) -> dict[str, sync.Alignment]:
    """The clocks that follow from `known` ones. Of one recorder's, the first in `leaders` leads."""
    groups: dict[bytes, list[str]] = defaultdict(list)
    for name, recording in recordings.items():
        if RECORDER in recording.arrays:
            groups[recording.arrays[RECORDER].tobytes()].append(name)
    found = {}
    for names in groups.values():
        leader = next((name for name in leaders if name in names and known[name].clock), None)
        for name in names:
            if leader and name != leader:
                found[name] = _following(recordings[name], recordings[leader], known[leader])
    return found


def surest_first(alignments: Mapping[str, sync.Alignment]) -> list[str]:
    def doubt(name: str) -> float:
        uncertainty_s = alignments[name].uncertainty_s
        return math.inf if uncertainty_s is None else uncertainty_s

    return sorted(alignments, key=doubt)


def _following(own: Recording, leader: Recording, lead: sync.Alignment) -> sync.Alignment:
    assert lead.clock
    (own_s, own_shared_s), (lead_s, lead_shared_s) = _knots(own), _knots(leader)
    lead_bends = np.append(lead_s, [segment.from_s for segment in lead.clock.segments[1:]])
    bends = np.interp(np.interp(lead_bends, lead_s, lead_shared_s), own_shared_s, own_s)
    end_s = max(own.duration_s, 1.0)
    edges = np.unique(np.clip(np.concatenate([own_s, bends]), 0, end_s))
    edges = edges[np.diff(edges, prepend=-np.inf) > _SHORTEST_S]
    # Two points inside each straight stretch give its line, whatever jumps at its ends.
    inside = edges[:-1] + np.diff(edges) * np.array([[0.25], [0.75]])
    shared_s = np.interp(inside, own_s, own_shared_s)
    reference = lead.clock.to_reference(np.interp(shared_s, lead_shared_s, lead_s))
    slopes = (reference[1] - reference[0]) / (inside[1] - inside[0])
    rows = edges[:-1], edges[1:], reference[0] - slopes * inside[0], (slopes - 1) * 1e6
    clock = sync.ClockMap(tuple(sync.Segment(*row) for row in np.column_stack(rows).tolist()))
    stated_s = [
        r.arrays[SHARED_UNCERTAINTY][0] for r in (own, leader) if SHARED_UNCERTAINTY in r.arrays
    ]
    if lead.uncertainty_s is None or np.isnan(stated_s).any():
        return sync.Alignment("manual", clock, METHOD, via=leader.name)
    uncertainty_s = lead.uncertainty_s + (float(sum(stated_s)) if stated_s else UNCERTAINTY_S)
    verified = tuple(map(tuple, own.arrays.get(SHARED_VERIFIED, np.array([[0, end_s]])).tolist()))
    return sync.Alignment(
        "aligned", clock, METHOD, uncertainty_s, via=leader.name, verified=verified
    )


def _knots(recording: Recording) -> tuple[Floats, Floats]:
    """Own times and the recorder's, both rising, and running on at either end."""
    pieces = recording.arrays[SHARED_CLOCK]
    own, shared = pieces[:, :2].ravel(), pieces[:, 2:].ravel()
    rising = np.ones(len(own), bool)
    for times in (own, shared):
        rising[1:] &= times[1:] > np.maximum.accumulate(times)[:-1] + _SHORTEST_S
    own, shared = (np.r_[t[0] - _FAR_S, t, t[-1] + _FAR_S] for t in (own[rising], shared[rising]))
    return own, shared
