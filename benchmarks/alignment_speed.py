"""The CPU time of aligning a home test with a PSG, at 8 h beside Luna and at 80 h.

    python -m benchmarks.alignment_speed SCRATCH

No scored night is that long, so both pairs come from the simulator of `sleep-fusion demo`.
"""

from __future__ import annotations

import sys
import time
from pathlib import Path

import importers
from benchmarks import alignment_luna
from benchmarks.alignment_cases import Case, aligned
from fusion._api.clocks import device
from fusion._simulation.devices import DeviceClock, write_home_test, write_psg
from fusion._simulation.sleeper import Sleeper

OF_LUNA, MOST_GROWTH = 0.25, 15
REPEATS = 3


def pair(scratch: Path, hours: int) -> tuple[Case, Case]:
    """The home test and the PSG, whose samples are read from their files when asked for."""
    folder, clock = scratch / f"_speed-{hours}h", DeviceClock(hours * 3600, -141.1, 90, 60)
    if not (folder / "complete").exists():
        folder.mkdir(parents=True, exist_ok=True)
        sleeper = Sleeper(hours * 3600, hours)
        write_psg(folder / "psg.edf", sleeper)
        write_home_test(folder / "hsat.edf", sleeper, clock)
        (folder / "complete").touch()
    (hsat,), (psg,) = (importers.read([folder / f"{name}.edf"]) for name in ("hsat", "psg"))
    return Case(device(hsat, psg), clock.truth.to_reference), Case(device(psg, psg), lambda t: t)


def ours(case: Case, reference: Case) -> tuple[float, float]:
    """CPU seconds, and the largest error."""
    began = time.process_time()
    clock = aligned(case, reference).clock
    cpu_s = time.process_time() - began
    return cpu_s, float(case.errors(clock)[1].max()) if clock else float("inf")


def report(scratch: Path) -> bool:
    """Print the best of a few runs, and return whether both targets are met."""
    short, long = pair(scratch, 8), pair(scratch, 80)
    runs = [(ours(*short), ours(*long)) for _ in range(REPEATS)]  # in turn, so under a like load
    night, nights = map(min, zip(*runs, strict=True))
    luna = min((alignment_luna.insert(*short) for _ in range(REPEATS)), key=lambda r: r.cpu_s)
    print("| pair | CPU time, s | largest error, s |\n|---|---|---|")
    print(f"| 8 h, Luna | {luna.cpu_s:.2f} | {short[0].errors(luna.clock)[1].max():.4f} |")
    print(f"| 8 h, ours | {night[0]:.2f} ({night[0] / luna.cpu_s:.2f} of Luna) | {night[1]:.4f} |")
    print(f"| 80 h, ours | {nights[0]:.2f} ({nights[0] / night[0]:.1f} times) | {nights[1]:.4f} |")
    quick = night[0] <= OF_LUNA * luna.cpu_s
    return quick and nights[0] <= MOST_GROWTH * night[0] and nights[1] < 0.02


if __name__ == "__main__":
    sys.exit(not report(Path(sys.argv[1])))
