import h5py
import pytest

from fusion._store.study import FORMAT
from fusion._worklist.answers import subject_and_night
from fusion._worklist.nights import find_nights


def survey(root, names):
    for name in names.split():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        if name.endswith(".h5"):
            with h5py.File(root / name, "w") as file:
                file.attrs["format"] = "other" if "export" in name else FORMAT
        (root / name).touch()
    return find_nights(root)


@pytest.mark.parametrize(
    ("names", "expected"),
    [
        ("a/psg.edf a/video.mp4 b/x.edf b/y.edf list.csv", "a: psg.edf video.mp4; b: x.edf y.edf"),
        ("psg.edf hsat.edf video.mp4 night.h5 night.html", "lab: hsat.edf psg.edf video.mp4"),
        ("smith.edf cam_001.mp4 clips/1.mp4", "lab: cam_001.mp4 smith.edf clips"),
        (
            "s1.edf s1.edf.XML s1_video.mp4 s10.edf",
            "s1: s1.edf s1.edf.XML s1_video.mp4; s10: s10.edf",
        ),
        ("2024/s1.edf 2024/s2.edf 2024/s2.h5", "2024/s1: s1.edf; 2024/s2: s2.edf"),
        ("s1/night1/psg.edf s1/night2/psg.edf", "s1/night1: psg.edf; s1/night2: psg.edf"),
        ("a/psg/x.edf a/video/1.mp4", "a: psg video"),
        ("a/rec_part1.edf a/rec_part2.edf", "a: rec_part1.edf rec_part2.edf"),
        ("a/Flow.txt a/Thorac.txt", "a: Flow.txt Thorac.txt"),
        ("s1.edf b/psg.edf", "s1: s1.edf; b: psg.edf"),
        ("a/psg.edf a/night.h5 a/older.h5", "a: psg.edf; a/older: "),
        ("a/psg.edf out/.sleep-fusion-cohort out/a.edf .hidden/b.edf", "a: psg.edf"),
        ("a/psg.edf a/export.h5", "a: psg.edf"),
        ("s1.edf s2.edf s2.earlier-1.h5", "s1: s1.edf; s2: s2.edf; s2.earlier-1: "),
        (
            "u/u2_stage.txt u/u2_evt.txt u/u5_stage.txt",
            "u/u2: u2_evt.txt u2_stage.txt; u/u5: u5_stage.txt",
        ),
        ("u2.rec u2_lifecard.edf u5.rec", "u2: u2.rec u2_lifecard.edf; u5: u5.rec"),
        ("a/ring_001.csv a/ring_002.csv", "a: ring_001.csv ring_002.csv"),
        ("", ""),
    ],
)
def test_the_layouts_of_labs(tmp_path, names, expected):
    nights = survey(tmp_path / "lab", names).nights
    told = [f"{night.name}: {' '.join(path.name for path in night.inputs)}" for night in nights]
    assert "; ".join(told) == expected


def test_a_recording_that_belongs_to_no_night_is_named(tmp_path):
    found = survey(tmp_path, "s1.edf s2.edf who.mp4 patients.csv")
    assert (found.strays, found.tables) == ([tmp_path / "who.mp4"], [tmp_path / "patients.csv"])


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("s01_night2", ("s01", "2")),
        ("2024/s01/night2", ("s01", "2")),
        ("Smith/2024-03-12", ("Smith", "2024-03-12")),
        ("2024/Smith", ("Smith", "")),
    ],
)
def test_patient_and_night_from_the_place(name, expected):
    assert subject_and_night(name) == expected
