"""Speed, size and memory of importing and exporting a 32-channel PSG, beside edfio reading it.

    python -m benchmarks.storage SCRATCH [HOURS ...]

Each step is timed as a whole process, from its start to its end, with compiled modules as after
an installation. The steps take turns, and each one's best time counts. Memory needs Linux.

Most of edfio's time can go into getting 2 GB from the system, as on a virtual machine that hands
idle memory back to its host. So it runs a second time at once, warm, and that is the peer
of all but the bare import. The floors only copy the EDF, and wait for the disk.
"""

from __future__ import annotations

import os
import subprocess
import sys
import time
from dataclasses import dataclass, replace
from pathlib import Path
from statistics import median

import edfio
import numpy as np
from scipy.signal import lfilter

from benchmarks.processes import EMPTY_COMMAND
from fusion._simulation.devices import DeviceClock, channel, worn, write_edf
from fusion._simulation.sleeper import Sleeper

ONE_NIGHT_H = 12  # beyond it only memory is judged; edfio would need 15 GB at 80 h
MOST_MB, MOST_MB_FOR_DAYS = 300, 400
ROUNDS = 5
_PEAK = """
import atexit, pathlib, re, sys
edf, output = map(pathlib.Path, sys.argv[1:])
study, status = edf.with_suffix(".h5"), pathlib.Path("/proc/self/status")
atexit.register(lambda: print(re.search(r"VmHWM:\\s+(\\d+)", status.read_text())[1]))
"""
_IMPORT = """
import importers, sync
from fusion import _store
(r,) = importers.read([edf])
alone = {r.name: sync.Alignment("reference", sync.ClockMap.straight(r.duration_s))}
_store.create(output, _store.Night(r.name, {r.name: r}, alone))
"""
_COMMAND = """
from fusion._cli import main
sys.argv[1:] = map(str, [{}, "-o", output])
main()
"""
_COPY = """
import shutil
shutil.copyfile(edf, output)
with output.open("r+b") as file: os.fsync(file.fileno())
"""
_LIBRARIES_OF_SCORING = "import scipy.ndimage, scipy.fft"


@dataclass(frozen=True)
class Step:
    name: str
    code: str
    ending: str  # of its output, after the EDF's stem
    target: float | None = None  # times edfio's time
    warm: bool = True  # whether that is its second run


EDFIO = Step("edfio into arrays", "import edfio; [s.data for s in edfio.read_edf(edf).signals]", "")
AGAIN = replace(EDFIO, name="edfio again, at once")
FLOORS = (
    Step("an empty command, a copy", EMPTY_COMMAND + _COPY, "-copy.edf"),
    Step("and loading SciPy", EMPTY_COMMAND + _COPY + _LIBRARIES_OF_SCORING, "-copy.edf"),
)
STEPS = (
    Step("import", _IMPORT, ".h5", 1.0, warm=False),
    Step("merge --no-report", _COMMAND.format('"merge", edf, "--no-report"'), ".h5", 2.0),
    Step("export to EDF", _COMMAND.format('"export", study'), "-out.edf", 2.0),
    Step(
        "export to HDF5 at 32 Hz", _COMMAND.format('"export", study, "--rate=32"'), "-out.h5", 2.0
    ),
)


def write_psg(path: Path, hours: float) -> Path:
    """One simulated hour with 25 EEG-like channels at 256 Hz, repeated."""
    if path.exists():
        return path
    sleeper, clock = Sleeper(3600, 1), DeviceClock(3600)
    fast, slow = clock.times(32), clock.times(1)
    traces = {"Flow": sleeper.flow, "Thorax": sleeper.thorax, "Abdomen": sleeper.abdomen}
    channels: list[edfio.EdfSignal] = [
        channel(label, worn(sleeper, trace, fast, noise=0.02, jolt=1), 32)
        for label, trace in traces.items()
    ]
    hiss = sleeper.rng.normal(size=(26, 3600 * 256))
    channels += [
        channel("SpO2", sleeper.at(sleeper.spo2, slow).round(), 1, (0, 100), "%"),
        channel("Pulse", sleeper.at(sleeper.pulse, slow).round(), 1, (0, 250), "bpm"),
        channel("Position", sleeper.held_at(sleeper.posture, slow).astype(float), 1, (0, 3)),
        channel("Snore", hiss[0] * (0.05 + sleeper.at(sleeper.snoring, clock.times(256))), 256),
    ]
    for number, noise in enumerate(hiss[1:], 1):
        eeg = lfilter([8], [1, -0.95], noise)
        channels.append(channel(f"EEG {number}", eeg, 256, (-500, 500), "uV"))
    write_edf(path, clock, channels)
    content, size = path.read_bytes(), 256 * (len(channels) + 1)
    with path.open("wb") as file:
        file.write(content[:236] + f"{round(hours) * 3600:<8}".encode() + content[244:size])
        for _ in range(round(hours)):
            file.write(content[size:])
    return path


def measure(step: Step, edf: Path) -> tuple[float, float]:
    """Seconds of wall time, and the peak of memory in megabytes."""
    (output := edf.with_name(edf.stem + step.ending)).unlink(missing_ok=True)
    compiled = {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": str(edf.parent / "pyc")}
    command = [sys.executable, "-c", _PEAK + step.code, str(edf), str(output)]
    began = time.perf_counter()
    done = subprocess.run(command, env=os.environ | compiled, capture_output=True, check=True)
    return time.perf_counter() - began, int(done.stdout.split()[-1]) * 1024 / 1e6


def judge(edf: Path, hours: float) -> bool:
    """Print each step's figures, and return whether all targets are met."""
    one_night = hours <= ONE_NIGHT_H
    steps, rounds = ((EDFIO, AGAIN, *FLOORS, *STEPS), ROUNDS) if one_night else (STEPS, 1)
    runs = np.array([[measure(step, edf) for step in steps] for _ in range(rounds)])
    share = edf.with_suffix(".h5").stat().st_size / edf.stat().st_size
    print(f"{hours:g} h, {edf.stat().st_size / 1e6:.0f} MB of EDF; the study is {share:.2f} of it")
    met = share <= 1
    for step, seconds, megabytes in zip(steps, runs[..., 0].T, runs[..., 1].max(0), strict=True):
        line = f"{step.name:24} best {min(seconds):6.2f} s, median {median(seconds):6.2f} s"
        line += f", {megabytes:5.0f} MB"
        if step.target:
            met &= megabytes < (MOST_MB if one_night else MOST_MB_FOR_DAYS)
        if step.target and one_night:
            cold, ratio = min(seconds) / runs[:, :2, 0].min(axis=0)
            line += f", {ratio:.2f} times edfio, warm; {cold:.2f} cold"
            line += f" (target {step.target:g}, {'warm' if step.warm else 'cold'})"
            met &= (ratio if step.warm else cold) <= step.target
        print(line, flush=True)
    return bool(met)


def main() -> int:
    scratch = Path(sys.argv[1]).resolve() / "_storage"
    scratch.mkdir(parents=True, exist_ok=True)
    lengths = map(float, sys.argv[2:] or ("8", "80"))
    met = [judge(write_psg(scratch / f"psg{hours:g}.edf", hours), hours) for hours in lengths]
    return not all(met)


if __name__ == "__main__":
    sys.exit(main())
