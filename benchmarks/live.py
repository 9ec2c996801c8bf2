"""The real-time detectors on rendered nights and on real airflow; the cost of a packet.

python -m benchmarks.live SCRATCH [NIGHT ...]
python -m benchmarks.live real
python -m benchmarks.live camera SCRATCH [NIGHT ...]
python -m benchmarks.live speed
"""

from __future__ import annotations

import sys
import tempfile
import time
from contextlib import closing
from pathlib import Path

import numpy as np
import psutil

import fusion
import importers
from benchmarks import real_nights, scored
from fusion._analysis.detections import Performance, performances
from fusion._analysis.indices import counted
from fusion._intervals import Intervals
from fusion._live.emulation import EmulatedRecorder, EmulatedStimulator
from fusion._live.recorder import Recorder
from fusion._live.session import Session
from fusion._live.stimulator import Stimulator
from fusion._scoring.causal.detectors import V1Parameters, V2Parameters
from fusion._scoring.published import pasithea
from fusion._simulation.devices import DeviceClock
from fusion._simulation.patient import Patient
from fusion._timeline import covered, moved, on_reference
from importers import Floats, Recording

VERSIONS = {
    "v1": V1Parameters(),
    "v2 as published": V2Parameters(as_published=True),
    "v2": V2Parameters(),
}
FIGURES = ("sensitivity", "PPV", "apnea delay", "hypopnea delay")


def detections(recording: Recording, parameters: V1Parameters) -> Floats:
    return np.array([e.onset_s + e.value for e in pasithea.score(recording, parameters).events])


def pooled(found: list[Performance]) -> list[float]:
    hits = sum(p.detected for p in found)
    apneas = [(p.apnea_delay_s or 0, p.apneas_detected) for p in found]
    hypopneas = [(p.hypopnea_delay_s or 0, p.detected - p.apneas_detected) for p in found]
    delays = (sum(d * n for d, n in kind) / sum(n for _, n in kind) for kind in (apneas, hypopneas))
    return [
        hits / sum(p.events for p in found),
        hits / (hits + sum(p.false for p in found)),
        *delays,
    ]


def accuracy() -> None:
    scratch, chosen = scored.chosen()
    rows, results = [], {name: list[Performance]() for name in VERSIONS}
    for rendered in chosen:
        night = scored.study(rendered, scratch, ())
        psg, reference = night.recordings["psg"], on_reference(night, "reference")
        rows.append([rendered.name])
        for name, parameters in VERSIONS.items():
            found = performances(detections(psg, parameters), reference, covered(psg))["asleep"]
            results[name].append(found)
            rows[-1] += [found.sensitivity.value, found.ppv.value]
            rows[-1] += [found.apnea_delay_s, found.hypopnea_delay_s]
    rows.append(["pooled", *(figure for found in results.values() for figure in pooled(found))])
    headings = [f"{name} {figure}" for name in VERSIONS for figure in FIGURES]
    scored.show(["night, asleep", *headings], rows, medians=False)


def real() -> None:
    """The scored nights asleep, and the nights on CPAP, where a detection is seldom true."""
    nights = [real_nights.recorded(name) for name in real_nights.SCORED]
    treated = [real_nights.recorded(name) for name in real_nights.TREATED]
    cpap, rows = real_nights.recorded(real_nights.CPAP), []
    for name, parameters in VERSIONS.items():
        found = [_rated(night, parameters)["asleep"] for night in nights]
        apneas = sum(_apneas(night) for night in nights)
        hit = sum(one.apneas_detected for one in found)
        hypopneas = (sum(one.detected for one in found) - hit) / (
            sum(one.events for one in found) - apneas
        )
        per_h = sum(len(detections(night, parameters)) for night in treated) / sum(
            night.duration_s / 3600 for night in treated
        )
        own = _rated(cpap, parameters)["all"]
        caught = f"{own.apneas_detected} of {_apneas(cpap)}, and {own.false} further"
        rows.append([name, *pooled(found), f"{hit} of {apneas}", hypopneas, per_h, caught])
    headings = ["", *FIGURES, "apneas", "hypopneas", "treated, an hour", real_nights.CPAP]
    scored.show(headings, rows, medians=False)


def _rated(night: Recording, parameters: V1Parameters) -> dict[str, Performance]:
    return performances(detections(night, parameters), night.scoring, covered(night))


def _apneas(night: Recording) -> int:
    marks = night.scoring
    return len(counted(marks.events, marks.stages, covered(night), types=importers.APNEA_TYPES))


def camera(hours: float = 3) -> None:
    """The first hours of each night's video, played as a camera."""
    sys.argv.pop(1)
    (scratch, chosen), rows = scored.chosen(), []
    for rendered in chosen:
        night = scored.study(rendered, scratch, ())
        with tempfile.TemporaryDirectory() as folder:
            output = Path(folder) / "seen.edf"
            fusion.live(output, replay=scratch / rendered.name / "video.mp4", speed=0, hours=hours)
            states = importers.read([output])[0].with_role("stimulation")[0].values[:]
        clock = night.alignments["video"].clock
        times = clock.to_reference(Intervals.from_mask(states > 0, 10).starts)
        time = moved([(0, hours * 3600)], clock)
        found = performances(times, on_reference(night, "reference"), time)["asleep"]
        rows.append(
            [
                rendered.name,
                rendered.options,
                found.events,
                found.sensitivity.value,
                found.ppv.value,
            ]
        )
    scored.show(["night, asleep", "", "events", "sensitivity", "PPV"], rows)


def speed(hours: int = 10) -> None:
    """From a frame's bytes to the command and the disk; the emulator's own time is left out."""
    emulated = EmulatedRecorder(Patient(hours * 3600, "partial"), DeviceClock(hours * 3600), 0)

    class Line:
        received = b""

        def read(self) -> bytes:
            return self.received

    line, seconds, memory = Line(), np.ones((hours, 36_000)), []
    recorder = Recorder("emulated", line, emulated.now)
    stimulator, packets = Stimulator(EmulatedStimulator(emulated), 80), recorder.packets()
    with tempfile.TemporaryDirectory() as folder:
        output = Path(folder) / "live.edf"
        session = Session(
            recorder, V2Parameters(), emulated.now, output=output, stimulator=stimulator
        )
        with closing(session):
            for hour, number in np.ndindex(seconds.shape):
                line.received, began = emulated.read(), time.perf_counter()
                session.take(next(packets))
                seconds[hour, number] = time.perf_counter() - began
                if number == 35_999:
                    memory.append(round(psutil.Process().memory_info().rss / 1e6, 1))
    median, slow = 1000 * np.quantile(seconds, [0.5, 0.99])
    print(f"a packet: median {median:.3f} ms, 99th percentile {slow:.3f} ms")
    print(f"MB after each hour: {memory}; {stimulator.bursts} bursts")


if __name__ == "__main__":
    {"real": real, "speed": speed, "camera": camera}.get(sys.argv[1], accuracy)()
