"""Nothing outside the opened folder is read or written."""

import json
import shutil
import sys

import pytest

from tests.fusion.review.making import write_film, write_study
from tests.fusion.worklist.making import opened

with_links = pytest.mark.skipif(sys.platform == "win32", reason="links need an administrator")


@pytest.mark.parametrize(
    "source",
    [
        {"files": "../../outside/psg.edf"},
        {"files": ["psg.edf", "..\\..\\outside"]},
        {"files": "{outside}/psg.edf"},
        {"files": "../../*/psg.edf"},
        {"files": "../../outside/absent.edf"},
        {"files": "psg.edf", "channels": [{"file": "../../outside/psg.edf"}]},
    ],
)
def test_an_answer_cannot_name_a_file_outside(lab, source):
    text = json.dumps(source).replace("{outside}", (lab.parent / "outside").as_posix())
    with opened(lab) as worklist:
        content = {"sources": {"psg": json.loads(text)}}
        for route in ("recognise", "answers"):
            refusal = worklist.refusal(route, night=worklist.id("a"), content=content)
            assert "outside the opened folder" in refusal


@with_links
def test_neither_a_manifest_nor_a_link_leads_a_merge_outside(lab):
    outside = lab.parent / "outside"
    shutil.copytree(lab / "b", lab / "c")
    shutil.copytree(lab / "b", lab / "d")
    (lab / "a" / "night.toml").write_text('[sources.psg]\nfiles = "../../outside/psg.edf"')
    (lab / "b" / "more").mkdir()
    (lab / "b" / "more" / "x.edf").symlink_to(outside / "psg.edf")
    (lab / "c" / "night.h5").symlink_to(outside / "night.h5")
    (lab / "d" / "night.toml").symlink_to(outside / "night.toml")
    (lab / "e").symlink_to(outside)
    with opened(lab) as worklist:
        rows = worklist.merge(*"abcd")
        assert list(rows) == list("abcd")
        assert all("outside the opened folder" in row["failure"] for row in rows.values())
        assert "e" in worklist.client.json("nights", folder=worklist.folder)["outside"]["names"]
    assert sorted(path.name for path in outside.iterdir()) == ["psg.edf", "psg.edf.XML"]


def test_a_studys_video_outside_plays_only_once_the_user_points_there(lab):
    write_study(lab / "a" / "night.h5", [write_film(lab.parent / "outside" / "camera.mp4", 20)])
    with opened(lab) as worklist:
        night = f"{worklist.client.root}night/{worklist.id('a')}/api"
        frame = f"{night}/frame?source=camera&from_s=5"
        assert worklist.client.send(frame).status == 400
        worklist.client.send(f"{night}/locate", json.dumps({"folder": str(lab.parent / "outside")}))
        assert worklist.client.send(frame).status == 200


def test_started_in_a_folder_it_opens_and_lists_no_other(lab):
    with opened(lab) as worklist:
        outside = str(lab.parent / "outside")
        assert "stays in its folder" in worklist.refusal("open", path=outside)
        assert "stays in its folder" in worklist.refusal("demo")
        assert worklist.client.get("browse", path=outside).status == 400
        assert worklist.client.get("files", night="../outside").status == 400
        assert worklist.client.send("/api/start").status == 403
        assert worklist.client.send(worklist.client.root, Origin="http://a.example").status == 403


def test_without_a_folder_the_chooser_names_only_folders_and_the_choice_is_remembered(lab):
    with opened() as worklist:
        assert worklist.client.json("browse", path=str(lab / "a"))["folders"] == []
        assert [name for name, _ in worklist.client.json("browse", path=str(lab))["folders"]] == [
            "a",
            "b",
        ]
        assert "no folder" in worklist.refusal("open", path=str(lab / "a" / "psg.edf"))
        worklist.folder = worklist.post("open", path=f'"{lab}"')["folder"]
        assert worklist.rows()["a"]["start"] == "2025-01-15T23:10:00"
    with opened() as worklist:
        assert worklist.client.json("start")["recent"] == [["lab", str(lab.resolve())]]


@with_links
def test_a_header_cannot_lead_to_samples_outside(lab):
    (lab / "a" / "rec.hea").write_text("rec 1 25 500\nsamples.dat 16 200 16 0 0 0 0 Flow\n")
    (lab / "a" / "samples.dat").symlink_to(lab.parent / "outside" / "psg.edf")
    with opened(lab) as worklist:
        content = {"sources": {"rec": {"files": "rec.hea"}}}
        refusal = worklist.refusal("answers", night=worklist.id("a"), content=content)
    assert "samples.dat: it leads outside" in refusal
