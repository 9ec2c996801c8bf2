"""The PSG and a home test, as they would record a simulated sleeper."""

from __future__ import annotations

import datetime as dt
import math
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import edfio
import numpy as np
from lxml import etree
from lxml.builder import E

from fusion._simulation.sleeper import Sleeper
from importers import Floats
from sync import ClockMap

PSG_START = dt.datetime(2025, 1, 15, 23, 10)
_BEND_STEP_S = 30
_PROFUSION_STAGES = {"W": "0", "N1": "1", "N2": "2", "N3": "3", "R": "5"}


@dataclass(frozen=True)
class DeviceClock:
    """When a device runs, and how wrong it is. It loses `lost_s` unmarked at `lost_at_s`.

    Its drift swings by `bend_ppm` either way, as an oscillator's does with its temperature.
    """

    duration_s: float
    offset_s: float = 0.0
    drift_ppm: float = 0.0
    header_error_s: float = 0.0
    lost_at_s: float = 0.0
    lost_s: float = 0.0
    bend_ppm: float = 0.0
    bend_period_s: float = 4 * 3600

    @property
    def start(self) -> dt.datetime:
        """The start that the device states."""
        return PSG_START + dt.timedelta(seconds=round(self.offset_s + self.header_error_s))

    @property
    def truth(self) -> ClockMap:
        cuts = [0, self.lost_at_s, self.duration_s] if self.lost_s else [0, self.duration_s]
        pieces = []
        for lost_s, (low, high) in zip((0, self.lost_s), pairwise(cuts), strict=False):
            count = math.ceil((high - low) / _BEND_STEP_S) if self.bend_ppm else 1
            own = np.linspace(low, high, count + 1)
            radians_s = 2 * np.pi / self.bend_period_s
            drifted = self.drift_ppm * own + self.bend_ppm * np.sin(radians_s * own) / radians_s
            pieces.append((own, self.offset_s + lost_s + own + drifted / 1e6))
        return ClockMap.through(*pieces)

    def times(self, rate_hz: float) -> Floats:
        """The true time of each sample that the device takes at this rate."""
        return self.truth.to_reference(np.arange(round(self.duration_s * rate_hz)) / rate_hz)


def worn(sleeper: Sleeper, trace: Floats, times_s: Floats, *, noise: float, jolt: float) -> Floats:
    """A trace through a sensor on the body, which sits anew with each pose and feels movement."""
    fit = sleeper.rng.uniform(0.7, 1.3, sleeper.pose[-1] + 1)[sleeper.pose]
    felt = trace * fit + jolt * sleeper.movement * sleeper.drift(0.4)
    return sleeper.at(felt, times_s) + sleeper.rng.normal(0, noise, len(times_s))


def channel(
    label: str,
    values: Floats,
    rate_hz: float,
    limits: tuple[float, float] = (-8, 8),
    unit: str = "",
) -> edfio.EdfSignal:
    return edfio.EdfSignal(
        values.clip(*limits), rate_hz, label=label, physical_dimension=unit, physical_range=limits
    )


def write_edf(
    path: Path, clock: DeviceClock, channels: list[edfio.EdfSignal], patient: str = "X"
) -> None:
    recording = edfio.Recording(startdate=clock.start.date())
    edfio.Edf(
        channels,
        patient=edfio.Patient(name=patient),
        recording=recording,
        starttime=clock.start.time(),
    ).write(path)


def write_psg(path: Path, sleeper: Sleeper) -> Path:
    """Write the EDF and, beside it, its ProFusion scoring, whose path is returned."""
    clock = DeviceClock(sleeper.duration_s)
    slow, fast, sound = clock.times(1), clock.times(25), clock.times(200)
    hiss = sleeper.rng.normal(size=len(sound))
    channels = [
        channel("Nasal Pressure", worn(sleeper, sleeper.flow, fast, noise=0.01, jolt=0.3), 25),
        channel("Thorax", worn(sleeper, sleeper.thorax, fast, noise=0.03, jolt=2), 25),
        channel("Abdomen", worn(sleeper, sleeper.abdomen, fast, noise=0.03, jolt=2), 25),
        channel("Snore", hiss * (0.05 + 0.6 * sleeper.at(sleeper.snoring, sound)), 200),
        channel("SpO2", sleeper.at(sleeper.spo2, slow).round(), 1, (0, 100), "%"),
        channel("Pulse", sleeper.at(sleeper.pulse, slow).round(), 1, (0, 250), "bpm"),
        channel("Position", sleeper.held_at(sleeper.posture, slow).astype(float), 1, (0, 3)),
    ]
    write_edf(path, clock, channels, sleeper.patient)
    scoring = path.with_name(f"{path.name}.XML")
    scoring.write_bytes(etree.tostring(_profusion(sleeper), pretty_print=True))
    return scoring


def _profusion(sleeper: Sleeper) -> etree._Element:
    labels = [E.Label(name) for name in ("BACK", "LEFT", "RIGHT", "FRONT")]
    events = [
        E.ScoredEvent(
            E.Name(event.type.replace("_", " ").title()),
            E.Start(str(event.onset_s)),
            E.Duration(str(event.duration_s)),
        )
        for event in sleeper.marks
    ]
    return E.CMPStudyConfig(
        E.EpochLength("30"),
        E.StepChannels(E.StepChannel(E.Input("Position"), E.Labels(*labels))),
        E.ScoredEvents(*events),
        E.SleepStages(*(E.SleepStage(_PROFUSION_STAGES[stage]) for stage in sleeper.epochs)),
    )


def write_bed(path: Path, sleeper: Sleeper, clock: DeviceClock, sensors: int = 4) -> None:
    """Pressure sensors, each with its own share of chest, abdomen and heartbeat in each pose."""
    times, beats = clock.times(50), sleeper.beats_s
    since = times - beats[(np.searchsorted(beats, times) - 1).clip(0)]
    recoil = 0.25 * np.exp(-8 * since.clip(0)) * np.sin(2 * np.pi * 5 * since)
    channels = []
    for number in range(1, sensors + 1):
        chest, belly = sleeper.rng.normal(0.3, 0.5, (2, sleeper.pose[-1] + 1))[:, sleeper.pose]
        felt = worn(
            sleeper, chest * sleeper.thorax + belly * sleeper.abdomen, times, noise=0.04, jolt=4
        )
        channels.append(channel(f"Bed {number}", felt + recoil, 50, (-20, 20)))
    write_edf(path, clock, channels)


def write_home_test(path: Path, sleeper: Sleeper, clock: DeviceClock) -> None:
    """Another maker's device: other labels, rates and position codes, and flow upside down."""
    slow, belt, fast = clock.times(1), clock.times(10), clock.times(50)
    codes = np.array([1.0, 3, 5, 7])[sleeper.held_at(sleeper.posture, slow)]
    off_s, on_s = sleeper.cannula_off_s
    flow = np.where((sleeper.times_s >= off_s) & (sleeper.times_s < on_s), 0, sleeper.flow)
    channels = [
        channel("Resp nasal", -worn(sleeper, flow, fast, noise=0.02, jolt=0.3), 50),
        channel("Resp thorax", worn(sleeper, sleeper.thorax, belt, noise=0.05, jolt=2), 10),
        channel("SaO2", sleeper.at(sleeper.spo2, slow).round(), 1, (0, 127), "%"),
        channel("Pulse", sleeper.at(sleeper.pulse, slow).round(), 1, (0, 511), "bpm"),
        channel("Position", codes, 1, (0, 9)),
    ]
    write_edf(path, clock, channels)
