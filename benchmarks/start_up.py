"""`info` and `compare` of the demo's study as whole processes, beside importing numpy and h5py.

python -m benchmarks.start_up SCRATCH
"""

from __future__ import annotations

import sys
from pathlib import Path

import numpy as np

import fusion
from benchmarks.processes import EMPTY_COMMAND, seconds_of, sleep_fusion

TARGET, ROUNDS = 3, 9


def main() -> int:
    if not (study := Path(sys.argv[1], "_demo", "night.h5")).exists():
        fusion.demo(study.parent)
    commands = {"numpy and h5py": [sys.executable, "-c", "import numpy, h5py"]}
    commands["an empty command"] = [sys.executable, "-c", EMPTY_COMMAND]
    commands |= {name: sleep_fusion(name, study) for name in ("info", "compare")}
    best_s = np.min([[*map(seconds_of, commands.values())] for _ in range(ROUNDS)], axis=0)
    for name, seconds in zip(commands, best_s, strict=True):
        print(f"{name}: {seconds:.3f} s, {seconds / best_s[0]:.1f} times the import")
    return int(best_s.max() > TARGET * best_s[0])


if __name__ == "__main__":
    sys.exit(main())
