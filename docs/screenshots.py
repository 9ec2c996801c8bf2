"""Follows first-night.md in Chromium, and takes its pictures: python -m docs.screenshots SCRATCH

It uses the `sleep-fusion` on the PATH, so it can check an installed wheel.
"""

from __future__ import annotations

import os
import shutil
import subprocess
import sys
from pathlib import Path

from playwright.sync_api import Page, expect, sync_playwright

IMAGES = Path(__file__).with_name("images")
FILES = ("psg.edf", "psg.edf.XML", "video.mp4", "hsat.edf")
PATIENCE_MS = 90_000


def follow(page: Page) -> None:
    def click(name: str) -> None:
        page.get_by_role("button", name=name).or_(page.get_by_role("link", name=name)).first.click()

    def picture(name: str, of: Page = page, clip: dict[str, int] | None = None) -> None:
        of.wait_for_timeout(2500)  # the signals and the video's frame are drawn as they arrive
        of.screenshot(path=IMAGES / f"{name}.png", clip=clip)

    click("Merge… P01")
    expect(page.locator("#open-questions")).to_contain_text("2 questions open")
    picture("files")
    page.click("#save-and-merge")
    expect(page.locator("#rows")).to_contain_text("to review")
    picture("merged", clip={"x": 0, "y": 42, "width": 1366, "height": 150})
    click("Review P01")
    expect(page.locator("#index")).to_be_visible()
    click("Alignment")
    picture("alignment")
    click("Alignment")
    page.select_option("#scoring", "video")
    page.check("#motion")
    click("Next disagreement")
    picture("review")
    expect(page.locator("#index")).to_contain_text("30.7")
    click("Delete")
    expect(page.locator("#status")).to_contain_text("Saved")
    expect(page.locator("#index")).to_contain_text("29.3")
    click("Sign…")
    page.fill("#signer", "YOUR NAME")
    page.click("#sign .primary")
    expect(page.locator("#signatures")).to_contain_text("signed YOUR NAME")
    with page.expect_popup() as opened:
        click("Report")
    opened.value.set_viewport_size({"width": 1000, "height": 1420})
    picture("report", opened.value)
    click("‹ Nights")
    click("Export… P01")
    page.click("#export .primary")
    expect(page.get_by_text("Download")).to_be_visible()
    click("Quit")
    page.click("#confirm-quit")
    expect(page.locator("#ended")).to_be_visible()


def main(scratch: Path) -> None:
    night = scratch / "nights" / "P01"
    shutil.rmtree(night.parent, ignore_errors=True)
    night.mkdir(parents=True)
    if not (scratch / "sleep-fusion-demo").exists():
        subprocess.run(["sleep-fusion", "demo"], cwd=scratch, check=True)
    for name in FILES:
        shutil.copy(scratch / "sleep-fusion-demo" / name, night)
    os.environ["SLEEP_FUSION_SETTINGS"] = str(scratch / "settings")
    command = ["sleep-fusion", "open", "nights", "--no-browser"]
    with (
        subprocess.Popen(command, cwd=scratch, stdout=subprocess.PIPE, text=True) as server,
        sync_playwright() as playwright,
    ):
        try:
            words = (word for line in server.stdout for word in line.split())
            browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
            page = browser.new_context(viewport={"width": 1366, "height": 768}).new_page()
            expect.set_options(timeout=PATIENCE_MS)
            page.goto(next(word for word in words if word.startswith("http://")))
            follow(page)
        finally:
            server.terminate()


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve())
