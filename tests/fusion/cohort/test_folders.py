"""Which files of a folder are whose night."""

import pytest

from fusion import InputError
from fusion._cohort.folders import from_folder


def nights(folder, files):
    for name in files.split():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).touch()
    warnings = []
    found = {
        f"{entry.subject} {entry.night}": [p.relative_to(folder).as_posix() for p in entry.inputs]
        for entry in from_folder(folder, folder / "out", warnings)
    }
    return found, " ".join(map(str, warnings))


@pytest.mark.parametrize(
    ("files", "expected"),
    [
        ("a/psg.edf a/bed.edf b/psg.edf notes.pdf out/x.edf", {"a 1": ["a"], "b 1": ["b"]}),
        ("a_night1/p.edf a_night2/p.edf", {"a 1": ["a_night1"], "a 2": ["a_night2"]}),
        ("a/night1/p.edf a/night2/p.edf", {"a 1": ["a/night1"], "a 2": ["a/night2"]}),
        ("a/2024-03-12/p.edf", {"a 2024-03-12": ["a/2024-03-12"]}),
        ("sub-1/ses-pre/p.edf", {"sub-1 pre": ["sub-1/ses-pre"]}),
        ("a.edf a.edf.XML a_video.mp4", {"a 1": ["a.edf", "a.edf.XML", "a_video.mp4"]}),
        ("a/psg.edf a/night.h5 b.h5 b.html", {"a 1": ["a/night.h5"], "b 1": ["b.h5"]}),
        (
            "shhs1-200001.edf shhs1-200002.edf",
            {f"shhs1-20000{k} 1": [f"shhs1-20000{k}.edf"] for k in (1, 2)},
        ),
    ],
)
def test_usual_layouts_are_understood_without_a_warning(tmp_path, files, expected):
    assert nights(tmp_path, files) == (expected, "")


def test_physionets_ucddb_is_a_night_a_record_without_the_holter(tmp_path):
    endings = (".rec", "_respevt.txt", "_stage.txt")
    wanted = {f"ucddb00{k} 1": [f"ucddb00{k}{ending}" for ending in endings] for k in (2, 3)}
    others = "ucddb002_lifecard.edf RECORDS SHA256SUMS.txt SubjectDetails.xls"
    found, warning = nights(tmp_path, " ".join([others, *map(" ".join, wanted.values())]))
    assert found == wanted
    assert warning.endswith("were not read: ucddb002_lifecard.edf.")


def test_manifests_name_their_nights_and_what_they_leave_is_told(tmp_path):
    (tmp_path / "x.toml").write_text(
        'subject = "S1"\nnight = "2"\n[sources.p]\nfiles = "lab/p.edf"'
    )
    found, warning = nights(tmp_path, "lab/p.edf forgotten/p.edf")
    assert found == {"S1 2": ["x.toml"]}
    assert warning.endswith(f"were not read: {tmp_path.name}/forgotten.")


@pytest.mark.parametrize(
    ("files", "told"),
    [
        ("s01_1.edf s01_2.edf s02_1.edf", "another subject: s01_1, s01_2."),
        ("s01a/p.edf s01b/p.edf", "another subject: s01a, s01b."),
        ("ann_2024-03-12/p.edf ann_2024-04-01/p.edf", "another subject: ann_2024-03-12"),
        ("a/night1/p.edf a/retest/p.edf", "were not read: a/retest."),
    ],
)
def test_a_doubtful_layout_is_told(tmp_path, files, told):
    assert told in nights(tmp_path, files)[1]


@pytest.mark.parametrize(
    ("files", "cause"),
    [
        ("notes.pdf", "holds no nights"),
        ("psg.edf video.mp4", "named after a device"),
        ("psg/s01.edf psg/s02.edf video/s01.mp4", "named after a device"),
    ],
)
def test_a_folder_of_something_else_is_refused(tmp_path, files, cause):
    with pytest.raises(InputError, match=cause):
        nights(tmp_path, files)
