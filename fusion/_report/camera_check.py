"""The one picture of `check`: where breathing is seen, its trace, and the verdict."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray

from fusion._report import page, saving
from fusion._report.motion import tinted
from importers import Finding
from importers.video.reader import Seen

_LINE_WIDTH = 125  # characters
_LINE_IN, _PICTURE_IN, _TRACE_IN = 0.17, 4.6, 1.5


def draw(
    path: Path, verdict: str, findings: Sequence[Finding], still: NDArray[np.uint8], seen: Seen
) -> None:
    lines = [line for found in findings for line in textwrap.wrap(str(found), _LINE_WIDTH)]
    motion_map = seen.breathing_map()
    heights = [_PICTURE_IN, _TRACE_IN, _LINE_IN * (len(lines) + 0.5)]
    with page.styled():
        figure = Figure((page.WIDTH_IN, sum(heights) + 1.2), layout="constrained")
        figure.suptitle(verdict, x=0.01, ha="left", fontsize=12)
        picture, trace, advice = figure.subplots(3, height_ratios=heights)
        picture.imshow(tinted(still[..., None], motion_map)[..., ::-1])
        picture.set_axis_off()
        if motion_map.any():
            picture.set_title("Orange should lie on the chest and abdomen", loc="center")
        breathing, quality = (seen.values(role) for role in ("effort", "quality"))
        times_s = np.arange(len(breathing)) / seen.signals[0].rate_hz
        trace.plot(times_s, np.where(quality > 0, breathing, np.nan), color=page.BLUE)
        trace.set(xlim=(0, max(times_s[-1], 1)), xlabel="seconds", ylabel="breathing", yticks=[])
        trace.set_visible(bool(motion_map.any()))
        advice.text(0, 1, "\n".join(lines), va="top", transform=advice.transAxes)
        advice.set_axis_off()
        path.write_bytes(saving.png(figure, 110))
