"""A simulated night through the commands, as a lab would run them."""

import json
import re
import subprocess
import sys

import mne
import numpy as np
import pytest

import fusion
from fusion._simulation.night import simulate_night
from importers import AHI_TYPES
from tests.support import check_layout, check_schema, run


def printed(*arguments, status=0):
    return json.loads(run(*arguments, "--json", status=status).stdout)


def clock(path, source):
    return printed("info", path)["sources"][source]["clock"]


@pytest.mark.parametrize(("source", "within_s"), [("video", 0.1), ("hsat", 0.02), ("bed", 0.1)])
def test_each_clock_is_found(simulated, source, within_s):
    night, study = simulated
    own = np.linspace(0, night.clocks[source].duration_s, 9)
    true = night.clocks[source].truth.to_reference(own)
    assert clock(study.path, source)["status"] == "aligned"
    assert study.to_reference(source, own) == pytest.approx(true, abs=within_s)
    assert study.to_own(source, true[1:-1]) == pytest.approx(own[1:-1], abs=within_s)


def test_outputs_keep_to_their_schemas(simulated):
    night, study = simulated
    check_layout("study-layout.json", study.path)
    for command in ("info", "events", "compare"):
        check_schema(f"{command}.schema.json", printed(command, study.path))
    for file in night.files:
        check_schema("info.schema.json", printed("info", file))


def test_the_reference_ahi_is_the_true_one_and_every_sensor_is_near(simulated):
    night, study = simulated
    found, sleeper = printed("compare", study.path)["scorings"], night.sleeper
    for stage in ("N1", "N2", "N3", "R"):
        count = sum(sleeper.stage_at(event.onset_s) == stage for event in sleeper.events)
        true = {"hours": sleeper.epochs.count(stage) / 120, "events": count}
        assert found["reference"]["by_stage"][stage] == pytest.approx(
            true | {"ahi": count / true["hours"]}
        )
    asleep_h = sum(stage != "W" for stage in sleeper.epochs) / 120
    assert found["reference"]["ahi"] == pytest.approx(len(sleeper.events) / asleep_h)
    for name in ("video", "hsat", "bed", "fused"):
        assert found[name]["agreement"]["f1"] >= 0.85, name
    assert [found[name]["index"] for name in ("hsat", "video", "fused")] == ["REI", "AHI", "AHI"]
    assert study.compare().summary.loc["video", "ahi"] == found["video"]["ahi"]


def test_the_tables_and_the_report_can_be_read(simulated):
    _, study = simulated
    assert "By stage" in run("compare", study.path, "--disagreements").stdout
    assert "aligned" in run("info", study.path).stdout
    assert "pasithea-v2" in run("methods").stdout
    listed = run("events", study.path, "--scoring", "video").stdout.splitlines()
    assert len(listed) == 1 + len(study.events("video"))
    page = study.path.with_suffix(".html").read_text(encoding="utf-8")
    order = ["not a medical device", "Sleep latency", "Verdict", "By sleep stage", "Evidence for"]
    assert sorted(order, key=page.index) == order
    assert all(link.startswith("data:") for link in re.findall(r'(?:src|href)="([^"]*)', page))


def test_pyedflib_and_mne_find_every_event_of_the_export(simulated, tmp_path):
    _, study = simulated
    run("export", study.path, "-o", tmp_path / "all.edf")
    events = study.events().query("type in @AHI_TYPES and 0 <= onset_s < 1800")
    assert set(events.type) <= set(AHI_TYPES)
    with pytest.importorskip("pyedflib").EdfReader(str(tmp_path / "all.edf")) as file:
        strict = file.readAnnotations()[0]
    loose = mne.io.read_raw_edf(tmp_path / "all.edf", verbose="error").annotations.onset
    assert len(events) > 50
    for onsets in (strict, loose):
        assert np.abs(events.onset_s.to_numpy()[:, None] - onsets).min(axis=1).max() < 0.002


def test_one_file_gives_its_own_scoring(simulated, tmp_path):
    folder = simulated[1].path.parent
    run("merge", folder / "hsat.edf", "-o", tmp_path / "one.h5")
    (name, found), *others = printed("compare", tmp_path / "one.h5")["scorings"].items()
    assert (name, found["index"], others) == ("hsat", "REI", [])
    assert found["events"] == pytest.approx(len(simulated[0].sleeper.events), abs=2)


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("missing.edf", None),
        ("empty.edf", lambda folder: b""),
        ("header.edf", lambda folder: (folder / "psg.edf").read_bytes()[:700]),
        ("cut.mp4", lambda folder: (folder / "video.mp4").read_bytes()[:50_000]),
        ("cut.xml", lambda folder: (folder / "psg.edf.XML").read_bytes()[:900]),
        ("unknown.dat", lambda folder: np.random.default_rng(0).bytes(5000)),
    ],
)
def test_a_bad_file_gets_one_message_and_leaves_nothing(simulated, tmp_path, name, content):
    folder, out = simulated[1].path.parent, tmp_path / "out"
    out.mkdir()
    if content:
        (tmp_path / name).write_bytes(content(folder))
    said = run("merge", folder / "psg.edf", tmp_path / name, "-o", out / "night.h5", status=1)
    (message,) = [line for line in said.stderr.splitlines() if line.startswith("error:")]
    assert name in message
    assert (said.stdout, list(out.iterdir())) == ("", [])


def test_another_patients_file_is_unaligned_until_set_by_hand(simulated, tmp_path):
    other = simulate_night(tmp_path, minutes=30, seed=12, devices=("hsat",)).files[-1]
    study = tmp_path / "night.h5"
    run("merge", *simulated[0].files[:2], other, "-o", study, status=3)
    assert clock(study, "hsat")["status"] == "unaligned"
    assert "hsat" not in printed("compare", study)["scorings"]
    run("sync", study, "--source", "hsat", "--mark", "0:01:00=70", "--mark", "1060=1071")
    (segment,) = clock(study, "hsat")["segments"]
    assert (segment["offset_s"], segment["drift_ppm"]) == pytest.approx((9.94, 1000))
    assert clock(study, "hsat")["status"] == "manual"
    assert "by hand" in study.with_suffix(".html").read_text(encoding="utf-8")
    run("sync", study, "--undo", status=3)
    assert clock(study, "hsat")["status"] == "unaligned"


def test_a_trusted_header_and_an_offset_are_undone_in_turn(simulated, copy):
    found, true = clock(copy, "bed"), simulated[0].clocks["bed"]
    run("sync", copy, "--source", "bed", "--trust-header")
    assert clock(copy, "bed")["segments"][0]["offset_s"] == round(
        true.offset_s + true.header_error_s
    )
    run("sync", copy, "--source", "bed", "--offset", "-0:01:30")
    assert clock(copy, "bed")["segments"][0]["offset_s"] == -90
    run("sync", copy, "--undo")
    run("sync", copy, "--undo")
    assert clock(copy, "bed") == found
    run("sync", copy, "--undo", status=1)


def test_a_late_device_and_a_second_scorer_are_added(simulated, tmp_path):
    night, whole = simulated
    folder, study = whole.path.parent, tmp_path / "night.h5"
    run("merge", *night.files[:2], "-o", study, "--no-report")
    run("add", study, folder / "hsat.edf")
    assert fusion.Study(study).to_reference("hsat", 900) == pytest.approx(
        whole.to_reference("hsat", 900), abs=0.01
    )
    assert "already" in run("add", study, folder / "hsat.edf", status=1).stderr
    run("export", whole.path, "-o", tmp_path / "second.xml", "--scoring", "video")
    run("add", study, tmp_path / "second.xml", "--to", "psg", "--name", "second")
    found = printed("compare", study, "reference", "--against", "second")
    assert found["scorings"]["reference"]["agreement"]["f1"] > 0.85


def test_scoring_again_needs_no_video_file(copy):
    before = fusion.Study(copy).events("video")
    run("score", copy, "--source", "video", "--set", "hypopnea_fall=0.7", "--name", "strict")
    run("score", copy, "--method", "sleepwise", "--name", "published")
    run("score", copy, "--source", "psg", "--method", "pasithea-v2", "--name", "v2")
    study = fusion.Study(copy)
    assert 0 < len(study.events("strict")) < len(before)
    assert len(study.events("published")) > len(before) / 2
    assert study.events("video").equals(before)
    assert printed("stimulation", copy)["detectors"]["v2"]["asleep"]["sensitivity"]["value"] > 0.85


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--source", "video", "--set", "depth=1"], "hypopnea_fall"),
        (["--source", "video", "--name", "reference"], "Choose another"),
        (["--source", "camera"], "psg, hsat"),
        (["--source", "hsat", "--method", "video"], "needs"),
    ],
)
def test_a_score_that_makes_no_sense_changes_nothing(copy, options, words):
    before = copy.read_bytes()
    assert words in run("score", copy, *options, status=1).stderr
    assert copy.read_bytes() == before


def test_fitted_thresholds_are_checked_on_the_night_left_out(simulated, copy, tmp_path):
    other = simulate_night(tmp_path / "b", minutes=20, seed=13, ahi=40, devices=("bed",))
    fusion.merge(other.files, tmp_path / "b.h5", report=False)
    file, grid = tmp_path / "fit.toml", {"hypopnea_fall": [0.35, 0.9]}
    found = fusion.fit([tmp_path], file, method="bed", vary=grid)
    assert found.parameters["hypopnea_fall"] < 0.5
    assert list(found.nights.f1 > 0.8) == [True, True]
    run("score", copy, "--parameters", file)
    said = run("fit", tmp_path, "-o", file, "--force", "--method", "bed", "--vary", "wake_bias=1,2")
    assert "other nights" in said.stdout
    assert "one night" in run("fit", copy, "-o", tmp_path / "x.toml", status=1).stderr


def test_help_loads_no_heavy_library():
    code = "import sys, fusion._cli; print({'numpy', 'h5py', 'av'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_every_public_name_exists():
    assert all(getattr(fusion, name).__doc__ for name in fusion.__all__)
