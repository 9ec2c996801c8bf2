import subprocess
import sys
from pathlib import PurePosixPath

import pytest

from fusion._worklist.shortcut import write_shortcut
from tests.fusion.review.making import PATIENCE_S, command
from tests.support import run


def test_what_cannot_be_opened_is_named(lab):
    assert "no such folder" in run("open", lab / "nowhere", status=1).stderr
    assert "sleep-fusion review" in run("open", lab / "a" / "psg.edf", status=1).stderr


def test_quit_in_the_page_ends_the_command(lab):
    with command(lab, "open") as (server, client):
        assert client.address.startswith("http://127.0.0.1:")
        assert client.post("quit").status == 200
        assert server.wait(PATIENCE_S) == 0


@pytest.mark.parametrize(
    ("platform", "ending", "line"),
    [
        ("win32", ".cmd", '"open" "/data/50%% $lab"\r\n'),
        ("linux", ".desktop", '"open" "/data/50%% \\\\$lab"\n'),
    ],
)
def test_a_shortcut_quotes_its_folder_as_the_system_needs(tmp_path, platform, ending, line):
    path = write_shortcut(tmp_path, PurePosixPath("/data/50% $lab"), platform)
    assert path.name == f"sleep-fusion 50% $lab{ending}"
    assert line in path.read_bytes().decode()


@pytest.mark.skipif(sys.platform == "win32", reason="it runs a shell script")
def test_the_shortcut_starts_the_worklist_of_its_folder(tmp_path):
    path = write_shortcut(tmp_path, tmp_path / "it's gone", "darwin")
    ended = subprocess.run([path], capture_output=True, text=True, check=False)
    assert "it's gone: there is no such folder" in ended.stderr


def test_the_option_writes_to_the_desktop(tmp_path, monkeypatch):
    monkeypatch.setattr("platformdirs.user_desktop_dir", lambda: str(tmp_path))
    assert "Double-click" in run("open", "--shortcut").stdout
    assert [path.stem for path in tmp_path.iterdir()] == ["sleep-fusion"]
