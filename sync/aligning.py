"""Aligning any number of devices with one of them, directly or through another."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from types import MappingProxyType

from sync.clock import ClockMap
from sync.cues.offered import Offer
from sync.fit.chain import chained
from sync.methods import published
from sync.methods.auto import compare
from sync.model import METHODS, Alignment, Device
from sync.verdict.surprises import remarked

_TASK = "Aligning clocks"
_ROUGH_S = 1.0  # above this uncertainty, a go-between is tried as well


def align(
    devices: Sequence[Device],
    reference: str,
    *,
    method: str = "auto",
    fixed: Mapping[str, Alignment] = MappingProxyType({}),
    progress: Callable[[str, float, float], None] | None = None,
) -> dict[str, Alignment]:
    """Every device's clock, the reference's too.

    Devices in `fixed` keep their alignment, and may serve others as a go-between.
    """
    offers = {device.name: Offer(device) for device in devices}
    if method not in METHODS:
        raise ValueError(f"The method must be one of {', '.join(METHODS)}, not {method!r}.")
    if reference not in offers:
        raise ValueError(f"The reference must be one of {', '.join(offers)}, not {reference!r}.")
    base = offers[reference]
    results = {name: fixed[name] for name in offers if name in fixed}
    results[reference] = Alignment(
        "reference", ClockMap.straight(base.duration_s), uncertainty_s=0.0
    )
    free = [name for name in offers if name not in results]
    for done, name in enumerate(free):
        if progress:
            progress(_TASK, done, len(free))
        results[name] = _directly(offers[name], base, method)
    if method == "auto":
        _through_others(offers, results, free, reference)
        results |= {
            name: remarked(results[name], offers[name].device, base.device) for name in free
        }
    if progress and free:
        progress(_TASK, len(free), len(free))
    return {name: results[name] for name in offers}


def _directly(own: Offer, reference: Offer, method: str) -> Alignment:
    if method == "auto":
        return compare(own, reference, own.device.header_offset_s)
    return (published.snore if method == "snore" else published.first_change)(own, reference)


def _doubt(alignment: Alignment) -> float:
    """Orders alignments: by uncertainty, then the unverified, then the unaligned."""
    if not alignment.clock:
        return math.inf
    return 1e9 if alignment.uncertainty_s is None else alignment.uncertainty_s


def _through_others(
    offers: Mapping[str, Offer], results: dict[str, Alignment], free: Sequence[str], reference: str
) -> None:
    """Offer each aligned device, the best first, to those that it could do better for."""
    waiting = [name for name in offers if name != reference]
    while ready := [name for name in waiting if results[name].clock]:
        via = min(ready, key=lambda name: _doubt(results[name]))
        waiting.remove(via)
        for name in waiting:
            now = _doubt(results[name])
            if name in free and now > max(_ROUGH_S, 2 * _doubt(results[via])):
                own, other = offers[name].device.header_offset_s, offers[via].device.header_offset_s
                hint = None if own is None or other is None else own - other
                step = compare(offers[name], offers[via], hint)
                if step.clock and _doubt(found := chained(step, results[via])) < now / 2:
                    results[name] = found
