"""The whole `merge` of a video against a bare one-thread decode of it, and its memory at 10 h.

    python -m benchmarks.video_speed SCRATCH

A short video from make_night.py is repeated, packet by packet, to the length that is measured.
"""

from __future__ import annotations

import subprocess
import sys
import time
from pathlib import Path

import av

from benchmarks.nights import SHARED
from benchmarks.processes import measured, sleep_fusion

CASES = ((320, 120, 1), (320, 120, 10), (1280, 20, 0.5))  # width, seconds rendered, hours
_RENDER = """
import sys, datetime, numpy, pathlib
sys.path.insert(0, sys.argv[1])
import make_night as m
body = m.Sleeper(["N2"] * 10, [], numpy.random.default_rng(1), False, None)
clock = m.Clock(0, 0, int(sys.argv[4]), datetime.datetime(2024, 3, 12))
m.write_video(pathlib.Path(sys.argv[2]), body, clock, int(sys.argv[3]), 30, 1.0, 2.0, False)
"""


def video(scratch: Path, width: int, seconds: int, hours: float) -> Path:
    folder = scratch / f"_speed{width}"
    short, long = folder / "video.mp4", folder / f"{hours:g}h.mp4"
    if not short.exists():
        folder.mkdir(parents=True, exist_ok=True)
        arguments = map(str, (SHARED / "tools", folder, width, seconds))
        subprocess.run([sys.executable, "-B", "-c", _RENDER, *arguments], check=True)
    if not long.exists():
        with av.open(str(long), "w") as target, av.open(str(short)) as first:
            stream = target.add_stream_from_template(first.streams.video[0])
            for turn in range(round(hours * 3600 / seconds)):
                with av.open(str(short)) as source:
                    for packet in filter(lambda p: p.size, source.demux(video=0)):
                        shift = round(turn * seconds / packet.time_base)
                        packet.pts, packet.dts = packet.pts + shift, packet.dts + shift
                        packet.stream = stream
                        target.mux(packet)
    return long


def bare_decode(path: Path) -> float:
    began = time.perf_counter()
    with av.open(str(path)) as container:
        container.streams.video[0].thread_count = 1
        for _ in container.decode(video=0):
            pass
    return time.perf_counter() - began


def main() -> None:
    for width, seconds, hours in CASES:
        path = video(Path(sys.argv[1]), width, seconds, hours)
        merge_s, megabytes = measured(
            sleep_fusion("merge", path, "-o", path.with_suffix(".h5"), "--force")
        )
        line = f"{width}x{width * 3 // 4}, {hours:g} h: merge {merge_s:.1f} s, {megabytes:.0f} MB"
        bare_s = bare_decode(path)
        print(f"{line}; bare decode {bare_s:.1f} s; ratio {merge_s / bare_s:.2f}", flush=True)


if __name__ == "__main__":
    main()
