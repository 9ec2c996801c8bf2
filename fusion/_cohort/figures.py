"""The figures of a cohort, each one journal column wide."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fusion._analysis.indices import SEVERITY_CUTS
from fusion._cohort.agreement import FIRST_NIGHT, STAGES, Pair
from fusion._cohort.diagnostic import Roc
from fusion._cohort.sections import number
from fusion._report.page import BLUE, GREEN, GREY, INK, PALE, RED, SKY
from importers import Floats

CAPTIONS = {
    "bland-altman": "Bland-Altman plot of the AHI: bias (solid) and limits of agreement (dashed), "
    "with their 95 % intervals at the right.",
    "scatter": "AHI against AHI. The grid marks 5, 15 and 30 events/h.",
    "roc": "ROC curves for the baseline's three cut-offs.",
    "stages": "AHI in each stage: bias (dot), its 95 % interval (bar), and limits of agreement.",
    "sleep-time": "Bland-Altman plot of the sleep time.",
}
_COLUMN_IN = 3.5
_LABEL_CHARACTERS = 36
_MANY = 500  # points; more are drawn faint, and as one picture inside the SVG
_LIMITS = {
    "bias": "bias",
    "lower limit of agreement": "−1.96 SD",
    "upper limit of agreement": "+1.96 SD",
}
_LABEL_HEIGHT = 0.11  # of the axes


def figures(pair: Pair, table: pd.DataFrame) -> Iterator[tuple[str, Figure]]:
    """`table` has the pair's statistics, indexed by measure, group and statistic."""
    x, y, _ = pair.values("ahi")
    if not len(x):
        return
    first, second = (
        name + " (REI)" * rei for name, rei in zip(pair.names, pair.by_monitoring_time, strict=True)
    )
    names, whole = (first, second), table.loc["ahi", "all"]
    yield "bland-altman", _bland_altman(x, y, whole, names, "AHI (events/h)", 1)
    yield "scatter", _scatter(x, y, whole, names)
    if pair.baseline == FIRST_NIGHT:
        return
    if any(0 < (x >= cut).sum() < len(x) for cut in SEVERITY_CUTS):
        yield "roc", _roc(x, y, table)
    if any(len(pair.values(stage)[0]) for stage in STAGES):
        yield "stages", _stages(table.loc["ahi_by_hypnogram"], pair.names)
    x, y, _ = pair.values("sleep_h")
    if len(x):
        found = table.loc["sleep_h", "all"]
        yield "sleep-time", _bland_altman(x, y, found, pair.names, "sleep time (h)", 2)


def _axes(width: float = 0.73, **labels: Any) -> tuple[Figure, Axes]:
    """Fixed margins: panels line up side by side, and a layout engine would double the time."""
    figure = Figure((_COLUMN_IN, _COLUMN_IN * 0.92))
    axes = figure.add_axes((0.24, 0.18, width, 0.79), **labels)
    axes.locator_params(nbins=6, steps=[1, 2, 5, 10])
    return figure, axes


def _short(name: str, characters: int = _LABEL_CHARACTERS) -> str:
    """Cut in the middle, since long headings tend to differ at one end."""
    half = characters // 2
    return name if len(name) <= characters else f"{name[:half]}…{name[1 - half :]}"


def _difference(names: tuple[str, str], quantity: str) -> str:
    room = max(_LABEL_CHARACTERS // 2, _LABEL_CHARACTERS - min(map(len, names)))
    first, second = (_short(name, room) for name in names)
    return f"Difference in {quantity}\n{second} − {first}"


def _points(axes: Axes, x: Floats, y: Floats) -> None:
    many = len(x) > _MANY
    size, alpha = (4, 0.25) if many else (16, 0.75)
    style: dict[str, Any] = {"color": BLUE, "linewidths": 0, "zorder": 3, "clip_on": False}
    axes.scatter(x, y, size, alpha=alpha, rasterized=many, **style)


def _bland_altman(
    x: Floats, y: Floats, found: Any, names: tuple[str, str], quantity: str, digits: int
) -> Figure:
    figure, axes = _axes(0.57, xlabel=f"Mean {quantity}", ylabel=_difference(names, quantity))
    _points(axes, (x + y) / 2, y - x)
    axes.axhline(0, color=GREY, linewidth=0.5)
    margin, lines = axes.get_yaxis_transform(), found.loc[list(_LIMITS)].dropna(subset="value")
    for name, line in lines.iterrows():
        axes.axhline(line["value"], color=INK, ls="-" if name == "bias" else "--", lw=0.9, zorder=4)
        ends = [line["low"], line["high"]]
        side = [0.975 if name == "bias" else 1] * 2  # with few nights the intervals overlap
        axes.plot(side, ends, "_-", color=INK, lw=0.9, ms=4, transform=margin, clip_on=False)
    bias, gap = lines.loc["bias", "value"], _LABEL_HEIGHT * np.ptp(axes.get_ylim())
    for (name, value), sign in zip(lines["value"].items(), (0, -1, 1), strict=False):
        place = bias + sign * max(abs(value - bias), gap)
        text = f"{_LIMITS[name]}\n{number(value, digits)}"
        axes.text(1.03, place, text, transform=margin, va="center", size=8)
    return figure


def _scatter(x: Floats, y: Floats, found: Any, names: tuple[str, str]) -> Figure:
    first, second = (f"AHI (events/h)\n{_short(name)}" for name in names)
    figure, axes = _axes(xlabel=first, ylabel=second)
    ends = np.array([0, 1.05 * max(x.max(), y.max(), 10)])
    for cut in SEVERITY_CUTS:
        axes.axvline(cut, color=PALE, linewidth=0.8)
        axes.axhline(cut, color=PALE, linewidth=0.8)
    _points(axes, x, y)
    axes.plot(ends, ends, color=GREY, linestyle="--", linewidth=0.8, label="identity")
    slope, intercept, ccc = found.loc[["slope", "intercept", "Lin's CCC"], "value"]
    if np.isfinite(slope):
        label = (
            f"y = {number(slope, 2)} x {'+−'[int(intercept < -0.05)]} {number(abs(intercept), 1)}"
        )
        axes.plot(ends, intercept + slope * ends, color=INK, linewidth=0.9, label=label, zorder=4)
    axes.set(xlim=ends, ylim=ends, aspect="equal")
    title = f"n = {len(x):,}" + (f", CCC = {number(ccc, 3)}" if np.isfinite(ccc) else "")
    box: dict[str, Any] = {"frameon": True, "edgecolor": "none", "alignment": "left"}
    axes.legend(loc="upper left", fontsize=8, title=title, title_fontsize=8, **box)
    return figure


def _roc(x: Floats, y: Floats, table: Any) -> Figure:
    figure, axes = _axes(xlabel="1 − specificity", ylabel="Sensitivity", aspect="equal")
    axes.plot([0, 1], [0, 1], color=PALE, linewidth=0.8)
    for cut, colour, style in zip(SEVERITY_CUTS, (BLUE, RED, GREEN), ("-", "--", ":"), strict=True):
        area = table.loc[("diagnosis", f"AHI {cut:g}", "AUC"), "value"]
        if np.isfinite(area):
            false, true = Roc(x >= cut, y).rates(np.ones((1, len(x))))
            label = f"AHI ≥ {cut:g}: AUC {number(area, 3)}"
            axes.plot(false[0], true[0], style, color=colour, linewidth=1.4, label=label)
    axes.legend(loc="lower right", fontsize=8)
    return figure


def _stages(found: Any, names: tuple[str, str]) -> Figure:
    figure, axes = _axes(xlabel=_difference(names, "AHI (events/h)"))
    axes.axvline(0, color=GREY, linewidth=0.5)
    for place, stage in enumerate(STAGES):
        bias, lower, upper = (found.loc[stage, name] for name in _LIMITS)
        axes.plot([bias["low"], bias["high"]], [place] * 2, color=SKY, lw=4, solid_capstyle="butt")
        axes.plot([lower["value"], upper["value"]], [place] * 2, "|-", color=INK, linewidth=0.7)
        axes.plot(bias["value"], place, "o", color=INK, markersize=4)
    counts = [found.loc[(stage, "bias"), "nights"] for stage in STAGES]
    labels = [f"{stage}\nn = {count:,}" for stage, count in zip(STAGES, counts, strict=True)]
    axes.set_yticks(range(len(STAGES)), labels, size=8)
    axes.set_ylim(len(STAGES) - 0.5, -0.5)
    return figure
