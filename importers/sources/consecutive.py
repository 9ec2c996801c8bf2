"""The signals of a night that is split over several files, on one time line."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace
from itertools import accumulate, pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from importers.model.errors import InputError
from importers.model.signal import Signal
from importers.reading.daylight import CLOCK_CHANGED, step_in_pause_s
from importers.reading.losses import (
    ASSUMED,
)
from importers.reading.part import DAY_S, HOUR_S, Part, seconds_of_day

HEADER_SLACK_S = 2.0  # headers hold whole seconds, and a device's files differ by one or two


class Joined:
    """Several signals' samples end to end; physical values where their scales differ."""

    def __init__(self, pieces: Sequence[Signal]) -> None:
        self._pieces = pieces
        self.firsts = [0, *accumulate(len(piece.samples) for piece in pieces)]
        self.as_stored = len({(p.calibration, p.samples.dtype) for p in pieces}) == 1

    @property
    def dtype(self) -> np.dtype[Any]:
        return self._pieces[0].samples.dtype if self.as_stored else np.dtype(np.float64)

    def __len__(self) -> int:
        return self.firsts[-1]

    def __getitem__(self, part: slice, /) -> NDArray[Any]:
        start, stop, step = part.indices(len(self))
        if step < 0:
            return self[:][part]
        blocks = [np.empty(0, self.dtype)]
        for piece, first in zip(self._pieces, self.firsts, strict=False):
            if first < stop and start < first + len(piece.samples):
                stored = piece.samples[max(0, start - first) : stop - first]
                blocks.append(stored if self.as_stored else piece.physical(stored))
        return np.concatenate(blocks)[::step]


def pause_s(before: Part, after: Part) -> float | None:
    """From one file's end to the next one's start, by their headers."""
    if before.start is None or after.start is None:
        return None
    return (after.start - before.start).total_seconds() - before.duration_s


def clock_step_s(before: Part, after: Part) -> float:
    """The hour that daylight-saving time put between two files that follow each other, or 0."""
    pause = pause_s(before, after)
    return 0.0 if pause is None or after.start is None else step_in_pause_s(pause, after.start)


def layout(part: Part) -> tuple[tuple[str, float], ...]:
    return tuple((signal.label, round(signal.rate_hz, 3)) for signal in part.signals)


def onsets_s(parts: Sequence[Part]) -> list[float]:
    """Where each file begins, given in order. Files without starts of their own follow on."""
    first, onsets, shift = parts[0], [0.0], 0.0
    zero = seconds_of_day(first.start) if first.start else first.time_of_day_s
    for before, part in pairwise(parts):
        alike = layout(before) == layout(part)
        if step := clock_step_s(before, part) if alike else 0.0:
            shift -= step
            cause = "Its start is an hour off the file before: taken as daylight-saving time."
            part.report(CLOCK_CHANGED, cause, "If that is wrong, make it a source of its own.")
        if part.start and first.start and (step or not alike or part.start != before.start):
            onsets.append((part.start - first.start).total_seconds() + shift)
        elif part.time_of_day_s is not None and zero is not None:
            onsets.append((part.time_of_day_s - zero + HOUR_S) % DAY_S - HOUR_S)
        elif alike and part.signals:
            onsets.append(onsets[-1] + before.duration_s)
            cause = "It has no start of its own, so it directly follows the file before."
            part.report(ASSUMED, cause, "If there was a pause, make it a source of its own.")
        else:
            onsets.append(part.first_s - first.first_s)
    return onsets


def join_signals(parts: Sequence[Part], onsets: Sequence[float]) -> list[Signal]:
    """One signal for each channel, with a gap wherever no file covers it."""
    channels: dict[tuple[str, float, int], list[tuple[Signal, float, Part]]] = defaultdict(list)
    for part, onset in zip(parts, onsets, strict=True):
        seen = Counter[tuple[str, float]]()
        for signal, key in zip(part.signals, layout(part), strict=True):
            seen[key] += 1
            channels[*key, seen[key]].append((signal, onset, part))
    return [_join(pieces) for pieces in channels.values()]


def _join(pieces: list[tuple[Signal, float, Part]]) -> Signal:
    first, samples = pieces[0][0], Joined([signal for signal, _, _ in pieces])
    runs: list[tuple[int, float]] = []
    end = -np.inf
    for (signal, onset, part), index in zip(pieces, samples.firsts, strict=False):
        begins = onset + signal.runs[0][1]
        if begins < end - HEADER_SLACK_S:
            cause = f"its '{signal.label}' overlaps the file before it by {end - begins:,.0f} s"
            raise InputError(
                part.path, cause, "Leave out the copy, or make it a source of its own."
            )
        follows = begins < end + 0.5 / signal.rate_hz
        onset += end - begins if follows else 0.0
        runs += [(index + at, onset + time) for at, time in signal.runs[follows:]]
        end = onset + signal.duration_s
    if len(pieces) == 1:
        return replace(first, runs=tuple(runs))
    scale = first.calibration if samples.as_stored else None
    return replace(first, samples=samples, runs=tuple(runs), calibration=scale)
