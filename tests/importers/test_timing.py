"""However a camera writes time, each frame and each sound lands at the moment it was recorded."""

import datetime as dt
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

import importers
from importers import Clip, Hints, no_progress
from importers.sound.reader import sound_signals
from importers.sound.streams import timed_sound
from importers.timing import restarts
from importers.timing.placing import lay_out
from importers.timing.starts import Start, stated_start
from importers.video import footage
from importers.video.clips import describe, timed_frames
from tests.filming import FPS, beeps_s, onsets_s, recorded_s, shoot, turn

START = dt.datetime(2024, 3, 16, 23)
WRAP_S = 2**33 / 90_000


def codes_if_in_time(folder, seconds=12, *, lost_s=0.0, **hints):
    """Asserts one source with picture and sound in time, read through and sought."""
    (recording,) = importers.read([folder], {"*": Hints(**hints)}, decode=False)
    clips, played = recording.clips, []
    frames = footage.frames(clips, played=played, thinned=False)
    times, truths = np.array([(time_s, recorded_s(frame)) for time_s, frame in frames]).T
    np.testing.assert_allclose(times, truths, atol=0.03)
    ending = footage.ending(clips, played)
    assert len(times) >= (seconds - lost_s) * FPS
    assert ending.clips[-1].onset_s + ending.clips[-1].duration_s == pytest.approx(seconds, abs=0.1)
    assert_found_by_seeking(clips[-1], seconds - 2.75)
    signals, of_sound = sound_signals(ending.clips, no_progress)
    if clips[0].has_sound:
        heard = onsets_s(np.nan_to_num(signals[0].values[:]) > 0.15, signals[0].rate_hz)
        assert np.abs(heard[:, None] - beeps_s(0, seconds)).min(axis=1).max() < 0.05
        assert heard[-1] == pytest.approx(beeps_s(0, seconds)[-1], abs=0.05)
    return {found.code for found in (*recording.findings, *ending.findings, *of_sound)}


def assert_found_by_seeking(clip, time_s):
    with closing(timed_frames(clip, time_s)) as frames:
        first_s, frame = next(frames)
    assert time_s - 3 < first_s <= time_s
    assert recorded_s(frame) == pytest.approx(first_s, abs=0.03)
    if clip.has_sound:
        times = np.array([at_s for at_s, _ in timed_sound(clip, time_s)])
        assert time_s - 1 < times[0] <= time_s and np.diff(times).min() > 0
        assert np.diff(times).max() < 0.15


def joined(path, *parts):
    path.write_bytes(b"".join(part.read_bytes() for part in parts))
    for part in parts:
        part.unlink()
    return path


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("cam.asf", {"sound": "wmav2"}),
        ("cam.mpg", {"sound": "mp2", "bf": "0", "container": "vob"}),
        ("cam.mpg", {"sound": "mp2", "codec": "mpeg2video", "bf": "2"}),
        ("cam.avi", {"sound": None}),
        ("cam.flv", {}),
        ("cam.ts", {"stamped_from_s": WRAP_S - 8}),
    ],
)
def test_containers_that_stamp_in_their_own_way(tmp_path, name, options):
    shoot(tmp_path / name, 0, 12, **options)
    assert codes_if_in_time(tmp_path) == set()


@pytest.mark.parametrize(("ending", "first_s"), [("ts", 0), ("ts", 80_000), ("mkv", 0)])
def test_timestamps_that_start_again(tmp_path, ending, first_s):
    one = shoot(tmp_path / f"a.{ending}", 0, 7, stamped_from_s=first_s)
    joined(tmp_path / f"cam.{ending}", one, shoot(tmp_path / f"b.{ending}", 7, 80))
    assert "timestamps-restart" in codes_if_in_time(tmp_path, 80)


def test_a_program_stream_with_many_frames_to_a_stamp_is_sought_exactly(tmp_path):
    path = shoot(tmp_path / "cam.mpg", 0, 14, codec="mpeg2video", sound=None, bf="2")
    for time_s in np.arange(2.76, 14, 2):
        assert_found_by_seeking(describe(path).clip, time_s)


def test_a_clip_of_a_released_study_is_timed_when_it_is_opened(tmp_path):
    parts = shoot(tmp_path / "a.ts", 0, 7), shoot(tmp_path / "b.ts", 7, 14)
    clip = describe(joined(tmp_path / "cam.ts", *parts)).clip
    assert_found_by_seeking(replace(clip, timing=None), 11.25)


def test_a_bare_stream_is_counted_at_its_own_rate(tmp_path):
    shoot(tmp_path / "cam.h264", 0, 70, sound=None)
    assert codes_if_in_time(tmp_path, 70) == {"frame-rate-counted"}


def test_a_bare_stream_without_a_rate_is_in_doubt_until_one_is_given(tmp_path):
    untimed = {"x265-params": "vui-timing-info=0:log-level=none:keyint=20:open-gop=0"}
    path = shoot(tmp_path / "cam.hevc", 0, 12, codec="libx265", sound=None, **untimed)
    (finding,) = describe(path).findings
    assert (finding.level, "frame_rate_hz" in finding.remedy) == ("doubt", True)
    assert codes_if_in_time(tmp_path, frame_rate_hz=FPS) == set()


@pytest.mark.parametrize("stated_fps", [25, 8])
def test_an_avi_is_timed_by_its_sound(tmp_path, stated_fps):
    path = tmp_path / "cam.avi"
    content = bytearray(shoot(path, 0, 12, codec="mjpeg", sound="pcm_s16le").read_bytes())
    at = content.index(b"vids") + 24
    content[at : at + 4] = stated_fps.to_bytes(4, "little")
    path.write_bytes(content)
    assert codes_if_in_time(tmp_path) == {"frame-rate-corrected"}


def test_a_frame_rate_in_the_manifest_settles_sound_of_another_length(tmp_path):
    path = shoot(tmp_path / "cam.mp4", 0, 12, stated_fps=25)
    (finding,) = describe(path).findings
    assert finding.code == "sound-of-other-length" and "agree at 10 frames" in finding.cause
    manifest = tmp_path / "night.toml"
    manifest.write_text('[sources.cam]\nfiles = "cam.mp4"\nframe_rate_hz = 10')
    assert codes_if_in_time(manifest) == set()


@pytest.mark.parametrize(
    ("name", "options"),
    [("cam.ts", {"bf": "0"}), ("cam.avi", {"codec": "mjpeg", "sound": "pcm_s16le"})],
)
def test_what_follows_a_hole_keeps_its_time(tmp_path, name, options):
    path = shoot(tmp_path / name, 0, 30, **options)
    content = bytearray(path.read_bytes())
    sixth = len(content) // 6
    content[5 * sixth // 2 : 5 * sixth // 2 + sixth] = bytes(sixth)
    path.write_bytes(content)
    assert codes_if_in_time(tmp_path, 30, lost_s=9) == {"frames-missing", "media-damaged"}


def test_a_phone_names_the_start_and_tags_the_end(tmp_path):
    for name, from_s, to_s in (("220000123", 0, 4), ("220004123", 4, 12)):
        tags = {"com.android.version": "14", "creation_time": f"2024-03-16T22:00:{to_s:02}Z"}
        shoot(tmp_path / f"PXL_20240316_{name}.mp4", from_s, to_s, tags=tags)
    assert codes_if_in_time(tmp_path, timezone="Europe/Paris") == set()
    (recording,) = importers.read([tmp_path], {"*": Hints(timezone="Europe/Paris")}, decode=False)
    assert recording.start == START.replace(microsecond=123_000)


def test_clips_that_repeat_a_little(tmp_path):
    for second in (0, 7, 14):
        shoot(tmp_path / f"cam_20240316_2300{second:02}.mp4", second, second + 9)
    assert codes_if_in_time(tmp_path, 23) == {"clips-repeat"}


@pytest.mark.parametrize("name", ["cam_20240316_2300{:02}.mkv", "part{:02}.mkv"])
def test_segments_whose_timestamps_run_on_show_where_one_is_missing(tmp_path, name):
    for second in (0, 4, 12):
        shoot(tmp_path / name.format(second), second, second + 4, stamped_from_s=second + 1)
    assert codes_if_in_time(tmp_path, 16, lost_s=4) == set()


@pytest.mark.parametrize("turns", [1, 2, 3])
def test_a_region_is_that_of_the_picture_as_shown(tmp_path, turns):
    filmed = footage.laid_out([turn(shoot(tmp_path / "a.mp4", 0, 1), turns)], Hints())
    assert filmed.turns == turns
    stored = np.arange(100).reshape(10, 10)
    left, top, right, bottom = (
        round(10 * edge) for edge in footage.as_stored((0.1, 0.2, 0.4, 0.9), turns)
    )
    np.testing.assert_array_equal(
        footage.upright(stored[top:bottom, left:right], turns),
        footage.upright(stored, turns)[2:9, 1:4],
    )


def placed(tmp_path, starts_s, lengths_s, **kind):
    clips = [Clip(tmp_path / f"{n}.mp4", "video", 0, length) for n, length in enumerate(lengths_s)]
    starts = [Start(START + dt.timedelta(seconds=int(second)), **kind) for second in starts_s]
    return [clip.onset_s for clip in lay_out(clips, starts, Hints())[0]]


@pytest.mark.parametrize("lost_s", [0, 0.37, -0.8, 1.0])
def test_a_fraction_of_a_second_at_each_joint_does_not_add_up(tmp_path, lost_s):
    true_s = np.arange(200) * (60 + lost_s)
    assert placed(tmp_path, true_s, [60] * 200) == pytest.approx(true_s, abs=1)


def test_tags_are_ends_if_only_so_the_clips_meet(tmp_path):
    assert placed(tmp_path, [30, 180, 240], [30, 150, 60], tagged=True) == [0, 30, 180]
    assert placed(tmp_path, [0, 30, 180], [30, 150, 60], tagged=True) == [0, 30, 180]


@pytest.mark.parametrize(
    ("name", "tags"),
    [
        ("NL_012_16-MAR-2024_23h00m00s_Video", {}),
        ("IMG_0001", {"com.apple.quicktime.creationdate": "2024-03-16T23:00:00+0100"}),
        ("VID", {"com.android.version": "9", "creation_time": "2024-03-16T23:01:00.000000Z"}),
    ],
)
def test_where_starts_are_stated(tmp_path, name, tags):
    assert stated_start(Clip(tmp_path / f"{name}.mp4", "video", 0, 60), tags).moment == START


@pytest.mark.parametrize("seed", range(20))
def test_any_restarts_and_stray_stamps_leave_the_true_time(seed):
    rng, true_s = np.random.default_rng(seed), np.arange(3000) * 0.04
    stamps = true_s.copy()
    for first in rng.choice(np.arange(100, 3000, 100), 4, replace=False):
        stamps[first:] += rng.choice([-rng.uniform(2, 9e4), rng.uniform(3e4, 9e4)])
    strays = rng.choice(np.arange(50, 3000, 100), 5, replace=False)
    stamps[strays] = rng.uniform(0, 9e4, 5)
    mended = stamps + restarts.shifts(stamps, np.full(3000, 0.04))
    assert mended == pytest.approx(true_s, abs=0.041)
