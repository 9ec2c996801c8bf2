"""Runs first-paper.md as it is written; `make docs` runs this."""

import re
import shlex
import subprocess
import sys
from pathlib import Path

import matplotlib
import pytest

PAGE = Path(__file__).with_name("first-paper.md")


def test_the_analysts_tutorial_gives_what_it_says(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("SLEEP_FUSION_SETTINGS", str(tmp_path / "settings"))
    matplotlib.use("agg")
    made = {}
    for language, code in re.findall(r"```(\w+)\n(.*?)```", PAGE.read_text("utf-8"), re.DOTALL):
        if language == "sh":
            for line in code.splitlines():
                subprocess.run([sys.executable, "-m", "fusion", *shlex.split(line)[1:]], check=True)
        elif language == "python":
            exec(code, made)
        else:
            assert Path("nights/nights.csv").read_text("utf-8").startswith(code)
    assert list(made["flow"]["status"]) == ["included"] * 15
    assert set(made["results"].table("alignment")["status"]) <= {"aligned", "reference"}
    assert "doubt" not in set(made["results"].table("finding_counts")["level"])
    bias = made["table"].loc["bias"]
    assert bias["low"] < 0 < bias["value"] == pytest.approx(2, abs=0.5)
    assert made["pooled"].notna().all(axis=None)
    for name in ("paper/figures/bed-vs-reference-bland-altman.png", "figure-2.png", "worst.png"):
        assert Path(name).stat().st_size > 5000
