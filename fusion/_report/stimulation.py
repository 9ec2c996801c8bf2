"""A stimulation night in five panels, as in Hernández et al. 2016."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fusion import _timeline as timeline
from fusion._analysis import stimulation
from fusion._analysis.stimulation import Live
from fusion._intervals import Intervals
from fusion._report import page
from fusion._report.overview import draw_hypnogram, ranges, time_axis
from fusion._scoring.causal.states import Period
from fusion._scoring.sensors import worn
from fusion._store import Night
from importers import Signal

_ON = "#fbe9c6"
_CLOSE_S = 300
_POINTS = 1500


def section(night: Night, hypnogram: str | None) -> dict[str, Any]:
    found = stimulation.analyse(night)
    nights = {
        name: (result, _figures(night, found.lives[name], hypnogram))
        for name, result in found.nights.items()
    }
    return {"detectors": found.detectors, "nights": nights}


def _figures(night: Night, live: Live, hypnogram: str | None) -> list[str]:
    whole = (max(0.0, live.times_s[0]), live.times_s[-1])
    spans = dict.fromkeys((whole, _busiest_change(live) or whole))
    with page.styled():
        return [page.embedded(_panels(night, live, hypnogram, *span)) for span in spans]


def _busiest_change(live: Live) -> tuple[float, float] | None:
    """The minutes around the switch between off and on that has most detections on both sides."""
    on = live.periods[Period.ON].widened(30, 30).widened(-30, -30)  # a short gap is no switch
    times = np.array([episode[0] for episode in live.found])

    def fewest(edge: float) -> int:
        return min(
            int(np.diff(np.searchsorted(times, [a, a + _CLOSE_S]))[0])
            for a in (edge - _CLOSE_S, edge)
        )

    edge = max([*on.starts, *on.ends], key=fewest)
    return (edge - _CLOSE_S, edge + _CLOSE_S) if fewest(edge) else None


def _panels(night: Night, live: Live, hypnogram: str | None, from_s: float, to_s: float) -> Figure:
    figure = Figure((page.WIDTH_IN, 4.8), layout="constrained")
    panels = figure.subplots(5, sharex=True, height_ratios=(3, 1.3, 2, 2, 2))
    pressure, bursts, spo2, heart, stages = panels
    breathing = (worn.flows(live.recording) or live.recording.signals)[0]
    _envelope(pressure, live, breathing, from_s, to_s)
    least = (to_s - from_s) / _POINTS
    bars = [(low, max(high - low, least)) for low, high in live.bursts]
    bursts.broken_barh(bars, (0, 1), facecolor=page.RED, linewidth=0)
    bursts.set(ylim=(0, 1), yticks=[])
    shown = (live.times_s >= from_s) & (live.times_s <= to_s)
    for axes, trace, colour in ((spo2, live.spo2, page.BLUE), (heart, live.heart_rate, page.GREEN)):
        axes.plot(live.times_s[shown], trace[shown], color=colour, linewidth=0.6)
        if not np.isfinite(trace[shown]).any():
            _absent(axes)
    if hypnogram:
        draw_hypnogram(stages, timeline.on_reference(night, hypnogram).stages)
    else:
        _absent(stages)
    labels = (breathing.label.replace(" ", "\n"), "Bursts", "SpO2, %", "Heart rate,\n/min", "Stage")
    for axes, label in zip(panels, labels, strict=True):
        axes.set_ylabel(label, rotation=0, ha="right", va="center")
        axes.tick_params(axis="y", labelsize=7.5, length=2)
        for low, high in live.periods[Period.ON].widened(least, least) & Intervals(
            [(from_s, to_s)]
        ):
            axes.axvspan(low, high, color=_ON, linewidth=0, zorder=0)
    stages.set_xlim(from_s, to_s)
    time_axis(stages, from_s, to_s, night.start)
    figure.align_ylabels()
    return figure


def _absent(axes: Axes) -> None:
    axes.text(0.5, 0.5, "not recorded", transform=axes.transAxes, ha="center", color=page.GREY)
    axes.set_yticks([])


def _envelope(axes: Axes, live: Live, signal: Signal, from_s: float, to_s: float) -> None:
    first, stop = (np.searchsorted(live.times_s, [from_s, to_s]) * signal.rate_hz).astype(int)
    times, lows, highs = ranges(signal, live.clock, first, stop)
    axes.fill_between(times, lows, highs, color=page.INK, linewidth=0.3)
