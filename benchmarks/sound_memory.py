"""Time and peak memory of merging 8 h of 44.1 kHz sound.

python -m benchmarks.sound_memory SCRATCH
"""

from __future__ import annotations

import sys
import wave
from pathlib import Path

import numpy as np

from benchmarks.processes import measured, sleep_fusion

RATE_HZ = 44_100


def main() -> None:
    path = Path(sys.argv[1]) / "_sound8h.wav"
    times = np.arange(60 * RATE_HZ) / RATE_HZ
    snores = (times * 60 % 1 - 0.5) * (times % 4 < 1) * np.sin(np.pi * times) ** 2
    minute = 6000 * snores + np.random.default_rng(0).normal(0, 60, len(times))
    with wave.open(str(path), "wb") as file:
        file.setparams((1, 2, RATE_HZ, 0, "NONE", ""))
        for _ in range(8 * 60):
            file.writeframes(minute.astype("<i2").tobytes())
    command = sleep_fusion("merge", path, "-o", path.with_suffix(".h5"), "--force")
    seconds, megabytes = measured(command)
    path.unlink()
    print(f"{seconds:.0f} s, {megabytes:.0f} MB")


if __name__ == "__main__":
    main()
