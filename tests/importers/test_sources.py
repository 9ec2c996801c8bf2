"""Which files become one source, in folders and manifests."""

import datetime as dt
import json
import subprocess
import sys
import tomllib
import wave
from pathlib import Path

import numpy as np
import pytest

import importers
from importers.manifest.settings import Settings
from tests.importers.making import (
    START,
    channel,
    counts,
    edf,
    edf_bytes,
    epochs,
    events,
    one,
    profusion,
    refusal,
    warned,
    write,
)

ROOT = Path(__file__).resolve().parents[2]


def names(*paths):
    return [recording.name for recording in importers.read(paths, decode=False)]


def later(seconds):
    return START + dt.timedelta(seconds=seconds)


def wav(path, seconds=2):
    with wave.open(str(path), "wb") as sound:
        sound.setparams((1, 2, 5000, 0, "NONE", ""))
        sound.writeframes(np.random.default_rng(0).integers(-99, 99, 5000 * seconds, "<i2"))
    return path


def test_importing_the_package_loads_no_heavy_library():
    heavy = {"pandas", "pydantic", "openpyxl", "av", "pyarrow", "lxml", "scipy", "cv2"}
    code = f"import sys, importers; print(sorted({heavy} & set(sys.modules)))"
    assert subprocess.check_output([sys.executable, "-c", code], cwd=ROOT).strip() == b"[]"


@pytest.mark.parametrize(
    ("signals", "scoring"),
    [
        ("psg.edf", "psg.edf.XML"),
        ("psg.edf", "PSG-nsrr.xml"),
        ("SC4001E0-PSG.edf", "SC4001EC-Hypnogram.edf"),
        ("edfs/p1.edf", "annotations/p1-profusion.xml"),
    ],
)
def test_a_scoring_joins_the_recording_that_it_is_named_after(tmp_path, signals, scoring):
    for name in ("other/p10.edf", signals):
        edf(tmp_path / name)
    profusion(tmp_path / scoring)
    scored = [r for r in importers.read([tmp_path]) if r.scoring]
    assert [(r.name, r.warnings) for r in scored] == [(Path(signals).stem, ())]


def test_a_lone_scoring_joins_only_a_recording_that_it_fits(tmp_path):
    psg, home = edf(tmp_path / "psg.edf"), edf(tmp_path / "home.edf", ("Flow",), seconds=900)
    scoring = profusion(tmp_path / "scored.xml", stages=[2] * 10)
    found = importers.read([home, psg, scoring])
    assert [bool(r.scoring) for r in found] == [False, True] and warned(found[1], "only recording")
    alone = importers.read([home, scoring])[1]
    assert (alone.name, alone.signals) == ("scored", ()) and warned(alone, "source of its own")
    assert len(names(psg, profusion(tmp_path / "long.xml", stages=[2] * 100))) == 2


def test_two_scorers_are_kept_apart_and_partial_files_are_joined(tmp_path):
    edf(tmp_path / "psg.edf", marks=[(3, 0, "Lights off")])
    profusion(tmp_path / "psg_anna.xml", events=[("Hypopnea", 40, 12)])
    write(tmp_path / "psg_ben_stages.txt", "W\nN1\nN1\n")
    write(tmp_path / "psg_ben_events.csv", "onset,duration,event\n41,12,Apnea\n")
    recording = one(tmp_path)
    assert counts(recording.scoring) == {"hypopnea": 1, "other": 1}
    (ben,) = recording.other_scorings.values()
    assert (counts(ben), epochs(ben)) == ({"apnea": 1}, {"W": 1, "N1": 2})


def test_a_night_in_several_files(tmp_path):
    edf(tmp_path / "night_1.edf", seconds=10)
    edf(tmp_path / "night_2.edf", seconds=10, start=later(10), marks=[(2, 5, "Apnea")])
    halved = [channel(x, np.arange(10), low=-16384, high=16383.5) for x in ("EEG C4-M1", "Flow")]
    write(tmp_path / "night_10.edf", edf_bytes(halved, start=later(60)))
    recording = one(tmp_path)
    assert (recording.name, recording.signals[0].spans) == ("night", [(0, 20), (60, 70)])
    assert recording.signals[0].at(np.array([9.0, 11, 62])).tolist() == [9, 1, 1]
    assert events(recording) == [("apnea", 12, 5)]


@pytest.mark.parametrize(
    "second", [{}, {"start": later(86400)}, {"start": later(300), "patient": 2}]
)
def test_other_devices_nights_and_patients_stay_apart(tmp_path, second):
    edf(tmp_path / "rec1.edf")
    edf(tmp_path / "rec2.edf", **second)
    assert names(tmp_path) == ["rec1", "rec2"]


def test_names_are_unique_and_a_file_is_read_once(tmp_path):
    first, second = edf(tmp_path / "lab/night.edf"), edf(tmp_path / "home/night.edf")
    sound = wav(tmp_path / "lab/night.wav")
    assert names(sound, first, first) == ["night-sound", "night"]
    assert names(first, second) == ["night", "night-home"]


def test_clips_of_one_recorder_are_one_source(tmp_path):
    for name in ("rec_20240316_230000", "rec_20240316_230002", "mic1", "mic2"):
        wav(tmp_path / f"{name}.wav")
    found = importers.read([tmp_path], decode=False)
    assert [(r.name, len(r.clips)) for r in found] == [("mic1", 1), ("mic2", 1), ("rec", 2)]


def test_everything_is_checked_before_anything_is_decoded(tmp_path):
    def progress(*_):
        pytest.fail("decoding began")

    with pytest.raises(importers.InputError, match="no such file"):
        importers.read([wav(tmp_path / "a.wav"), tmp_path / "gone.edf"], progress=progress)


def test_a_folder_skips_what_is_no_recording_but_never_a_damaged_one(tmp_path):
    edf(tmp_path / "psg.edf")
    others = {
        "truth.json": '{"clocks": {}}',
        "notes.txt": "Arrived at 21:30, slept badly.\nMask changed, 2 times.\n",
        "night.html": "<!DOCTYPE html><html></html>",
        "night.h5": b"\x89HDF\r\n\x1a\n",
        "night.toml": "[sources]",
        "junk.bin": bytes(range(256)),
    }
    for name, content in others.items():
        assert name in refusal(write(tmp_path / name, content))
    batch = importers.load([tmp_path])
    assert len(batch.recordings) == 1 and all(warned(batch, name) for name in others)
    for content in (b"", b"0       X", bytes(range(256))):
        write(tmp_path / "hsat.edf", content)
        assert "hsat.edf" in refusal(tmp_path)


def test_a_folder_without_recordings(tmp_path):
    assert "empty" in refusal(tmp_path)
    write(tmp_path / "notes.txt", "hello")
    assert "no recording" in refusal(tmp_path)


def test_settings_that_miss_their_mark_are_reported(tmp_path):
    hints = {"pgs": importers.Hints(), "psg": importers.Hints(roles={"Flw": "flow"})}
    batch = importers.load([edf(tmp_path / "psg.edf")], hints)
    assert warned(batch, "'pgs'") and warned(batch, "'Flw'")


MANIFEST = """subject = 7\nnight = 2024-03-16\nreference = "lab"
[sources.lab]
files = ["data/*.edf", "stages.txt"]
start = 2024-03-16T22:00:00
roles = { DC1 = "position" }
position_codes = { 1 = "supine" }
stage_codes = { 0 = "W", 4 = "R" }
"""


def test_manifest(tmp_path):
    edf(tmp_path / "data/a.edf", labels=("DC1",))
    write(tmp_path / "stages.txt", "0\n4\n" * 5)
    batch = importers.load([write(tmp_path / "night.toml", MANIFEST, "utf-8-sig")])
    assert (batch.reference, batch.subject, batch.night) == ("lab", "7", "2024-03-16")
    (lab,) = batch.recordings
    assert (lab.name, lab.start) == ("lab", dt.datetime(2024, 3, 16, 22))
    assert (lab.signals[0].codes, epochs(lab.scoring)) == ({1: "supine"}, {"W": 5, "R": 5})
    assert one(tmp_path / "night.toml", start=START).start == START


@pytest.mark.parametrize(
    ("right", "wrong", "words"),
    [
        ("roles", "role", "is 'roles' meant?"),
        ('"supine"', '"sideways"', "'sideways' is not one of"),
        ('= "lab"', '= "psg"', "'psg', is not one of its sources"),
        ("2024-03-16T22:00:00", '"tonight"', "start must be written like"),
        ("data/*", "data\\x", "instead of \\"),
        ("data/*", "gone", "no such file"),
    ],
)
def test_mistakes_in_a_manifest_are_named(tmp_path, right, wrong, words):
    assert words in refusal(write(tmp_path / "night.toml", MANIFEST.replace(right, wrong)))


def test_a_snore_recorder_without_headers(tmp_path):
    write(
        tmp_path / "sound.bin", np.random.default_rng(0).integers(-99, 99, 25_000, "<i2").tobytes()
    )
    write(tmp_path / "position.bin", bytes([1, 1, 2, 2, 2]))
    write(tmp_path / "marks.txt", "1.0\t2.5\tsnore\n3.0\t3.5\tcough\n")
    manifest = """[sources.recorder]\nfiles = ["sound.bin", "marks.txt"]
        rate_hz = 5000\nsample_format = "<i2"
        channels = [{file = "position.bin", label = "Position", rate_hz = 1, sample_format = "u1"}]
    """
    recording = one(write(tmp_path / "night.toml", manifest))
    assert recording.duration_s == 5 and recording.with_role("sound")
    assert recording.with_role("position")[0].values[:].tolist() == [1, 1, 2, 2, 2]
    assert events(recording) == [("snore", 1, 1.5), ("other", 3, 0.5)]


def test_a_draft_spells_out_what_is_unknown_and_works_once_filled_in(tmp_path):
    write(tmp_path / "my data/psg.edf", edf_bytes([channel("Position", [1, 3] * 150)]))
    write(tmp_path / "my data/psg.txt", "0\n4\n" * 5)
    write(tmp_path / "my data/tag.csv", "Time,x\n05/06/2024 01:00:00,1\n05/06/2024 01:00:01,1\n")
    write(tmp_path / "my data/notes.txt", "hello")
    destination = tmp_path / "plans/night.toml"
    draft = importers.draft_manifest([tmp_path / "my data"], destination)
    files = tomllib.loads(draft)["sources"]["psg"]["files"]
    assert files == ["../my data/psg.edf", "../my data/psg.txt"]
    for code, word in ((0, "W"), (4, "R"), (1, "left"), (3, "prone")):
        draft = draft.replace(f'# {code} = ""', f'{code} = "{word}"')
    psg, tag = importers.read([write(destination, draft.replace("# date_order", "date_order"))])
    assert (epochs(psg.scoring), psg.signals[0].codes) == (
        {"W": 5, "R": 5},
        {1: "left", 3: "prone"},
    )
    assert tag.start == dt.datetime(2024, 6, 5, 1)


def test_the_published_schema_is_that_of_the_code():
    published = json.loads((ROOT / "schemas/manifest.schema.json").read_text())
    del published["$schema"]
    assert published == Settings.model_json_schema()
