"""The rendered nights that the benchmarks share.

    python -m benchmarks.nights SCRATCH [tuning|held-out|NAME ...]

Each night is rendered once by ../shared/tools/make_night.py into SCRATCH/NAME. Parameters are
chosen on the tuning nights; published figures come from the held-out nights alone.
"""

from __future__ import annotations

import json
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any

SHARED = Path(__file__).resolve().parents[2] / "shared"
DEVICES = "video,hsat,tag,mat,audio"
FAINT = "--reach 0.35 --grain 4"
REAL_CHEST = "--breathing"


@dataclass(frozen=True)
class Night:
    name: str
    record: str
    seed: int
    options: str = ""
    devices: str = DEVICES

    @property
    def real_chest(self) -> bool:
        """Whether the breathing is a real patient's, and so has no scored events."""
        return REAL_CHEST in self.options

    def render(self, scratch: Path) -> Path:
        """Return the night's folder, rendering it first if it is not complete."""
        folder = scratch / self.name
        if not (folder / "truth.json").exists():
            options = self.options.split()
            if self.real_chest:
                chest = SHARED / "data/breathing/santa_fe_b.txt"
                options.insert(options.index(REAL_CHEST) + 1, str(chest))
            script, record = SHARED / "tools/make_night.py", SHARED / "data/ucddb" / self.record
            fixed = ["--seed", str(self.seed), "--devices", self.devices]
            command = [sys.executable, str(script), str(record), str(folder), *fixed, *options]
            subprocess.run(command, check=True)
        return folder

    def truth(self, scratch: Path) -> dict[str, Any]:
        truth: dict[str, Any] = json.loads((self.render(scratch) / "truth.json").read_text())
        return truth


TUNING = (
    Night("t1", "ucddb002", 1, "--clutter"),
    Night("t2", "ucddb028", 2, f"--lost 7 {FAINT}"),
    Night("t3", "ucddb020", 3, "--ppm 2500 --still"),
    Night("t4", "ucddb002", 4, f"--hours 3 {REAL_CHEST}", "video,hsat"),
    Night("t5", "ucddb027", 5, "--hours 4 --header-error -3600"),
)

# The default methods' weights are fitted on these, beside the real nights.
FITTING = (
    *TUNING[:2],
    *(
        Night(f"f{seed}", f"ucddb{record}", seed, devices="hsat,mat")
        for seed, record in enumerate(("018", "022", "020", "027"), 11)
    ),
)

HELD_OUT = (
    Night("h01", "ucddb005", 101),
    Night("h02", "ucddb006", 102, "--clutter"),
    Night("h03", "ucddb018", 103, FAINT),
    Night("h04", "ucddb007", 104, "--lost 7"),
    Night("h05", "ucddb014", 105, "--lost 7 --clutter"),
    Night("h06", "ucddb009", 106, "--ppm 2500"),
    Night("h07", "ucddb012", 107, f"--ppm 2500 {FAINT}"),
    Night("h08", "ucddb022", 108, "--header-error -3600 --clutter"),
    Night("h09", "ucddb027", 109, "--header-error -3600"),
    Night("h10", "ucddb024", 110, f"--still --clutter {FAINT}"),
    Night("h11", "ucddb028", 111, "--still"),
    Night("h12", "ucddb002", 112, "--lost 7 --ppm 2500"),
    Night("h13", "ucddb020", 113, f"--hours 4.5 {REAL_CHEST}", "video,hsat"),
)

# The snore detector has seen the sound of HELD_OUT, so its figures come from these.
SOUNDS = tuple(
    Night(f"s{k:02d}", night.record, 200 + k, devices="audio")
    for k, night in enumerate(HELD_OUT[:12], 1)
)


def main() -> None:
    scratch, names = Path(sys.argv[1]), sys.argv[2:] or ["held-out"]
    groups = {"tuning": TUNING, "held-out": HELD_OUT}
    groups |= {night.name: (night,) for night in TUNING + HELD_OUT}
    for name in names:
        for night in groups[name]:
            print(night.render(scratch), flush=True)


if __name__ == "__main__":
    main()
