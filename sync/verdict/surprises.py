"""What a user would not expect of an aligned clock."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from sync.clock import ClockMap
from sync.model import Alignment, Device
from sync.remarks import Code, Remark
from sync.search.coarse import STEEPEST_PPM
from sync.search.rates import MIXED_UP
from sync.stretches import length

_ROUGH_S = 3.0  # a clock that is less sure can miss the overlap of two short events
_MOST_JUMPS_LISTED = 3
_HEADER_OFF_S = 1800  # a device's clock is seldom set worse; a time zone is never off by less
_MOSTLY = 0.5  # of the shared time, below which the user is told how little was verified


def remarked(alignment: Alignment, device: Device, reference: Device) -> Alignment:
    if not alignment.clock or alignment.uncertainty_s is None:
        return alignment
    remarks = (
        *_wrong_rate(alignment.clock),
        *_rough(alignment.uncertainty_s, alignment.cues),
        *_jumps(alignment.clock),
        *_little_verified(alignment, alignment.clock, reference),
        *_wrong_start(alignment.clock, device),
    )
    return replace(alignment, remarks=remarks)


def _wrong_rate(clock: ClockMap) -> Iterator[Remark]:
    if abs(clock.drift_ppm) <= STEEPEST_PPM:
        return
    ratio = 1 + clock.drift_ppm / 1e6
    cause = f"What it calls an hour lasts {60 * ratio:.1f} min on the reference"
    for high, low in MIXED_UP:
        for stated, true in ((high, low), (low, high)):
            if abs(ratio * true / stated - 1) < STEEPEST_PPM / 1e6:
                cause += f", as if it stated a rate of {stated:,} and ran at {true:,}"
    yield Remark(Code.WRONG_RATE, f"{cause}. The clock allows for that.")


def _rough(uncertainty_s: float, cues: Sequence[str]) -> Iterator[Remark]:
    if uncertainty_s > _ROUGH_S:
        yield Remark(
            Code.ROUGH,
            f"Its clock is good only to {math.ceil(uncertainty_s)} s, which is as fine as "
            f"its cues allow ({', '.join(cues)}).",
        )


def _jumps(clock: ClockMap) -> Iterator[Remark]:
    told = [
        f"{'loses' if size_s > 0 else 'gains'} {abs(size_s):.1f} s at {at_s / 60:.0f} min"
        for at_s, size_s in clock.jumps
    ]
    if len(told) > _MOST_JUMPS_LISTED:
        told = [f"jumps {len(told)} times"]
    if told:
        yield Remark(Code.JUMPS, f"Against the reference it {' and '.join(told)}.")


def _little_verified(alignment: Alignment, clock: ClockMap, reference: Device) -> Iterator[Remark]:
    spans = np.clip(clock.spans(0, clock.segments[-1].to_s), 0, reference.duration_s)
    shared_s, verified_s = float(np.diff(spans).sum()), length(alignment.verified)
    if verified_s < _MOSTLY * shared_s:
        yield Remark(
            Code.LITTLE_VERIFIED,
            f"Only {verified_s / 60:.0f} of {shared_s / 60:.0f} shared minutes are verified; "
            "the rest is extrapolated.",
        )


def _wrong_start(clock: ClockMap, device: Device) -> Iterator[Remark]:
    if device.header_offset_s is None:
        return
    off_s = device.header_offset_s - clock.segments[0].offset_s
    if abs(off_s) > _HEADER_OFF_S:
        yield Remark(
            Code.WRONG_START,
            f"Its stated start is {abs(off_s) / 3600:.1f} h too {'late' if off_s > 0 else 'early'}"
            ": check the date and time zone of this device and of the reference.",
        )
