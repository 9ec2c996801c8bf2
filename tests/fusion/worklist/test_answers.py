"""The questions before a merge, and the manifest that holds their answers."""

import tomllib

import pytest

from tests.fusion.worklist.making import opened, relabel


def manifest(folder):
    return tomllib.loads((folder / "night.toml").read_text(encoding="utf-8"))


def answer(worklist, name, files, **more):
    content = {key: files[key] for key in ("content", "revision")}
    return worklist.post("answers", night=worklist.id(name), **content, **more)


def test_an_unknown_label_and_codes_are_asked_and_offered_to_the_same_device_only(lab):
    for name in "ab":
        relabel(lab / name / "psg.edf", "Nasal Pressure", "Aux 3")
        (lab / name / "psg.edf.XML").unlink()
        (lab / name / "psg_stages.csv").write_text("epoch,stage\n1,0\n2,2\n3,5\n")
    (lab / "c").mkdir()
    (lab / "c" / "belt.csv").write_text(
        "time_s,Aux 3\n" + "".join(f"{k},{k % 4}\n" for k in range(99))
    )
    with opened(lab) as worklist:
        files = worklist.files("a")
        (device,) = files["devices"]
        assert [s["label"] for s in device["signals"] if s["role"] == "other"] == ["Aux 3"]
        assert len(set(device["signals"][0]["glimpse"])) > 100
        assert [code for code, _ in device["stage_codes"]] == ["0", "2", "5"]
        assert device["position_codes"] == [["0", 1.0]]
        assert "ambiguous" in device["problem"]

        answers = {
            "roles": {"Aux 3": "flow:pressure"},
            "stage_codes": {"0": "W", "2": "N2", "5": "R"},
            "position_codes": {"0": "supine"},
        }
        files["content"]["sources"]["psg"] |= answers
        answer(worklist, "a", files, remember=True)
        assert manifest(lab / "a")["sources"]["psg"].items() >= answers.items()

        other = worklist.files("b")
        assert other["reused"]
        assert other["content"]["sources"]["psg"].items() >= answers.items()
        assert other["devices"][0]["epochs"] == {"W": 1, "N2": 1, "R": 1}
        assert worklist.files("c")["content"]["sources"] == {"belt": {"files": ["belt.csv"]}}


def test_a_sources_kind_is_suggested_and_an_answer_is_offered_again(lab):
    for name in "ab":
        rows = "".join(f"{k / 4},{k % 16},0\n" for k in range(999))
        (lab / name / "mat.csv").write_text(f"time_s,breathing,movement\n{rows}")
    with opened(lab) as worklist:
        files = worklist.files("a")
        kinds = {device["name"]: device["kind"] for device in files["devices"]}
        assert kinds == {"psg": "polygraph", "mat": "camera"}
        files["content"]["sources"]["mat"]["kind"] = "bed"
        answer(worklist, "a", files, remember=True)
        assert manifest(lab / "a")["sources"]["mat"]["kind"] == "bed"
        assert worklist.files("b")["content"]["sources"]["mat"]["kind"] == "bed"


def test_the_order_of_day_and_month_is_asked(lab):
    rows = "".join(f"03/04/2024 23:00:{k:02},96\n" for k in range(60))
    (lab / "a" / "ring.csv").write_text(f"Time,SpO2\n{rows}")
    with opened(lab) as worklist:
        files = worklist.files("a")
        assert [(u["file"], u["undated"]) for u in files["unread"]] == [("ring.csv", True)]
        content = files["content"] | {"date_order": "mdy"}
        again = worklist.post("recognise", night=worklist.id("a"), content=content)
        assert again["devices"][1]["start"] == "2024-03-04T23:00:00"


def test_saving_keeps_a_manifests_comments_and_never_another_windows_answers_unseen(lab):
    text = '# Ask Scorer\n[sources.lab]  # room 2\nfiles = "psg.*"\nstart = 2024-03-12T22:30:00\n'
    (lab / "a" / "night.toml").write_text(text)
    with opened(lab) as worklist:
        first, second = worklist.files("a"), worklist.files("a")
        first["content"] |= {"subject": 'O"Brien <b>', "night": ""}
        first["content"]["sources"]["lab"]["roles"] = {"Thorax": "effort"}
        answer(worklist, "a", first)
        late = {key: second[key] for key in ("content", "revision")}
        assert "Another window" in worklist.refusal("answers", night=worklist.id("a"), **late)
    saved = (lab / "a" / "night.toml").read_text()
    assert all(line in saved for line in text.splitlines())
    assert manifest(lab / "a")["subject"] == 'O"Brien <b>'
    assert manifest(lab / "a")["sources"]["lab"]["roles"] == {"Thorax": "effort"}


@pytest.mark.parametrize(
    ("sources", "cause"),
    [
        ({}, "Every device is left out"),
        ({"psg": {"files": "psg.edf", "roles": {"Thorax": "nose"}}}, "'nose' is not one of"),
        ({"psg": {"files": "gone.edf"}}, "no such file"),
        ({"psg": 3}, "sources.psg"),
    ],
)
def test_answers_that_cannot_be_used_are_not_saved(lab, sources, cause):
    with opened(lab) as worklist:
        content = {"sources": sources}
        assert cause in worklist.refusal("answers", night=worklist.id("a"), content=content)
    assert not (lab / "a" / "night.toml").exists()


def test_a_listed_file_that_is_gone_is_named_and_its_successor_is_offered(lab):
    (lab / "a" / "night.toml").write_text('reference = "old"\n[sources.old]\nfiles = "wrong.edf"\n')
    with opened(lab) as worklist:
        files = worklist.files("a")
    assert (files["gone"], files["content"]["sources"]) == (["wrong.edf"], {})
    assert [device["name"] for device in files["devices"]] == ["psg"]
