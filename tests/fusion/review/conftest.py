import shutil

import pytest

from tests.fusion.review.browsing import Screen, watched, window
from tests.fusion.review.making import serving, write_film, write_study


@pytest.fixture(scope="session")
def original(tmp_path_factory):
    folder = tmp_path_factory.mktemp("review")
    write_study(folder / "night.h5", [write_film(folder / "camera.mp4", 310, sound="aac")])
    return folder


@pytest.fixture
def study(original, tmp_path):
    return shutil.copytree(original, tmp_path / "study") / "night.h5"


@pytest.fixture
def client(study):
    with serving(study) as client:
        yield client


@pytest.fixture(scope="module")  # Playwright's event loop must not outlive the tests that use it
def context():
    with window(1280, 660) as context:
        yield context


@pytest.fixture
def open_tab(context):
    faults = []
    yield lambda client: Screen(watched(context.new_page(), client.address, faults), client.address)
    for page in context.pages:
        page.close()
    assert faults == []
