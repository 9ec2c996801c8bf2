import os
import shutil

import pytest

from tests.fusion.review.making import PATIENCE_S, serving, write_film, write_study

_BROWSERS = ("chromium", "chromium-browser", "google-chrome", "msedge")
_OFFLINE = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-gpu",
    "--disable-quic",
    "--disable-sync",
    "--no-first-run",
]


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
def browser():
    lacking = pytest.fail if os.environ.get("SLEEP_FUSION_REQUIRE_BROWSER") == "1" else pytest.skip
    path = next(filter(None, map(shutil.which, _BROWSERS)), None)
    if not path:
        lacking(
            f"the review page is not tested: none of {', '.join(_BROWSERS)} is on PATH. "
            "Install one, as with `apt-get install chromium`."
        )
    try:
        from playwright.sync_api import expect, sync_playwright
    except ImportError:
        lacking("the review page is not tested: it needs `pip install playwright`.")
    expect.set_options(timeout=PATIENCE_S * 1000)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=_OFFLINE)
        yield browser
        browser.close()
