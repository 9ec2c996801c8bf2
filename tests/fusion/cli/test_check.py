"""Trying a camera before the night."""

import json
from pathlib import Path

import cv2
import pytest

import fusion
from tests.importers import rooms
from tests.support import check_schema, run


def test_a_good_clip_gets_a_verdict_and_a_picture_that_replaces_none(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    clip = rooms.film(tmp_path / "try.mp4", 40, rooms.Chest(rooms.breaths(15), across=0.2))
    Path("try-check.png").write_bytes(b"earlier")
    found = json.loads(run("check", clip, "--json").stdout)
    check_schema("check.schema.json", found)
    assert (found["verdict"], found["findings"]) == ("good", [])
    assert found["rate_per_min"] == pytest.approx(15, abs=1.5)
    assert found["region"][0] < 0.2 < found["region"][2] < 0.5
    assert cv2.imread(found["picture"]) is not None
    assert Path("try-check.png").read_bytes() == b"earlier"
    assert "left of the picture" in str(fusion.check(clip))


def test_a_dark_room_is_told_to_turn_its_lamp_on(tmp_path):
    clip = rooms.film(tmp_path / "a.mp4", 20, spoil=lambda picture, time_s: picture / 12)
    said = run("check", clip, "-o", tmp_path / "a.png").stdout
    assert said.startswith("No breathing is seen.")
    assert "infrared lamp" in said


def test_what_is_no_clip_is_refused_in_words(tmp_path):
    (tmp_path / "notes.txt").write_text("no video")
    assert "not a video" in run("check", tmp_path / "notes.txt", status=1).stderr
    assert "no such file" in run("check", tmp_path / "gone.mp4", status=1).stderr


@pytest.mark.parametrize(
    ("name", "rate"),
    [("near_normal", 21), ("far_normal", 20), ("far_apnea", 25), ("near_hold", None)],
)
def test_a_real_night_camera_gives_its_rate_and_a_held_breath_none(shared, name, rate):
    found = fusion.check(shared / "night_camera" / f"{name}.mp4")
    assert found.verdict == ("good" if rate else "none")
    assert found.rate_per_min == (rate and pytest.approx(rate, abs=2))
