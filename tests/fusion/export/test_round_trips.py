"""A corrected scoring reads back from every format with its AHI, or a finding says why not."""

import re
import shutil
import tempfile
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import h5py
import pandas as pd
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import fusion
import importers
from fusion import _store
from fusion._analysis import indices
from fusion._export.selection import select
from fusion._export.writing import write
from fusion._review.edits import Refused
from fusion._store.tables import read_scoring
from fusion._timeline import on_reference, with_valid
from importers import EVENT_TYPES, STAGES, Event
from tests.fusion.findings.making import codes, edited
from tests.importers.making import edf, profusion
from tests.support import START, recorded, two_device_night

SECONDS = 600
FORMATS = {
    "a.xml": "profusion",
    "b.xml": "nsrr",
    "c.csv": None,
    "d.parquet": "events",
    "e.edf": None,
    "g.h5": None,
}
STRETCH = st.tuples(st.integers(0, 5_500), st.integers(5, 900)).map(
    lambda tenths: {"from_s": tenths[0] / 10, "to_s": sum(tenths) / 10}
)
EPOCH = st.integers(0, 19).map(lambda k: {"from_s": 30 * k, "to_s": 30 * k + 30})


def edit(action, times=STRETCH, **more):
    fields = st.fixed_dictionaries({"action": st.just(action), **more})
    return st.builds(dict.__or__, fields, times)


EDITS = st.one_of(
    edit("add", label=st.sampled_from(["hypopnea", "central_apnea", "artifact", "other"])),
    edit("delete", index=st.integers(0, 2)),
    edit("resize", index=st.integers(0, 2)),
    edit("retype", index=st.integers(0, 2), label=st.sampled_from(EVENT_TYPES)),
    edit("stage", EPOCH | STRETCH, label=st.sampled_from(STAGES)),
    edit("artifact"),
)
ARTEFACT = {"action": "artifact", "from_s": 200, "to_s": 333.3}
RESTAGED = [
    {"action": "stage", "label": "W", "from_s": 300, "to_s": 420},
    {"action": "stage", "label": "sleep", "from_s": 0, "to_s": 30},
]


def corrected_night(based_on, changes):
    night = two_device_night(SECONDS, signals=(recorded("Flow", 1, SECONDS),))
    for change in [{"action": "add", "label": "apnea", "from_s": 500, "to_s": 512}, *changes]:
        with suppress(Refused):
            night = edited(night, based_on, **change)
    return night


def exported(night, path):
    """The causes of the findings on what the format cannot hold."""
    whole = {"extent": "reference", "from_s": None, "to_s": None, "anonymize": False}
    chosen = select(night, channels=["psg"], scorings=["mine"], **whole)
    options = {"rate_hz": None, "narrowed": False, "progress": importers.no_progress}
    write(chosen, path, FORMATS[path.name], **options)
    return " ".join(found.cause for found in chosen.findings if found.code == "export-cannot-hold")


def ahi_in(path):
    """A scoring file is read beside its recording, as a user would."""
    if path.suffix == ".h5":
        with h5py.File(path) as file:
            return indices.rate(read_scoring(file["scorings/mine"])).ahi
    beside = [] if path.suffix == ".edf" else [path.with_suffix(".rec")]
    (found,) = importers.read([*(edf(p, seconds=SECONDS, start=START) for p in beside), path])
    assert not [f for f in found.findings if "label" in f.code and "Not scorable" in f.cause]
    scoring = with_valid(found.scoring, found)
    return indices.rate(scoring).ahi if scoring.scores_breathing else None


@settings(max_examples=10)
@given(st.sampled_from(["reference", "belt"]), st.lists(EDITS, max_size=6))
@example("reference", [{"action": "delete", "index": 0}] * 3)
def test_any_corrected_scoring_reads_back_with_its_ahi_or_as_a_finding_says(based_on, changes):
    night = corrected_night(based_on, changes)
    ahi = indices.rate(on_reference(night, "mine")).ahi
    with tempfile.TemporaryDirectory() as folder:
        for name in FORMATS:
            said = exported(night, path := Path(folder, name))
            expected = pytest.approx(ahi, abs=0.01)
            if told := re.search(r"reads back as (?:none|... (\d+\.\d+))", said):
                expected = told[1] and pytest.approx(float(told[1]), abs=0.01)
                assert not said.startswith("So") and (
                    not told[1] or path.suffix in (".xml", ".edf")
                )
            assert ahi_in(path) == expected, (name, said)


@pytest.mark.parametrize("changes", [[ARTEFACT], RESTAGED])
@pytest.mark.parametrize("name", FORMATS)
def test_artefacts_and_stage_corrections_are_held_by_every_format(tmp_path, name, changes):
    night = corrected_night("reference", changes)
    ahi = indices.rate(on_reference(night, "mine")).ahi
    assert ahi != pytest.approx(3 / (540 / 3600))
    assert "reads back" not in exported(night, tmp_path / name)
    assert ahi_in(tmp_path / name) == pytest.approx(ahi, abs=1e-3)


def test_a_label_that_was_mapped_by_hand_keeps_its_type(tmp_path):
    night = corrected_night("reference", [])
    odd = (Event("hypopnea", 70, 15, "Type B"), Event("other", 140, 20, "Apnea"))
    night = replace(night, scorings={"mine": replace(night.scorings["mine"], events=odd)})
    for name in FORMATS:
        exported(night, tmp_path / name)
        assert ahi_in(tmp_path / name) == pytest.approx(1 / (540 / 3600)), name


@pytest.mark.parametrize("content", ["events", "epochs"])
def test_no_cell_or_heading_of_a_csv_is_a_formula(tmp_path, content):
    night = two_device_night()
    odd = replace(night.scorings["belt"], events=(Event("other", -20, 5, "=1+2"),))
    _store.create(tmp_path / "n.h5", replace(night, scorings={**night.scorings, "@odd": odd}))
    fusion.Study(tmp_path / "n.h5").export(tmp_path / "a.csv", content=content)
    table = pd.read_csv(tmp_path / "a.csv")
    cells = [cell for cell in (*table.columns, *table.to_numpy().flat) if isinstance(cell, str)]
    assert any(cell.startswith("'@odd") for cell in cells)
    assert not [cell for cell in cells if cell[0] in "=+@-"]


@pytest.mark.parametrize("name", ["a.xml", "psg-a.xml", "psg-a.csv", "a.edf"])
def test_our_export_beside_the_labs_scoring_never_becomes_the_reference(tmp_path, name):
    study, lab = tmp_path / "n.h5", tmp_path / "lab"
    _store.create(study, corrected_night("belt", RESTAGED))
    edf(lab / "psg.edf", seconds=SECONDS)
    profusion(lab / "psg.xml", stages=[2] * 20)
    fusion.Study(study).export(lab / name, scorings=["mine"])
    merged = fusion.merge(lab, tmp_path / "again.h5", report=False).info()
    assert merged["scorings"]["reference"]["origin"]["files"] == ["psg.xml"]


def test_an_automatic_export_that_is_the_only_scoring_is_a_doubt(tmp_path):
    _store.create(tmp_path / "n.h5", two_device_night(SECONDS))
    for scoring, doubts in (("belt", ["own-export"]), ("reference", [])):
        shutil.rmtree(lab := tmp_path / "lab", ignore_errors=True)
        edf(lab / "psg.edf", seconds=SECONDS)
        fusion.Study(tmp_path / "n.h5").export(lab / "psg.xml", scorings=[scoring])
        assert codes(fusion.info(lab), "doubt") == doubts
