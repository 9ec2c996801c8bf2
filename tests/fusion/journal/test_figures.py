"""Figures follow the study as it is now, and are the same wherever they are shown."""

import re
import shutil

import pytest

import fusion
from fusion import _store
from fusion._review import views
from fusion._worklist.rows import summarised
from tests.fusion.analysis.test_first_page import first_page
from tests.fusion.findings.making import edited
from tests.fusion.journal import making
from tests.fusion.journal.making import event_rows, stage_rows, write_marks
from tests.support import check_schema, run


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    folder = tmp_path_factory.mktemp("figures")
    return fusion.merge(making.write_night(folder, 12), folder / "night.h5", report=False).path


@pytest.fixture
def study(original, tmp_path):
    return fusion.Study(shutil.copy(original, tmp_path))


def edit(study, *edits, based_on="reference"):
    def change(night):
        for one in edits:
            night = edited(night, based_on, **one)
        return night

    _store.update(study.path, change)
    return fusion.Study(study.path)


def figures(study, **options):
    return study.compare(**options).to_dict()


DELETE = {"action": "delete", "index": 0}


def test_a_change_after_the_signature_is_on_the_first_page_with_both_figures(study):
    study.sign_off("reference", by="Kim Oke")
    study = edit(study, *[DELETE] * 8)
    text, row = first_page(study), summarised(_store.load(study.path))
    assert "AHI 19.2moderate By the scoring mine" in text and "not signed as it stands" in text
    assert "at AHI 38.4. It was corrected afterwards as mine, which has AHI 19.2." in text
    assert (row["scorings"][0]["ahi"], row["signed"], row["changed"]) == (19.2, None, True)
    study = edit(study, *[{"action": "undo"}] * 8)
    assert (
        summarised(_store.load(study.path))["signed"]["scoring"]
        == figures(study)["leading"]
        == "reference"
    )


def test_a_blind_second_scorer_leads_only_when_chosen_and_can_be_deleted(study):
    study.sign_off("reference", by="Kim Oke")
    apnea = {"action": "add", "label": "apnea", "from_s": 200, "to_s": 220}
    study = edit(study, {"action": "begin", "source": "psg", "blind": True}, apnea)
    study.sign_off("mine", by="Second")
    assert "AHI 38.4severe" in (text := first_page(study)) and "at REI 2.0" in text
    assert "mine (leading)" in run("scorings", study.path, "--lead", "mine").stdout
    assert "REI 2.0normal" in first_page(study)
    assert (
        "Withdraw the signature" in run("scorings", study.path, "--delete", "mine", status=1).stderr
    )
    assert "night's files" in run("scorings", study.path, "--delete", "psg", status=1).stderr
    study.withdraw_sign_off("mine")
    study.delete_scoring("mine")
    study = edit(study, DELETE, {"action": "undo"})  # the name is free again, with no past
    check_schema("info.schema.json", info := study.info())
    assert info["leading"] == "reference" and len(info["scorings"]["mine"]["origin"]["log"]) == 2
    assert "The deletion of mine" in study.report(force=True).read_text("utf-8")


def test_the_hypoxic_burden_follows_the_events(study):
    def burden(study, name):
        return figures(study)["scorings"][name]["origin"]["measures"]["hypoxic_burden"]

    whole = burden(study, "reference")
    assert whole == pytest.approx(16 * (5 * 30 / 2 / 60) / (25 / 60), rel=0.05)
    assert burden(edit(study, *[DELETE] * 8), "mine") == pytest.approx(whole / 2, rel=0.02)
    assert burden(edit(study, *[DELETE] * 8), "mine") == 0


def test_time_left_out_is_explained_and_there_is_one_efficiency(study):
    study = edit(study, {"action": "artifact", "from_s": 132, "to_s": 732})
    study.set_period("lights_off", 72)
    assert "10 events in 15.0 min of sleep. Another 10.0 min are left out" in first_page(study)
    check_schema("compare.schema.json", content := figures(study))
    assert content["sleep"] == content["scorings"]["mine"]["sleep"]
    assert content["sleep"]["efficiency"] == pytest.approx(50 / 57)


def test_a_night_stays_split_without_its_diagnostic_period(study):
    study.set_period("therapy", 900)
    study.remove_period("diagnostic")
    assert "Whole night, partly under therapyAHI 38.4" in first_page(study)
    with pytest.raises(fusion.InputError, match="therapy would end at 23:10:00"):
        study.set_period("lights_off", to_s=600)


@pytest.mark.parametrize("order", [1, -1])
def test_stages_and_events_that_are_added_as_two_files_are_one_scoring(tmp_path, order):
    psg = making.write_psg(tmp_path)
    files = [
        write_marks(tmp_path / "a.csv", stage_rows()),
        write_marks(tmp_path / "b.csv", event_rows()),
    ]
    study = fusion.merge(psg, tmp_path / "night.h5", report=False)
    run("add", study.path, *files[::order], "--to", "psg")
    for _ in range(2):
        results = figures(fusion.Study(study.path))["scorings"]
        assert results.keys() == {"psg", "reference"} and results["reference"]["ahi"] == 38.4
        fusion.merge(psg, study.path, force=True, report=False)


def test_one_stage_key_on_a_scoring_without_stages_leaves_the_table_by_stage(study):
    study = edit(
        study, {"action": "stage", "label": "N2", "from_s": 312, "to_s": 342}, based_on="belt"
    )
    shown = views.results(_store.load(study.path), "mine", "reference")
    assert shown["hypnogram"] == "reference" and shown["by_stage"]["R"]["events"] == 4


def test_estimated_sleep_is_in_the_tables(study):
    assert set(study.stages("belt")["stage"]) >= {"sleep"}
    assert (study.epochs()["belt.stage"] == "sleep").any()


def test_a_cohort_counts_wake_and_grades_a_child_alike_in_every_table(tmp_path):
    rows = [*stage_rows(), *event_rows((30, 200, 295, 390))]
    folder = tmp_path / "lab" / "p1"
    making.write_psg(folder, "P1 F 02-MAY-2016 Ortiz_Ana")
    write_marks(folder / "psg.csv", rows)
    options = {"workers": 1, "night_reports": False, "count_wake": True}
    cohort = fusion.cohort(folder.parent, tmp_path / "out", **options)
    nights, epochs, events = (
        cohort.table(name).query("scoring == 'reference'")
        for name in ("nights", "epochs", "events")
    )
    assert nights["events"].sum() == epochs["events"].sum() == events["counted"].sum() == 4
    groups = cohort.table("groups").query("subjects > 0 and group != 'all'")
    assert set(groups["group"]) == set(nights["severity"]) == {"moderate"}


def test_the_audit_trail_says_who_did_what_and_when(study, monkeypatch):
    monkeypatch.setenv("LOGNAME", "kim")
    study.set_clock("belt", offset_s=41)
    rows = edit(study, DELETE, DELETE).info()["journal"]
    assert [(row["user"], row["what"]) for row in rows[1:]] == [
        ("kim", "the clock of belt"),
        ("kim", "the corrected scoring mine: 2 edits"),
    ]
    assert all(re.fullmatch(r"20\d\d-.*[+-]\d\d:\d\d", row["time"]) for row in rows)
