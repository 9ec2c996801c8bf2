import json
from concurrent.futures import ThreadPoolExecutor

import pytest

import fusion
from fusion import _store
from tests.fusion.review.making import OFFSET_S, reference_s, serving
from tests.support import check_layout

APNEA = {"label": "central_apnea", "from_s": 100, "to_s": 115}


def events(client):
    return [(kind, round(low), round(high)) for kind, low, high, *_ in client.scoring()["events"]]


def results(client, name="mine"):
    return client.json("results", scoring=name, against="reference")


def refusal(response, status=400):
    assert response.status == status
    return json.loads(response.content)["error"]


def test_add_resize_retype_and_delete(client):
    client.edit("add", **APNEA)
    assert events(client)[1] == ("central_apnea", 100, 115)
    client.edit("resize", index=1, from_s=95, to_s=120)
    client.edit("retype", index=2, label="mixed_apnea")
    client.edit("delete", index=0)
    assert events(client) == [("central_apnea", 95, 120), ("mixed_apnea", 200, 215)]
    assert [(action, label, round(at)) for _, action, label, at in client.scoring()["log"]] == [
        ("add", "central_apnea", 100),
        ("resize", "central_apnea", 95),
        ("retype", "mixed_apnea", 200),
        ("delete", "hypopnea", 71),
    ]


def test_the_index_and_the_table_follow_an_edit(client):
    assert results(client, "camera")["ahi"] == pytest.approx(30)  # 2 events in 4 min
    client.edit("add", label="apnea", from_s=250, to_s=262)
    found = results(client)
    assert found["ahi"] == pytest.approx(45)
    assert (found["by_stage"]["N2"]["events"], found["by_stage"]["R"]["ahi"]) == (2, 60)
    assert [item["kind"] for item in found["disagreements"]] == ["missed", "extra", "extra"]


@pytest.mark.parametrize(("action", "label"), [("stage", "W"), ("artifact", "")])
def test_wake_and_artefact_leave_both_the_count_and_the_hours(client, action, label):
    client.edit(action, label=label, from_s=180, to_s=240)
    found = results(client)
    assert (found["events"], found["hours"] * 60) == (1, pytest.approx(3, abs=1e-3))


def test_marking_sleep_keeps_the_stages_that_are_known(client):
    client.edit("stage", based_on="reference", label="sleep", from_s=30, to_s=90)
    assert [stage for stage, *_ in client.scoring()["stages"][:3]] == ["W", "sleep", "N2"]


def test_marking_wake_on_a_scoring_without_stages_says_what_is_assumed(client):
    client.edit("stage", based_on="belt", label="W", from_s=210, to_s=240)
    assert results(client)["index"] == "AHI"
    assert "not measured" in results(client)["notes"][0]
    client.edit("undo")
    assert results(client) | {"findings": []} == results(client, "belt") | {"findings": []}


def test_undo_takes_back_every_kind_of_edit_even_after_a_restart(study):
    steps = [
        ("add", APNEA),
        ("resize", {"index": 0, "from_s": 65, "to_s": 90}),
        ("retype", {"index": 1, "label": "hypopnea"}),
        ("delete", {"index": 2}),
        ("stage", {"label": "W", "from_s": 120, "to_s": 150}),
        ("artifact", {"from_s": 10, "to_s": 70}),
    ]
    parts, states = ("events", "stages", "invalid"), []
    with serving(study) as client:
        for action, content in steps:
            states.append(client.scoring() or client.scoring("camera"))
            assert client.edit(action, **content).status == 200
    with serving(study) as client:
        for before in reversed(states):
            client.edit("undo")
            now = client.scoring()
            assert [now[part] for part in parts] == [before[part] for part in parts]
        assert "nothing to undo" in refusal(client.edit("undo"))
        assert client.scoring()["revision"] == 2 * len(steps)


def test_a_correction_is_a_new_scoring_on_the_clock_of_its_source(study):
    before = _store.load(study).scorings
    with serving(study) as client:
        client.edit("add", **APNEA)
    after = dict(_store.load(study).scorings)
    mine = after.pop("mine")
    assert repr(after) == repr(dict(before))
    assert (mine.origin["kind"], mine.origin["based_on"]) == ("corrected", "camera")
    assert reference_s(mine.events[1].onset_s) == pytest.approx(100, abs=1e-3)
    assert mine.events[1].onset_s != pytest.approx(100 - OFFSET_S, abs=0.5)
    assert not _store.edits_beside(study).exists()
    check_layout("study-layout.json", study)


def test_an_edit_that_would_mislead_or_overwrite_is_refused(client):
    for action, content, cause in [
        ("add", {**APNEA, "name": "reference"}, "not free"),
        ("add", {**APNEA, "name": "camera"}, "not free"),
        ("add", {**APNEA, "name": "fused"}, "not free"),
        ("add", {**APNEA, "name": " "}, "name is not usable"),
        ("add", {**APNEA, "label": "sneeze"}, "'sneeze' is none of"),
        ("add", {**APNEA, "to_s": 90}, "longer stretch"),
        ("add", {**APNEA, "from_s": 80}, "both would count"),
        ("add", {**APNEA, "from_s": 400, "to_s": 415}, "would not count"),
        ("resize", {"index": 0, "from_s": 71, "to_s": 205}, "both would count"),
        ("delete", {"index": 2}, "no such event"),
    ]:
        assert cause in refusal(client.edit(action, **content))
    assert client.scoring() is None


def test_of_two_servers_that_edit_the_same_state_only_one_succeeds(study):
    with serving(study) as first, serving(study) as second, ThreadPoolExecutor(2) as pool:
        sent = [pool.submit(c.edit, "delete", index=0, revision=0) for c in (first, second)]
        assert sorted(future.result().status for future in sent) == [200, 409]
        assert events(first) == events(second) == [("hypopnea", 200, 215)]


def test_an_edit_made_on_an_older_clock_is_refused(client):
    seen = client.json("study")["revision"]
    client.post("clock", study=seen, action="shift", source="camera", shift_s=5)
    assert "was not saved" in refusal(client.edit("add", study=seen, **APNEA), 409)


def test_redo_brings_back_what_undo_took_until_another_edit_is_made(client):
    client.edit("add", **APNEA)
    client.edit("move", index=1, from_s=110, to_s=125)
    done = events(client)
    for action in ("undo", "undo", "redo", "redo"):
        client.edit(action)
    assert events(client) == done
    assert "nothing to redo" in refusal(client.edit("redo"))
    client.edit("undo")
    client.edit("delete", index=0)
    assert "nothing to redo" in refusal(client.edit("redo"))


def test_an_apnea_under_ten_seconds_is_not_counted_silently(client, study):
    def told():
        findings = fusion.Study(study).compare().to_dict()["scorings"]["mine"]["findings"]
        return [found["cause"] for found in findings if found["code"] == "event-too-short"]

    client.edit("add", label="arousal", from_s=130, to_s=133)
    assert told() == []
    client.edit("add", label="apnea", from_s=100, to_s=102)
    assert "shortest 2.0 s" in told()[0]
    client.edit("resize", index=1, from_s=100, to_s=110)  # ten seconds, on a drifting clock
    assert told() == []
    client.edit("undo")
    assert len(told()) == 1


def test_an_empty_scoring_is_in_doubt_until_signed_and_blind_figures_use_no_other(client):
    client.edit("begin", source="psg", blind=True)
    client.edit("add", **APNEA, blind=True)
    blind = client.json("results", scoring="mine", against="reference", blind=True)
    assert (blind["events"], blind["hypnogram"], blind["agreement"]) == (1, None, None)
    assert blind["in_doubt"]
    client.post("sign", action="sign", scoring="mine", by="Scorer", seal=client.scoring()["seal"])
    assert not results(client)["in_doubt"]


def test_nobody_signs_what_another_tab_has_changed(client, study):
    client.edit("add", **APNEA)
    seen = {"action": "sign", "scoring": "mine", "by": "Scorer", "seal": client.scoring()["seal"]}
    client.edit("delete", index=0)
    assert "not signed" in refusal(client.post("sign", **seen), 409)
    assert fusion.Study(study).info()["sign_offs"] == []
