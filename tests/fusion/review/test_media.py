import io
import json
import os
import shutil
import time
from dataclasses import replace

import numpy as np
import pytest
from scipy.io import wavfile

import sync
from fusion import _store
from importers import Hints, no_progress
from importers.sound.reader import read_sound
from tests.fusion.review.making import (
    BEEP_EVERY_S,
    FPS,
    decoded,
    frame_at,
    reference_s,
    serving,
    write_film,
    write_study,
)
from tests.support import two_device_night


def missing(client):
    return client.json("study")["sources"][2]["missing"]


def first_sound_s(client, source, from_s):
    content = client.get("sound", source=source, from_s=from_s, seconds=2).content
    rate, samples = wavfile.read(io.BytesIO(content))
    assert len(samples) == 2 * rate
    return np.argmax(abs(samples) > 8000) / rate


def test_the_frame_follows_the_drifting_clock_forwards_and_backwards(client):
    for time_s in [0, 299.9, 12.34, 12.5, 14, 13.9, *np.random.default_rng(0).uniform(0, 300, 20)]:
        assert client.frame_number(time_s) == frame_at(time_s)
    stated = client.get("frame", source="camera", from_s=200).headers["X-Time"]
    assert float(stated) == pytest.approx(reference_s(frame_at(200) / FPS), abs=1e-3)


def test_there_is_no_frame_where_the_camera_was_off(client):
    assert [client.get("frame", source="camera", from_s=t).status for t in (-8, 306)] == [204, 204]


@pytest.mark.parametrize(
    ("name", "codec"),
    [("a.avi", "mjpeg"), ("a.avi", "libx264"), ("a.mpg", "mpeg2video"), ("a.wmv", "wmv2")],
)
def test_a_format_that_no_browser_plays_is_shown(tmp_path, name, codec):
    film = write_film(tmp_path / name, 30, codec=codec)
    with serving(write_study(tmp_path / "night.h5", [film])) as client:
        for time_s in (20.03, 3.33, 11.11):
            assert client.frame_number(time_s) == frame_at(time_s)


def test_a_night_in_clips_plays_across_them_and_shows_their_gap(tmp_path):
    films = [
        write_film(tmp_path / f"20250301_2330{second:02d}.mp4", 10, first=second * FPS)
        for second in (0, 10, 40)
    ]
    with serving(write_study(tmp_path / "night.h5", films)) as client:
        for own_s in (9.95, 10.05, 45.05, 5.05):
            assert client.frame_number(reference_s(own_s)) == int(own_s * FPS)
        assert client.get("frame", source="camera", from_s=reference_s(30)).status == 204


def test_motion_is_drawn_where_it_was_found_and_only_on_request(client):
    def orange(motion):
        picture = decoded(client.get("frame", source="camera", motion=motion).content).astype(int)
        tint = picture[..., 2] - picture[..., 0]
        return tint[:, :30].mean() > 50, tint[:, -30:].mean() > 50

    assert orange(False) == (False, False)
    assert orange(True) == (True, False)


@pytest.mark.parametrize("own_s", [2 * BEEP_EVERY_S, 58 * BEEP_EVERY_S])
def test_sound_follows_the_drifting_clock(client, own_s):
    assert first_sound_s(client, "camera", reference_s(own_s) - 1) == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize("name", ["microphone.wav", "microphone.raw"])
def test_a_microphone_is_heard_on_its_own_clock(tmp_path, name):
    path, samples = tmp_path / name, np.zeros(30 * 8000, "<i2")
    samples[20 * 8000 : 21 * 8000] = 16000 * np.sin(np.arange(8000))
    if path.suffix == ".wav":
        wavfile.write(path, 8000, samples)
    else:
        samples.tofile(path)
    hints = Hints(sample_format="<i2", rate_hz=8000)
    microphone, night = read_sound([path], "microphone", hints, no_progress), two_device_night()
    night = replace(
        night,
        recordings={**night.recordings, "microphone": microphone},
        alignments={**night.alignments, "microphone": sync.from_offset(30, 100, 10_000)},
    )
    with serving(_store.create(tmp_path / "night.h5", night).path) as client:
        assert first_sound_s(client, "microphone", 119) == pytest.approx(1.2, abs=0.005)


def test_a_moved_and_renamed_video_is_found_by_its_content(study, tmp_path):
    (tmp_path / "archive" / "march").mkdir(parents=True)
    moved = (study.parent / "camera.mp4").rename(tmp_path / "archive" / "march" / "bed 2.mp4")
    (tmp_path / "other").mkdir()
    (tmp_path / "other" / "camera.mp4").write_bytes(moved.read_bytes()[:-1] + b"?")
    with serving(study) as client:
        error = json.loads(client.get("frame", source="camera").content)["error"]
        assert error.startswith("camera.mp4: the file has moved")
        assert "video panel" in error
        assert client.post("locate", folder=str(tmp_path / "nowhere")).status == 400
        client.post("locate", folder=str(tmp_path / "other"))
        assert missing(client) == ["camera.mp4"]
        client.post("locate", folder=f'"{tmp_path / "archive"}"')  # as Windows copies a path
        assert (missing(client), client.frame_number(50)) == ([], frame_at(50))
    with serving(study, tmp_path / "archive") as client:
        assert client.frame_number(50) == frame_at(50)


def test_another_video_of_the_same_name_and_size_is_not_shown(study, original):
    _store.update(study, lambda night: night.logged(_store.journal.Merged()))
    film, later = study.parent / "camera.mp4", time.time() + 60
    film.write_bytes(film.read_bytes()[:-1] + b"?")
    os.utime(film, (later, later))
    with serving(study) as client:
        assert client.get("frame", source="camera").status == 400
        assert missing(client) == ["camera.mp4"]
        shutil.copy(original / "camera.mp4", film)
        assert client.frame_number(50) == frame_at(50)


def test_a_moved_video_is_found_again_at_the_next_start(study, tmp_path):
    (tmp_path / "disk").mkdir()
    (study.parent / "camera.mp4").rename(tmp_path / "disk" / "other name.mp4")
    with serving(study) as client:
        assert client.get("frame", source="camera", from_s=60).status == 400
        client.post("locate", folder=str(tmp_path / "disk"))
    with serving(study) as client:
        assert client.frame_number(60) == frame_at(60)
