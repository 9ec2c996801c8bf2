"""The traces and scorings that are drawn beneath a clip, with a cursor at the present moment."""

from __future__ import annotations

from collections.abc import Sequence
from math import ceil
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from fusion._export.marks import event_text
from fusion._export.media.subtitles import hypnogram, stage_name
from fusion._export.selection import Channel, Selection
from fusion._times import clock_time
from importers import AHI_TYPES, Scoring

if TYPE_CHECKING:
    from matplotlib.axes import Axes

WIDTH = 960
MOST_TRACES = 12
_LEFT, _RIGHT, _TITLE, _AXIS, _TRACE, _ROW = 170, 40, 30, 28, 52, 22  # pixels; all even
_DPI, _FONT_PT = 100, 9
_LONGEST_PAGE_S = 150.0  # on a longer one, single breaths are hard to see
_FINEST_HZ = 500
_LEAST_SPO2_RANGE = 8.0  # points, lest a flicker of one look like a desaturation
_INK, _APNEA, _OTHER, _STAGE, _CURSOR = "#222222", "#f0b98d", "#a9d6f2", "#e8e8e8", (213, 94, 0)
_USUAL = (("flow", 2), ("effort", 2), ("spo2", 1))  # roles, and the most of each
_MARKED = (*AHI_TYPES, "rera")


def usual_traces(selection: Selection, camera: str) -> list[Channel]:
    """Breathing and oximetry, the reference's first, and what the camera saw."""
    others = [channel for channel in selection.channels if channel.source != camera]
    own = [c for c in selection.channels if c.source == camera and c.signal.role == "effort"]
    by_role = ([c for c in others if c.signal.role == role][:most] for role, most in _USUAL)
    return [channel for channels in by_role for channel in channels] + own[:1]


class Panel:
    """`also` names the event types to mark besides those of breathing."""

    def __init__(
        self, selection: Selection, traces: Sequence[Channel], title: str, also: Sequence[str]
    ) -> None:
        self._selection, self._traces, self._title = selection, traces, title
        self._types = {*_MARKED, *also}
        self._scorings = {
            name: scoring
            for name, scoring in selection.scorings.items()
            if scoring.scores_breathing or any(e.type in self._types for e in scoring.events)
        }
        self._staged = hypnogram(selection)
        self._heights = [_ROW] * (bool(self._staged) + len(self._scorings)) + [_TRACE] * len(traces)
        self.height = _TITLE + sum(self._heights) + _AXIS
        duration_s = selection.to_s - selection.from_s
        self._page_s = duration_s / ceil(duration_s / _LONGEST_PAGE_S)
        self._page, self._drawn = -1, np.zeros((self.height, WIDTH, 3), np.uint8)

    def draw_into(self, picture: NDArray[np.uint8], time_s: float) -> None:
        """The panel at a time of the file, in RGB."""
        page, within_s = divmod(time_s, self._page_s)
        if page != self._page:
            from_s = self._selection.from_s + page * self._page_s
            self._page, self._drawn = int(page), self._draw(from_s, from_s + self._page_s)
        picture[:] = self._drawn
        column = _LEFT + round(within_s / self._page_s * (WIDTH - _LEFT - _RIGHT))
        picture[_TITLE:-_AXIS, column - 1 : column + 1] = _CURSOR

    def _draw(self, from_s: float, to_s: float) -> NDArray[np.uint8]:
        from matplotlib.backends.backend_agg import FigureCanvasAgg
        from matplotlib.figure import Figure

        figure = Figure(((WIDTH + 0.5) / _DPI, (self.height + 0.5) / _DPI), _DPI, facecolor="white")
        top, lanes = self.height - _TITLE, []
        for height in self._heights:
            top -= height
            place = np.array([_LEFT, top + 2, WIDTH - _LEFT - _RIGHT, height - 4])
            lanes.append(figure.add_axes(tuple(place / np.tile([WIDTH, self.height], 2))))
            _frame(lanes[-1], from_s, to_s, labelled=len(lanes) == len(self._heights))
        free = iter(lanes)
        if self._staged:
            _stages(next(free), self._staged[1], from_s, to_s)
        for name, scoring in self._scorings.items():
            self._events(next(free), name, scoring, from_s, to_s)
        for channel in self._traces:
            self._trace(next(free), channel, from_s, to_s)
        title_at = _LEFT / WIDTH, 1 - _TITLE / 2 / self.height
        figure.text(*title_at, self._title, va="center", size=_FONT_PT + 2, parse_math=False)
        canvas = FigureCanvasAgg(figure)
        pixels, (width, height) = canvas.print_to_buffer()  # type: ignore[no-untyped-call]
        return np.frombuffer(pixels, np.uint8).reshape(height, width, 4)[..., :3].copy()

    def _events(self, lane: Axes, name: str, scoring: Scoring, from_s: float, to_s: float) -> None:
        _name(lane, f"scored: {name}")
        for event in scoring.events:
            if event.type in self._types:
                colour = _APNEA if event.type.endswith("apnea") else _OTHER
                _bar(
                    lane,
                    max(event.onset_s, from_s),
                    min(event.end_s, to_s),
                    colour,
                    event_text(event),
                )

    def _trace(self, lane: Axes, channel: Channel, from_s: float, to_s: float) -> None:
        signal = channel.signal
        times = np.arange(from_s, to_s, 1 / np.clip(signal.rate_hz, 10, _FINEST_HZ))
        own, values = self._selection.night.clock(channel.source).to_own(times), times * np.nan
        values[np.isfinite(own)] = signal.at(own[np.isfinite(own)])
        lane.plot(times, values, color=_INK, linewidth=0.9)
        _name(lane, channel.name)
        if signal.role in ("spo2", "pulse") and np.isfinite(values).any():
            low, high = round(np.nanmin(values)), round(np.nanmax(values))
            lane.set_ylim(min(low, high - _LEAST_SPO2_RANGE) - 1, high + 1)
            lane.set_yticks([min(low, high - _LEAST_SPO2_RANGE / 2), high])


def _frame(lane: Axes, from_s: float, to_s: float, *, labelled: bool) -> None:
    step_s = next((step for step in (1, 2, 5, 10) if (to_s - from_s) / step <= 10), 20)
    ticks = np.arange(ceil(from_s / step_s) * step_s, to_s, step_s)
    lane.set_xticks(ticks, [clock_time(tick) if labelled else "" for tick in ticks.tolist()])
    lane.set(xlim=(from_s, to_s), yticks=[], frame_on=False, axisbelow=True)
    lane.yaxis.tick_right()
    lane.tick_params(length=0, labelsize=_FONT_PT)
    lane.grid(axis="x", color=_STAGE)


def _name(lane: Axes, name: str) -> None:
    short = name if len(name) <= 22 else f"…{name[-21:]}"
    place = {"ha": "right", "va": "center", "transform": lane.transAxes}
    lane.text(-0.01, 0.5, short, place, size=_FONT_PT, parse_math=False)


def _stages(lane: Axes, scoring: Scoring, from_s: float, to_s: float) -> None:
    _name(lane, "stage")
    for span in scoring.stages:
        _bar(lane, max(span.onset_s, from_s), min(span.end_s, to_s), _STAGE, stage_name(span.label))


def _bar(lane: Axes, from_s: float, to_s: float, colour: str, text: str) -> None:
    if to_s >= from_s:
        bar = lane.axvspan(from_s, to_s, facecolor=colour, edgecolor="white")
        words = lane.text(from_s, 0.45, f" {text}", va="center", size=_FONT_PT - 1, clip_on=True)
        words.set_parse_math(False)
        if colour == _STAGE:
            words.set_clip_path(bar)
