"""Merging, exporting and the cohort, in the background."""

import shutil
import sys

import pandas as pd
import pytest

import fusion
from fusion._files import locked
from tests.fusion.review.making import command
from tests.fusion.worklist.making import Worklist, opened


def test_a_failure_stops_no_other_night_and_results_replace_nothing(lab):
    shutil.copytree(lab / "b", lab / "c")
    (lab / "a" / "hsat.edf").write_bytes(b"\1\2" * 500)
    (lab / "c" / "night.html").write_text("The lab's own page")
    (lab / "patients.csv").write_text("subject,sex,files\nb,F,../outside\n")
    with opened(lab) as worklist:
        rows = worklist.merge("a", "c", "b")
        assert [row["state"] for row in rows.values()] == ["new", "to review", "new"]
        assert rows["a"]["failure"].startswith("hsat.edf")
        assert "something else" in rows["c"]["failure"]
        study = fusion.Study(lab / "b" / "night.h5")
        assert rows["b"]["scorings"][0]["ahi"] == study.compare().summary.ahi["reference"]
        study.sign_off("reference", by="Scorer")
        assert worklist.rows()["b"]["state"] == "signed"

        night = rows["b"]["id"]
        for _ in range(2):
            worklist.post("export", night=night, kind="events")
            worklist.ended_jobs()
        ask = {"folder": worklist.folder, "nights": [night]}
        assert "not in the opened" in worklist.refusal("cohort", **ask, details="../x.csv")
        job = worklist.post("cohort", **ask, details="patients.csv")["id"]
        assert [job["error"] for job in worklist.ended_jobs()] == ["", "", ""]
        assert list(worklist.rows()) == ["a", "b", "c"]

        result = f"{worklist.client.root}result/{job}"
        report = worklist.client.send(f"{result}/cohort.html")
        assert report.headers["Content-Security-Policy"].startswith("sandbox")
        assert worklist.client.send(f"{result}/..%2F..%2Fpatients.csv").status == 400
    results = lab / "sleep-fusion results"
    assert sorted(p.name for p in results.glob("exports/*.csv")) == [
        "b events-2.csv",
        "b events.csv",
    ]
    assert set(pd.read_parquet(results / "cohort" / "nights.parquet")["covariate.sex"]) == {"F"}
    assert (lab / "c" / "night.html").read_text() == "The lab's own page"


def is_merging(jobs):
    return any(job["step"] not in ("", "Starting") for job in jobs)


@pytest.mark.skipif(sys.platform == "win32", reason="it waits for a pipe that POSIX hands on")
def test_neither_cancelling_nor_a_kill_in_mid_merge_loses_anything(lab):
    path = lab / "a" / "night.h5"
    fusion.merge(lab / "a" / "psg.edf", path, report=False).sign_off("psg", by="Scorer")
    before = fusion.Study(path).info()
    with command(lab, "open") as (server, client), locked(path):  # the merge cannot finish
        worklist = Worklist(client)
        nights = [worklist.id("a"), worklist.id("b")]
        jobs = worklist.post("merge", nights=nights)
        assert worklist.post("merge", nights=nights) == jobs  # as from a second window
        assert {row["state"] for row in worklist.rows().values()} == {"merging"}
        worklist.post("cancel", jobs=jobs[1:])
        worklist.jobs_when(is_merging)
        assert [row["state"] for row in worklist.rows().values()] == ["merging", "new"]
        server.kill()
        assert server.stderr.read() == ""  # it ends when the merge's process has ended too
    assert fusion.Study(path).info() == before
    assert not (lab / "b" / "night.h5").exists()


def test_a_running_merge_is_cancelled(lab):
    with opened(lab) as worklist:
        jobs = worklist.post("merge", nights=[worklist.id("a")])
        worklist.jobs_when(lambda jobs: jobs[0]["state"] == "running")
        worklist.post("cancel", jobs=jobs)
        assert worklist.ended_jobs() == []
        assert worklist.rows()["a"]["state"] == "new"
    assert sorted(path.name for path in (lab / "a").iterdir()) == ["psg.edf", "psg.edf.XML"]
