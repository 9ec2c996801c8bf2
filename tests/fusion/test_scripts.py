"""The API as an analyst's own script or notebook calls it."""

import os
import signal
import subprocess
import sys
import urllib.request
from pathlib import Path

import pytest

import fusion
from tests.fusion.cohort.making import write_study

PATIENCE_S = 300
ENVIRONMENT = os.environ | {"PYTHONPATH": str(Path(fusion.__file__).parents[1])}


def script(folder, code):
    (folder / "analysis.py").write_text(code, encoding="utf-8")
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen([sys.executable, "analysis.py"], cwd=folder, env=ENVIRONMENT, **pipes)


@pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot send Ctrl+C to one process")
def test_review_serves_inside_a_running_event_loop_until_interrupted(tmp_path):
    write_study(tmp_path / "night.h5", 10, 12)
    code = """
import asyncio, signal, fusion
signal.signal(signal.SIGINT, signal.default_int_handler)
async def cell():
    fusion.review("night.h5", browser=False, ready=lambda address: print(address, flush=True))
    print("the next cell")
asyncio.new_event_loop().run_until_complete(cell())
"""
    with script(tmp_path, code) as process:
        try:
            direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
            with direct.open(process.stdout.readline().strip(), timeout=PATIENCE_S) as page:
                assert b"<html" in page.read()
            process.send_signal(signal.SIGINT)
            assert process.communicate(timeout=PATIENCE_S) == ("the next cell\n", "")
        finally:
            process.kill()


def test_a_namesake_beside_the_script_does_not_break_the_import(tmp_path):
    for name in ("sync", "importers"):
        (tmp_path / f"{name}.py").write_text("MINE = 1")
    with script(tmp_path, "import fusion; print(fusion.Study.__name__)") as process:
        out, err = process.communicate(timeout=PATIENCE_S)
    assert out == "Study\n"
    assert "sync.py has the name of a part of sleep-fusion" in err
    assert "importers.py has the name" in err


def test_a_namesake_that_is_in_use_is_named_with_the_remedy(tmp_path):
    (tmp_path / "sync.py").write_text("MINE = 1")
    with script(tmp_path, "import sync, fusion") as process:
        last = process.communicate(timeout=PATIENCE_S)[1].splitlines()[-1]
    assert str((tmp_path / "sync.py").resolve()) in last
    assert "Give it another name" in last
