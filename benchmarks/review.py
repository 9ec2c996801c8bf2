"""How soon the review screen shows an 8 h, 32-channel study, and follows a pan or a zoom.

python -m benchmarks.review SCRATCH
"""

from __future__ import annotations

import shutil
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
from playwright.sync_api import sync_playwright

import fusion
from benchmarks.processes import sleep_fusion
from benchmarks.storage import write_psg

KEYS = ["PageDown"] * 10 + ["ArrowUp"] * 5 + ["ArrowDown"] * 9 + ["ArrowUp", "PageDown", "PageDown"]
# From the key to the frame after the signals are drawn.
_TIMED = """key => new Promise(done => {
  const began = performance.now();
  const watch = new MutationObserver(() => {
    watch.disconnect();
    requestAnimationFrame(() => done(performance.now() - began));
  });
  watch.observe(document.getElementById("traces"), {attributeFilter: ["data-window"]});
  document.body.dispatchEvent(new KeyboardEvent("keydown", {key, bubbles: true}));
})"""


def main() -> None:
    folder = Path(sys.argv[1]) / "_storage"
    folder.mkdir(parents=True, exist_ok=True)
    study = fusion.merge(write_psg(folder / "psg8.edf", 8), folder / "review.h5", force=True).path
    command = sleep_fusion("review", study, "--no-browser")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=shutil.which("chromium"), args=["--disable-background-networking"]
        )
        page = browser.new_page(viewport={"width": 1920, "height": 1080})
        began = time.perf_counter()
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
            address = server.stdout.readline().split()[-1]
            served = time.perf_counter()
            page.goto(address)
            page.wait_for_selector("#traces[data-window]")
            now = time.perf_counter()
            print(f"first view: {now - served:.2f} s; {now - began:.2f} s with the server's start")
            for shown in ("the usual", "all 32"):
                times = [page.evaluate(_TIMED, key) for key in KEYS]
                print(
                    f"{shown} channels: median {np.median(times):.0f} ms, most {max(times):.0f} ms"
                )
                page.select_option("#window", "300")
                page.click("#open-channels")
                for box in page.query_selector_all("#channel-list input[type=checkbox]"):
                    box.check()
                page.keyboard.press("Escape")
                time.sleep(2)
            server.terminate()


if __name__ == "__main__":
    main()
