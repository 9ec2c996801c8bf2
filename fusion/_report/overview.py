"""The whole night on one time axis: hypnogram, snorogram, each scoring's events, position, SpO2."""

from __future__ import annotations

import datetime as dt
import textwrap
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from fusion import _timeline as timeline
from fusion._analysis.periods import Period
from fusion._analysis.results import Results
from fusion._analysis.snoring import scores_snoring, snorogram
from fusion._intervals import Intervals
from fusion._report.page import BLUE, EVENT_COLOURS, GREEN, GREY, INK, PALE, WIDTH_IN, words
from importers import EPOCH_S, POSITIONS, Floats, Scoring, Signal, Span
from sync import ClockMap

_STAGE_ORDER = ("N3", "N2", "sleep", "N1", "R", "W")
_TICK_STEPS_S = (1, 5, 10, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 21600, 43200, 86400)
_WAKE = "#f6ecd0"
_THINNEST = 1 / 1300  # of the axis, so that a short event stays visible
_LEFT_IN, _BOTTOM_IN, _GAP_IN = 1.45, 0.78, 0.09
_POINTS = 1500
_BINS_AT_ONCE = 100

_NAME_LETTERS = 14  # that fit beside the stages
Row = tuple[str, float, Callable[[Axes], None]]  # label, height in inches, what draws it


def overview(results: Results) -> Figure | None:
    night, scorings = results.night, results.placed
    end = max(night.recordings[night.reference].duration_s, 1.0)
    rows: list[Row] = []
    staged = results.hypnogram or next(
        (n for n in (results.leading, *scorings) if n and timeline.is_staged(scorings[n])), None
    )
    if staged:
        stages = scorings[staged].stages
        end = max(end, *(span.end_s for span in stages if span.label != "unscored"))
        named = textwrap.fill(f"({staged})", _NAME_LETTERS)
        rows.append((f"Stage\n{named}", 1.0, partial(draw_hypnogram, stages=stages)))
    for name, scoring in scorings.items():
        if scores_snoring(scoring):
            rows.append((f"Snores\n({name})", 0.4, partial(_snores, scoring=scoring, end=end)))
    breathing = {name: scoring for name, scoring in scorings.items() if scoring.scores_breathing}
    rows += [(name, 0.3, partial(_events, scoring=s, end=end)) for name, s in breathing.items()]
    if positions := results.position_spans:
        labels = sorted({span.label for span in positions}, key=lambda p: (p not in POSITIONS, p))
        height = max(0.35, 0.15 * len(labels))
        rows.append(("Position", height, partial(_levels, spans=positions, labels=labels)))
    if oximeter := results.oximeter:
        signal = night.recordings[oximeter].with_role("spo2")[0]
        draw = partial(_lowest, signal=signal, clock=night.clock(oximeter))
        rows.append((f"SpO2 %\n({oximeter})", 0.65, draw))
    if rows and (periods := results.periods):
        rows.insert(0, ("Periods", 0.16 * len(periods), partial(_periods, periods=periods)))
    return _stacked(rows, end, night.start, breathing) if rows else None


def _stacked(
    rows: Sequence[Row], end_s: float, start: dt.datetime | None, scorings: Mapping[str, Scoring]
) -> Figure:
    total = sum(height + _GAP_IN for _, height, _ in rows) + _BOTTOM_IN
    figure, top = Figure((WIDTH_IN, total)), total
    for label, height, draw in rows:
        top -= height + _GAP_IN
        left = _LEFT_IN / WIDTH_IN
        axes = figure.add_axes((left, top / total, 0.975 - left, height / total))
        draw(axes)
        axes.set(xlim=(0, end_s), xticks=[])
        axes.tick_params(axis="y", labelsize=7.5, length=2)
        axes.spines["bottom"].set_color(PALE)
        figure.text(0.002, (top + height / 2) / total, label, va="center")
    axes.spines["bottom"].set_color(GREY)
    time_axis(axes, 0, end_s, start)
    types = {event.type for scoring in scorings.values() for event in scoring.events}
    keys = [Patch(color=c, label=words(t)) for t, c in EVENT_COLOURS.items() if t in types]
    keys += [
        Patch(color=_WAKE, label="awake, by that scoring"),
        Patch(color=PALE, label="not scorable"),
    ]
    if scorings:
        figure.legend(handles=keys, loc="lower center", ncols=len(keys), fontsize=8, handlelength=1)
    return figure


def time_axis(axes: Axes, from_s: float, to_s: float, start: dt.datetime | None) -> None:
    """Ticks at round times of day, or at round times since the start if that is unknown."""
    step = next((s for s in _TICK_STEPS_S if (to_s - from_s) / s <= 10), _TICK_STEPS_S[-1])
    shift = (start - dt.datetime.combine(start, dt.time())).total_seconds() if start else 0.0
    marks = np.arange(np.ceil((from_s + shift) / step) * step, to_s + shift, step).astype(int)
    shown = marks % 86400 if start else marks
    labels = [f"{t // 3600:02d}:{t // 60 % 60:02d}" + f":{t % 60:02d}" * (step < 60) for t in shown]
    axes.set_xticks(marks - shift, labels)
    axes.set_xlabel("Time of day on the reference clock" if start else "Time since the start")


def draw_hypnogram(axes: Axes, stages: Sequence[Span]) -> None:
    present = {span.label for span in stages}
    usual = (
        {"W", "sleep"} if present <= {"W", "sleep", "unscored"} else {"W", "R", "N1", "N2", "N3"}
    )
    order = [stage for stage in _STAGE_ORDER if stage in present | usual]
    times, levels = [], []
    for span, following in zip(stages, [*stages[1:], None], strict=True):
        level = order.index(span.label) if span.label in order else np.nan
        times += [span.onset_s, span.end_s]
        levels += [level, level]
        if following and following.onset_s > span.end_s + 1:
            times.append(span.end_s)
            levels.append(np.nan)
    axes.plot(times, levels, color=INK, linewidth=0.8)
    if "R" in order:
        _bars(axes, timeline.time_of(stages, ["R"]), order.index("R") - 0.2, 0.4, INK)
    axes.set_yticks(range(len(order)), order)
    axes.set_ylim(-0.4, len(order) - 0.6)


def _bars(
    axes: Axes, stretches: Iterable[tuple[float, float]], bottom: float, height: float, colour: str
) -> None:
    if bars := [(low, high - low) for low, high in stretches]:
        axes.broken_barh(bars, (bottom, height), facecolor=colour, linewidth=0)


def _events(axes: Axes, scoring: Scoring, end: float) -> None:
    _bars(axes, timeline.time_of(scoring.stages, ["W"]), 0, 1, _WAKE)
    _bars(axes, Intervals([(0, end)]) - timeline.valid_time(scoring), 0, 1, PALE)
    for kind, colour in reversed(EVENT_COLOURS.items()):
        events = [event for event in scoring.events if event.type == kind]
        marks = [(e.onset_s, e.onset_s + max(e.duration_s, end * _THINNEST)) for e in events]
        _bars(axes, marks, 0, 0.6 if kind == "hypopnea" else 1, colour)
    axes.set(ylim=(0, 1), yticks=[])


def _snores(axes: Axes, scoring: Scoring, end: float) -> None:
    edges = np.arange(0, end + EPOCH_S, EPOCH_S)
    counts = snorogram(scoring, edges[:-1])
    _bars(
        axes, Intervals([(0, end)]) - timeline.valid_time(scoring), 0, max(10, counts.max()), PALE
    )
    axes.stairs(counts, edges, fill=True, color=GREEN)
    axes.set(ylim=(0, max(10, counts.max())), yticks=[0, 10], yticklabels=["0", "10/ep."])


def _levels(axes: Axes, spans: Sequence[Span], labels: Sequence[str]) -> None:
    for level, label in enumerate(labels):
        _bars(axes, timeline.time_of(spans, [label]), level - 0.3, 0.6, GREY)
    axes.set_yticks(range(len(labels)), labels)
    axes.set_ylim(-0.5, len(labels) - 0.5)


def _periods(axes: Axes, periods: Mapping[str, Period]) -> None:
    spans = [Span(words(name), p.from_s, p.to_s - p.from_s) for name, p in periods.items()]
    _levels(axes, spans, [span.label for span in reversed(spans)])


def ranges(
    signal: Signal, clock: ClockMap, first: int, stop: int
) -> tuple[Floats, list[float], list[float]]:
    """The time, the lowest and the highest value of each bin between two samples."""
    width, lows, highs = max(1, (stop - first) // _POINTS), [], []
    for start in range(first, stop, _BINS_AT_ONCE * width):
        values = signal.values[start : min(stop, start + _BINS_AT_ONCE * width)]
        bins = values[: len(values) // width * width].reshape(-1, width)
        lows += np.fmin.reduce(bins, axis=1).tolist()
        highs += np.fmax.reduce(bins, axis=1).tolist()
    return clock.to_reference((first + np.arange(len(lows)) * width) / signal.rate_hz), lows, highs


def _lowest(axes: Axes, signal: Signal, clock: ClockMap) -> None:
    times, lows, highs = ranges(signal, clock, 0, len(signal.values))
    axes.fill_between(times, lows, highs, color=BLUE, linewidth=0.6)
    axes.axhline(90, color=GREY, linewidth=0.5, linestyle=":")
    axes.set_ylim(np.nanmin([86, *lows]) - 1, 100)
