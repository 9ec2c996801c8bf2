"""Luna's INSERT on two thorax belts, with the help that it needs."""

from __future__ import annotations

import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import edfio
import lunapi
import numpy as np
from scipy.signal import resample_poly

import sync
from benchmarks.alignment_cases import Case

RATE_HZ = 32
MARGIN_S = 60  # its default, around the header's offset
BAND = "filt-low=0.1 filt-high=2"  # its default, 0.5 to 15 Hz, is meant for the EEG


@dataclass(frozen=True)
class Inserted:
    clock: sync.ClockMap
    called_good: bool
    cpu_s: float


def insert(case: Case, reference: Case) -> Inserted:
    """Luna gets both belts at one rate, and searches only within a minute of the true lags."""
    ends = np.array([0, case.device.duration_s])
    shifts = ends - case.truth(ends)
    span = f"{shifts.min() - MARGIN_S:.0f},{shifts.max() + MARGIN_S:.0f}"
    project = lunapi.proj(verbose=False)
    project.silence(True)
    with tempfile.TemporaryDirectory() as folder:
        first, second = Path(folder, "first.edf"), Path(folder, "second.edf")
        _write_belt(reference.device, first)
        _write_belt(case.device, second)
        began = time.process_time()
        record = project.inst("night")
        record.attach_edf(str(first))
        record.eval(f"INSERT edf={second} pairs=belt,belt offset-range={span} {BAND}")
        cpu_s = time.process_time() - began
    row = record.table("INSERT").iloc[0]
    clock = sync.ClockMap.straight(ends[1], -row["INTERCEPT"], -1e6 * row["SLOPE"])
    return Inserted(clock, bool(int(row["OKAY"])), cpu_s)


def _write_belt(device: sync.Device, path: Path) -> None:
    belt = next(t for t in device.traces if (t.role, t.site) == ("effort", "thorax"))
    values = resample_poly(belt.values[:], RATE_HZ, round(belt.rate_hz))
    edfio.Edf([edfio.EdfSignal(values, RATE_HZ, label="belt")]).write(path)
