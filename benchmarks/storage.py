"""Speed, size and memory of importing and exporting a 32-channel PSG.

    python -m benchmarks.storage SCRATCH [HOURS ...]

Each step runs in a process of its own, which reports its time and its peak memory.
"""

from __future__ import annotations

import json
import subprocess
import sys
from pathlib import Path

import edfio
import numpy as np
from scipy.signal import lfilter

from fusion._simulation.devices import DeviceClock, channel, worn, write_edf
from fusion._simulation.sleeper import Sleeper

MOST_MB = 400
_HARNESS = """
import json, re, sys, time
from pathlib import Path
edf, study, out = map(Path, sys.argv[1:])
{setup}
began = time.perf_counter()
{step}
seconds = time.perf_counter() - began
peak = re.search(r"VmHWM:\\s+(\\d+)", Path("/proc/self/status").read_text())[1]
print(json.dumps([seconds, int(peak) / 1024]))
"""
_IMPORT = """
(r,) = importers.read([edf])
alone = {r.name: sync.Alignment("reference", sync.ClockMap.straight(r.duration_s))}
_store.create(study, _store.Night(r.name, {r.name: r}, alone), force=True)
"""
_API = "import fusion; fusion.merge"
STEPS = {
    "edfio into arrays": ("import edfio", "x = [s.data for s in edfio.read_edf(edf).signals]"),
    "import": ("import importers, sync; from fusion import _store", _IMPORT),
    "merge (import, score, report)": (_API, "fusion.merge(edf, study, force=True)"),
    "export to EDF": (_API, "fusion.Study(study).export(out.with_suffix('.edf'))"),
    "export to HDF5 at 32 Hz": (_API, "fusion.Study(study).export(out, rate_hz=32)"),
}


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


def measure(step: str, edf: Path) -> tuple[float, float]:
    setup, work = STEPS[step]
    out = edf.with_name("export.h5")
    script = _HARNESS.format(setup=setup, step=work)
    command = [sys.executable, "-c", script, str(edf), str(edf.with_suffix(".h5")), str(out)]
    seconds, megabytes = json.loads(subprocess.check_output(command))
    for path in (out, out.with_suffix(".edf")):
        path.unlink(missing_ok=True)
    return seconds, megabytes


def main() -> int:
    scratch, met = Path(sys.argv[1]) / "_storage", True
    scratch.mkdir(parents=True, exist_ok=True)
    for hours in map(float, sys.argv[2:] or ("8", "80")):
        edf, seconds = write_psg(scratch / f"psg{hours:g}.edf", hours), {}
        for step in list(STEPS)[hours > 12 :]:  # edfio would need 15 GB at 80 h
            repeats = 3 if hours <= 12 and step in ("edfio into arrays", "import") else 1
            seconds[step], megabytes = min(measure(step, edf) for _ in range(repeats))
            met &= megabytes < MOST_MB or step == "edfio into arrays"
            print(f"{hours:3g} h  {step:30} {seconds[step]:7.2f} s {megabytes:6.0f} MB", flush=True)
        share = edf.with_suffix(".h5").stat().st_size / edf.stat().st_size
        print(f"{hours:3g} h  study / EDF of {edf.stat().st_size / 1e6:.0f} MB: {share:.2f}")
        met &= share <= 1
        if "edfio into arrays" in seconds:
            ratio = seconds["import"] / seconds["edfio into arrays"]
            print(f"{hours:3g} h  import / edfio: {np.round(ratio, 2)} (target 2)")
            met &= ratio <= 2
    return not met


if __name__ == "__main__":
    sys.exit(main())
