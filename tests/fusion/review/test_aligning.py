import json
from dataclasses import replace

import pytest

from fusion import _store
from sync import ClockMap
from tests.fusion.review.making import DRIFT_PPM, OFFSET_S, frame_at, serving, write_study


def change(client, action, **content):
    fresh = {"study": client.json("study")["revision"], "source": "camera"}
    return client.post("clock", action=action, **fresh | content)


def clock(study):
    alignment = _store.load(study).alignments["camera"]
    (segment,) = alignment.clock.segments
    return alignment.status, round(segment.offset_s, 3), round(segment.drift_ppm)


def test_a_shift_moves_frames_and_events_alike_and_can_be_undone(client, study):
    client.edit("delete", index=0)
    change(client, "shift", shift_s=2)
    assert clock(study) == ("manual", OFFSET_S + 2, DRIFT_PPM)
    assert client.frame_number(202) == frame_at(200)
    assert client.scoring()["events"][0][1] == pytest.approx(202)
    change(client, "undo")
    assert clock(study) == ("aligned", OFFSET_S, DRIFT_PPM)


def test_one_mark_keeps_the_drift(client, study):
    change(client, "marks", marks=[(100, 95)])
    assert clock(study) == ("manual", -5.8, DRIFT_PPM)  # own 100 s is 100.8 s long


def test_two_marks_give_offset_and_drift(client, study):
    change(client, "marks", marks=[(250, 253.25), (50, 53.05)])
    assert clock(study) == ("manual", 3, 1000)


def test_a_change_that_cannot_be_trusted_leaves_the_clock(client, study):
    for action, content, cause in [
        ("marks", {"marks": []}, "At least one mark"),
        ("marks", {"marks": [(50, 50), (60, 60.1)]}, "too little to tell the drift"),
        ("marks", {"marks": [(50, 50), (250, 290)]}, "No clock drifts that much"),
        ("marks", {"marks": [(900, 50)]}, "outside the recording"),
        ("shift", {"source": "psg", "shift_s": 1}, "never moves"),
        ("shift", {"study": "older", "shift_s": 1}, "Another tab"),
        ("undo", {}, "nothing to undo"),
    ]:
        assert cause in json.loads(change(client, action, **content).content)["error"]
    assert clock(study) == ("aligned", OFFSET_S, DRIFT_PPM)


def test_an_unaligned_source_stays_out_until_its_clock_is_set(original, tmp_path):
    study = write_study(tmp_path / "night.h5", [original / "camera.mp4"], aligned=False)
    with serving(study) as client:
        assert client.scoring("camera") is None
        assert client.get("columns", keys="2.0").status == 400
        assert client.get("columns", keys="2.0", source="camera").status == 200
        change(client, "shift", shift_s=-27)  # from the 20 s that its header states
        assert clock(study) == ("manual", -7, 0)
        assert len(client.scoring("camera")["events"]) == 2


@pytest.mark.parametrize(
    ("action", "method", "expected"),
    [("shift", "confirmed", ("manual", -9, 250)), ("header", "header", ("manual", 20, 0))],
)
def test_a_candidate_counts_only_once_it_is_confirmed(original, tmp_path, action, method, expected):
    def offering(night):
        candidate = ClockMap.straight(night.recordings["camera"].duration_s, -9, 250)
        offered = replace(night.alignments["camera"], candidate=candidate)
        return replace(night, alignments={**night.alignments, "camera": offered})

    study = write_study(tmp_path / "night.h5", [original / "camera.mp4"], aligned=False)
    _store.update(study, offering)
    with serving(study) as client:
        assert client.scoring("camera") is None
        camera = client.json("study")["sources"][-1]
        assert camera["segments"] == camera["clock"]["candidate"]
        change(client, action)
        assert clock(study) == expected
        assert _store.load(study).alignments["camera"].method == method
