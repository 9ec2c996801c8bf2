"""How soon the review screen shows an 8 h, 32-channel study, and follows a pan or a zoom.

python -m benchmarks.review SCRATCH
"""

from __future__ import annotations

import os
import shutil
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
import psutil
from playwright.sync_api import Page, sync_playwright

import fusion
from benchmarks.processes import sleep_fusion
from benchmarks.storage import write_psg

# Pan, zoom in to 5 s, out to the whole night, and pan by hours.
KEYS = ["PageDown"] * 10 + ["ArrowUp"] * 5 + ["ArrowDown"] * 9 + ["ArrowUp", "PageDown", "PageDown"]
# From the key until the browser has drawn the frame in which an element changed.
_TIMED = """([key, id, change]) => new Promise(done => {
  const began = performance.now();
  const watch = new MutationObserver(() => {
    watch.disconnect();
    requestAnimationFrame(() => setTimeout(() => done(performance.now() - began)));
  });
  watch.observe(document.getElementById(id), change);
  document.body.dispatchEvent(new KeyboardEvent("keydown", {key, bubbles: true}));
})"""


def cpu_s() -> float:
    """Of server and browser together. Other work on the machine changes it less than wall time."""
    total = 0.0
    for child in psutil.Process().children(recursive=True):
        with suppress(psutil.NoSuchProcess):
            total += sum(child.cpu_times()[:2])
    return total


def timed(page: Page, name: str, keys: list[str], element: str, change: dict[str, object]) -> None:
    times, before = [], cpu_s()
    for key in keys:
        page.wait_for_timeout(300)
        times.append(page.evaluate(_TIMED, [key, element, change]))
    cpu = (cpu_s() - before) / len(keys) * 1000
    print(f"{name}: median {np.median(times):.0f} ms, most {max(times):.0f} ms; CPU {cpu:.0f} ms")


def filter_the_eeg(page: Page) -> None:
    page.select_option("#window", "300")
    page.keyboard.press("Home")
    page.click("#open-channels")
    for name, corner_hz in (("High-pass", "0.3"), ("Low-pass", "35")):
        for field in page.get_by_label(f"{name} of EEG").all():
            field.fill(corner_hz)
    page.click("#channels .primary")
    page.wait_for_timeout(5000)


def measure(page: Page) -> None:
    redrawn = {"attributeFilter": ["data-window"]}
    timed(page, "pan or zoom, the usual channels", KEYS, "traces", redrawn)
    page.select_option("#window", "300")
    page.keyboard.press("Home")
    page.click("#open-channels")
    page.click("#channel-list >> text=All")
    page.keyboard.press("Escape")
    page.wait_for_timeout(5000)
    timed(page, "pan or zoom, all 32 channels", KEYS, "traces", redrawn)
    timed(page, "from an edit to the new index", ["w", "s"] * 3, "results", {"childList": True})
    filter_the_eeg(page)
    timed(page, "pan by 5 min, the 25 EEGs filtered", KEYS[:10], "traces", redrawn)
    timed(page, "zoom, the 25 EEGs filtered", KEYS[10:], "traces", redrawn)


def eight_hours(folder: Path) -> Path:
    """The study, which is merged once."""
    folder.mkdir(parents=True, exist_ok=True)
    os.environ["SLEEP_FUSION_SETTINGS"] = str(folder)  # the user's own are left alone
    merged = folder / "review-merged.h5"
    if not merged.exists():
        fusion.merge(write_psg(folder / "psg8.edf", 8), merged)
    return merged


@contextmanager
def shown(*arguments: object, first: str) -> Iterator[Page]:
    """A command's page, once the elements of the selector `first` are on it."""
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=shutil.which("chromium"),
            args=["--disable-background-networking", "--disable-gpu"],
        )
        page = browser.new_page(viewport={"width": 1920, "height": 1080})
        command, began = sleep_fusion(*arguments, "--no-browser"), time.perf_counter()
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
            try:
                address = server.stdout.readline().split()[-1]
                served = time.perf_counter()
                page.goto(address)
                page.wait_for_selector(first)
                now = time.perf_counter()
                print(f"first view: {now - served:.2f} s; from the command: {now - began:.2f} s")
                yield page
            finally:
                server.terminate()


def main() -> None:
    folder = Path(sys.argv[1]) / "_storage"
    study = shutil.copy(eight_hours(folder), folder / "review.h5")
    Path(f"{study}.edits").unlink(missing_ok=True)
    with shown("review", study, first="body:has(#traces[data-window]) #index") as page:
        measure(page)


if __name__ == "__main__":
    main()
