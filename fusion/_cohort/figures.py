"""The figures of a cohort, each one journal column wide."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fusion._analysis.indices import SEVERITY_CUTS
from fusion._cohort.agreement import FIRST_NIGHT, STAGES, Pair
from fusion._cohort.diagnostic import Roc
from fusion._cohort.lines import Lines
from fusion._cohort.sections import number
from fusion._cohort.subgroups import subgroups
from fusion._report.page import BLUE, GREEN, GREY, INK, PALE, RED, SKY
from importers import Floats

CAPTIONS = {
    "bland-altman": "Bland-Altman plot of the AHI: bias (solid) and limits of agreement (dashed). "
    "Flat lines have their 95 % intervals at the right.",
    "scatter": "AHI against AHI. The grid marks 5, 15 and 30 events/h.",
    "roc": "ROC curves for the baseline's three cut-offs.",
    "stages": "AHI in each stage: bias (dot), its 95 % interval (bar), and limits of agreement.",
    "events-by-stage": "Sensitivity and PPV for single events in each stage, with 95 % intervals.",
    "subgroups": "AHI in subgroups: bias (dot), its 95 % interval (bar), and limits of agreement.",
    "epochs": "Epochs by the baseline's stage: share of each row, and count.",
    "sleep-time": "Bland-Altman plot of the sleep time.",
    "waso": "Bland-Altman plot of wake after sleep onset.",
}
_SLEEP = {
    "sleep-time": ("sleep_min", "sleep time (min)"),
    "waso": ("waso_min", "WASO (min)"),
}
_MOST_ROWS = 8  # of subgroups, in their figure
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
    measures, against = table.index.unique("measure"), pair.baseline != FIRST_NIGHT
    if len(x):
        first, second = (
            name + " (REI)" * rei
            for name, rei in zip(pair.names, pair.by_monitoring_time, strict=True)
        )
        names, whole = (first, second), table.loc["ahi", "all"]
        yield "bland-altman", _bland_altman(x, y, whole, names, "AHI (events/h)", against)
        yield "scatter", _scatter(x, y, whole, names)
    if not against:
        return
    if any(0 < (x >= cut).sum() < len(x) for cut in SEVERITY_CUTS):
        yield "roc", _roc(x, y, table)
    if any(len(pair.values(stage)[0]) for stage in STAGES):
        groups = {stage: table.loc["ahi_by_hypnogram", stage] for stage in STAGES}
        yield "stages", _forest(groups, pair.names)
    if "events_by_stage" in measures:
        yield "events-by-stage", _events(table.loc["events_by_stage"])
    if "subgroup" in measures:
        named = [name for name, _ in subgroups(pair.indexed.x)][:_MOST_ROWS]
        yield (
            "subgroups",
            _forest({name: table.loc["subgroup", name] for name in named}, pair.names),
        )
    if pair.staging:
        yield "epochs", _confusion(pair)
    for name, (column, words) in _SLEEP.items():
        x, y, _ = pair.values(column)
        if len(x):
            yield name, _bland_altman(x, y, table.loc["measures", column], pair.names, words, True)


def _axes(width: float = 0.73, left: float = 0.24, **labels: Any) -> tuple[Figure, Axes]:
    """Fixed margins: panels line up side by side, and a layout engine would double the time."""
    figure = Figure((_COLUMN_IN, _COLUMN_IN * 0.92))
    axes = figure.add_axes((left, 0.18, width, 0.79), **labels)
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
    x: Floats, y: Floats, found: Any, names: tuple[str, str], quantity: str, on_baseline: bool
) -> Figure:
    """Over the baseline, as its lines are fitted; where neither is the truth, over the mean."""
    across = (
        f"{quantity[0].upper()}{quantity[1:]}\n{_short(names[0])}"
        if on_baseline
        else f"Mean {quantity}"
    )
    figure, axes = _axes(0.57, xlabel=across, ylabel=_difference(names, quantity))
    _points(axes, along := x if on_baseline else (x + y) / 2, y - x)
    axes.axhline(0, color=GREY, linewidth=0.5)
    margin, lines = axes.get_yaxis_transform(), Lines.of(found["value"].to_dict())
    flat, grid = not (lines.bias[1] or lines.reach[1]), np.linspace(along.min(), along.max())
    drawn = {
        n: line for n, line in zip(_LIMITS, lines.at(grid), strict=True) if np.isfinite(line[0])
    }
    for name, line in drawn.items():
        style: dict[str, Any] = {"color": INK, "ls": "-" if name == "bias" else "--", "lw": 0.9}
        if flat:
            axes.axhline(line[0], zorder=4, **style)
            side = [0.975 if name == "bias" else 1] * 2  # with few nights the intervals overlap
            ends = found.loc[name, ["low", "high"]].tolist()
            axes.plot(side, ends, "_-", color=INK, lw=0.9, ms=4, transform=margin, clip_on=False)
        else:
            axes.plot(grid, line, zorder=4, **style)
    bias, gap = drawn["bias"][-1], _LABEL_HEIGHT * np.ptp(axes.get_ylim())
    for (name, line), sign in zip(drawn.items(), (0, -1, 1), strict=False):
        text = _LIMITS[name] + f"\n{number(line[0], 1)}" * flat
        place = bias + sign * max(abs(line[-1] - bias), gap)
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


def _forest(groups: Mapping[str, Any], names: tuple[str, str]) -> Figure:
    figure, axes = _axes(0.66, 0.31, xlabel=_difference(names, "AHI (events/h)"))
    axes.axvline(0, color=GREY, linewidth=0.5)
    for place, found in enumerate(groups.values()):
        bias, lower, upper = (found.loc[name] for name in _LIMITS)
        axes.plot([bias["low"], bias["high"]], [place] * 2, color=SKY, lw=4, solid_capstyle="butt")
        axes.plot([lower["value"], upper["value"]], [place] * 2, "|-", color=INK, linewidth=0.7)
        axes.plot(bias["value"], place, "o", color=INK, markersize=4)
    labels = [
        f"{_short(name, 16)}\nn = {found['nights'].iloc[0]:,}" for name, found in groups.items()
    ]
    axes.set_yticks(range(len(groups)), labels, size=8)
    axes.set_ylim(len(groups) - 0.5, -0.5)
    return figure


def _events(found: Any) -> Figure:
    figure, axes = _axes(ylabel="Share of events", ylim=(0, 1.02))
    stages = [stage for stage in ("W", *STAGES, "sleep") if stage in found.index]
    for shift, name, label, marker in (
        (-0.12, "recall", "sensitivity", "o"),
        (0.12, "precision", "PPV", "s"),
    ):
        rows, places = (
            found.loc[[(stage, name) for stage in stages]],
            np.arange(len(stages)) + shift,
        )
        colour = BLUE if shift < 0 else RED
        axes.vlines(places, rows["low"], rows["high"], color=colour, linewidth=1)
        axes.plot(places, rows["value"], marker, color=colour, ms=4, label=label)
    axes.set_xticks(range(len(stages)), stages)
    axes.legend(loc="lower left", fontsize=8)
    return figure


def _confusion(pair: Pair) -> Figure:
    assert pair.staging
    table = pair.staging.confusion
    shares = table.div(table.sum(axis=1), axis=0).fillna(0).to_numpy()
    figure, axes = _axes(xlabel=_short(pair.scoring), ylabel=_short(pair.baseline))
    axes.pcolormesh(shares, cmap="Blues", vmin=0, vmax=1)
    for (row, column), share in np.ndenumerate(shares):
        text = f"{share:.0%}\n{table.to_numpy()[row, column]:,}"
        axes.text(
            column + 0.5,
            row + 0.5,
            text,
            ha="center",
            va="center",
            size=7,
            color="white" if share > 0.6 else INK,
        )
    axes.set_xticks(np.arange(table.shape[1]) + 0.5, list(table.columns))
    axes.set_yticks(np.arange(len(table)) + 0.5, list(table.index))
    axes.invert_yaxis()
    return figure
