"""Studies as released versions wrote them. Beside each is what that version read from it."""

import hashlib
import json
import shutil
from pathlib import Path

import pytest

import fusion
from fusion import _store
from fusion._cohort.schemas import SCHEMAS
from fusion._store.migration import _scoring, finding_of
from importers import Scoring
from tests.fusion.findings.making import edited
from tests.fusion.journal.making import write_night
from tests.support import check_layout

FIXTURES = Path(__file__).with_name("fixtures")


def content(study):
    def digest(table):
        return hashlib.sha256(
            table.to_csv(float_format="%.4f", lineterminator="\n").encode()
        ).hexdigest()[:16]

    sources = study.info()["sources"]
    staged = [name for name, scoring in _store.load(study.path).scorings.items() if scoring.stages]
    stages = study.stages()[lambda table: table["scoring"].isin(staged)].reset_index(drop=True)
    return {
        "starts": {name: source["start"] for name, source in sources.items()},
        "clocks": {
            n: [s["clock"]["status"], *study.to_reference(n, [0, 300]).round(6)]
            for n, s in sources.items()
        },
        "signals": {
            f"{name}/{signal['label']}": digest(study.signal(name, signal["label"]))
            for name, source in sources.items()
            for signal in source["signals"]
        },
        "events": {
            n: digest(study.events(n)[["type", "onset_s", "duration_s", "text"]])
            for n in study.scorings
        },
        "stages": digest(stages[["scoring", "stage", "onset_s", "duration_s"]]),
    }


@pytest.mark.parametrize("version", range(1, _store.FORMAT_VERSION + 1))
def test_a_released_study_opens_whole_and_can_be_worked_on(tmp_path, version):
    expected = json.loads((FIXTURES / f"format-{version}.json").read_text(encoding="utf-8"))
    study = fusion.Study(shutil.copy(FIXTURES / f"format-{version}.h5", tmp_path))
    assert content(study) == expected
    assert "Where breathing was found" in study.report().read_text(encoding="utf-8")
    study.export(tmp_path / "night.edf")
    study.undo_sync()
    assert study.info()["sources"]["hsat"]["clock"]["status"] == "aligned"


@pytest.fixture
def pending(tmp_path):
    """A study of format 1 with warnings, and with corrections that wait beside it."""
    for file in FIXTURES.glob("format-1-pending.h5*"):
        shutil.copy(file, tmp_path)
    return fusion.Study(tmp_path / "format-1-pending.h5")


@pytest.mark.parametrize("rewritten", [False, True])
def test_pending_edits_and_warnings_of_format_1_are_all_there(pending, rewritten):
    expected = json.loads((FIXTURES / "format-1-pending.json").read_text(encoding="utf-8"))
    if rewritten:
        _store.update(pending.path, lambda night: night)
        assert not _store.edits_beside(pending.path).exists()
    study = fusion.Study(pending.path)
    info, results = study.info(), study.compare().to_dict()["scorings"]
    assert info["warnings"] == expected["warnings"]
    assert {n: s["warnings"] for n, s in info["sources"].items()} == expected["source_warnings"]
    said = [*expected["warnings"], *expected["source_warnings"]["psg"]]
    for name, old in expected["scorings"].items():
        origin = info["scorings"][name]["origin"]  # its oximetry is worked out anew
        assert origin.pop("measures", {}).keys() >= old["origin"].pop("measures", {}).keys()
        assert origin.items() >= old["origin"].items()
        assert [results[name][k] for k in ("ahi", "hours")] == pytest.approx(
            [old["ahi"], old["hours"]]
        )
        assert set(results[name]["notes"]) >= set(old["notes"])
        assert study.events(name)["onset_s"].round(3).tolist() == old["onsets"]
        said += old["origin"].get("notes", ())
    assert {found["cause"] for found in info["findings"]} >= set(said)


def test_a_routine_note_of_format_1_is_no_warning(tmp_path):
    study = fusion.Study(shutil.copy(FIXTURES / "format-1.h5", tmp_path))
    findings = study.info()["findings"]
    routine = [found for found in findings if found["cause"].startswith("Hypopneas need")]
    assert {(found["code"], found["level"]) for found in routine} == {("earlier-note", "note")}
    assert finding_of("9 min without a usable breathing signal are left out.").level == "caution"


def test_fusing_again_drops_the_defaults_of_format_1_but_keeps_a_choice():
    released = {"hypopnea_fall": 0.3, "confirmed_fall": 0.2, "unconfirmed_fall": 1.0}
    chosen = {**released, "event_bias": 1.0}
    for stored, kept in ((released, {"unconfirmed_fall": 1.0}), (chosen, chosen)):
        scoring = _scoring(Scoring(origin={"method": "fused", "parameters": stored}))
        assert scoring.origin["parameters"] == kept


def test_released_columns_keep_their_places(pending):
    released = "index ahi severity events hours sleep_h excluded_h ahi_by_hypnogram sensitivity"
    assert " ".join(pending.compare().summary.columns).startswith(released)
    assert SCHEMAS["nights"].names.index("excluded") == 26


def test_pending_edits_of_format_1_can_be_undone(pending):
    for _ in range(3):
        _store.update(pending.path, lambda night: edited(night, "reference", action="undo"))
    results = fusion.Study(pending.path).compare().to_dict()["scorings"]
    assert results["mine"]["ahi"] == pytest.approx(results["reference"]["ahi"])


@pytest.mark.parametrize("then", ["opened", "written", "merged"])
def test_every_kind_of_act_in_format_2_is_there_with_its_side_file(tmp_path, then):
    for file in FIXTURES.glob("format-2-pending.h5*"):
        shutil.copy(file, tmp_path)
    path = tmp_path / "format-2-pending.h5"
    expected = json.loads((FIXTURES / "format-2-pending.json").read_text(encoding="utf-8"))
    if then == "written":
        _store.update(path, lambda night: night)
        check_layout("study-layout.json", path)
    elif then == "merged":
        fusion.merge(write_night(tmp_path / "files", 12), path, force=True, report=False)
    assert len(list(tmp_path.glob("*.h5*"))) == 1 + (then == "opened")
    study = fusion.Study(path)
    info, results = study.info(), study.compare().to_dict()["scorings"]
    assert info["periods"] == expected["periods"]
    assert info["scorings"]["mine"]["origin"]["log"] == expected["log"]
    for key in ("sign_offs", "history"):
        for now, old in zip(info[key], expected[key], strict=then != "merged"):
            assert now.items() >= old.items()
    for name, (events, hours) in expected["scorings"].items():
        assert (results[name]["events"], results[name]["hours"]) == pytest.approx(
            (events, hours), abs=0.01
        )
    assert [f["code"] for f in info["findings"]].count("event-too-short") == 1
    for name, (status, offset_s) in expected["clocks"].items():
        assert info["sources"][name]["clock"]["status"] == status
        assert study.to_reference(name, 0) == offset_s
    for name in ("hsat", "belt"):
        study.undo_sync()
        assert study.info()["sources"][name]["clock"]["status"] == "aligned"
