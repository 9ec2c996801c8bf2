"""The figures of a cohort, each one journal column wide."""

from __future__ import annotations

import textwrap
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fusion._analysis.indices import SEVERITY_CUTS
from fusion._cohort.agreement import FIRST_NIGHT, STAGES, Pair
from fusion._cohort.diagnostic import Roc
from fusion._report.page import BLUE, GREEN, GREY, INK, PALE, RED, number
from importers import Floats

_COLUMN_IN = 3.5
_LABEL_CHARACTERS = 38
_MANY = 500  # points; more are drawn faint, and as one picture inside the SVG
_LIMITS = ("bias", "lower limit of agreement", "upper limit of agreement")


def figures(pair: Pair, table: pd.DataFrame) -> Iterator[tuple[str, Figure]]:
    """`table` has the pair's statistics, indexed by measure, group and statistic."""
    repeat = pair.baseline == FIRST_NIGHT
    names = ("first night", "second night") if repeat else (pair.baseline, pair.scoring)
    x, y, _ = pair.values("ahi")
    if not len(x):
        return
    yield "bland-altman", _bland_altman(x, y, table.loc["ahi", "all"], names, "events/h")
    yield "scatter", _scatter(x, y, table.loc["ahi", "all"], names)
    if repeat:
        return
    if any(0 < (x >= cut).sum() < len(x) for cut in SEVERITY_CUTS):
        yield "roc", _roc(x, y, table)
    if any(len(pair.values(stage)[0]) for stage in STAGES):
        yield "stages", _stages(table.loc["ahi_by_hypnogram"], names)
    x, y, _ = pair.values("sleep_h")
    if len(x):
        yield "sleep-time", _bland_altman(x, y, table.loc["sleep_h", "all"], names, "h of sleep", 2)


def _axes(**labels: Any) -> tuple[Figure, Axes]:
    """Fixed margins: panels line up side by side, and a layout engine would double the time."""
    figure = Figure((_COLUMN_IN, _COLUMN_IN * 0.9))
    return figure, figure.add_axes((0.21, 0.19, 0.66, 0.78), **labels)


def _difference(names: tuple[str, str], unit: str) -> str:
    return textwrap.fill(f"{names[1]} − {names[0]}, {unit}", _LABEL_CHARACTERS)


def _points(axes: Axes, x: Floats, y: Floats) -> None:
    many = len(x) > _MANY
    size, alpha = (4, 0.25) if many else (16, 0.75)
    axes.scatter(x, y, size, color=BLUE, alpha=alpha, linewidths=0, rasterized=many, zorder=3)


def _bland_altman(
    x: Floats, y: Floats, found: Any, names: tuple[str, str], unit: str, digits: int = 1
) -> Figure:
    figure, axes = _axes(xlabel=f"Mean of both, {unit}", ylabel=_difference(names, unit))
    _points(axes, (x + y) / 2, y - x)
    axes.axhline(0, color=GREY, linewidth=0.5)
    for name, style in zip(_LIMITS, ("-", "--", "--"), strict=True):
        value, low, high = found.loc[name, ["value", "low", "high"]]
        if np.isfinite(value):
            axes.axhline(value, color=INK, linestyle=style, linewidth=0.9)
            axes.text(
                1.01,
                value,
                number(value, digits),
                transform=axes.get_yaxis_transform(),
                va="center",
            )
        if np.isfinite(low):
            axes.axhspan(low, high, color=PALE, alpha=0.7, linewidth=0)
    return figure


def _scatter(x: Floats, y: Floats, found: Any, names: tuple[str, str]) -> Figure:
    figure, axes = _axes(xlabel=f"{names[0]}, events/h", ylabel=f"{names[1]}, events/h")
    ends = np.array([0, 1.05 * max(x.max(), y.max(), 10)])
    for cut in SEVERITY_CUTS:
        axes.axvline(cut, color=PALE, linewidth=0.8)
        axes.axhline(cut, color=PALE, linewidth=0.8)
    _points(axes, x, y)
    axes.plot(ends, ends, color=GREY, linestyle="--", linewidth=0.8, label="identity")
    slope, intercept, ccc = found.loc[["slope", "intercept", "Lin's CCC"], "value"]
    if np.isfinite(slope):
        label = f"fit; CCC {number(ccc, 3)}"
        axes.plot(ends, intercept + slope * ends, color=INK, linewidth=0.9, label=label, zorder=4)
    axes.set(xlim=ends, ylim=ends, aspect="equal")
    axes.legend(loc="upper left", fontsize=8)
    return figure


def _roc(x: Floats, y: Floats, table: Any) -> Figure:
    figure, axes = _axes(xlabel="1 − specificity", ylabel="Sensitivity", aspect="equal")
    axes.plot([0, 1], [0, 1], color=PALE, linewidth=0.8)
    for cut, colour, style in zip(SEVERITY_CUTS, (BLUE, RED, GREEN), ("-", "--", ":"), strict=True):
        area = table.loc[("diagnosis", f"AHI {cut:g}", "AUC"), "value"]
        if np.isfinite(area):
            false, true = Roc(x >= cut, y).rates(np.ones((1, len(x))))
            label = f"AHI ≥ {cut:g}: AUC {area:.2f}"
            axes.plot(false[0], true[0], style, color=colour, linewidth=1.4, label=label)
    axes.legend(loc="lower right", fontsize=8)
    return figure


def _stages(found: Any, names: tuple[str, str]) -> Figure:
    figure, axes = _axes(xlabel=_difference(names, "events/h"))
    axes.axvline(0, color=GREY, linewidth=0.5)
    axes.text(
        0.5,
        1,
        "bias, its interval, and limits",
        ha="center",
        va="top",
        size=8,
        transform=axes.transAxes,
        backgroundcolor="white",
    )
    for place, stage in enumerate(STAGES):
        bias, lower, upper = (found.loc[stage, name] for name in _LIMITS)
        axes.plot([lower["value"], upper["value"]], [place] * 2, "|-", color=GREY, linewidth=0.8)
        axes.plot([bias["low"], bias["high"]], [place] * 2, color=BLUE, linewidth=3)
        axes.plot(bias["value"], place, "o", color=INK, markersize=4)
    counts = [found.loc[(stage, "bias"), "nights"] for stage in STAGES]
    labels = [f"{stage}\nn = {count}" for stage, count in zip(STAGES, counts, strict=True)]
    axes.set_yticks(range(len(STAGES)), labels)
    axes.set_ylim(len(STAGES) - 0.5, -0.9)
    return figure
