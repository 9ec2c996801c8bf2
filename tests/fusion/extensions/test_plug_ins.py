"""Users' methods and readers: by a call, by an entry point, and broken."""

import os
import re
import shutil
import subprocess
import sys
import sysconfig
import threading
import tomllib
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import fusion
from fusion._cohort import plug_ins, report
from fusion._cohort.night import Job, Settings
from fusion._scoring.plug_ins import METHODS
from importers.extensions.readers import READERS
from tests.fusion.cohort.making import outcomes, write_study
from tests.fusion.cohort.making import run as run_cohort
from tests.fusion.review.making import serving
from tests.fusion.test_scripts import PATIENCE_S, script
from tests.support import run

ROOT = Path(fusion.__file__).parents[1]
PAGE = Path(__file__).parents[3] / "docs" / "plug-ins.md"
BLOCKS = re.findall(r"```(?:python|toml)\n(.*?)```", PAGE.read_text(encoding="utf-8"), re.DOTALL)
EXAMPLE, _, READER, ENTRY_POINTS = BLOCKS
COLUMNS = ["type", "onset_s", "duration_s"]


@pytest.fixture(autouse=True)
def nothing_registered(monkeypatch):
    for kind in (METHODS, READERS):
        monkeypatch.setattr(kind, "registered", {})


def every_minute(belt, count=5, late_s=0.0):
    """An event a minute, where `write_study` has them."""
    onsets = 610 + late_s + 60 * np.arange(count)
    return pd.DataFrame({"type": "hypopnea", "onset_s": onsets, "duration_s": 15})


def failing(belt):
    return 1 / 0


def belt_night(path, values=None):
    values = np.sin(np.arange(4200.0)) if values is None else values
    scoring = pd.concat([every_minute(None, 8), pd.DataFrame([("N2", 0, 4200)], columns=COLUMNS)])
    source = fusion.Source("belt", [fusion.Signal("Thorax", values, 1)], scoring=scoring)
    return fusion.merge(source, path, report=False)


SMALLER = """
from fusion._cohort import demo, report, running
from fusion._scoring.plug_ins import METHODS
demo._AHIS, demo._TWICE, demo._MINUTES = (10, 30, 60), (), 15
running.cores = lambda: 2 if METHODS.registered else 1
figures = report.figures
report.figures = lambda pair, rows: [next(figures(pair, rows))] if "dips" in pair.scoring else []
"""


def test_the_example_of_the_docs_ends_in_a_bland_altman_plot(tmp_path):
    """On fewer nights. The script has no main guard, and its method runs in worker processes."""
    with script(tmp_path, SMALLER + EXAMPLE) as process:
        out, err = process.communicate(timeout=PATIENCE_S)
    assert (err, "bias" in out.split()) == ("", True)
    assert (tmp_path / out.splitlines()[-1]).read_bytes().startswith(b"\x89PNG")
    nights = pd.read_csv(tmp_path / "demo/results/nights.csv").query("scoring == 'dips-psg'")
    assert nights["method"].tolist() == ["dips"] * 3
    assert nights["f1"].mean() > 0.6


def test_a_method_is_listed_scored_fitted_and_reviewed_like_ours(tmp_path):
    method = fusion.Method(every_minute, "effort:thorax", vary={"count": [2, 8, 20]})
    fusion.register("minutes", method)
    assert fusion.methods()["minutes"]["parameters"] == {"count": 5, "late_s": 0.0}
    first, second = (belt_night(tmp_path / name) for name in ("a.h5", "b.h5"))
    run("score", first.path, "--method", "minutes", "--set", "late_s=-3", "--name", "early")
    assert fusion.Study(first.path).events("early")["onset_s"][0] == 607
    fitted = fusion.fit([first.path, second.path], tmp_path / "fit.toml", method="minutes")
    assert fitted.parameters == {"count": 8}
    second.score(parameters_file=tmp_path / "fit.toml")
    METHODS.registered.clear()
    assert second.compare().summary.loc["belt", "f1"] == 1
    with serving(second.path) as client:
        assert client.edit("delete", index=0, based_on="belt").status == 200
    assert len(fusion.Study(second.path).events("mine")) == 7


def test_missing_time_is_not_counted_even_if_the_method_fills_it_in(tmp_path):
    def filling(belt):
        belt.values[:] = 0
        return every_minute(belt)

    fusion.register("filling", fusion.Method(filling, "effort"))
    study = belt_night(tmp_path / "a.h5", np.where(np.arange(4200) < 3600, 1.0, np.nan))
    study.score(method="filling")
    assert study.compare().summary.loc["belt", ["hours", "ahi"]].tolist() == [1, 5]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: fusion.Method(every_minute, "nose"), "the roles are"),
        (lambda: fusion.Method(failing, ["flow", "spo2"]), r"must take 2 signal\(s\)"),
        (lambda: fusion.Method(lambda flow, band=(1, 2): None, "flow"), "must be a number"),
        (lambda: fusion.Method(every_minute, "flow", vary={"n": [1]}), "no parameter"),
        (lambda: fusion.register("video", fusion.Method(failing, "flow")), "own methods"),
        (lambda: fusion.register("a", failing), r"give a fusion\.Method"),
    ],
)
def test_a_plug_in_that_cannot_work_is_refused_at_once(make, message):
    with pytest.raises((TypeError, ValueError), match=message):
        make()


def test_a_failing_method_is_named_with_its_line_and_changes_nothing(tmp_path):
    fusion.register("bad", fusion.Method(failing, "effort"))
    fusion.register("odd", fusion.Method(lambda belt: [1], "effort"))
    path = belt_night(tmp_path / "a.h5").path
    before, line = path.read_bytes(), failing.__code__.co_firstlineno + 1
    said = " ".join(run("score", path, "--method", "bad", status=1).stderr.split())
    assert "plug-in 'bad': it failed on source 'belt' (ZeroDivisionError" in said
    assert f"test_plug_ins.py, line {line}" in said
    with pytest.raises(fusion.InputError, match="plug-in 'odd': the scoring is of type list"):
        fusion.Study(path).score(method="odd")
    assert path.read_bytes() == before


@pytest.mark.usefixtures("no_figures")
def test_a_cohort_runs_changed_code_again_and_loses_only_the_night_that_fails(tmp_path):
    for name, lab in (("a", "psg"), ("b", "psg"), ("c", "lab")):
        write_study(tmp_path / "in" / f"{name}.h5", 10, 12, lab=lab)
    calls = []

    def fifth_fails(belt):
        calls.append(belt)
        return failing(belt) if len(calls) == 5 else every_minute(belt, 7)

    for score, events in ((every_minute, [5, 5, 5]), (fifth_fails, [7, 7])):
        fusion.register("mine", fusion.Method(score, "other"))
        cohort = run_cohort(tmp_path / "in", tmp_path / "out", method="mine")
        nights = cohort.table("nights")
        assert nights.query("scoring == 'mine-belt'")["events"].tolist() == events
    assert nights.query("scoring == 'belt'")["events"].tolist() == [12, 12]
    assert "plug-in 'mine'" in outcomes(cohort)["c", "1"].detail
    fusion.register("mine", fusion.Method(every_minute, "eeg"))
    (warning,) = run_cohort(tmp_path / "in", tmp_path / "out", method="mine").warnings
    assert "No night has what mine needs" in warning


@pytest.fixture
def no_figures(monkeypatch):
    monkeypatch.setattr(report, "figures", lambda *_: ())


def test_a_plug_in_that_cannot_travel_to_a_worker_says_so(monkeypatch):
    lock = threading.Lock()
    fusion.register("held", fusion.Method(lambda belt: lock, "effort"))
    monkeypatch.setattr(plug_ins.night, "run", lambda job: METHODS.get("held"))
    job = Job(None, Path(), Settings(method="held"))
    with pytest.raises(fusion.InputError, match=r"plug-in 'held'.*workers=1"):
        plug_ins.night_runner([job])(job)


def with_acme(folder, name="ring.acme"):
    folder.mkdir(exist_ok=True)
    (folder / name).write_bytes(b"ACME" + bytes([96] * 300 + [90] * 20 + [96] * 1000))
    return folder / name


@pytest.mark.usefixtures("no_figures")
def test_a_reader_finds_its_files_in_a_cohort_and_a_changed_one_reads_them_again(tmp_path):
    exec(READER, {"fusion": fusion, "np": np, "Path": Path})
    for name in ("s01.acme", "s02.ACME"):
        with_acme(tmp_path / "in", name)
    assert [run_cohort(tmp_path / "in", tmp_path / "out").ran for _ in range(2)] == [2, 0]
    exec(READER.replace("offset=4", "offset=604"), {"fusion": fusion, "np": np, "Path": Path})
    hours = run_cohort(tmp_path / "in", tmp_path / "out").table("nights")["hours"]
    assert hours.tolist() == pytest.approx([0.2, 0.2], abs=0.01)


def test_a_failing_reader_is_named_and_stops_no_other_file(tmp_path):
    fusion.register("bad", fusion.Reader(failing, "*"))
    file = with_acme(tmp_path)
    file.write_bytes(bytes(range(256)))
    (tmp_path / "belt.csv").write_text("time,Thorax\n0,1\n1,2\n2,1\n")
    found = fusion.info(tmp_path)
    assert list(found["sources"]) == ["belt"]
    assert {f["level"] for f in found["findings"] if f["code"] == "plug-in-broken"} == {"caution"}
    with pytest.raises(fusion.InputError, match=r"ring\.acme.*plug-in 'bad'.*ZeroDivisionError"):
        fusion.info(file)


def test_a_package_is_found_by_the_installed_command(tmp_path):
    """The package is a wheel with the entry points of the docs, and two that are broken."""
    detector = EXAMPLE.partition("fusion.register")[0] + 'DIPS = fusion.Method(dips, "flow")'
    reader = "import fusion, numpy as np\nfrom pathlib import Path\n" + READER.replace(
        'fusion.register("acme", ', "ACME = ("
    )
    groups = tomllib.loads(ENTRY_POINTS)["project"]["entry-points"]
    sections = [
        "\n".join([f"[{group}]", *map(" = ".join, named.items()), "lost = my_lab.lost:IT"])
        for group, named in groups.items()
    ]
    with zipfile.ZipFile(wheel := tmp_path / "my_lab-1-py3-none-any.whl", "w") as archive:
        archive.writestr("my_lab/__init__.py", detector)
        archive.writestr("my_lab/files.py", reader)
        archive.writestr("my_lab/lost.py", "import no_such_library")
        archive.writestr("my_lab-1.dist-info/METADATA", "Name: my-lab\nVersion: 1\n")
        archive.writestr("my_lab-1.dist-info/entry_points.txt", "\n".join(sections))
    shutil.unpack_archive(wheel, tmp_path / "site", "zip")
    installed = shutil.which("sleep-fusion", path=sysconfig.get_path("scripts"))
    program = [installed] if installed else [sys.executable, "-P", "-m", "fusion"]
    environment = os.environ | {"PYTHONPATH": f"{tmp_path / 'site'}{os.pathsep}{ROOT}"}

    def command(*words):
        done = subprocess.run([*program, *words], env=environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return " ".join((done.stdout + done.stderr).split())

    listed = command("methods")
    assert "dips Falls of the airflow's amplitude" in listed
    assert "plug-in 'lost': it cannot be loaded (ModuleNotFoundError" in listed
    assert "lost.py, line 1" in listed
    found = command("info", with_acme(tmp_path))
    assert "SpO2" in found
    assert "plug-in 'lost'" in found
