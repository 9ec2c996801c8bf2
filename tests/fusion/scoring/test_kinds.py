"""A source's kind, as its files suggest or a user states, chooses its method."""

import json

import numpy as np
import pandas as pd
import pytest

import fusion
from tests.support import run

TIMES = np.arange(1200 * 8) / 8
PAUSES = (TIMES % 150 > 130) & (TIMES > 200) & (TIMES < 1100)
WAVE = np.sin(2 * np.pi * TIMES / 4) * np.where(PAUSES, 0.03, 1)


def table(folder, *columns):
    rng = np.random.default_rng(0)
    levels = {"movement": 0.01, "activity": 0.01, "quality": 1, "rd-quality": 0, "spo2": 96}
    made = {
        name: levels[name.lower()] + 0 * TIMES
        if name.lower() in levels
        else WAVE + rng.normal(0, 0.01, len(TIMES))
        for name in columns
    }
    pd.DataFrame({"time_s": TIMES, **made}).to_csv(folder / "x.csv", index=False)
    return folder / "x.csv"


def merged(path, *options):
    study = path.with_name("night.h5")
    run("merge", path, "-o", study, "--no-report", *options)
    (source,) = json.loads(run("info", study, "--json").stdout)["sources"].values()
    (result,) = fusion.Study(study).compare().to_dict()["scorings"].values()
    apneas = sum(count for kind, count in result["event_types"].items() if "apnea" in kind)
    return source["kind"], result["origin"]["method"], result["index"], apneas


@pytest.mark.parametrize(
    ("columns", "kind", "method", "index"),
    [
        (("breathing", "movement"), "camera", "video", "AHI"),
        (("Movement", "Breathing signal"), "camera", "video", "AHI"),
        (("resp", "activity", "quality"), "camera", "video", "AHI"),
        (("breathing",), "polygraph", "effort", "REI"),
        (("Thorax", "Activity"), "polygraph", "effort", "REI"),
        (("Thorax", "Activity", "SpO2", "RD-Quality"), "polygraph", "effort", "REI"),
        (("Nasal", "Thorax", "Activity", "RD-Quality"), "polygraph", "evidence", "REI"),
    ],
)
def test_the_channels_suggest_the_kind(tmp_path, columns, kind, method, index):
    assert merged(table(tmp_path, *columns)) == (kind, method, index, 6)


@pytest.mark.parametrize(
    ("kind", "method", "index"),
    [("camera", "video", "AHI"), ("bed", "bed", "AHI"), ("polygraph", "effort", "REI")],
)
def test_a_stated_kind_holds_when_the_study_is_scored_again(tmp_path, kind, method, index):
    path = table(tmp_path, "Thorax" if kind == "camera" else "breathing", "movement")
    assert merged(path, "--kind", f"x={kind}") == (kind, method, index, 6)
    study = fusion.Study(tmp_path / "night.h5")
    study.score()
    assert study.info()["scorings"]["x"]["origin"]["method"] == method


def test_a_manifest_states_the_kind(tmp_path):
    table(tmp_path, "Thorax", "Activity")
    (tmp_path / "n.toml").write_text('[sources.cam]\nfiles = ["x.csv"]\nkind = "camera"\n')
    assert merged(tmp_path / "n.toml")[:2] == ("camera", "video")


def test_a_kind_that_cannot_hold_is_told(tmp_path):
    path = table(tmp_path, "breathing")
    assert "camera, bed, polygraph" in run("info", path, "--kind", "radar", status=1).stderr
    assert "movement" in run("info", path, "--kind", "camera").stderr


@pytest.mark.parametrize(
    ("name", "found"),
    [
        ("video-table/camera.csv", ("camera", "video", "AHI", 6)),
        ("oximeter-quality-channel/night.edf", ("polygraph", "evidence", "REI", 6)),
    ],
)
def test_the_cases_from_the_field(shared, tmp_path, name, found):
    source = shared.parent / "cases/field" / name
    (path := tmp_path / source.name).write_bytes(source.read_bytes())
    assert merged(path) == found
    signals = fusion.info(path)["sources"][path.stem]["signals"]
    assert "quality" not in [signal["role"] for signal in signals]
