"""How soon the worklist shows 1,000 merged nights of 8 h, and follows sorting and searching.

python -m benchmarks.worklist SCRATCH
"""

from __future__ import annotations

import shutil
import sys
import time
from pathlib import Path

import numpy as np
from playwright.sync_api import Page

from benchmarks.review import eight_hours, shown

NIGHTS = 1000
_KEPT = ".sleep-fusion-worklist.json"
# From a click or a typed text until the browser has drawn the next frame.
_TIMED = """([selector, text]) => new Promise(done => {
  const [began, control] = [performance.now(), document.querySelector(selector)];
  if (text === null) control.click();
  else Object.assign(control, {value: text}).dispatchEvent(new Event("input"));
  requestAnimationFrame(() => setTimeout(() => done(performance.now() - began)));
})"""


def write_lab(folder: Path, study: Path) -> Path:
    """Each night is a hard link to one study, so that they take the room of one."""
    shutil.rmtree(folder, ignore_errors=True)
    for number in range(NIGHTS):
        (night := folder / f"patient {number}").mkdir(parents=True)
        (night / "night.h5").hardlink_to(study)
    return folder


def sort_and_search(page: Page) -> None:
    steps = [(f"th.{name} button", None) for name in ("date", "index", "findings", "patient")] * 2
    steps += [("#search", text) for text in ("p", "patient", "patient 1", "patient 12", "")]
    times = [page.evaluate(_TIMED, step) for step in steps]
    print(f"sort or search: median {np.median(times):.0f} ms, most {max(times):.0f} ms")


def main() -> None:
    scratch = Path(sys.argv[1]) / "_storage"
    lab = write_lab(scratch / "lab", eight_hours(scratch))
    with shown("open", lab, first="#rows tr") as page:
        began = time.perf_counter()
        page.goto("about:blank")
        while not (lab / _KEPT).exists() or (lab / _KEPT).read_text().count('"stamp"') < NIGHTS:
            time.sleep(0.5)
        print(f"reading all studies, once: {time.perf_counter() - began:.0f} s")
    with shown("open", lab, first="#rows td.index b") as page:
        sort_and_search(page)


if __name__ == "__main__":
    main()
