"""Nights from their recordings: here, in processes and on a cluster; again; and with faults."""

import ctypes
import os
import shutil
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

import distributed
import pandas as pd
import pytest

import fusion
from fusion._cohort import night, report, running
from fusion._cohort.entries import Entry
from tests.fusion.cohort.making import TABLES, check_tables, outcomes, run, write_study

with_dask = pytest.mark.skipif(
    sys.platform == "win32" and hasattr(ctypes.windll.ntdll, "wine_get_version"),
    reason="Dask waits for the coarse tick of Windows' clock, which Wine's clock never shows",
)
pytestmark = pytest.mark.usefixtures("no_figures")
PATIENCE_S = 300
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
SCHEDULER = "from distributed.cli.dask_scheduler import main; main()"
WORKER = "from distributed.cli.dask_worker import main; main()"
STALLING = """
import pathlib, time
import fusion._files
def stall(scratch, path):
    pathlib.Path("stalled").write_text(path.name)
    time.sleep(3600)
fusion._files._rename = stall
"""


@pytest.fixture(scope="module")
def local(recordings, tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(report, "figures", lambda *_: ())
        return run(recordings, tmp_path_factory.mktemp("local"))


def assert_same(cohort, other, names=TABLES):
    for name in names:
        pd.testing.assert_frame_equal(cohort.table(name), other.table(name), obj=name)


def wait_for(condition):
    deadline = time.monotonic() + PATIENCE_S
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def test_a_folder_of_recordings_gives_what_each_study_says(local):
    check_tables(local.folder)
    assert list(outcomes(local)) == [("s01", "1"), ("s01", "2"), ("s02", "1"), ("s03", "1")]
    assert set(local.table("alignment")["status"]) == {"aligned"}
    (study,) = local.folder.glob("nights/s02_1-*/night.h5")
    own = {n: r["ahi"] for n, r in fusion.Study(study).compare().to_dict()["scorings"].items()}
    rows = local.table("nights").query("subject == 's02'")
    assert dict(zip(rows["scoring"], rows["ahi"], strict=True)) == own
    bias = local.table("agreement").query("scoring == 'bed' and statistic == 'bias'").iloc[0]
    assert (bias["nights"], bias["subjects"]) == (4, 3)


def test_one_bad_night_is_reported_and_stops_no_other_process(recordings, local, tmp_path):
    folder = shutil.copytree(recordings, tmp_path / "in")
    (folder / "s00").mkdir()
    (folder / "s00" / "psg.edf").write_bytes((folder / "s02_night1/psg.edf").read_bytes()[:300])
    steps = []
    cohort = run(folder, tmp_path / "out", workers=2, progress=lambda *step: steps.append(step))
    bad = outcomes(cohort)["s00", "1"]
    assert bad.status == "failed"
    assert "psg.edf" in bad.detail
    assert "psg.edf" in cohort.report.read_text("utf-8")
    assert [done for task, done, _ in steps if task == "Running the nights"] == [*range(6)]
    assert_same(cohort, local, TABLES.keys() - {"flow"})


class Fatal:
    """Ends the worker that receives it, as the system does one that is out of memory."""

    def __reduce__(self):
        return os._exit, (1,)


def test_a_local_worker_that_dies_takes_only_its_night(tmp_path):
    write_study(tmp_path / "a.h5", 10, 12)
    entries = [Entry("a", "1", (), {"x": Fatal()}), Entry("b", "1", (tmp_path / "a.h5",))]
    jobs = [night.Job(entry, tmp_path, night.Settings(reports=False)) for entry in entries]
    (dead, done), _ = running.run_all(jobs, 2, None, lambda *_: None)
    assert "--workers 1" in dead["error"]
    assert [row["ahi"] for row in done["nights"]] == [10, 12]


@with_dask
def test_a_cluster_that_loses_a_worker_gives_the_same_tables(recordings, local, tmp_path):
    """The worker is killed while it holds the lock of a study that is not yet in place."""
    file = tmp_path / "scheduler.json"
    paths = [str(Path(fusion.__file__).parents[1]), *filter(None, [os.getenv("PYTHONPATH")])]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(paths)}
    with ExitStack() as stack:
        pool = stack.enter_context(ThreadPoolExecutor(1))

        def start(code, *options):
            command = [sys.executable, "-c", code, *LOOPBACK, "--scheduler-file", file, *options]
            process = stack.enter_context(subprocess.Popen(command, cwd=tmp_path, env=environment))
            stack.callback(process.kill)
            return process

        start(SCHEDULER, "--port", "0")
        options = ["--no-nanny", "--nthreads", "1", "--local-directory", tmp_path]
        victim, _ = (start(code, *options) for code in (STALLING + WORKER, WORKER))
        wait_for(file.exists)
        watch = {"scheduler_file": str(file), "timeout": PATIENCE_S, "set_as_default": False}
        client = stack.enter_context(distributed.Client(**watch))
        client.wait_for_workers(2, PATIENCE_S)
        work = pool.submit(run, recordings, tmp_path / "out", scheduler=client.scheduler.address)
        wait_for(lambda: (tmp_path / "stalled").exists() or work.done())
        assert not work.done(), work.result()
        victim.kill()
        cohort = work.result(PATIENCE_S)
        assert len(client.nthreads()) == 1
    assert cohort.ran == 4
    assert_same(cohort, local)


@with_dask
def test_a_scheduler_that_does_not_answer_is_named(recordings, tmp_path, monkeypatch):
    monkeypatch.setattr(running, "_CONNECT_S", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        with pytest.raises(fusion.InputError, match=f"{address}.*no Dask scheduler answers"):
            run(recordings, tmp_path / "out", scheduler=address)


def test_a_rerun_does_only_what_is_missing_or_changed(recordings, tmp_path):
    folder, output = tmp_path / "in", tmp_path / "out"
    for name in ("s01_night1", "s02_night1"):
        shutil.copytree(recordings / name, folder / name)

    def again(**options):
        """How many nights ran, and whose were merged."""
        before = {path: path.stat().st_mtime_ns for path in output.glob("nights/*/night.h5")}
        ran, studies = run(folder, output, **options).ran, sorted(output.glob("nights/*/night.h5"))
        return ran, [p.parent.name[:3] for p in studies if p.stat().st_mtime_ns != before.get(p)]

    assert again() == (2, ["s01", "s02"])
    first = {path: path.read_bytes() for path in output.glob("*.csv")}
    assert again() == (0, [])
    next(output.glob("nights/s01*/events.parquet")).unlink()
    assert again() == (1, [])
    assert first == {path: path.read_bytes() for path in output.glob("*.csv")}
    assert again(min_sleep_h=0.1) == (0, [])
    assert again(count_wake=True) == (2, [])
    (folder / "s02_night1" / "bed.edf").unlink()
    assert again(count_wake=True) == (1, ["s02"])
    assert "no AHI from bed" in pd.read_csv(output / "flow.csv")["detail"].tolist()
    shutil.copytree(recordings / "s03_night1", folder / "s03_night1")
    shutil.rmtree(folder / "s01_night1")
    assert again(count_wake=True) == (1, ["s03"])
    assert set(pd.read_csv(output / "events.csv")["subject"]) == {"s02", "s03"}


def test_a_changed_study_is_read_again_and_gets_its_report(tmp_path):
    for found in (12, 20):
        write_study(tmp_path / "in" / "a.h5", 10, found)
        cohort = run(tmp_path / "in", tmp_path / "out", night_reports=found == 20)
        assert cohort.table("nights")["ahi"].tolist() == [10, found]
        assert len(list(cohort.folder.glob("nights/*/night.html"))) == (found == 20)


def test_a_night_that_is_still_being_copied_is_not_taken(recordings, tmp_path, monkeypatch):
    folder, merged = shutil.copytree(recordings / "s02_night1", tmp_path / "in/s02"), night._merged
    late = (folder / "bed.edf").rename(tmp_path / "bed.edf")
    with monkeypatch.context() as patch:
        patch.setattr(night, "_merged", lambda job: (merged(job), (folder / "psg.edf").touch())[0])
        detail = outcomes(run(folder.parent, tmp_path / "out"))["s02", "1"].detail
    assert "changed while they were read" in detail
    shutil.move(late, folder)
    assert "bed" in set(run(folder.parent, tmp_path / "out").table("nights")["scoring"])
