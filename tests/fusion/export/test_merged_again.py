"""Every export says where it comes from, and merged again gives the figures that it had."""

import json
import re
from dataclasses import replace

import h5py
import pyarrow.parquet as pq
import pytest

import fusion
import importers
from fusion import _store
from importers import Event, Signal
from importers.formats.edf.annotations import _entries
from importers.formats.edf.header import read_header
from sync import Code, Remark
from tests.fusion.export.sharing import indices
from tests.fusion.findings.making import codes, edited
from tests.importers.making import edf
from tests.support import START, recorded, two_device_night

WHOLE = {"a.edf": None, "a.bdf": None, "a.h5": None, "set": "bids", "s.h5": "study"}
OF_SCORINGS = {"a.xml": "profusion", "b.xml": "nsrr", "a.csv": "events", "a.parquet": "events"}


def stored(folder, night):
    return fusion.Study(_store.create(folder / "study.h5", night).path)


def merged_again(study, folder, name, **options):
    """A scoring goes beside a recording without positions, so that it must bring its own."""
    content = (WHOLE | OF_SCORINGS)[name]
    if name.endswith(".xml"):
        options = {"scorings": ["mine"]} | options
    (written,) = study.export(folder / name, content=content, **options).files
    if content == "study":
        return fusion.Study(written)
    inputs, night = [written], _store.load(study.path)
    if name in OF_SCORINGS:
        inputs.insert(0, written.with_suffix(".edf"))
        chosen = ["psg/Position"] if content == "profusion" else ["psg/Thorax"]
        if night.recordings["psg"].with_role("position"):
            study.export(inputs[0], channels=chosen, **options | {"scorings": ["psg"]})
            content = inputs[0].read_bytes()  # as a lab's file, which has no notes of ours
            inputs[0].write_bytes(content.replace(b"sleep-fusion", b"some-program", 1))
            without_annotations(inputs[0])
        else:
            edf(inputs[0], seconds=int(night.recordings["psg"].duration_s), start=START)
    return fusion.merge(inputs, folder / "again.h5", report=False)


def without_annotations(path):
    import edfio

    recording = edfio.read_edf(path, lazy_load_data=False)
    recording.set_annotations([])
    recording.write(path)


@pytest.mark.parametrize("name", WHOLE | OF_SCORINGS)
@pytest.mark.parametrize("anonymize", [False, True])
def test_the_signed_scoring_comes_back_with_its_indices(signed, tmp_path, name, anonymize):
    before = indices(signed)
    assert before != indices(signed, "reference") and {*before} & {*importers.POSITIONS}
    assert indices(merged_again(signed, tmp_path, name, anonymize=anonymize)) == before


@pytest.mark.parametrize("name", WHOLE | OF_SCORINGS)
def test_positions_from_another_devices_channel_come_back(tmp_path, name):
    night = two_device_night(600, signals=(recorded("Flow", 1, 600),))
    study = stored(tmp_path, edited(night, "reference", action="delete", index=0))
    assert {"supine", "left"} <= indices(study).keys()
    assert indices(merged_again(study, tmp_path, name)) == indices(study)


@pytest.mark.parametrize("name", ["a.edf", "a.h5", "set", "a.csv"])
def test_a_leading_scoring_without_stages_keeps_the_labs_hypnogram(tmp_path, name):
    night = two_device_night(600, signals=(recorded("Flow", 1, 600),))
    study = stored(
        tmp_path, edited(night, "belt", action="add", label="apnea", from_s=300, to_s=315)
    )
    study.lead_with("mine")
    assert indices(study)["N2"][0] == 2
    assert indices(merged_again(study, tmp_path, name, span="all")) == indices(study)


@pytest.mark.parametrize("name", ["a.h5", "set"])
def test_devices_come_back_apart_on_their_clocks_and_are_scored_alike(signed, tmp_path, name):
    again = merged_again(signed, tmp_path, name, span="all")
    assert (again.reference, sorted(again.sources)) == ("psg", sorted(signed.sources))
    was, now = (_store.load(study.path) for study in (signed, again))
    for source in ("hsat", "bed"):
        assert now.alignments[source].uncertainty_s == was.alignments[source].uncertainty_s
        seen = [sum(b - a for a, b in night.alignments[source].verified) for night in (was, now)]
        assert seen[1] == pytest.approx(seen[0], abs=1)
        assert now.recordings[source].kind == was.recordings[source].kind
        if name == "set":  # a grid changes the samples, and so may a borderline event
            assert indices(again, source) == indices(signed, source)
        assert indices(again, source)["all"][0] == pytest.approx(
            indices(signed, source)["all"][0], abs=1
        )
    assert indices(again, "psg-reference") == indices(signed, "reference")


@pytest.mark.parametrize("name", ["a.edf", "a.xml", "a.h5", "set", "s.h5"])
def test_a_doubt_stays_a_doubt(tmp_path, name):
    night = two_device_night(600, signals=(recorded("Flow", 1, 600),))
    night = edited(night, "", action="begin", source="psg")
    study = stored(tmp_path, edited(night, "", action="add", label="apnea", from_s=300, to_s=315))
    study.lead_with("mine")
    found = merged_again(study, tmp_path, name, anonymize=True).compare().to_dict()
    leading = found["scorings"][found["leading"]]
    assert leading["in_doubt"] and leading["severity"] is None
    assert {"scoring-unfinished", "exported-in-doubt"} & {*codes(found, "doubt")}


@pytest.mark.parametrize("name", ["a.edf", "a.h5", "set"])
def test_roles_codes_and_a_childs_age_come_back(tmp_path, name):
    odd = replace(recorded("Ch 7", 10, 300), role="flow", site="thermal")
    lying = Signal("Ch 8", 1, recorded("", 1, 300).samples * 0 + 3, "position", codes={3: "prone"})
    night = two_device_night(signals=(odd, recorded("Thorax", 10, 300), lying))
    again = merged_again(
        stored(tmp_path, replace(night, age_y=6.5)), tmp_path, name, channels=["psg"]
    )
    back = _store.load(again.path)
    signals = {s.label: (s.role, s.site, s.codes) for s in back.recordings[back.reference].signals}
    assert signals["Ch 7"] == ("flow", "thermal", {}) and signals["Thorax"][0] == "other"
    assert (signals["Ch 8"], back.age_y) == (("position", "", {3: "prone"}), 6)


def test_the_version_and_the_clocks_are_in_every_format_with_room(signed, tmp_path):
    offset_s = float(signed.to_reference("hsat", 0))
    for name in ("a.edf", "a.xml"):
        (file,) = signed.export(tmp_path / name, scorings=["mine"]).files
        text = file.read_bytes().decode("latin-1")
        assert f"sleep-fusion {fusion.__version__}; the scoring is corrected, signed." in text
        assert f"Clock of hsat: aligned, offset {offset_s:.3f} s" in text
    stated = []
    for content in ("signals", "events", "epochs"):
        signed.export(file := tmp_path / f"{content}.parquet", content=content, channels=["*Pos*"])
        stated.append(json.loads(pq.read_schema(file).metadata[b"sleep-fusion"]))
    signed.export(tmp_path / "a.h5", rate_hz=1)
    with h5py.File(tmp_path / "a.h5") as file:
        stated.append(json.loads(file["provenance"][()]))
    for about in stated:
        assert about["version"] == fusion.__version__ and about["main"] == "mine"
        assert about["clocks"]["hsat"]["segments"][0]["offset_s"] == pytest.approx(offset_s)
        assert "supine" in about["codes"]["psg/Position"].values()


def annotations_by_record(path):
    with path.open("rb") as file:
        header = read_header(file, path.stat().st_size, path)
    content, width = path.read_bytes()[header.size :], header.channels[-1].per_record * 2
    for record in range(header.record_count):
        raw = content[(record + 1) * header.record_bytes - width :][:width]
        for stamp, texts in list(_entries(raw))[1:]:
            yield record * header.record_s, float(stamp.split(b"\x15")[0]), texts[0].decode()


def test_an_annotation_lies_in_the_record_of_its_onset_in_one_spelling(signed, tmp_path):
    signed.export(tmp_path / "a.edf")
    found = list(annotations_by_record(tmp_path / "a.edf"))
    timed = [row for row in found if 0 < row[1] < 1200]
    assert len(timed) > 50 and all(0 <= onset_s - record_s < 1 for record_s, onset_s, _ in timed)
    texts = {text for *_, text in found}
    assert {"Hypopnea", "Hypopnea [reference]"} <= texts
    assert texts & {f"Position {position}" for position in importers.POSITIONS}
    bare = {re.sub(r" \[.*", "", text) for text in texts}
    assert len(bare) == len({text.casefold() for text in bare})


def test_a_crowded_record_does_not_swell_all_the_others(tmp_path):
    night = two_device_night()
    crowd = tuple(Event("other", 100, 1, f"note {k}") for k in range(2000))
    night = replace(
        night, scorings={"reference": replace(night.scorings["reference"], events=crowd)}
    )
    stored(tmp_path, night).export(tmp_path / "a.edf")
    assert (tmp_path / "a.edf").stat().st_size < 600_000
    assert len(importers.read([tmp_path / "a.edf"])[0].scoring.events) == 2000


@pytest.mark.parametrize("name", ["a.h5", "set"])
def test_a_caution_on_a_clock_comes_back(tmp_path, name):
    night = two_device_night()
    rough = replace(night.alignments["belt"], remarks=(Remark(Code.ROUGH, "Its cues are slow."),))
    study = stored(tmp_path, replace(night, alignments={**night.alignments, "belt": rough}))
    assert "clock-rough" in codes(merged_again(study, tmp_path, name, anonymize=True).info())
