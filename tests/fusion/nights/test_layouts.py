"""Labs' folders, and the nights that the worklist, `cohort` and `fit` find in them."""

import datetime as dt
import shutil
from contextlib import closing

import h5py
import numpy as np
import pytest

import fusion
from fusion._cohort.folders import from_folder
from fusion._cohort.scored import scored_nights
from fusion._nights import finder
from fusion._nights.manifests import OPENING
from fusion._worklist.lab import Lab
from tests.importers.making import START, channel, edf_bytes, write
from tests.support import run

KINDS = {"psg": ("EEG C4", "Flow", "Thorax"), "hsat": ("Nasal", "SpO2"), "ecg": ("ECG",)}


def lay_out(root, files):
    """A file is NAME or NAME:KIND:PATIENT:HOURS. An EDF is a PSG of nobody at hour 0 if unsaid."""
    for text in files.split():
        name, kind, patient, hours = (*text.split(":"), "", "", "")[:4]
        content = b"x"
        if name.endswith((".edf", ".rec")):
            labels = KINDS[kind or ("hsat" if "hsat" in name.lower() else "psg")]
            start = START + dt.timedelta(hours=float(hours or 0))
            signals = [channel(label, np.zeros(900)) for label in labels]
            content = edf_bytes(signals, start=start, patient=f"X X X {patient or 'X'}")
        write(root / name, content)
    return root


LAYOUTS = {
    "by patient, and a stray on top": (
        "smith/psg.edf smith/video.mp4 jones/psg.edf hsat.edf list.csv",
        "jones: psg.edf | smith: psg.edf video.mp4 | stray hsat.edf",
    ),
    "by site": (
        "north/ortiz/psg.edf north/lind/psg.edf south/baier/psg.edf north/cam.mp4",
        "baier: psg.edf | lind: psg.edf | ortiz: psg.edf | stray cam.mp4",
    ),
    "by site, as files": (
        "north/ortiz.edf north/lind.edf::Lind:24 south/baier.edf",
        "baier: baier.edf | lind: lind.edf | ortiz: ortiz.edf",
    ),
    "by month": (
        "June/Ortiz.edf June/Ortiz.xml June/Lind.edf:hsat::48 July/Baier.edf June/who.mp4",
        "Baier: Baier.edf | Lind: Lind.edf | Ortiz: Ortiz.edf Ortiz.xml | stray who.mp4",
    ),
    "by device": (
        "PSG/p07.edf PSG/p08.edf PSG/p09.edf Video/p07.mp4 Scoring/p08.xml Video/p11.mp4",
        "p07: p07.edf p07.mp4 | p08: p08.edf p08.xml | p09: p09.edf | stray p11.mp4",
    ),
    "by device, then patient": (
        "PSG/p07/rec.edf PSG/p08/rec.edf Video/p07/001.mp4 Video/p07/002.mp4",
        "p07: rec.edf 001.mp4 002.mp4 | p08: rec.edf",
    ),
    "one recording and two videos by device": (
        "PSG/p07.edf Video/p07.mp4 Video/p08.mp4",
        "p07: p07.edf p07.mp4 | stray p08.mp4",
    ),
    "videos apart from the patients' folders": (
        "smith/psg.edf jones/psg.edf Video/smith.mp4",
        "jones: psg.edf | smith: psg.edf smith.mp4",
    ),
    "one night": (
        "psg.edf hsat.edf video.mp4 clips/1.mp4",
        "lab: 1.mp4 hsat.edf psg.edf video.mp4",
    ),
    "one named night": ("smith.edf cam_001.mp4", "smith: cam_001.mp4 smith.edf"),
    "flat": (
        "s1.edf s1.edf.XML s1_video.mp4 s10.edf hsat.edf",
        "s10: s10.edf | s1: s1.edf s1.edf.XML s1_video.mp4 | stray hsat.edf",
    ),
    "a home test that names its patient": (
        "ortiz.edf::Ortiz lind.edf::Lind HSAT/0316.edf:hsat:Lind",
        "lind: 0316.edf lind.edf | ortiz: ortiz.edf",
    ),
    "several nights": (
        "a/night1/psg.edf a/night2/psg.edf b_night1.edf b/2024-03-12/psg.edf",
        "a 1: psg.edf | a 2: psg.edf | b 1: b_night1.edf | b 2024-03-12: psg.edf",
    ),
    "days apart in one patient's folder": (
        "ann/first.edf::Ann ann/second.edf::Ann:72 bob/psg.edf",
        "ann first: first.edf | ann second: second.edf | bob: psg.edf",
    ),
    "two patients in one folder": (
        "x/psg.edf::Ann x/lind.edf::Lind y/psg.edf",
        "lind: lind.edf | x: psg.edf | y: psg.edf",
    ),
    "a home test with a wrong date": (
        "a/psg.edf a/hsat.edf:::9000 b/psg.edf",
        "a: hsat.edf psg.edf | b: psg.edf",
    ),
    "a recording in pieces": (
        "a/rec_001.edf a/rec_002.edf:::0.25 b/rec_part1.edf b/rec_part2.edf:::1",
        "a: rec_001.edf rec_002.edf | b: rec_part1.edf rec_part2.edf",
    ),
    "devices in folders": (
        "a/psg/x.edf a/video/1.mp4 b/psg.edf b/Nox/y.edf:hsat",
        "a: x.edf 1.mp4 | b: y.edf psg.edf",
    ),
    "namesakes": (
        "north/p01/psg.edf south/p01/psg.edf June/kim.edf July/kim.edf:::720",
        "kim July: kim.edf | kim June: kim.edf | north/p01: psg.edf | south/p01: psg.edf",
    ),
    "UCDDB": (
        "u002.rec u002_lifecard.edf:ecg u002_stage.txt u003.rec u003_respevt.txt RECORDS",
        "u002: u002.rec u002_lifecard.edf u002_stage.txt | u003: u003.rec u003_respevt.txt",
    ),
    "NSRR": (
        "edfs/shhs1/s-201.edf edfs/shhs1/s-202.edf annotations-events-nsrr/shhs1/s-201-nsrr.xml",
        "s-201: s-201-nsrr.xml s-201.edf | s-202: s-202.edf",
    ),
    "BIDS": (
        "sub-1/ses-pre/eeg/sub-1_ses-pre_eeg.edf sub-2/eeg/sub-2_eeg.edf participants.tsv",
        "sub-1 pre: sub-1_ses-pre_eeg.edf | sub-2: sub-2_eeg.edf",
    ),
    "text exports, results and hidden folders": (
        "a/Flow.txt a/Thorac.txt out/.sleep-fusion-cohort out/a.edf .trash/b.edf c/psg.edf",
        "a: Flow.txt Thorac.txt | c: psg.edf",
    ),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_all_three_commands_find_the_same_nights(tmp_path, layout):
    files, expected = LAYOUTS[layout]
    nights = fusion.find_nights(root := lay_out(tmp_path.resolve() / "lab", files))
    told = [
        f"{n.subject} {n.night}".strip() + f": {' '.join(f.name for f in n.files)}" for n in nights
    ]
    assert " | ".join([*sorted(told), *(f"stray {f.name}" for f in nights.strays)]) == expected

    groups = [night.files for night in nights]
    assert [entry.inputs for entry in from_folder(root, None, [])] == groups
    assert [night.inputs for night in scored_nights([root], [])] == groups
    with closing(Lab(root)) as lab:
        rows = lab.listing({})["rows"]
        assert [lab.nights[row["id"]].files for row in rows] == groups
    assert [row["subject"] for row in rows] == [night.subject for night in nights]
    assert len(run("cohort", root, "--dry-run").stdout.splitlines()) == len(nights)


def test_a_study_of_any_name_stands_for_its_own_night_only(tmp_path):
    root = lay_out(tmp_path, "ann.edf bob.edf cy.edf")
    fusion.merge(root / "bob.edf", root / "result.h5", report=False)
    shutil.copy(root / "result.h5", root / "result.earlier-1.h5")
    assert [night.path.name for night in scored_nights([root], [])] == [
        "ann.edf",
        "result.h5",
        "cy.edf",
    ]
    assert [night.study.name for night in fusion.find_nights(root).spare] == ["result.earlier-1.h5"]


def test_only_a_persons_manifest_makes_one_night_of_two_patients(tmp_path):
    root = lay_out(tmp_path, "smith/psg.edf::Smith jones/psg.edf::Jones")
    listed = '[sources.a]\nfiles = "smith/psg.edf"\n[sources.b]\nfiles = "jones/psg.edf"\n'
    write(root / "night.toml", f"# {OPENING}\n{listed}")
    fusion.merge(root / "smith/psg.edf", root / "night.h5", report=False)
    nights = fusion.find_nights(root)
    assert [night.name for night in nights] == ["jones", "smith"]
    assert "different patients" in nights.problems[0] and len(nights.spare) == 1
    write(root / "night.toml", listed)
    assert [len(night.files) for night in fusion.find_nights(root)] == [2]


def test_an_unsure_grouping_is_told_and_a_move_holds_for_every_command(tmp_path):
    root = lay_out(tmp_path / "lab", "Embla.edf Nonin.edf:hsat")
    assert "taken for two nights" in run("cohort", root, "--dry-run").stderr
    finder.move(root, root / "Nonin.edf", root / "Embla.edf")
    for folder in (root, tmp_path):
        assert [len(night.files) for night in fusion.find_nights(folder)] == [2]
    finder.move(root, root / "Nonin.edf", root / "Nonin.edf")
    for _ in range(2):
        _, own = fusion.find_nights(tmp_path)
        assert (own.files, own.study) == ((root / "Nonin.edf",), root / "Nonin.h5")
        fusion.merge(own.files, own.study, force=True, report=False)


@pytest.mark.parametrize("way", ["link", "storage", "virtual"])
def test_a_study_that_leads_outside_itself_is_refused(tmp_path, way):
    path = fusion.merge(lay_out(tmp_path, "psg.edf"), tmp_path / "night.h5", report=False).path
    other, key = shutil.copy(path, tmp_path / "secret.h5"), "sources/000/signals/000"
    with h5py.File(path, "r+") as file:
        del file[key]
        if way == "link":
            file[key] = h5py.ExternalLink(other, key)
        elif way == "storage":
            file.create_dataset(key, (900,), "i2", external=[(str(other), 0, 1800)])
        else:
            layout = h5py.VirtualLayout((900,), "i2")
            layout[:] = h5py.VirtualSource(other, key, (900,))
            file.create_virtual_dataset(key, layout)
    assert "leads to another file" in run("info", path, status=1).stderr
