"""An imported scoring is checked against the signals that it claims to describe."""

import shutil
from dataclasses import replace

import pytest

import fusion
import importers
from fusion._scoring.imported.check import checked
from fusion._timeline import move_scoring
from sync import ClockMap
from tests.fusion.findings.making import codes, delay_events, doubted, merge, scoring_file
from tests.fusion.journal.making import write_marks
from tests.support import run

CODE = "scoring-does-not-fit"


@pytest.fixture
def files(lab_nights, tmp_path):
    return shutil.copytree(lab_nights / "severe", tmp_path / "s01")


def read(folder):
    return importers.read(sorted(folder.glob("psg*")))[0]


def doubt(scoring, recording):
    return " ".join(str(f) for f in checked(scoring, recording).findings if f.code == CODE)


@pytest.mark.parametrize("name", ["severe", "healthy"])
def test_a_nights_own_scoring_and_its_bare_hypnogram_fit(lab_nights, name):
    night = read(lab_nights / name)
    assert not doubt(night.scoring, night)
    assert not doubt(replace(night.scoring, events=(), scores_breathing=False), night)


@pytest.mark.parametrize(
    ("signals", "scored"), [("severe", "other"), ("healthy", "severe"), ("severe", "healthy")]
)
def test_another_nights_scoring_does_not_fit(lab_nights, signals, scored):
    assert "another night's" in doubt(read(lab_nights / scored).scoring, read(lab_nights / signals))


def test_an_oximeter_alone_tells_a_shift_of_minutes(lab_nights):
    night = read(lab_nights / "severe")
    night = replace(night, signals=tuple(night.with_role("spo2")))
    assert not doubt(night.scoring, night)
    assert "--shift -600`" in doubt(move_scoring(night.scoring, ClockMap.straight(1e6, 600)), night)


@pytest.mark.parametrize("name", ["AP01", "AP02", "AP05"])
def test_real_nights_fit_and_their_shifts_are_found(shared, name):
    night = read(shared / "scored_nights" / name)
    assert not doubt(night.scoring, night)
    assert not doubt(replace(night.scoring, events=(), scores_breathing=False), night)
    for seconds in (30, -3600):
        assert f"--shift {-seconds}`" in doubt(
            move_scoring(night.scoring, ClockMap.straight(1e6, seconds)), night
        )


def test_the_report_blames_the_scoring_and_not_the_detector(lab_nights, files):
    shutil.copy(scoring_file(lab_nights / "healthy"), scoring_file(files))
    assert CODE in codes(fusion.info(files), "doubt")
    study = merge(files, report=True)
    assert doubted(study) == {"reference"}
    page = study.path.with_suffix(".html").read_text(encoding="utf-8")
    assert CODE in page and "where the reference says" not in page


def test_a_scoring_that_is_added_later_is_checked(lab_nights, files):
    study = merge(files)
    study.add_scoring(scoring_file(lab_nights / "other"), "psg", name="second")
    assert doubted(study) == {"second"}


def test_the_remedy_applies_the_shift_and_outlasts_merging_again(files):
    right = merge(files).events("reference")["onset_s"]
    delay_events(files, 17)
    study = merge(files, force=True)
    (found,) = (f for f in study.info()["findings"] if f["code"] == CODE)
    _, command, name, *options = found["remedy"].split("`")[1].split()
    run(command, files / name, *options)
    for mended in (fusion.Study(study.path), merge(files, force=True)):
        assert not doubted(mended)
        assert (mended.events("reference")["onset_s"] - right).abs().max() <= 2
    mended.shift_scoring("reference", 0)
    assert doubted(mended) == {"reference"}
    assert (
        "no imported scoring"
        in run("sync", study.path, "--scoring", "psg", "--shift", 5, status=1).stderr
    )


@pytest.mark.parametrize(("events_s", "stages_s"), [(3600, 0), (-600, 0), (3600, 3600)])
def test_the_remedy_restores_the_ahi_whether_the_stages_slipped_too_or_not(
    shared, tmp_path, events_s, stages_s
):
    folder = shared / "scored_nights" / "AP02"
    right = read(folder).scoring
    rows = [(e.type, e.onset_s + events_s, e.duration_s) for e in right.events]
    rows += [(s.label, s.onset_s + stages_s, s.duration_s) for s in right.stages]
    files = [folder / "psg.edf", write_marks(tmp_path / "psg.csv", rows)]
    study = fusion.merge(files, tmp_path / "night.h5", report=False)
    (found,) = (f for f in study.info()["findings"] if f["code"] == CODE)
    run("sync", study.path, *found["remedy"].split("`")[1].split()[3:])
    result = fusion.Study(study.path).compare().to_dict()["scorings"]["reference"]
    assert result["ahi"] == pytest.approx(31.0, abs=0.05) and not result["in_doubt"]
