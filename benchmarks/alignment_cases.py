"""Devices with a known true clock, and ways to make aligning them harder."""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path

import numpy as np
from scipy import signal

import importers
import sync
from benchmarks import imported, nights, real_nights
from fusion._api.clocks import device
from fusion._simulation.devices import DeviceClock
from importers import Floats
from sync.series import RATE_HZ

STEP_S = 5  # at which errors are sampled


@dataclass(frozen=True)
class Case:
    """A device whose own time `truth` takes to the PSG's. The truth jumps at `jumps_s`."""

    device: sync.Device
    truth: Callable[[Floats], Floats]
    jumps_s: tuple[float, ...] = ()

    def errors(self, clock: sync.ClockMap, spare_s: float = 120) -> tuple[Floats, Floats]:
        """Own times further than `spare_s` from a jump, and the size of a clock's error there."""
        times = np.arange(0, self.device.duration_s, STEP_S, dtype=float)
        for jump in self.jumps_s:
            times = times[np.abs(times - jump) > spare_s]
        return times, np.abs(clock.to_reference(times) - self.truth(times))

    def verified_error(self, alignment: sync.Alignment) -> float:
        """The largest error in the time that is called verified, right up to the jumps."""
        assert alignment.clock
        times, errors = self.errors(alignment.clock, 0)
        inside = np.zeros(len(times), bool)
        for low, high in alignment.verified:
            inside |= (times >= low) & (times <= high)
        return float(errors[inside].max(initial=0))

    def only(self, *roles: str) -> Case:
        """With the traces of some roles alone."""
        traces = tuple(trace for trace in self.device.traces if trace.role in roles)
        return replace(self, device=replace(self.device, traces=traces, events={}, stages={}))

    def changed(self, change: Callable[[Floats, sync.Trace], Floats]) -> Case:
        traces = (replace(t, values=change(t.values[:], t)) for t in self.device.traces)
        return replace(self, device=replace(self.device, traces=tuple(traces)))

    def on(self, clock: sync.ClockMap) -> Case:
        """Recorded anew by a device whose own time `clock` takes to this one's; no header."""
        duration_s = clock.segments[-1].to_s

        def again(values: Floats, trace: sync.Trace) -> Floats:
            own = np.arange(int(duration_s * trace.rate_hz)) / trace.rate_hz
            places = clock.to_reference(own) * trace.rate_hz
            if trace.role == "position":
                places = np.rint(places)
            return np.asarray(np.interp(places, np.arange(len(values)), values, np.nan, np.nan))

        def moved(rows: Floats) -> Floats:
            onsets, ends = clock.to_own(rows[:, 0]), clock.to_own(rows.sum(axis=1))
            return np.column_stack([onsets, ends - onsets])[ends > onsets]

        old = self.device
        beats = None if old.beats_s is None else clock.to_own(old.beats_s)
        new = replace(
            self.changed(again).device,
            duration_s=duration_s,
            header_offset_s=None,
            beats_s=None if beats is None else beats[(beats > 0) & (beats < duration_s)],
            events={name: moved(rows) for name, rows in old.events.items()},
            stages={name: moved(rows) for name, rows in old.stages.items()},
        )
        earlier = clock.to_own(np.array(self.jumps_s))
        jumps = (*(at_s for at_s, _ in clock.jumps), *earlier[np.isfinite(earlier)].tolist())
        return Case(new, lambda own: self.truth(clock.to_reference(own)), jumps)

    def scoring(self, *, stages: bool = True, events: bool = True) -> Case:
        """Without any signal."""
        bare = replace(self.device, traces=(), beats_s=None)
        bare = replace(bare, stages=bare.stages if stages else {})
        return replace(self, device=replace(bare, events=bare.events if events else {}))

    def spliced(self, *parts: tuple[float, float]) -> Case:
        """Some stretches of whole seconds, joined without a mark and without a header."""
        starts = np.cumsum([0, *(high - low for low, high in parts)])
        shifts = np.array([low for low, _ in parts]) - starts[:-1]

        def join(values: Floats, trace: sync.Trace) -> Floats:
            rate = trace.rate_hz
            return np.concatenate([values[round(a * rate) : round(b * rate)] for a, b in parts])

        def truth(own: Floats) -> Floats:
            return self.truth(own + shifts[np.searchsorted(starts[1:-1], own, "right")])

        old = [
            jump - shift
            for jump in self.jumps_s
            for (low, high), shift in zip(parts, shifts, strict=True)
            if low <= jump < high
        ]
        joined = sync.Device(self.device.name, float(starts[-1]), self.changed(join).device.traces)
        if (beats := self.device.beats_s) is not None:
            kept = [beats[(beats >= low) & (beats < high)] for low, high in parts]
            joined = replace(joined, beats_s=np.concatenate(list(map(np.subtract, kept, shifts))))
        return Case(joined, truth, (*starts[1:-1], *old))


def cases(
    night: nights.Night, scratch: Path, only: Collection[str] = imported.FILES
) -> dict[str, Case]:
    """A night's devices by name, the PSG too."""
    recordings = imported.recordings(night, scratch, {"psg", *only})
    clocks = night.truth(scratch)["clocks"]
    clocks["psg"] = {"offset": 0, "ppm": 0, "lost": 0, "lost_at": 0}

    def case(name: str) -> Case:
        offset, ppm, lost, lost_at = (clocks[name][k] for k in ("offset", "ppm", "lost", "lost_at"))
        return Case(
            device(recordings[name], recordings["psg"]),
            lambda own: offset + own * (1 + ppm / 1e6) + lost * (own >= lost_at),
            (lost_at,) if lost else (),
        )

    return {name: case(name) for name in recordings}


def two_clocks() -> dict[str, tuple[Case, Case]]:
    """The real nights' bed sensor and PSG. The truth is their authors' estimate."""
    folder = nights.SHARED / "data/two_clocks"

    def case(night: str, name: str, offset_s: float = 0, drift_ppm: float = 0) -> Case:
        beats = np.loadtxt(folder / f"{night}_{name}.csv", skiprows=1)
        device = sync.Device(name, float(beats[-1]), beats_s=beats)
        return Case(device, lambda own: offset_s + own * (1 + drift_ppm / 1e6))

    lines = (folder / "authors_alignment.csv").read_text(encoding="utf-8").split()[1:]
    return {
        night: (case(night, "bed", float(offset), float(drift)), case(night, "psg"))
        for night, offset, drift in (line.split(",") for line in lines)
    }


def as_recorded(path: Path) -> dict[str, Case]:
    """Each recording under a path of the shared data, on its own clock."""
    found = importers.read([nights.SHARED / "data" / path])
    return {
        r.name: Case(device(r, found[0]), lambda own: own).changed(lambda v, _: v) for r in found
    }


def scored_nights() -> dict[str, Case]:
    """Real airflow, thorax and SpO2 with their scoring."""
    return {n: as_recorded(Path("scored_nights", n))["psg"] for n in ("AP01", "AP02", "AP05")}


def filmed(scratch: Path, names: Sequence[str]) -> dict[str, tuple[Case, Case]]:
    """Real nights, each as its belt's film and as it was recorded."""
    found = {}
    for name in names:
        (film, to_film), night = real_nights.filmed(name, scratch), real_nights.recorded(name)
        recorded = Case(device(night, night), lambda own: own)
        found[name] = Case(device(film, night), to_film.to_own), recorded
    return found


def ucddb() -> dict[str, Case]:
    """Real hypnograms and events without signals."""
    found = {}
    for stages in sorted((nights.SHARED / "data/ucddb").glob("*_stage.txt")):
        (read,) = importers.read(
            [stages, stages.with_stem(stages.stem.replace("stage", "respevt"))]
        )
        found[read.name] = Case(device(read, read), lambda own: own)
    return found


def oximeter(heart: Case, averaged_s: float, every_s: float, *, fading: bool = False) -> Case:
    """The pulse in whole beats a minute, from the beats of the last seconds."""
    assert heart.device.beats_s is not None
    rate = sync.heart_rate(heart.device.beats_s, heart.device.duration_s)
    known, size = np.flatnonzero(np.isfinite(rate)), round(averaged_s * RATE_HZ)
    rate = np.interp(np.arange(len(rate)), known, rate[known])
    weights = np.exp(-2 * np.arange(4 * size) / size) if fading else np.ones(size)
    pulse = rate[0] + signal.oaconvolve(rate - rate[0], weights / weights.sum())[: len(rate)]
    trace = sync.Trace("pulse", "pulse", 1 / every_s, pulse[:: round(every_s * RATE_HZ)].round())
    return replace(heart, device=sync.Device("oximeter", heart.device.duration_s, (trace,)))


def random_clock(
    rng: np.random.Generator, duration_s: float, *, bend_ppm: float = 0, lost_s: float = 0
) -> sync.ClockMap:
    """It starts within 10 min and drifts up to 2,000 ppm; a bend's period is 2 to 8 h."""
    offset_s, drift_ppm = rng.uniform(-600, 600), rng.uniform(-2000, 2000)
    lost_at_s, period_s = rng.uniform(0.1, 0.9) * duration_s, rng.uniform(2, 8) * 3600
    bend_ppm *= rng.choice([-1, 1])
    return DeviceClock(
        duration_s, offset_s, drift_ppm, 0, lost_at_s, lost_s, bend_ppm, period_s
    ).truth


def losing(duration_s: float, lost_s: float, every_s: float) -> sync.ClockMap:
    """A clock that loses a little again and again."""
    cuts = [*np.arange(0, duration_s - 1, every_s).tolist(), duration_s]
    pieces = enumerate(pairwise(cuts))
    return sync.ClockMap(tuple(sync.Segment(a, b, 17 + k * lost_s, 40) for k, (a, b) in pieces))


def table(heads: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    for row in (heads, ["---"] * len(heads), *rows):
        print("|", " | ".join(map(str, row)), "|")
    print(flush=True)


def aligned(case: Case, reference: Case, method: str = "auto") -> sync.Alignment:
    devices = [replace(reference.device, name="reference"), case.device]
    return sync.align(devices, "reference", method=method)[case.device.name]


def chosen(names: list[str]) -> list[nights.Night]:
    """The nights that a command line names; by default those that were held out."""
    known = {night.name: night for night in nights.TUNING + nights.HELD_OUT}
    return [known[name] for name in names] or list(nights.HELD_OUT)
