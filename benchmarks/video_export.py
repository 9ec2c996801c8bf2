"""An exported night of video: the times of its frames and sound, Chromium, and the cost of copying.

    python -m benchmarks.video_export SCRATCH [WIDTH HOURS]

48 s of a grainy 25 fps scene with AAC sound is repeated, packet by packet, into three
clips with a pause between two. The camera's clock drifts and loses 23 s. Each frame shows its
number, and there is a beep every 3 s. Times are CPU seconds of whole processes.
"""

from __future__ import annotations

import datetime as dt
import resource
import shutil
import subprocess
import sys
from fractions import Fraction
from pathlib import Path

import av
import cv2
import numpy as np

from benchmarks.processes import sleep_fusion
from fusion import _store
from fusion._store import Night
from importers import Event, Hints, Recording, Scoring, Signal, Span, no_progress
from importers.video.reader import read_video
from sync import Alignment, ClockMap, Segment

FPS, SOUND_HZ, LOOP_S, BEEP_EVERY_S, BITS = 25, 16_000, 48, 3, 11  # a loop is whole AAC packets
OFFSET_S, DRIFT_PPM, LOST_S, PAUSE_S = -141.13, 87.0, 23.4, 96
START = dt.datetime(2024, 3, 12, 23)
_BARE = """
import av, sys
with av.open(sys.argv[1]) as file:
    file.streams.video[0].thread_count = 1
    for _ in file.decode(video=0): pass
"""
_SEEN = """async ([seconds, bits]) => {
  const video = document.querySelector("video"), canvas = document.createElement("canvas");
  video.muted = true;
  video.currentTime = seconds;
  await new Promise(done => video.addEventListener("seeked", done, {once: true}));
  await video.play();
  while (video.currentTime < seconds + 0.5) await new Promise(done => setTimeout(done, 50));
  const shown = await new Promise(done => video.requestVideoFrameCallback((_, at) => {
    const pen = canvas.getContext("2d");
    pen.drawImage(video, 0, 4, video.videoWidth, 4, 0, 0, bits * 8, 1);
    done([at.mediaTime, [...pen.getImageData(0, 0, bits * 8, 1).data]]);
  }));
  video.pause();
  return [...shown, video.webkitAudioDecodedByteCount];
}"""


def write_loop(path: Path, width: int) -> None:
    rng, height = np.random.default_rng(0), width * 3 // 4
    room = 110 + 400 * cv2.GaussianBlur(rng.normal(size=(height, width)), (0, 0), 4)
    grains = [rng.normal(0, 2, room.shape) for _ in range(31)]
    with av.open(str(path), "w") as file:
        picture = file.add_stream("libx264", FPS, {"g": "100", "preset": "veryfast", "crf": "23"})
        encoder = picture.codec_context
        encoder.width, encoder.height = width, height
        sound = file.add_stream("aac", SOUND_HZ, layout="mono")
        for number in range(LOOP_S * FPS):
            lift = np.sin(np.pi * number / FPS / 2)
            scene = room + lift * (np.roll(room, 1, axis=0) - room) + grains[number % len(grains)]
            scene[:16] = 30 + 190 * (number >> np.arange(width) * BITS // width & 1)
            frame = av.VideoFrame.from_ndarray(scene.clip(0, 255).astype(np.uint8), "gray")
            file.mux(picture.encode(frame))
        times = np.arange(LOOP_S * SOUND_HZ) / SOUND_HZ
        beeps = 0.5 * np.sin(2 * np.pi * 500 * times) * ((times - 1) % BEEP_EVERY_S < 0.3)
        wave = (beeps + rng.normal(0, 0.003, len(times))).astype(np.float32)
        block = av.AudioFrame.from_ndarray(wave[None], "fltp", "mono")
        block.sample_rate, block.pts, block.time_base = SOUND_HZ, 0, Fraction(1, SOUND_HZ)
        file.mux([*sound.encode(block), *sound.encode(), *picture.encode()])


def write_clip(path: Path, loop: Path, turns: int) -> None:
    with av.open(str(path), "w") as target, av.open(str(loop)) as first:
        streams = [target.add_stream_from_template(stream) for stream in first.streams]
        for turn in range(turns):
            with av.open(str(loop)) as source:
                packets = [p for p in source.demux() if p.size and p.pts >= 0]
                for packet in sorted(packets, key=lambda p: p.dts * p.time_base):
                    shift = round(turn * LOOP_S / packet.time_base)
                    packet.pts, packet.dts = packet.pts + shift, packet.dts + shift
                    packet.stream = streams[packet.stream_index]
                    target.mux(packet)


def write_night(folder: Path, width: int, hours: float) -> tuple[Path, list[Path], ClockMap]:
    turns, loop = round(hours * 3600 / LOOP_S / 3), folder / f"loop{width}.mp4"
    onsets = np.arange(3) * turns * LOOP_S + [0, 0, PAUSE_S]
    starts = (START + dt.timedelta(seconds=int(onset)) for onset in onsets)
    clips = [folder / f"{width}-{hours:g}h" / f"cam_{start:%Y%m%d_%H%M%S}.mp4" for start in starts]
    clips[0].parent.mkdir(parents=True, exist_ok=True)
    if not loop.exists():
        write_loop(loop, width)
    if not clips[-1].exists():
        write_clip(clips[0], loop, turns)
        for other in clips[1:]:
            shutil.copy(clips[0], other)
    camera = read_video(clips, "camera", Hints(), no_progress, decode=False)
    loss_s, end_s = 0.45 * camera.duration_s + 0.5, camera.duration_s
    clock = ClockMap(
        (
            Segment(0, loss_s, OFFSET_S, DRIFT_PPM),
            Segment(loss_s, end_s, OFFSET_S + LOST_S, DRIFT_PPM),
        )
    )
    length_s = int(end_s + OFFSET_S)
    flow = Signal("Flow", 1, np.zeros(length_s, np.float32), "flow")
    scoring = Scoring(
        tuple(Event("hypopnea", onset, 20) for onset in range(60, length_s - 60, 120)),
        tuple(Span(("N2", "R")[k % 2], 300 * k, 300) for k in range(length_s // 300)),
        source="psg",
        origin={"kind": "imported", "files": []},
    )
    night = Night(
        "psg",
        {"psg": Recording("psg", "EDF", START, length_s, (flow,)), "camera": camera},
        {
            "psg": Alignment("reference", ClockMap.straight(length_s)),
            "camera": Alignment("manual", clock),
        },
        {"reference": scoring},
    )
    study = clips[0].with_name("night.h5")
    study.unlink(missing_ok=True)
    return _store.create(study, night).path, clips, clock


def cpu_s(command: list[str]) -> float:
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run(command, check=True, capture_output=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def error_s(clock: ClockMap, times_s, within_s, every_s: float):
    """How far each time is from that of a moment which recurs, by the clock map."""
    own = np.fmin(clock.to_own(times_s - 0.5) + 0.5, clock.to_own(times_s + 0.5) - 0.5)
    nearest = within_s + every_s * np.round((own - within_s) / every_s)
    return np.abs(clock.to_reference(nearest) - times_s)


def shown_s(row) -> float:
    bits = row[((np.arange(BITS) + 0.5) * len(row) / BITS).astype(int)] > 128
    return bits @ 2 ** np.arange(BITS) / FPS


def picture_errors_s(path: Path, clock: ClockMap):
    with av.open(str(path)) as file:
        file.streams.video[0].thread_count = 1
        seen = [
            (
                f.time,
                shown_s(np.frombuffer(f.planes[0], np.uint8, f.width, 6 * f.planes[0].line_size)),
            )
            for f in file.decode(video=0)
        ]
    return error_s(clock, *np.array(seen).T, LOOP_S)


def sound_errors_s(path: Path, clock: ClockMap):
    """By counting samples, as players do."""
    count, loud_s = 0, [-1.0]
    with av.open(str(path)) as file:
        for frame in file.decode(audio=0):
            loud = np.flatnonzero(np.abs(frame.to_ndarray()[0]) > 0.25)
            if len(loud) and (count + loud[0]) / SOUND_HZ > loud_s[-1] + 1:
                loud_s.append((count + loud[0]) / SOUND_HZ)
            count += frame.samples
    return error_s(clock, np.array(loud_s[2:]), 1.0, BEEP_EVERY_S)


def chromium_errors_s(path: Path, clock: ClockMap):
    """Of the frame on show after playing on from each of several moments."""
    from playwright.sync_api import sync_playwright

    flags = ["--allow-file-access-from-files", "--disable-background-networking"]
    page_path = path.with_suffix(".html")
    page_path.write_text(f'<video src="{path.name}"></video>')
    moments = np.array([0, 0.3, 0.6, 0.9]) * (clock.segments[-1].to_s + OFFSET_S) + 0.01
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=flags)
        page = browser.new_page()
        page.goto(page_path.resolve().as_uri())
        page.wait_for_function("document.querySelector('video').readyState > 1", timeout=120_000)
        seen = [page.evaluate(_SEEN, [moment, BITS]) for moment in moments.tolist()]
    assert seen[-1][2] > 0, "Chromium decoded no sound"
    within = np.array([shown_s(np.array(pixels[::4])) for _, pixels, _ in seen])
    return error_s(clock, np.array([time_s for time_s, _, _ in seen]), within, LOOP_S)


def main(scratch: str, width: str = "320", hours: str = "8") -> None:
    study, clips, clock = write_night(Path(scratch), int(width), float(hours))
    bare_s = len(clips) * cpu_s([sys.executable, "-c", _BARE, str(clips[0])])  # they are alike
    print(f"{width} wide, {hours} h: a bare decode of the picture takes {bare_s:.1f} s", flush=True)
    for path in (study.with_suffix(".mp4"), study.with_suffix(".mkv")):
        copy_s = cpu_s(sleep_fusion("export", study, "-o", path, "--force"))
        picture, sound = picture_errors_s(path, clock), sound_errors_s(path, clock)
        print(
            f"{path.suffix}: copying {copy_s:.1f} s, {copy_s / bare_s:.2f} of that; the worst of "
            f"{len(picture)} frames is {picture.max():.4f} s off (after the first "
            f"{picture[1:].max():.4f} s), of {len(sound)} beeps {sound.max():.3f} s; in Chromium "
            f"{chromium_errors_s(path, clock).max():.3f} s",
            flush=True,
        )


if __name__ == "__main__":
    main(*sys.argv[1:]) if len(sys.argv) in (2, 4) else sys.exit(__doc__)
