"""A finding reaches the terminal, JSON, the report, an export and a cohort."""

import json
import os
import shutil
import time
from dataclasses import replace

import pandas as pd
import pytest

import fusion
from fusion._analysis.findings import night_findings
from importers import FindingKind, Scoring
from tests.fusion.findings.making import (
    codes,
    correct,
    cut_in_half,
    doubted,
    merge,
    rewrite_scoring,
    scoring_file,
)
from tests.support import check_schema, run, two_device_night

DOUBT = FindingKind("file-cut-short")  # a doubt that is placed by the usual rules


def misspell_hypopneas(folder):
    rewrite_scoring(folder, "<Name>Hypopnea", "<Name>Quixote flow red.")


def test_an_unknown_label_puts_the_reference_in_doubt_everywhere(files):
    misspell_hypopneas(files)
    said = run("merge", files, "-o", study := files / "night.h5")
    (code,) = codes(fusion.info(study), "doubt")
    warnings = [line for line in said.stderr.splitlines() if line.startswith("warning:")]
    assert "[doubt]" in warnings[0] and "Quixote" in warnings[0] and code in warnings[0]
    assert "rests on only" not in said.stderr and "few-hours" in said.stderr  # folded
    assert "rests on only" in run("info", study).stderr
    row = next(line for line in said.stdout.splitlines() if line.startswith("reference"))
    assert "in doubt" in row
    assert codes(fusion.info(files), "doubt") == [code]

    compared = json.loads(run("compare", study, "--json").stdout)
    check_schema("compare.schema.json", compared)
    assert codes(compared["scorings"]["reference"], "doubt") == [code]
    assert doubted(fusion.Study(study)) == {"reference"}
    info = json.loads(run("info", study, "--json").stdout)
    check_schema("info.schema.json", info)
    assert any("Quixote" in text for text in info["sources"]["psg"]["warnings"])
    assert info["scorings"]["psg"]["origin"]["notes"]

    page = study.with_suffix(".html").read_text(encoding="utf-8")
    assert page.index("Quixote") < page.index("<table") < page.index("<details")
    assert 'class="finding good"' not in page and "the reference says" not in page
    assert code in run("export", study, "-o", files / "events.csv").stderr


def test_anonymizing_keeps_a_doubt_and_what_it_touches_but_not_its_words(files):
    misspell_hypopneas(files)
    for file in list(files.iterdir()):
        file.rename(file.with_name(file.name.replace("psg", "Quixote")))
    study = merge(files, anonymize=True)
    assert len(codes(study.info(), "doubt")) == 1 and doubted(study) == {"reference"}
    assert b"Quixote" not in study.path.read_bytes()


def test_a_doubt_in_the_signals_touches_what_was_scored_from_them(files):
    cut_in_half(files / "psg.edf")
    assert doubted(correct(merge(files), "psg")) >= {"psg", "mine"}


@pytest.mark.parametrize(
    ("holder", "details", "touched"),
    [
        ("psg", {"file": "psg.xml"}, {"reference", "second look"}),
        ("psg", {"file": "psg.edf"}, set()),
        ("belt", {}, {"belt", "fused", "mine"}),
        ("night", {"about": "belt"}, {"belt", "fused", "mine"}),
        ("night", {"about": "fused"}, {"fused", "mine"}),
        ("night", {}, {"reference", "second look", "belt", "fused", "mine"}),
    ],
)
def test_which_scorings_a_doubt_touches(holder, details, touched):
    night, found = two_device_night(), (DOUBT.found("Why.", **details),)
    origins = {
        "fused": {"kind": "automatic", "method": "fused", "parameters": {}},
        "mine": {"kind": "corrected", "based_on": "fused"},
        "second look": {"kind": "corrected", "based_on": "reference"},
    }
    more = {name: Scoring(source="psg", origin=origin) for name, origin in origins.items()}
    night = replace(night, scorings={**night.scorings, **more})
    if holder == "night":
        night = replace(night, findings=found)
    else:
        holding = replace(night.recordings[holder], findings=found)
        night = replace(night, recordings={**night.recordings, holder: holding})
    touching = night_findings(night).touching
    assert {n for n in touching if DOUBT.code in (f.code for f in touching[n])} == touched


def test_a_cohort_lists_counts_and_can_leave_out_the_nights_with_a_doubt(files, tmp_path):
    lab, out = files.parent, tmp_path / "out"
    misspell_hypopneas(shutil.copytree(files, lab / "s02"))
    cut_in_half(shutil.copytree(files, lab / "s03") / "psg.edf")
    command = ("cohort", lab, "-o", out, "--workers", 1, "--no-night-reports")
    said = run(*command)
    assert "s02, night 1: [doubt]" in said.stderr and "s03, night 1: [doubt]" in said.stderr
    assert "Included nights with a doubt: 2" in said.stdout
    flow = pd.read_csv(out / "flow.csv").set_index("subject")
    assert (flow["doubts"] > 0).tolist() == [False, True, True]
    assert "Quixote" in flow.loc["s02", "findings"]
    counts = pd.read_csv(out / "finding_counts.csv").set_index("code")
    assert counts.loc["few-hours", "nights"] == 3 and counts["level"].iloc[0] == "doubt"
    page = (out / "cohort.html").read_text(encoding="utf-8")
    assert "2 of the 3 analysed nights have a doubt" in page and "Quixote" in page

    assert "1 included, 2 excluded, 0 failed; 0 run now" in run(*command, "--exclude-doubts").stdout


def test_a_cohort_tells_of_files_that_are_newer_than_the_study_it_uses(files, tmp_path):
    def levels():
        options = {"workers": 1, "night_reports": False}
        table = fusion.cohort(files.parent, tmp_path / "out", **options).table("findings")
        table = table[table["code"] == "files-newer-than-study"]
        return dict(zip(table["file"], table["level"], strict=True))

    study = merge(files)
    assert levels() == {}
    misspell_hypopneas(files)
    study.score()  # which makes the study the newer file
    (files / "ring.csv").write_text("time,SpO2\n0,97\n", encoding="utf-8")
    os.utime(files / "psg.edf", (time.time() + 5,) * 2)
    assert levels() == {scoring_file(files).name: "doubt", "ring.csv": "caution"}
