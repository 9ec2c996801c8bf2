"""What a cohort says of a folder's nights."""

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


def test_manifests_name_their_nights_and_what_they_leave_is_told(tmp_path):
    (tmp_path / "x.toml").write_text(
        'subject = "S1"\nnight = "2"\n[sources.p]\nfiles = "lab/p.edf"'
    )
    found, warning = nights(tmp_path, "lab/p.edf other/p.edf who.mp4")
    assert found == {"S1 2": ["x.toml"], "other 1": ["other/p.edf"]}
    assert warning.endswith(f"were not read: {tmp_path.name}/who.mp4.")


@pytest.mark.parametrize(
    ("files", "told"),
    [
        ("s01_1.edf s01_2.edf s02_1.edf", "another subject: s01_1, s01_2."),
        ("s01a/p.edf s01b/p.edf", "another subject: s01a, s01b."),
    ],
)
def test_a_doubtful_layout_is_told(tmp_path, files, told):
    assert told in nights(tmp_path, files)[1]


def test_a_folder_of_something_else_is_refused(tmp_path):
    with pytest.raises(InputError, match="holds no nights"):
        nights(tmp_path, "notes.pdf")
