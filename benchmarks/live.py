"""The real-time detectors on rendered nights and on real airflow; the cost of a packet.

python -m benchmarks.live SCRATCH [NIGHT ...]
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
from benchmarks import nights, scored
from fusion._analysis.detections import Performance, performances
from fusion._analysis.timeline import covered, moved, on_reference
from fusion._intervals import Intervals
from fusion._live.emulation import EmulatedRecorder, EmulatedStimulator
from fusion._live.recorder import Recorder
from fusion._live.session import Session
from fusion._live.stimulator import Stimulator
from fusion._scoring.causal.detectors import V1Parameters, V2Parameters
from fusion._scoring.published import pasithea
from fusion._simulation.devices import DeviceClock
from fusion._simulation.patient import Patient
from importers import Floats, Recording

VERSIONS = {"v1": V1Parameters(), "v2": V2Parameters()}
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

    (real,) = importers.read([nights.SHARED / "data/cpap_night"])
    for name, parameters in VERSIONS.items():
        found = performances(detections(real, parameters), real.scoring, covered(real))["all"]
        print(f"cpap_night, {name}: {found.apneas_detected} of 5 apneas, {found.false} further")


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
    {"speed": speed, "camera": camera}.get(sys.argv[1], accuracy)()
