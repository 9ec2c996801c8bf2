"""The whole `merge` of a video against a bare one-thread decode of it, and its memory.

    python -m benchmarks.video_speed SCRATCH [CASE ...]

A short video from make_night.py is encoded once, at 30 fps, and repeated packet by packet to the
length that is measured. The bare decode is timed on a few repeats and scaled to that length.
"""

from __future__ import annotations

import datetime as dt
import importlib
import itertools
import sys
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from unittest import mock

import av
import numpy as np

from benchmarks.nights import SHARED
from benchmarks.processes import measured, sleep_fusion

FPS = 30
SIZES = {"small": (320, 240, 47), "hd": (1920, 1080, 8)}  # and the seconds that are encoded
BARE_S = 3.0  # of decoding, at least
_CODECS = {"h264": "libx264", "hevc": "libx265"}


@dataclass(frozen=True)
class Case:
    """Written SIZE-CODEC-B_FRAMES-HOURS, as in small-h264-3-8."""

    size: str
    codec: str
    b_frames: int
    hours: float

    @classmethod
    def named(cls, name: str) -> Case:
        size, codec, b_frames, hours = name.split("-")
        return cls(size, codec, int(b_frames), float(hours))


def rendered(folder: Path) -> Path:
    if not (folder / "video.mp4").exists():
        folder.mkdir(parents=True, exist_ok=True)
        with mock.patch.object(sys, "path", [str(SHARED / "tools"), *sys.path]):
            tool: Any = importlib.import_module("make_night")
        body = tool.Sleeper(["N2"] * 10, [], np.random.default_rng(1), False, None)
        clock = tool.Clock(0, 0, SIZES["small"][2], dt.datetime(2024, 3, 12))
        tool.write_video(folder, body, clock, 320, FPS, 1.0, 2.0, False)
    return folder / "video.mp4"


def encoded(folder: Path, case: Case) -> Path:
    width, height, seconds = SIZES[case.size]
    path = folder / f"{case.size}-{case.codec}-{case.b_frames}.mp4"
    if not path.exists():
        with av.open(str(rendered(folder))) as source, av.open(str(path), "w") as target:
            more = {"x265-params": f"bframes={case.b_frames}:open-gop=0:log-level=none"}
            options = {"crf": "23", "preset": "superfast", "bf": str(case.b_frames), "g": "120"}
            stream: Any = target.add_stream(_CODECS[case.codec], FPS, options | more)
            encoder = stream.codec_context
            encoder.width, encoder.height = width, height
            for frame in itertools.islice(source.decode(video=0), seconds * FPS):
                sized = frame.reformat(width, height)
                sized.pict_type = av.video.frame.PictureType.NONE
                target.mux(stream.encode(sized))
            target.mux(stream.encode())
    return path


def repeated(short: Path, seconds: int, hours: float) -> Path:
    path = short.with_name(f"{short.stem}-{hours:g}h.mp4")
    if not path.exists():
        with av.open(str(short)) as source, av.open(str(path), "w") as target:
            stream = target.add_stream_from_template(source.streams.video[0])
            packets = [packet for packet in source.demux(video=0) if packet.size]
            for turn in range(round(hours * 3600 / seconds)):
                for packet in packets:
                    assert packet.time_base and packet.pts is not None and packet.dts is not None
                    step = round(seconds / packet.time_base) if turn else 0
                    packet.pts, packet.dts = packet.pts + step, packet.dts + step
                    packet.stream = stream
                    target.mux(packet)
    return path


def bare_decode_s(short: Path) -> float:
    """Of processor time, which is the shortest that it could take."""
    began, turns = time.process_time(), 0
    while time.process_time() - began < BARE_S:
        with av.open(str(short)) as container:
            container.streams.video[0].thread_count = 1
            turns += sum(1 for _ in container.decode(video=0)) > 0
    return (time.process_time() - began) / turns


def main() -> None:
    folder = Path(sys.argv[1]) / "speed"
    sys.dont_write_bytecode = True  # the tool's folder is not ours
    every = map("-".join, itertools.product(SIZES, _CODECS, ("3", "0"), ("2", "8")))
    for name in sys.argv[2:] or every:
        case = Case.named(name)
        short, seconds = encoded(folder, case), SIZES[case.size][2]
        path = repeated(short, seconds, case.hours)
        merge_s, megabytes = measured(sleep_fusion("merge", path, "-o", folder / "n.h5", "--force"))
        bare_s = bare_decode_s(short) * round(case.hours * 3600 / seconds)
        path.unlink()
        print(f"{name}: merge {merge_s:.1f} s, {megabytes:.0f} MB; bare decode", end=" ")
        print(f"{bare_s:.1f} s; ratio {merge_s / bare_s:.2f}", flush=True)


if __name__ == "__main__":
    main()
