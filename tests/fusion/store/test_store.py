import os
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import pytest

from fusion import Study, _store
from importers import InputError, Signal
from tests.support import check_layout, recorded, run, two_device_night


@pytest.mark.parametrize("command", ["report", "manifest", "fit"])
def test_no_document_replaces_a_study(tmp_path, command):
    own, other = (_store.create(tmp_path / name, two_device_night()).path for name in "ab")
    before = other.read_bytes()
    assert "not even --force" in run(command, own, "-o", other, "--force", status=1).stderr
    assert "not even --force" in run(command, other, "-o", other, "--force", status=1).stderr
    assert other.read_bytes() == before


def test_a_night_comes_back_whole(tmp_path):
    gapped = recorded("Ä/b", 3, 3000, runs=((0, 1.0), (30, 50.0)), valid_range=(-100, 100))
    empty = Signal("none", 1, np.zeros(0, np.float32))
    night = two_device_night(signals=(gapped, recorded("Ä/b", 500, 1234.5, 1), empty))
    stored = _store.create(tmp_path / "nuit d'été.h5", night)
    check_layout("study-layout.json", stored.path)
    assert repr(stored.scorings["belt"].events) == repr(
        tuple(replace(e, onset_s=60.0, duration_s=12.0) for e in night.scorings["belt"].events)
    )
    assert stored.scorings["reference"].stages == night.scorings["reference"].stages
    assert stored.recordings["psg"].scoring.events[0].text == "Hypopnée"
    assert stored.alignments == night.alignments
    for name, recording in night.recordings.items():
        for before, after in zip(recording.signals, stored.recordings[name].signals, strict=True):
            assert after.samples.dtype == before.samples.dtype
            np.testing.assert_array_equal(after.samples[:], before.samples)
            np.testing.assert_array_equal(after.values[:], before.values[:])
            assert (after.label, after.codes, after.runs) == (
                before.label,
                before.codes,
                before.runs,
            )


def test_plain_h5py_gets_physical_values(tmp_path):
    night = two_device_night()
    with h5py.File(_store.create(tmp_path / "a.h5", night).path) as file:
        dataset = file["sources/000/signals/000"]
        values = dataset[:] * dataset.attrs["gain"] + dataset.attrs["offset"]
    np.testing.assert_allclose(values, night.recordings["psg"].signals[0].values[:])


def test_nothing_is_overwritten_without_force_and_an_input_never(tmp_path):
    path = tmp_path / "a.h5"
    path.write_text("precious")
    with pytest.raises(InputError, match="--force"):
        _store.create(path, two_device_night())
    with pytest.raises(InputError, match="one of the inputs"):
        _store.create(path, two_device_night(files=(path,)), force=True)
    assert path.read_text() == "precious"


def test_a_change_that_fails_leaves_the_study_and_no_litter(tmp_path):
    path = _store.create(tmp_path / "a.h5", two_device_night()).path
    before = path.read_bytes()
    with pytest.raises(KeyError):
        _store.update(path, lambda night: replace(night, alignments={}))
    assert path.read_bytes() == before
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda path: path.unlink(), "no such file"),
        (lambda path: path.write_bytes(b""), "not a study"),
        (lambda path: path.write_bytes(path.read_bytes()[:9000]), "damaged or cut short"),
        (lambda path: h5py.File(path, "w").close(), "not a study"),
        (lambda path: _set_version(path, 99), "newer"),
    ],
)
def test_a_study_that_cannot_be_opened_says_why(tmp_path, spoil, message):
    path = _store.create(tmp_path / "a.h5", two_device_night()).path
    spoil(path)
    with pytest.raises(InputError, match=message):
        _store.load(path)


def _set_version(path, version):
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = version


WRITER = """
import os, sys
from pathlib import Path
import contextlib, fusion, pyarrow.parquet, pandas
with contextlib.suppress(ImportError):
    import pyedflib
from fusion import Study, _store
from fusion._export import writing
from tests.support import two_device_night

path = Path(sys.argv[1])
def write(job):
    if job == "update":
        _store.update(path, lambda night: night.logged(_store.journal.Chosen()))
    elif job == "create":
        _store.create(path.with_name("new.h5"), two_device_night(), force=True)
    else:
        fusion.Study(path).export(path.with_name("out" + job), force=True)

for line in sys.stdin:
    if not os.fork():
        print(os.getpid(), flush=True)
        for _ in range(200):
            write(line.strip())
        os._exit(0)
    os.wait()
    print("gone", flush=True)
"""


@pytest.mark.skipif(not hasattr(os, "fork"), reason="writers are forked, to start many quickly")
def test_writers_killed_at_any_moment_lose_nothing(tmp_path):
    night = two_device_night()
    path = _store.create(tmp_path / "a.h5", night).path
    _store.create(tmp_path / "new.h5", night)
    Study(path).export(tmp_path / "out.edf")
    exported, lines, interrupted = (tmp_path / "out.edf").read_bytes(), 0, 0
    root = Path(__file__).resolve().parents[3]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "cwd": root}
    with subprocess.Popen([sys.executable, "-c", WRITER, path], **pipes) as parent:
        for turn, delay in enumerate(np.random.default_rng(0).uniform(0, 0.15, 45)):
            print(("update", "create", ".edf")[turn % 3], file=parent.stdin, flush=True)
            writer = int(parent.stdout.readline())
            time.sleep(delay)
            os.kill(writer, 9)
            assert parent.stdout.readline() == "gone\n"
            interrupted += any(tmp_path.glob(".*.part"))
            for stored in (_store.load(path), _store.load(tmp_path / "new.h5")):
                samples = stored.recordings["psg"].signals[0].samples[:]
                np.testing.assert_array_equal(samples, night.recordings["psg"].signals[0].samples)
            assert len(_store.load(path).journal) >= lines
            lines = len(_store.load(path).journal)
            assert (tmp_path / "out.edf").read_bytes() == exported
    assert interrupted
    assert (
        len(_store.update(path, lambda night: night.logged(_store.journal.Chosen())).journal)
        == lines + 1
    )
    assert not list(tmp_path.glob(".a.h5*"))
