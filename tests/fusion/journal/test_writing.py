"""Side files, full disks, kills and Ctrl+C."""

import shutil
import signal
import subprocess
import sys
from contextlib import closing, contextmanager

import pytest

import fusion
from fusion import _store
from fusion._review.edits import Edit
from fusion._review.session import Session
from tests.fusion.journal.making import write_night
from tests.support import run


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    folder = tmp_path_factory.mktemp("journal")
    fusion.merge(write_night(folder), folder / "night.h5")
    return folder


@pytest.fixture
def path(original, tmp_path):
    return shutil.copytree(original, tmp_path / "night") / "night.h5"


def delete_one(session):
    seen = session.study()["revision"]
    session.edit(Edit(name="mine", based_on="reference", study=seen, action="delete", index=0))


def left(path):
    study = fusion.Study(path)
    return len(study.events("mine" if "mine" in study.scorings else "reference"))


def side_files(path):
    return sorted(file.name for file in path.parent.glob("*.edits"))


def test_a_study_that_is_renamed_while_it_is_served_keeps_its_corrections(path, original):
    with closing(Session(path)) as session:
        delete_one(session)
        renamed = path.rename(path.with_name("ortiz.h5"))
        fusion.merge(original / "psg.edf", path, report=False).sign_off("psg", by="Oke")
        assert left(renamed) == 15
        delete_one(session)
    assert left(renamed) == 14 and side_files(path) == []
    assert fusion.Study(path).scorings == ["psg"]


def test_the_side_file_of_a_study_that_was_moved_away_is_never_overwritten(
    path, original, tmp_path
):
    delete_one(Session(path))
    moved = path.rename(tmp_path / "moved.h5")
    files = [original / "psg.edf", original / "psg.csv"]
    assert "no longer here" in run("merge", *files, "-o", path, "--no-report").stderr
    with closing(Session(path)) as session:
        delete_one(session)
        delete_one(session)
        assert side_files(path) == ["night.h5.1.edits", "night.h5.edits"]
    path.with_name("night.h5.edits").rename(tmp_path / "moved.h5.edits")
    assert (left(path), left(moved)) == (14, 15)


def test_a_copy_does_not_take_the_originals_side_file(path):
    delete_one(Session(path))
    fusion.Study(shutil.copy(path, path.with_name("copy.h5"))).sign_off("psg", by="Oke")
    assert left(path) == 15


def test_a_kill_at_any_byte_of_an_edit_loses_none_that_was_confirmed(path):
    delete_one(session := Session(path))
    side = _store.edits_beside(path)
    confirmed = side.stat().st_size
    delete_one(session)
    whole = side.read_bytes()
    for end in (confirmed + 1, (confirmed + len(whole)) // 2, len(whole) - 1):
        side.write_bytes(whole[:end])
        assert left(path) == 15
        delete_one(Session(path))
        assert left(path) == 14


def test_an_edit_writes_as_much_after_many_as_after_one(path):
    session, sizes = Session(path), []
    for action in ["delete", *["undo", "redo"] * 20]:
        seen = _store.journal.position(session.night.journal)
        session.edit(Edit(name="mine", based_on="reference", study=seen, action=action, index=0))
        sizes.append(_store.edits_beside(path).stat().st_size)
    assert sizes[-1] - sizes[-2] == sizes[2] - sizes[1] and left(path) == 15


@contextmanager
def room_for(size):
    resource = pytest.importorskip("resource", reason="only POSIX can limit a file's size")
    usual = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, usual[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, usual)


@pytest.mark.parametrize("share", [0.001, 0.05, 0.5, 0.99])
def test_a_full_disk_is_named_and_changes_nothing(path, share):
    before = {file: file.read_bytes() for file in path.parent.iterdir()}
    commands = [
        ("sign", path, "reference", "--by", "Oke"),
        ("merge", *path.parent.glob("*.[ec][ds][fv]"), "-o", path, "--force"),
        *(("export", path, "-o", path.with_name(f"out.{end}")) for end in ("h5", "edf", "parquet")),
    ]
    with room_for(int(share * len(before[path]))):
        for command in commands[: 2 if share > 0.1 else None]:
            assert "the disk is full" in run(*command, status=1).stderr
    assert {file: file.read_bytes() for file in path.parent.iterdir()} == before


def test_a_correction_that_meets_a_full_disk_is_refused_and_can_be_made_again(path):
    with closing(Session(path)) as session:
        delete_one(session)
        with room_for(_store.edits_beside(path).stat().st_size + 50):
            for attempt in (delete_one, delete_one, Session.settle):
                with pytest.raises(fusion.InputError, match="the disk is full"):
                    attempt(session)
        assert left(path) == 15
        delete_one(session)
    assert left(path) == 14


def test_a_signature_counts_though_its_report_finds_no_room(path):
    report = path.with_suffix(".html")
    with room_for(path.stat().st_size + 9000), pytest.warns(match="saved, but not its report"):
        assert report.stat().st_size > path.stat().st_size + 9000
        fusion.Study(path).sign_off("reference", by="Oke")
    assert fusion.Study(path).sign_offs and "could not be written" in report.read_text("utf-8")
    fusion.Study(path).set_period("nap", 100, 400)
    assert "signed by <b>Oke" in report.read_text("utf-8")


def test_ctrl_c_while_the_study_is_written_ends_the_merge_and_leaves_the_old_one(path):
    def progress(task, *_):
        if task == "Storing psg":
            signal.raise_signal(signal.SIGINT)

    before = path.read_bytes()
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a job in the background ignores it
    with pytest.raises(KeyboardInterrupt):
        fusion.merge(path.with_name("psg.edf"), path, force=True, progress=progress)
    assert path.read_bytes() == before


def test_ctrl_c_in_the_freeing_of_an_object_is_not_swallowed():
    program = """
import signal, time
from fusion import _cli
signal.signal(signal.SIGINT, signal.default_int_handler)
class Handle:
    def __del__(self):
        signal.raise_signal(signal.SIGINT)
        time.sleep(0)
_cli.app = lambda **_: (Handle() and None, [time.sleep(0.05) for _ in range(200)], print("went on"))
_cli.main()
"""
    ended = subprocess.run([sys.executable, "-c", program], capture_output=True, check=False)
    assert ended.returncode and b"went on" not in ended.stdout
