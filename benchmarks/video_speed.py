"""The whole `merge` of a video beside a bare one-thread decode of it, and beside merging again.

    python -m benchmarks.video_speed SCRATCH [CASE ...]

A short video from make_night.py is encoded once and repeated packet by packet to the length that
is measured. The bare decode is timed on the short one and scaled. Of three runs the best counts.
The case `again` merges a PSG and a video a second time, with a late scoring. The case `night`,
which runs only if named, kills a merge of 8 h halfway and starts it again; it needs 11 GB of disk.
"""

from __future__ import annotations

import datetime as dt
import importlib
import itertools
import sys
import time
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any
from unittest import mock

import av
import numpy as np

from benchmarks.nights import SHARED, Night
from benchmarks.processes import measured, sleep_fusion, watched

SECONDS = 47  # are encoded
ROUNDS = 3
AGAIN_TARGET, MOST_MB = 0.25, 400


@dataclass(frozen=True)
class Case:
    width: int
    height: int
    fps: int
    codec: str
    b_frames: int
    hours: float
    bit_rate: int = 0  # 0 is constant quality
    target: float = 0.55

    @property
    def name(self) -> str:
        return f"{self.height}p{self.fps}-{self.codec}-{self.b_frames}"


CASES = {
    "small": Case(320, 240, 30, "libx264", 3, 2, target=0.6),
    "h264": Case(1920, 1080, 15, "libx264", 0, 1, 3_000_000),
    "hevc": Case(1920, 1080, 15, "libx265", 0, 1, 3_000_000),
}


def rendered(folder: Path) -> Path:
    if not (folder / "video.mp4").exists():
        folder.mkdir(parents=True, exist_ok=True)
        with mock.patch.object(sys, "path", [str(SHARED / "tools"), *sys.path]):
            tool: Any = importlib.import_module("make_night")
        body = tool.Sleeper(["N2"] * 10, [], np.random.default_rng(1), False, None)
        clock = tool.Clock(0, 0, SECONDS, dt.datetime(2024, 3, 12))
        tool.write_video(folder, body, clock, 320, 30, 1.0, 2.0, False)
    return folder / "video.mp4"


def encoded(folder: Path, case: Case) -> Path:
    path = folder / f"{case.name}.mp4"
    if not path.exists():
        with av.open(str(rendered(folder))) as source, av.open(str(path), "w") as target:
            options = {"preset": "superfast", "bf": str(case.b_frames), "g": str(4 * case.fps)}
            options |= {"b": str(case.bit_rate)} if case.bit_rate else {"crf": "23"}
            options["x265-params"] = f"bframes={case.b_frames}:open-gop=0:log-level=none"
            stream: Any = target.add_stream(case.codec, case.fps, options)
            stream.codec_context.width, stream.codec_context.height = case.width, case.height
            for frame in itertools.islice(source.decode(video=0), 0, None, 30 // case.fps):
                sized = frame.reformat(case.width, case.height)
                sized.pict_type = av.video.frame.PictureType.NONE
                target.mux(stream.encode(sized))
            target.mux(stream.encode())
    return path


def repeated(short: Path, hours: float) -> Path:
    path = short.with_name(f"{short.stem}-{hours:g}h.mp4")
    if not path.exists():
        with av.open(str(short)) as source, av.open(str(path), "w") as target:
            stream = target.add_stream_from_template(source.streams.video[0])
            packets = [packet for packet in source.demux(video=0) if packet.size]
            for turn in range(round(hours * 3600 / SECONDS)):
                for packet in packets:
                    assert packet.time_base and packet.pts is not None and packet.dts is not None
                    step = round(SECONDS / packet.time_base) if turn else 0
                    packet.pts, packet.dts = packet.pts + step, packet.dts + step
                    packet.stream = stream
                    target.mux(packet)
    return path


def bare_decode_s(short: Path, hours: float) -> float:
    """Of processor time, which is the shortest that it could take."""
    began = time.process_time()
    with av.open(str(short)) as container:
        container.streams.video[0].thread_count = 1
        for _ in container.decode(video=0):
            pass
    return (time.process_time() - began) * round(hours * 3600 / SECONDS)


def beside_decoding(folder: Path, case: Case) -> bool:
    path = repeated(short := encoded(folder, case), case.hours)
    merge = sleep_fusion("merge", path, "-o", folder / "n.h5", "--force", "--fresh")
    runs = [(*measured(merge), bare_decode_s(short, case.hours)) for _ in range(ROUNDS)]
    (merge_s, _, bare_s), megabytes = np.min(runs, axis=0), np.max(runs, axis=0)[1]
    print(
        f"{path.stem}: merge {merge_s:.1f} s, {megabytes:.0f} MB; bare decode {bare_s:.1f} s; "
        f"ratio {merge_s / bare_s:.2f} (target {case.target})"
    )
    return bool(merge_s <= case.target * bare_s and megabytes <= MOST_MB)


def again(folder: Path) -> bool:
    night = Night("again", "ucddb005", 101, "--hours 2 --width 320 --fps 30", "video")
    files = [night.render(folder) / name for name in ("psg.edf", "video.mp4", "psg.edf.XML")]
    first = sleep_fusion("merge", *files[:2], "-o", folder / "n.h5", "--force", "--fresh")
    second = sleep_fusion("merge", *files, "-o", folder / "n.h5", "--force")
    runs = [(measured(first)[0], measured(second)[0]) for _ in range(ROUNDS)]
    first_s, second_s = np.min(runs, axis=0)
    print(f"again: {second_s:.1f} s after {first_s:.1f} s; ratio {second_s / first_s:.2f}")
    return bool(second_s <= AGAIN_TARGET * first_s)


def killed_and_resumed(folder: Path) -> bool:
    case, study = replace(CASES["h264"], hours=8), folder / "whole.h5"
    path = repeated(encoded(folder, case), case.hours)
    merge = sleep_fusion("merge", path, "-o", study, "--force")
    half_s = bare_decode_s(encoded(folder, case), case.hours) * case.target / 2
    study.unlink(missing_ok=True)
    peaks = []
    for name, limit_s in (("killed", half_s), ("resumed", np.inf)):
        seconds, megabytes = watched(merge, limit_s)
        kept = len(list(folder.glob(f".{study.name}.spans/*")))
        peaks += [part.max() for part in np.array_split(np.array(megabytes), 4)]
        print(f"{name} after {seconds:.0f} s, with {kept} spans kept", flush=True)
    print("most memory in each quarter of the two runs, MB:", *(f"{peak:.0f}" for peak in peaks))
    return study.exists() and not kept and max(peaks) <= MOST_MB


def main() -> int:
    folder = Path(sys.argv[1]) / "speed"
    sys.dont_write_bytecode = True  # the tool's folder is not ours
    others = {"again": again, "night": killed_and_resumed}
    met = [
        others[name](folder) if name in others else beside_decoding(folder, CASES[name])
        for name in sys.argv[2:] or [*CASES, "again"]
    ]
    return not all(met)


if __name__ == "__main__":
    sys.exit(main())
