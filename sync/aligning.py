"""Aligning any number of devices with one of them, directly or through another."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from types import MappingProxyType

from sync.clock import ClockMap
from sync.cues.offered import Cues
from sync.fit.chain import chained
from sync.methods import published
from sync.methods.auto import compare
from sync.model import Alignment, Device
from sync.verdict.belief import length

METHODS = ("auto", "first-change", "snore")
_TASK = "Aligning clocks"
_ROUGH_S = 1.0  # above this uncertainty, a go-between is tried as well
_HEADER_OFF_S = 1800
_MOSTLY = 0.5  # of the shared time, below which the user is told how little was verified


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
    cues = {device.name: Cues(device) for device in devices}
    if method not in METHODS:
        raise ValueError(f"The method must be one of {', '.join(METHODS)}, not {method!r}.")
    if reference not in cues:
        raise ValueError(f"The reference must be one of {', '.join(cues)}, not {reference!r}.")
    base = cues[reference]
    results = {name: fixed[name] for name in cues if name in fixed}
    results[reference] = Alignment(
        "reference", ClockMap.straight(base.duration_s), uncertainty_s=0.0
    )
    free = [name for name in cues if name not in results]
    for done, name in enumerate(free):
        if progress:
            progress(_TASK, done, len(free))
        results[name] = _directly(cues[name], base, method)
    if method == "auto":
        _through_others(cues, results, free, reference)
        results |= {name: _cautioned(results[name], cues[name].device, base) for name in free}
    if progress and free:
        progress(_TASK, len(free), len(free))
    return {name: results[name] for name in cues}


def _directly(own: Cues, reference: Cues, method: str) -> Alignment:
    if method == "auto":
        return compare(own, reference, own.device.header_offset_s)
    return (published.snore if method == "snore" else published.first_change)(own, reference)


def _doubt(alignment: Alignment) -> float:
    """Orders alignments: by uncertainty, then the unverified, then the unaligned."""
    if not alignment.clock:
        return math.inf
    return 1e9 if alignment.uncertainty_s is None else alignment.uncertainty_s


def _through_others(
    cues: Mapping[str, Cues], results: dict[str, Alignment], free: Sequence[str], reference: str
) -> None:
    """Offer each aligned device, the best first, to those that it could do better for."""
    waiting = [name for name in cues if name != reference]
    while ready := [name for name in waiting if results[name].clock]:
        via = min(ready, key=lambda name: _doubt(results[name]))
        waiting.remove(via)
        for name in waiting:
            now = _doubt(results[name])
            if name in free and now > max(_ROUGH_S, 2 * _doubt(results[via])):
                own, other = cues[name].device.header_offset_s, cues[via].device.header_offset_s
                hint = None if own is None or other is None else own - other
                step = compare(cues[name], cues[via], hint)
                if step.clock and _doubt(found := chained(step, results[via])) < now / 2:
                    results[name] = found


def _cautioned(alignment: Alignment, device: Device, reference: Cues) -> Alignment:
    """With a word on whatever the user would not expect of an aligned clock."""
    if not alignment.clock or alignment.reason:
        return alignment
    clock, notes = alignment.clock, []
    for before, after in zip(clock.segments, clock.segments[1:], strict=False):
        jump = after.to_reference(after.from_s) - before.to_reference(after.from_s)
        if abs(jump) > 0.05:
            what = "loses" if jump > 0 else "gains"
            notes.append(f"{what} {abs(jump):.1f} s at {after.from_s / 60:.0f} min")
    if len(notes) > 3:
        notes = [f"jumps {len(notes)} times"]
    notes = [f"Against the reference it {' and '.join(notes)}."] if notes else []
    spans = clock.spans(0, device.duration_s)
    shared = sum(max(0, min(high, reference.duration_s) - max(low, 0)) for low, high in spans)
    if (verified := length(alignment.verified)) < _MOSTLY * shared:
        notes.append(
            f"Only {verified / 60:.0f} of {shared / 60:.0f} shared minutes are verified; "
            "the rest is extrapolated."
        )
    if device.header_offset_s is not None:
        off = device.header_offset_s - clock.segments[0].offset_s
        if abs(off) > _HEADER_OFF_S:
            notes.append(
                f"Its stated start is {abs(off) / 3600:.1f} h too {'late' if off > 0 else 'early'}"
                ": check the date and time zone of this device and of the reference."
            )
    return replace(alignment, reason=" ".join(notes))
