"""What one device offers to align by. Each cue is worked out when first asked for, and once."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage

from sync.cues import activity, breathing, heart
from sync.model import Device, Trace
from sync.series import (
    RATE_HZ,
    Series,
    detrended,
    filled,
    mean_of,
    regrid,
    running_median,
    smooth,
    typical,
    varies,
)

SHORTEST_S = 60  # a shorter trace gives no cue
_BREATHING_HZ = 1.5  # a slower trace does not show single breaths
_JOLT_HZ = 5
_MOST_BED_SENSORS = 16
_FEWEST_BEATS = 30


@dataclass(frozen=True, eq=False)
class Cue:
    """A series without NaN, whose source tells time to `resolution_s`."""

    values: Series
    resolution_s: float = 0.0
    source: str = ""
    each_second: bool = False  # else at RATE_HZ


@dataclass(frozen=True, eq=False)
class Breath:
    """One breathing sensor. `role` is flow or effort; `raw` keeps its artefacts."""

    role: str
    site: str
    raw: Series
    rate_hz: float

    @cached_property
    def wave(self) -> Series:
        return breathing.waveform(self.raw)

    @property
    def flow(self) -> Series:
        return self.wave if self.role == "flow" else breathing.as_flow(self.wave)


class Cues:
    """A device's cues, None where it has none."""

    def __init__(self, device: Device) -> None:
        self.device = device
        self.name, self.duration_s = device.name, device.duration_s

    def traces(self, *roles: str, slowest_hz: float = 0) -> list[Trace]:
        return [
            trace
            for role in roles
            for trace in self.device.traces
            if trace.role == role
            and slowest_hz <= trace.rate_hz < np.inf
            and len(trace.values) >= max(SHORTEST_S * trace.rate_hz, 2) > 0 < trace.rate_hz
        ]

    def offers(self, *roles: str) -> bool:
        return bool(self.traces(*roles))

    @cached_property
    def breaths(self) -> list[Breath]:
        """The first live sensor of each role and site."""
        found: dict[tuple[str, str], Breath] = {}
        for trace in self.traces("effort", "flow", slowest_hz=_BREATHING_HZ):
            if (trace.role, trace.site) not in found and varies(raw := regrid(trace)):
                found[trace.role, trace.site] = Breath(trace.role, trace.site, raw, trace.rate_hz)
        if self._bed:
            found["effort", "bed"] = Breath("effort", "bed", breathing.unmixed(self._bed), RATE_HZ)
        return list(found.values())

    @cached_property
    def _bed(self) -> list[Series]:
        traces = self.traces("bed", slowest_hz=_BREATHING_HZ)[:_MOST_BED_SENSORS]
        return [series for series in map(regrid, traces) if varies(series)]

    @cached_property
    def _depth_and_pace(self) -> list[tuple[Series, Series]]:
        return [breathing.depth_and_pace(breath.wave) for breath in self.breaths]

    @cached_property
    def depth(self) -> Cue | None:
        """How deep the breaths are; from their sound if nothing else shows them."""
        if self.breaths:
            return Cue(mean_of([depth for depth, _ in self._depth_and_pace]), each_second=True)
        if self._quiet is not None:
            return Cue(smooth(self._quiet, 3, passes=2))
        return None

    @cached_property
    def pace(self) -> Cue | None:
        """How fast the breaths come."""
        paces = [pace for _, pace in self._depth_and_pace]
        return Cue(mean_of(paces), each_second=True) if paces else None

    @cached_property
    def movement(self) -> Cue | None:
        """From a movement sensor; else from the artefacts in others; else from rustling."""
        for trace in self.traces("movement"):
            if varies(level := regrid(trace)):
                level = np.where(np.isnan(level), np.nan, smooth(filled(level), 0.7))
                return Cue(activity.bursts(level, 1 / trace.rate_hz), 1 / trace.rate_hz)
        axes = self.traces("acceleration")[:3]
        if axes and varies(level := activity.shaking(axes)):
            return Cue(activity.bursts(level, 1 / axes[0].rate_hz), 1 / axes[0].rate_hz)
        if levels := [level for level in self._artefacts() if varies(level)]:
            return Cue(mean_of([activity.bursts(level) for level in levels]))
        if self._loudness and self._loudness.resolution_s < 1:
            lasting = ndimage.grey_opening(smooth(self._loudness.values, 0.3), (2 * RATE_HZ + 1,))
            return Cue(activity.bursts(lasting), source="sound")
        return None

    def _artefacts(self) -> list[Series]:
        if self._bed:
            return [mean_of([filled(activity.jolts(series)) for series in self._bed[:4]])]
        quick = [breath for breath in self.breaths if breath.rate_hz >= _JOLT_HZ]
        belts = [breath for breath in quick if breath.role == "effort"] or quick
        electrodes = self.traces("emg", slowest_hz=50)[:1] + self.traces("eeg", slowest_hz=50)[:1]
        return [*(activity.jolts(belt.raw) for belt in belts), *map(activity.muscle, electrodes)]

    @cached_property
    def position_changes(self) -> Series:
        """In seconds: from a position sensor, else from a camera's changes of posture."""
        for trace in self.traces("position"):
            if len(times := activity.position_changes(trace)):
                return times
        for trace in self.traces("posture_change"):
            level = smooth(np.nan_to_num(regrid(trace)), 1.1, passes=2)
            tall = ndimage.maximum_filter1d(level, 30 * RATE_HZ + 1)
            least = max(0.3 * level.max(), 3 * float(np.median(level)))
            peaks = np.flatnonzero((level == tall) & (level > least))
            return np.asarray(peaks[np.diff(peaks, prepend=-np.inf) > 15 * RATE_HZ] / RATE_HZ)
        return np.empty(0)

    @cached_property
    def position(self) -> Cue | None:
        if not len(self.position_changes):
            return None
        period = max(1 / trace.rate_hz for trace in self.traces("position", "posture_change"))
        return Cue(3 * activity.spikes(self.position_changes, self.duration_s, 1.5), period)

    @cached_property
    def _loudness(self) -> Cue | None:
        for trace in self.traces("sound", "snore", slowest_hz=0.5):
            if varies(level := activity.loudness(trace)):
                return Cue(filled(level), 1 / trace.rate_hz, trace.role)
        return None

    @cached_property
    def sound(self) -> Cue | None:
        """Snores and other sounds that stand out; from the marked snores if there is no sound."""
        if self._loudness:
            level = smooth(self._loudness.values, 0.3)
            return Cue(activity.bursts(level), self._loudness.resolution_s)
        if self.device.snores is not None and len(self.device.snores):
            marks = activity.marked(np.asarray(self.device.snores, float), self.duration_s)
            return Cue(smooth(marks, 0.3), 0.5)
        return None

    @cached_property
    def _quiet(self) -> Series | None:
        """A microphone's loudness against its background, with the loud sounds cut off."""
        cue = self._loudness
        if not cue or cue.source != "sound" or cue.resolution_s > 1 / _JOLT_HZ:
            return None
        background = np.maximum(running_median(cue.values, 180), 0.1 * typical(cue.values))
        return np.minimum(cue.values / background, 2)

    @cached_property
    def breath_sound(self) -> Cue | None:
        """The rise and fall of the sound of breathing, away from snores."""
        if self._quiet is None:
            return None
        loud = ndimage.maximum_filter1d(self._quiet >= 2, 2 * RATE_HZ + 1)
        wave = smooth(detrended(self._quiet, 3), 0.3) * smooth((~loud).astype(np.float32), 1)
        return Cue(wave / typical(np.abs(wave), 0.7))

    @cached_property
    def _beats(self) -> tuple[Series, str] | None:
        for role, slowest in heart.SLOWEST_HZ.items():
            if role == "pleth" and self.device.beats_s is not None:
                times = np.asarray(self.device.beats_s, float)
                times = np.unique(times[(times >= 0) & (times <= self.duration_s)])
                if len(times) >= _FEWEST_BEATS:
                    return times, "list"
            for trace in self.traces(role, slowest_hz=slowest):
                if len(times := heart.beats(trace)) >= _FEWEST_BEATS:
                    return times, role
        return None

    @property
    def has_heart(self) -> bool:
        return self.device.beats_s is not None or self.offers("ecg", "pleth", "pulse")

    @cached_property
    def beats(self) -> Cue | None:
        if not self._beats:
            return None
        times, source = self._beats
        return Cue(3 * detrended(activity.spikes(times, self.duration_s, 0.1), 1.5), 0, source)

    @cached_property
    def heart_rate(self) -> Cue | None:
        """From single beats."""
        if self._beats and varies(rate := heart.heart_rate(self._beats[0], self.duration_s)):
            return Cue(filled(rate))
        return None

    @cached_property
    def pulse(self) -> Cue | None:
        """Averaged over some beats as an oximeter does."""
        cue = self._oximeter("pulse", 25, 240)
        if not cue and self.heart_rate:
            return Cue(smooth(self.heart_rate.values, 5))
        return cue

    @cached_property
    def spo2(self) -> Cue | None:
        return self._oximeter("spo2", 0.4, 100.5)

    def _oximeter(self, role: str, low: float, high: float) -> Cue | None:
        for trace in self.traces(role):
            series = regrid(trace, lambda v: np.where((v >= low) & (v <= high), v, np.nan))
            if varies(series):
                return Cue(filled(series), 1 / trace.rate_hz)
        return None
