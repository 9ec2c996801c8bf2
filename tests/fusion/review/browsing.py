"""A real browser, and the review page in it, worked with keys and mouse."""

import os
import shutil
from contextlib import contextmanager

import pytest

from tests.fusion.review.making import PATIENCE_S, number_in

_BROWSERS = ("chromium", "chromium-browser", "google-chrome", "msedge")
_OFFLINE = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-gpu",
    "--disable-quic",
    "--disable-sync",
    "--no-first-run",
]
_ROW = """frame => [...frame.getContext("2d").getImageData(0, 32, frame.width, 1).data]"""


class Screen:
    def __init__(self, page, address):
        from playwright.sync_api import expect

        self.page, self.expect = page, lambda selector: expect(page.locator(selector))
        page.goto(address)
        self.expect("#traces").to_have_attribute("data-window", "0 300")
        self.expect("#index").to_be_visible()

    def press(self, *keys):
        for key in keys:
            self.page.keyboard.press(key)

    def shows(self, selector, text):
        self.expect(selector).to_contain_text(text)

    def seek(self, text):
        self.page.fill("#time", str(text))
        self.press("Enter")

    def frame_number(self, cursor):
        self.expect("#frame").to_have_attribute("data-cursor", str(cursor))
        return number_in(self.page.eval_on_selector("#frame", _ROW)[1::4])

    def drag(self, from_s, to_s, down=100):
        """Over the top signal, or so many pixels `down`, with the whole study in view."""
        box = self.page.locator("#traces").bounding_box()
        for time_s, act in ((from_s, self.page.mouse.down), (to_s, self.page.mouse.up)):
            self.page.mouse.move(box["x"] + box["width"] * time_s / 300, box["y"] + down)
            act()


@contextmanager
def window(width, height):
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
        context = browser.new_context(viewport={"width": width, "height": height})
        context.set_default_timeout(PATIENCE_S * 1000)
        yield context
        browser.close()


def watched(page, address, faults):
    """A page must raise no error, and ask nothing of any other server."""
    page.on("pageerror", lambda error: faults.append(error))
    page.on("request", lambda r: r.url.startswith(address) or faults.append(r.url))
    return page
