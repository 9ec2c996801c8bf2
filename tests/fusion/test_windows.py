"""What Windows does otherwise. These run on every system; docs/development.md has Wine."""

import base64
import errno
import json
import os
import re
import subprocess
import sys
import threading
import zipfile
from pathlib import Path

import pytest

import fusion
from fusion import _files, _store
from fusion._simulation.camera import Scene, write_video
from fusion._simulation.devices import DeviceClock, write_psg
from fusion._simulation.sleeper import Sleeper
from importers.model import file_names
from tests.support import run, two_device_night


@pytest.fixture
def windows(monkeypatch):
    monkeypatch.setattr(file_names, "WINDOWS", True)


@pytest.fixture
def study(tmp_path):
    return fusion.Study(_store.create(tmp_path / "night.h5", two_device_night()).path)


@pytest.mark.parametrize(
    ("name", "offered"),
    [
        ("NUL.edf", "NUL_.edf"),
        ("com1.h5", "com1_.h5"),
        ("23:00.edf", "23_00.edf"),
        ("a?.csv", "a_"),
    ],
)
def test_a_name_that_windows_reserves_is_refused(windows, study, tmp_path, name, offered):
    said = run("export", study.path, "-o", tmp_path / name, status=1).stderr
    assert "Windows allows no such name" in " ".join(said.split())
    assert offered in said
    assert [path.name for path in tmp_path.iterdir()] == ["night.h5"]


@pytest.mark.parametrize("name", ["console.edf", "aux1.edf", "com10.h5", "the nul.csv", "Åsa 1.h5"])
def test_a_name_that_is_only_like_a_reserved_one_stays(windows, name):
    assert file_names.usable_name(name) == name


def test_a_subject_named_like_a_device_gets_a_file(windows, study, tmp_path):
    (tmp_path / "nights.csv").write_text("subject,night,files\nAUX.,1,night.h5\n")
    (file,) = fusion.export_nights(tmp_path / "nights.csv", tmp_path / "out", content="study").files
    assert file.name == "AUX_._night1.h5"
    assert fusion.Study(file).sources == study.sources


def test_an_archives_member_named_like_a_device_is_read(windows, tmp_path):
    with zipfile.ZipFile(tmp_path / "night.zip", "w") as archive:
        archive.writestr("aux.csv", "time_s,SpO2\n" + "".join(f"{k},95\n" for k in range(600)))
    (source,) = fusion.info(tmp_path / "night.zip")["sources"].values()
    assert source["signals"][0]["role"] == "spo2"


def test_a_path_beyond_the_limit_of_windows_is_named_as_the_cause(windows):
    error = FileNotFoundError(errno.ENOENT, "The system cannot find the path specified")
    assert "too long" in _files.explained(Path("x" * 250), error).cause
    assert "too long" not in _files.explained(Path("x"), error).cause


@pytest.mark.parametrize("depth", [1, 5], ids=["short", "long"])
def test_a_night_in_a_path_of_three_scripts_is_merged_and_exported(tmp_path, depth):
    folder = tmp_path.joinpath(*["Müller Сон 睡眠 " + "x" * 30] * depth)
    try:
        folder.mkdir(parents=True)
        folder.resolve()
    except OSError:
        pytest.skip("Python cannot make or resolve a path of over 260 characters here")
    sleeper = Sleeper(420, seed=2, ahi=40)
    write_psg(folder / "ночь.edf", sleeper)
    write_video(folder / "眠.mp4", sleeper, DeviceClock(420, 5), Scene(64, 48, fps=5))
    study = fusion.merge(folder, folder / "Nacht ä.h5")
    assert (set(study.sources), study.unaligned) == ({"ночь", "眠"}, [])
    pictures = re.findall(r"svg\+xml;base64,([^\"]+)", (folder / "Nacht ä.html").read_text("utf-8"))
    assert any("眠</text>" in base64.b64decode(picture).decode() for picture in pictures)
    for ending in ("edf", "h5", "parquet", "xml", "mp4"):
        (file,) = study.export(folder / f"é.{ending}", scorings=["reference"]).files
        assert file.stat().st_size > 500
    assert fusion.check(folder / "眠.mp4", folder / "ü.png").picture.exists()


@pytest.mark.parametrize("encoding", ["cp1252", "cp437"])
def test_a_console_that_is_not_utf_8_gets_tables_and_whole_json(study, tmp_path, encoding):
    study.sign_off("belt", by="Сон 睡")

    def printed(*arguments):
        ran = subprocess.run(
            [sys.executable, "-m", "fusion", *arguments],
            capture_output=True,
            env=os.environ | {"PYTHONIOENCODING": encoding, "PYTHONUTF8": "0"},
            cwd=Path(fusion.__file__).parents[1],
        )
        assert ran.returncode == 0, ran.stderr
        return ran.stdout.decode(encoding)

    tables = printed("info", study.path)
    assert "EEG C4/M1" in tables
    assert "????????" not in tables
    assert json.loads(printed("info", study.path, "--json"))["sign_offs"][0]["by"] == "Сон 睡"


def test_a_change_waits_for_a_program_that_has_the_study_open_for_a_moment(study):
    with study.path.open("rb") as scanner:
        closing = threading.Timer(1, scanner.close)
        closing.start()
        study.set_clock("belt", offset_s=3)
        closing.join()
    assert fusion.Study(study.path).to_reference("belt", 0) == 3


@pytest.mark.skipif(sys.platform != "win32", reason="other systems replace a file that is open")
def test_a_study_that_another_program_keeps_open_stays_whole(study):
    before = study.path.read_bytes()
    with study.path.open("rb"), pytest.raises(fusion.InputError, match="Close any program"):
        study.set_clock("belt", offset_s=3)
    assert study.path.read_bytes() == before
    assert [path.name for path in study.path.parent.iterdir()] == ["night.h5"]
