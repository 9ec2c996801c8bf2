"""One cue on two devices, and how far their comparison can be believed."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from sync.cues.offered import Sensed
from sync.series import RATE_HZ, Series, detrended, per_second, smooth, typical

_SHARP_S = 2.0  # a cue from slower samples is no sharper than an oximeter's
_BLOCK = 300  # samples in which one lag is measured: 30 s of a fine cue, 5 min of a rough one
_STEPS_A_SAMPLE = 6  # to which a slow device's samples are divided; more would show no more
_SAMPLES_A_BLOCK = 20  # of a slow device, at least
_SAMPLES_A_TREND = 6  # of a slow device, at least
_RESTING_SIZE = 0.1  # of a cue that is zero for most of the time; below it, nothing is magnified
_TALLEST = 4  # standard deviations, so that one artefact cannot outweigh a window


@dataclass(frozen=True)
class Kind:
    """What physiology and sensors do to the lag between two signals.

    `floor_s` is the constant delay that may hide between them, and `wobble_s` how far their lag
    may shift in a night, with posture for one, while both clocks run true. `memory_s` is the
    time over which their values repeat one another.
    """

    cue: str
    floor_s: float
    wobble_s: float
    memory_s: float = 6
    rhythmic: bool = False  # matches again a cycle further on
    waveform: bool = False  # has any sign, and a shape that can betray a delay above the floor
    provable: bool = False  # the two should be shaped alike, so their shapes can replace the floor
    worn: bool = False  # both come as recorded, so only a sensor's filter makes one duller
    any_phase: bool = False  # the cycles may be turned by any angle, so only their pattern counts
    scarce: bool = False  # a night may hold too few of its events to prove anything


@dataclass(frozen=True, eq=False)
class Pair:
    """One cue on a device and on the other, both of about unit size and zero where silent.

    `times_s` are the moments that both series mark, where those are known more finely than the
    series can show. `readings` are both sides as they were recorded, where a device
    may have averaged them.
    """

    kind: Kind
    own: Series
    other: Series
    rate_hz: float
    resolution_s: float = 0.0
    times_s: tuple[Series, Series] | None = None
    readings: tuple[Sensed, Sensed] | None = None

    @property
    def stamp_s(self) -> float:
        """A slow sample may be stamped at the start, the middle or the end of its period."""
        return self.resolution_s / 2 if self.resolution_s > 1.01 / RATE_HZ else 0.0

    @property
    def floor_s(self) -> float:
        return max(self.kind.floor_s, self.stamp_s)

    @property
    def wobble_s(self) -> float:
        return max(self.kind.wobble_s, self.resolution_s)

    @property
    def sharp(self) -> bool:
        return self.readings is None and self.resolution_s <= _SHARP_S

    @property
    def block(self) -> int:
        """The samples in which one lag is measured."""
        if self.rate_hz >= 1:
            return _BLOCK
        return max(round(_BLOCK * self.rate_hz), _SAMPLES_A_BLOCK * _STEPS_A_SAMPLE)

    @property
    def block_s(self) -> float:
        return self.block / self.rate_hz


def fine_pair(kind: Kind, own: Sensed | None, other: Sensed | None) -> list[Pair]:
    """Two series at RATE_HZ as they are; nothing if one is missing or too slow."""
    if not own or not other:
        return []
    resolution_s = max(own.resolution_s, other.resolution_s)
    pair = Pair(kind, own.values, other.values, RATE_HZ, resolution_s)
    return [pair] if pair.sharp else []


def rough_pair(
    kind: Kind, own: Sensed | None, other: Sensed | None, trend_s: float, *, sparse: bool = False
) -> list[Pair]:
    """Two series at one value a second, without what is slower than `trend_s`.

    A `sparse` cue rests at zero for most of the time. Nothing, if one side is missing or flat.
    """
    if not own or not other:
        return []
    resolution_s = max(own.resolution_s, other.resolution_s)
    mine, theirs = (_standard(side, sparse, trend_s, resolution_s) for side in (own, other))
    return [Pair(kind, mine, theirs, 1, resolution_s)] if mine.any() and theirs.any() else []


def each_second(sensed: Sensed) -> Series:
    return sensed.values if sensed.each_second else per_second(sensed.values)


def _standard(sensed: Sensed, sparse: bool, trend_s: float, resolution_s: float) -> Series:
    """Without its trend and equally strong all night, so that no one stretch decides."""
    values = each_second(sensed)
    if sensed.resolution_s < resolution_s:
        values = smooth(values, resolution_s, 1)
    trend_s = max(trend_s, _SAMPLES_A_TREND * resolution_s)
    values = detrended(values - np.median(values[::16]), trend_s, 1)
    size = np.sqrt(np.abs(smooth(values**2, 3 * trend_s, 1, passes=2)))
    least = _RESTING_SIZE if sparse else typical(size) / 2
    return np.clip(values / np.hypot(size, least), -_TALLEST, _TALLEST).astype(np.float32)


def at_their_pace(pairs: Sequence[Pair]) -> list[Pair]:
    """Rough pairs in steps that suit the finest of them, which for a slow device are long."""
    step = int(min(pair.resolution_s for pair in pairs) / _STEPS_A_SAMPLE)
    return [thinned(pair, step) if step > 1 else pair for pair in pairs]


def thinned(pair: Pair, step: int) -> Pair:
    """With one value for every `step`."""
    own, other = (smooth(side, step, 1)[::step].copy() for side in (pair.own, pair.other))
    return replace(pair, own=own, other=other, rate_hz=pair.rate_hz / step)
