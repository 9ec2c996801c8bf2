"""A whole simulated night as files."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

from fusion._simulation.devices import DeviceClock, write_bed, write_home_test, write_psg
from fusion._simulation.sleeper import Sleeper
from importers import Progress, no_progress


@dataclass(frozen=True)
class SimulatedNight:
    files: tuple[Path, ...]
    sleeper: Sleeper
    clocks: dict[str, DeviceClock]  # the truth, by source


def simulate_night(
    folder: Path,
    *,
    minutes: float = 60,
    seed: int = 0,
    ahi: float = 30,
    devices: Collection[str] = ("video", "hsat"),
    progress: Progress = no_progress,
) -> SimulatedNight:
    """Write psg.edf with its scoring, and any of video, hsat and bed, each on its own clock."""
    folder.mkdir(parents=True, exist_ok=True)
    sleeper = Sleeper(minutes * 60, seed, ahi=ahi)
    files = [folder / "psg.edf", write_psg(folder / "psg.edf", sleeper)]
    clocks = {}
    for name in devices:
        offset = sleeper.rng.uniform(-150, 30)
        clocks[name] = DeviceClock(
            duration_s=round(sleeper.duration_s - offset + sleeper.rng.uniform(0, 40)),
            offset_s=offset,
            drift_ppm=sleeper.rng.uniform(-300, 300),
            header_error_s=sleeper.rng.uniform(-200, 200),
        )
    if "hsat" in clocks:
        files.append(folder / "hsat.edf")
        write_home_test(files[-1], sleeper, clocks["hsat"])
    if "bed" in clocks:
        files.append(folder / "bed.edf")
        write_bed(files[-1], sleeper, clocks["bed"])
    if "video" in clocks:
        from fusion._simulation.camera import write_video

        files.append(folder / "video.mp4")
        write_video(files[-1], sleeper, clocks["video"], progress=progress)
    return SimulatedNight(tuple(files), sleeper, clocks)
