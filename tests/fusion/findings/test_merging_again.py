"""Merging again never discards what a person did."""

import shutil

import numpy as np
import pytest

import fusion
from importers import Hints
from tests.fusion.findings.making import codes, correct, merge, name_patient, rewrite_scoring
from tests.fusion.journal.making import write_belt
from tests.importers.making import channel, edf_bytes, write
from tests.support import run


def write_ring(folder, spo2):
    write(folder / "ring.edf", edf_bytes([channel("SpO2", np.full(600, spo2))]))


def change_a_sample(edf):
    content = bytearray(edf.read_bytes())
    content[len(content) // 2] ^= 1
    edf.write_bytes(content)


def work(study):
    study = fusion.Study(study)
    info = study.info()
    return {
        "corrected": "mine" in study.scorings and study.events("mine")["onset_s"].tolist(),
        "clock": info["sources"].get("ring", {}).get("clock", {}).get("segments"),
        "periods": study.periods.get("nap"),
        "signed": [(s["scoring"], s["changed"]) for s in info["sign_offs"]],
    }


@pytest.fixture
def worked_on(files):
    write_ring(files, 97)
    study = merge(files)
    study.set_clock("ring", offset_s=12.5)
    study = correct(study, "reference")
    study.set_period("nap", 300, 900)
    study.sign_off("mine", by="Dulcinea")
    assert all(work(study.path).values())
    return study.path


def test_unchanged_samples_keep_all_of_it_in_the_new_study(files, worked_on):
    before = work(worked_on)
    name_patient(files / "psg.edf", "Mended")
    refused = run("merge", files, "-o", worked_on, status=1).stderr
    assert "the corrected scoring mine" in refused and "takes the work over" in refused
    study = merge(files, force=True)
    assert work(worked_on) == before and "work-kept" in codes(study.info())
    assert [file.name for file in files.glob("night*")] == ["night.h5"]


@pytest.mark.parametrize(
    ("change", "lost"),
    [
        (lambda files: write_ring(files, 96), {"clock"}),
        (lambda files: (files / "ring.edf").unlink(), {"clock"}),
        (lambda files: rewrite_scoring(files, "Hypopnea", "Apnea"), {"corrected", "signed"}),
        (
            lambda files: change_a_sample(files / "psg.edf"),
            {"corrected", "clock", "periods", "signed"},
        ),
    ],
)
def test_changed_files_keep_the_old_study_under_another_name(files, worked_on, change, lost):
    before = work(worked_on)
    change(files)
    found = {f["code"]: f for f in merge(files, force=True).info()["findings"]}
    assert "night.earlier-1.h5" in found["work-set-aside"]["cause"]
    assert work(files / "night.earlier-1.h5") == before
    assert {key for key, value in work(worked_on).items() if value != before[key]} == lost


def test_anonymizing_takes_the_work_over_and_keeps_the_names_in_the_old_study(files, worked_on):
    study = merge(files, force=True, anonymize=True)
    assert "corrected" in {s["origin"]["kind"] for s in study.info()["scorings"].values()}
    assert b"Dulcinea" not in worked_on.read_bytes()
    assert fusion.Study(files / "night.earlier-1.h5").sign_offs[0]["by"] == "Dulcinea"


@pytest.mark.parametrize("part", [slice(5000), slice(512, None)])
def test_a_damaged_study_is_kept_too(files, worked_on, part):
    worked_on.write_bytes(damaged := worked_on.read_bytes()[part])
    merge(files, force=True)
    assert (files / "night.earlier-1.h5").read_bytes() == damaged


def test_no_export_replaces_a_study_with_work(files, worked_on, tmp_path):
    other = fusion.merge(files / "psg.edf", tmp_path / "other.h5", report=False)
    with pytest.raises(fusion.InputError, match="work done by hand"):
        other.export(worked_on, force=True)


def test_a_cohort_merges_changed_files_again_and_keeps_the_corrections(files, tmp_path):
    options = {"workers": 1, "night_reports": False}
    fusion.cohort(files.parent, tmp_path / "out", **options)
    (path,) = tmp_path.glob("out/nights/*/night.h5")
    correct(fusion.Study(path), "psg")
    rewrite_scoring(files, "Hypopnea", "Apnea")
    cohort = fusion.cohort(files.parent, tmp_path / "out", **options)
    assert "mine" in cohort.table("nights")["name_in_study"].tolist()


def test_an_age_that_was_given_stays_with_the_same_files(files):
    merge(files, age=7)
    assert "child" in codes(merge(files, force=True).info())


def test_answers_stay_with_the_same_files_until_others_are_given(files):
    def role(**hints):
        study = merge(files, force=True, hints={"psg": Hints(**hints)})
        return next(
            s["role"] for s in study.info()["sources"]["psg"]["signals"] if s["label"] == "SpO2"
        )

    assert [role(roles={"SpO2": "other"}), role(), role(roles={"SpO2": "spo2"})] == [
        "other",
        "other",
        "spo2",
    ]


def test_another_night_under_the_same_names_inherits_nothing(files, lab_nights, tmp_path):
    study = merge(files, age=7)
    study.add(write_belt(tmp_path, "hsat"))
    study.score("psg", method="airflow", name="rule")
    shutil.copytree(lab_nights / "healthy", files, dirs_exist_ok=True)
    said = run("merge", files, "-o", study.path, "--force", "--no-report").stderr
    first = next(line for line in said.splitlines() if line.startswith("warning"))
    assert "the added device hsat, the automatic scoring rule" in first
    info = fusion.info(study.path)
    assert list(info["scorings"]) == ["reference", "psg"] and "child" not in codes(info)
