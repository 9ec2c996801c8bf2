"""Clocks that the user states: an offset, matched marks, or the files' own start times."""

from __future__ import annotations

import math
from collections.abc import Iterable
from itertools import pairwise

from sync.clock import ClockMap, Segment
from sync.model import Alignment, Device
from sync.remarks import Code, Remark

_STEEPEST_PPM = 50_000  # no clock is 5 % off: that is a typing error
_UNCHECKED = (Remark(Code.BY_HAND, "Set by hand and not checked against the signals."),)


def from_offset(duration_s: float, offset_s: float, drift_ppm: float = 0) -> Alignment:
    """The device's first sample lies at `offset_s` on the reference clock."""
    if not math.isfinite(offset_s):
        raise ValueError(f"The offset must be a number of seconds, not {offset_s}.")
    if not abs(drift_ppm) <= _STEEPEST_PPM:
        raise ValueError(
            f"The drift must lie within {_STEEPEST_PPM:,} ppm of zero, not {drift_ppm:g}."
        )
    clock = ClockMap.straight(duration_s, offset_s, drift_ppm)
    return Alignment("manual", clock, "offset", remarks=_UNCHECKED)


def from_marks(duration_s: float, marks: Iterable[tuple[float, float]]) -> Alignment:
    """The clock through each (own, reference) pair of times of one moment.

    One mark gives an offset. More give a straight piece from each to the next, and the outer
    pieces extend to the ends of the recording.
    """
    ordered = tuple(sorted({(float(own), float(reference)) for own, reference in marks}))
    if not ordered:
        raise ValueError("At least one mark is needed: a moment's time on both clocks.")
    for own, reference in ordered:
        if not (math.isfinite(own) and math.isfinite(reference)):
            raise ValueError(f"A mark must be two numbers of seconds, not {own} and {reference}.")
        if not 0 <= own <= duration_s:
            raise ValueError(
                f"The mark at {own:g} s lies outside the recording, which lasts {duration_s:g} s."
            )
    if len(ordered) == 1:
        clock = ClockMap.straight(duration_s, ordered[0][1] - ordered[0][0])
    else:
        cuts = pairwise([0.0, *(own for own, _ in ordered[1:-1]), float(duration_s)])
        clock = ClockMap(tuple(map(_between, pairwise(ordered), cuts)))
    return Alignment("manual", clock, "marks", remarks=_UNCHECKED, marks=ordered)


def _between(marks: tuple[tuple[float, float], ...], span: tuple[float, float]) -> Segment:
    (own, reference), (next_own, next_reference) = marks
    here, there = next_own - own, next_reference - reference
    if abs(there - here) > _STEEPEST_PPM / 1e6 * here:
        raise ValueError(
            f"The marks at {own:g} s and {next_own:g} s are {here:g} s apart on the device but "
            f"{there:g} s apart on the reference. No clock drifts that much: check both marks."
        )
    return Segment(*span, reference - own * there / here, (there / here - 1) * 1e6)


def from_header(device: Device) -> Alignment:
    """Trust the start times that the device's and the reference's files state."""
    if device.header_offset_s is None:
        raise ValueError(
            f"The header cannot be used, because {device.name} or the reference states no start "
            "time. Give an offset or marks instead."
        )
    clock = ClockMap.straight(device.duration_s, device.header_offset_s)
    reason = "Taken from the stated start times and not checked against the signals."
    return Alignment("manual", clock, "header", remarks=(Remark(Code.BY_HAND, reason),))
