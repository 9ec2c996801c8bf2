"""The real clips, through `check`, without a region.

python -m benchmarks.video_clips
"""

from __future__ import annotations

from pathlib import Path

import numpy as np
from scipy import ndimage

import fusion
import importers
from benchmarks import scored
from benchmarks.nights import SHARED

RATES = {
    "night_camera/near_normal.mp4": 21,
    "night_camera/far_normal.mp4": 20,
    "night_camera/far_apnea.mp4": 25,
    "night_camera/near_hold.mp4": None,
    "video/chest_15bpm.mp4": 15,
    "video/cloth_16bpm.avi": 16,
}


def with_torso(clip: Path) -> float | str:
    """The correlation with a box on the torso in the original pictures, less its drift."""
    table = clip.with_name(f"{clip.stem}_torso.csv")
    if not table.exists():
        return ""
    times_s, rise = np.loadtxt(table, delimiter=",", skiprows=1).T
    rise -= ndimage.gaussian_filter1d(rise, 3 / np.diff(times_s).mean(), mode="nearest")
    seen = importers.read([clip])[0].with_role("effort")[0].at(times_s)
    return float(np.corrcoef(rise[np.isfinite(seen)], seen[np.isfinite(seen)])[0, 1])


def main() -> None:
    rows = []
    for name, rate in RATES.items():
        found = fusion.check(clip := SHARED / "data" / name)
        likeness = with_torso(clip) if found.region else ""
        rows.append([name, rate, found.rate_per_min, found.above_noise_db, likeness, found.verdict])
    scored.show(["clip", "right", "found", "dB", "r with torso", "verdict"], rows, medians=False)


if __name__ == "__main__":
    main()
