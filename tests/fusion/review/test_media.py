import io
import json
import os
import shutil
import time
import wave

import numpy as np
import pytest

from fusion import _store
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


def missing(client):
    return client.json("study")["sources"][2]["missing"]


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
    content = client.get("sound", source="camera", from_s=reference_s(own_s) - 1, seconds=2).content
    with wave.open(io.BytesIO(content)) as file:
        rate, samples = file.getframerate(), np.frombuffer(file.readframes(10**6), "<i2")
    assert len(samples) == 2 * rate
    assert np.argmax(abs(samples) > 8000) / rate == pytest.approx(1, abs=0.02)


def test_a_moved_and_renamed_video_is_found_by_its_content(study, tmp_path):
    (tmp_path / "archive" / "march").mkdir(parents=True)
    moved = (study.parent / "camera.mp4").rename(tmp_path / "archive" / "march" / "bed 2.mp4")
    (tmp_path / "other").mkdir()
    (tmp_path / "other" / "camera.mp4").write_bytes(moved.read_bytes()[:-1] + b"?")
    with serving(study) as client:
        error = json.loads(client.get("frame", source="camera").content)["error"]
        assert error.startswith("camera.mp4: the file has moved")
        assert "--media" in error
        assert client.post("locate", folder=str(tmp_path / "nowhere")).status == 400
        client.post("locate", folder=str(tmp_path / "other"))
        assert missing(client) == ["camera.mp4"]
        client.post("locate", folder=f'"{tmp_path / "archive"}"')  # as Windows copies a path
        assert (missing(client), client.frame_number(50)) == ([], frame_at(50))
    with serving(study, tmp_path / "archive") as client:
        assert client.frame_number(50) == frame_at(50)


def test_another_video_of_the_same_name_and_size_is_not_shown(study, original):
    _store.update(study, lambda night: night.logged("merge"))
    film, later = study.parent / "camera.mp4", time.time() + 60
    film.write_bytes(film.read_bytes()[:-1] + b"?")
    os.utime(film, (later, later))
    with serving(study) as client:
        assert client.get("frame", source="camera").status == 400
        assert missing(client) == ["camera.mp4"]
        shutil.copy(original / "camera.mp4", film)
        assert client.frame_number(50) == frame_at(50)
