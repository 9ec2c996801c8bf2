"""Video as cameras write it: every kind must put each breath at its own time."""

import datetime as dt
import gc
from fractions import Fraction

import av
import cv2
import numpy as np
import pytest

import importers
from importers.video import footage

BED = 120 + 900 * cv2.GaussianBlur(np.random.default_rng(0).normal(size=(48, 64)), (0, 0), 3) / 4
LIFT = np.gradient(BED, axis=0) * np.outer(np.hanning(48), np.hanning(64))


def chest(times):
    return np.sin(2 * np.pi * times / 4 + 1.5 * np.sin(times / 7))


def film(path, times, *, codec="libx264", pixels="yuv420p", from_s=0.0, tags=None, clap_s=None):
    """Frames stamped `times` show the chest `from_s` later."""
    rng = np.random.default_rng(1)
    with av.open(str(path), "w") as container:
        container.metadata.update(tags or {})
        fine = {"qmin": "1", "qmax": "1"}  # a coarse MPEG-4 picture lags behind faint motion
        stream = container.add_stream(codec, 10, fine if codec == "mpeg4" else {})
        encoder = stream.codec_context
        encoder.width, encoder.height, encoder.pix_fmt, encoder.bit_rate = 64, 48, pixels, 400_000
        tick = Fraction(1, 10 if np.allclose(np.diff(times), 0.1) else 1000)
        stream.time_base = stream.codec_context.time_base = tick
        if clap_s:
            sound = container.add_stream("aac", 8000, layout="mono")
            wave = rng.normal(0, 0.002, (1, round(8000 * times[-1]))).astype(np.float32)
            wave[:, round(8000 * clap_s) : round(8000 * (clap_s + 0.2))] *= 150
            block = av.AudioFrame.from_ndarray(wave, "fltp", "mono")
            block.sample_rate, block.pts = 8000, 0
            container.mux([*sound.encode(block), *sound.encode()])
        for time in times:
            picture = BED + chest(time + from_s) * LIFT + rng.normal(size=BED.shape)
            frame = av.VideoFrame.from_ndarray(picture.clip(0, 255).astype(np.uint8), "gray")
            frame.pts, frame.time_base = round(time / tick), tick
            container.mux(stream.encode(frame))
        container.mux(stream.encode())
    return path


def steady(seconds):
    return np.arange(seconds * 10) / 10


def assert_on_time(recording, from_s, to_s):
    times, lags = np.arange(from_s, to_s, 0.1), np.arange(-1, 1, 0.01)
    seen = recording.with_role("effort")[0].at(times)
    likeness = [abs(np.corrcoef(seen, chest(times + lag))[0, 1]) for lag in lags]
    assert max(likeness) > 0.9
    assert abs(lags[np.argmax(likeness)]) < 0.05


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("a.mp4", {}),
        ("a.mkv", {}),
        ("a.mov", {"codec": "mjpeg", "pixels": "yuvj420p"}),
        ("a.avi", {"codec": "mpeg4"}),
        ("reordered.avi", {}),
        ("a.ts", {}),
        ("uncompressed.avi", {"codec": "rawvideo", "pixels": "bgr24"}),
    ],
)
def test_containers_and_codecs_are_known_by_content(tmp_path, name, options):
    path = film(tmp_path / name, steady(60), **options).rename(tmp_path / "camera.dat")
    (recording,) = importers.read([path])
    assert recording.duration_s == pytest.approx(60, abs=0.3)
    assert_on_time(recording, 5, 55)


def test_a_variable_frame_rate(tmp_path):
    steps = np.concatenate([np.full(600, 0.05), np.random.default_rng(0).uniform(0.1, 0.3, 200)])
    (recording,) = importers.read([film(tmp_path / "a.mkv", np.cumsum(steps) - 0.05)])
    assert_on_time(recording, 5, 30)
    assert_on_time(recording, 35, 65)


def test_clips_follow_the_starts_in_their_names_and_a_pause_is_a_gap(tmp_path):
    for stamp, from_s in (("0316_235920", 0), ("0317_000000", 40), ("0317_000100", 100)):
        film(tmp_path / f"cam_2024{stamp}.mp4", steady(40), from_s=from_s)
    (recording,) = importers.read([tmp_path])
    assert recording.start == dt.datetime(2024, 3, 16, 23, 59, 20)
    assert_on_time(recording, 5, 75)
    assert_on_time(recording, 105, 135)
    assert np.isnan(recording.with_role("effort")[0].at(np.array([85.0, 95]))).all()


@pytest.mark.parametrize(("ending", "words"), [("mkv", "cut short"), ("mp4", "Left out")])
def test_a_last_clip_cut_short_costs_only_itself(tmp_path, ending, words):
    film(tmp_path / f"cam_1.{ending}", steady(40))
    last = film(tmp_path / f"cam_2.{ending}", steady(40), from_s=40)
    last.write_bytes(last.read_bytes()[: last.stat().st_size // 2])
    (recording,) = importers.read([tmp_path])
    assert any(words in warning and last.name in warning for warning in recording.warnings)
    assert 39.9 < recording.duration_s < 70
    assert_on_time(recording, 5, recording.duration_s - 5)


def test_the_start_in_the_tags_and_the_sound_track(tmp_path):
    tags = {"creation_time": "2024-03-16T23:00:05Z"}
    (recording,) = importers.read([film(tmp_path / "a.mp4", steady(40), tags=tags, clap_s=21)])
    assert recording.start == dt.datetime(2024, 3, 16, 23, 0, 5)
    loudness = recording.with_role("sound")[0]
    values = np.nan_to_num(loudness.values[:], nan=-200)
    loud = np.flatnonzero(values > (values.max() + np.median(values)) / 2) / loudness.rate_hz
    assert loud.mean() == pytest.approx(21.1, abs=0.05)


def test_thirty_frames_a_second_are_thinned_and_stay_on_time(tmp_path):
    (recording,) = importers.read([film(tmp_path / "a.mp4", np.arange(1500) / 30)])
    assert_on_time(recording, 5, 45)


@pytest.mark.parametrize("from_s", [-np.inf, 7])
def test_a_decoder_is_let_go_with_its_clip_and_not_left_to_the_collector(tmp_path, from_s):
    """A night opens one for each span and clip, and each holds tens of megabytes."""
    clips = footage.laid_out([film(tmp_path / "a.mp4", steady(12))], importers.Hints()).clips

    def decoders():
        return sum(type(item) is av.VideoCodecContext for item in gc.get_objects())

    gc.collect()
    gc.disable()
    try:
        before, frames = decoders(), footage.frames(clips, (from_s, 9))
        next(frames)
        assert decoders() == before + 1
        assert sum(1 for _ in frames)
        assert decoders() == before
    finally:
        gc.enable()
