"""What a user would not expect of an aligned clock."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sync.clock import ClockMap
from sync.model import Alignment, Device
from sync.remarks import Code, Remark
from sync.stretches import length

_MOST_JUMPS_LISTED = 3
_HEADER_OFF_S = 1800  # a device's clock is seldom set worse; a time zone is never off by less
_MOSTLY = 0.5  # of the shared time, below which the user is told how little was verified


def remarked(alignment: Alignment, device: Device, reference: Device) -> Alignment:
    if not alignment.clock or alignment.uncertainty_s is None:
        return alignment
    remarks = (
        *_jumps(alignment.clock),
        *_little_verified(alignment, alignment.clock, reference),
        *_wrong_start(alignment.clock, device),
    )
    return replace(alignment, remarks=remarks)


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
