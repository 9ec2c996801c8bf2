"""A device's clock through a go-between."""

from __future__ import annotations

from dataclasses import replace
from itertools import pairwise

from sync.clock import ClockMap, Segment
from sync.model import Alignment
from sync.remarks import Code, Remark
from sync.stretches import Stretches, both


def chained(first: Alignment, second: Alignment) -> Alignment:
    """`first` takes a device to the go-between, and `second` takes that to the reference."""
    if not first.clock or not second.clock:
        raise ValueError("Only two aligned clocks can be chained.")
    onward = second.clock
    lags = tuple(
        replace(lag, lag_s=float(onward.to_reference(lag.own_s + lag.lag_s)) - lag.own_s)
        for lag in first.lags
    )
    result = replace(first, clock=composed(first.clock, onward), lags=lags)
    if first.uncertainty_s is None or second.uncertainty_s is None:
        caution = f"It is only as right as the clock of {first.via}, which was not verified."
        unchecked = any(remark.code == Code.UNCHECKED for remark in second.remarks)
        remark = Remark(Code.UNCHECKED if unchecked else Code.BY_HAND, caution)
        return replace(result, uncertainty_s=None, verified=(), remarks=(remark,))
    return replace(
        result,
        uncertainty_s=first.uncertainty_s + second.uncertainty_s,
        verified=both(first.verified, _pulled_back(first.clock, second.verified)),
    )


def after_stretching(found: Alignment, stretch: ClockMap) -> Alignment:
    """`found` aligns a device whose own time was first taken through the straight `stretch`."""
    ratio = stretch.segments[0].slope
    lags = (
        replace(lag, own_s=lag.own_s / ratio, lag_s=lag.lag_s + lag.own_s * (1 - 1 / ratio))
        for lag in found.lags
    )
    clock = found.clock and composed(stretch, found.clock)
    verified = _pulled_back(stretch, found.verified)
    return replace(found, clock=clock, verified=verified, lags=tuple(lags))


def composed(first: ClockMap, second: ClockMap) -> ClockMap:
    """The map that does `first` and then `second`."""
    segments = []
    for inner in first.segments:
        turns = [(outer.from_s - inner.offset_s) / inner.slope for outer in second.segments[1:]]
        cuts = [inner.from_s, *(min(max(t, inner.from_s), inner.to_s) for t in turns), inner.to_s]
        for outer, (low, high) in zip(second.segments, pairwise(cuts), strict=True):
            if high > low:
                drift = (inner.slope * outer.slope - 1) * 1e6
                segments.append(Segment(low, high, outer.to_reference(inner.offset_s), drift))
    return ClockMap(tuple(segments))


def _pulled_back(clock: ClockMap, spans: Stretches) -> Stretches:
    """The own time that a clock takes into the spans."""
    found: list[tuple[float, float]] = []
    for segment in clock.segments:
        for span in spans:
            low, high = ((time - segment.offset_s) / segment.slope for time in span)
            low, high = max(low, segment.from_s), min(high, segment.to_s)
            if high > low:
                found.append((found.pop()[0] if found and low - found[-1][1] < 1e-6 else low, high))
    return tuple(found)
