import shutil

import pytest

from tests.fusion.worklist.making import write_night


@pytest.fixture(scope="session")
def raw_night(tmp_path_factory):
    return write_night(tmp_path_factory.mktemp("raw") / "night", 1)


@pytest.fixture
def lab(raw_night, tmp_path):
    """A folder with the raw nights a and b. Beside it, `outside` holds another."""
    for name in ("lab/a", "lab/b", "outside"):
        shutil.copytree(raw_night, tmp_path / name)
    return tmp_path / "lab"
