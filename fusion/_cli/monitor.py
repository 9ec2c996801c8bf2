"""The terminal view of a live session."""

from __future__ import annotations

import math
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING

from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.panel import Panel
from rich.table import Table
from rich.text import Text

from fusion._times import clock_time

if TYPE_CHECKING:
    from fusion import LiveStatus

NOTICE = "For research and bench work only. Not a medical device."
_LABEL = 12
_CALM = ("breathing", "receiving", "ready", "not armed")
_SHOWN = 600  # samples


@contextmanager
def monitor() -> Iterator[Callable[[LiveStatus], None]]:
    """Drawn on a thread of its own, so that a slow terminal never holds up the session."""
    console, latest = Console(stderr=True), list["LiveStatus"]()

    def keep(status: LiveStatus) -> None:
        latest[:] = [status]

    def tell(status: LiveStatus) -> None:
        if not latest or _line(status) != _line(latest[0]):
            print(clock_time(status.time_s), _line(status), file=sys.stderr)
        keep(status)

    def picture() -> RenderableType:
        return view(latest[0], console.width) if latest else Text("Starting ...")

    if console.is_terminal:
        with Live(console=console, get_renderable=picture, refresh_per_second=4):
            yield keep
    else:
        yield tell


def _line(status: LiveStatus) -> str:
    return (
        f"link {status.link}; stimulator {status.stimulator}, {status.period}; "
        f"{status.detections} detections, {status.bursts} bursts"
    )


def view(status: LiveStatus, width: int) -> RenderableType:
    columns = max(10, width - _LABEL - 5)
    traces = {name: trace.tolist() for name, trace in status.traces.items()}
    rows = Table.grid(padding=(0, 1))
    rows.add_column(width=_LABEL, style="dim")
    rows.add_column(no_wrap=True)
    rows.add_row("\n\nBreathing", Text(_plot(_bins(traces["breathing"], columns), 6), "cyan"))
    for name, mark, colour in (("detection", _state, "yellow"), ("stimulation", _burst, "magenta")):
        strip = (mark(max(part)) if part else " " for part in _bins(traces[name], columns))
        rows.add_row(name.capitalize(), Text("".join(strip), f"bold {colour}"))
    if spo2 := [value for value in traces["spo2"] if not math.isnan(value)]:
        label = f"SpO2 {spo2[-1]:.0f} %" if not math.isnan(traces["spo2"][-1]) else "SpO2 invalid"
        rows.add_row(label, Text(_plot(_bins(traces["spo2"], columns), 2, (84, 100)), "blue"))
    if beats := [value for value in traces["ecg"][-columns:] if not math.isnan(value)]:
        marks_ecg = "".join(" ▁▂▃▄▅▆▇█"[round(8 * v / (max(beats) or 1))] for v in beats)
        rows.add_row(f"ECG, {columns // 10} s", Text(marks_ecg.rjust(columns), "green"))
    states = Text(f"{clock_time(status.time_s)}   ")
    for label, word in (
        ("", status.state),
        ("link ", status.link),
        ("stimulator ", status.stimulator),
    ):
        states.append(label, "dim").append(word, "bold" if word in _CALM else "bold reverse")
        states.append("   ")
    states.append(f"({status.period})" * (status.stimulator != "not armed"))
    counts = (
        f"{status.detections} detections   {status.bursts} bursts   "
        f"{status.lost_s:.1f} s lost   {status.damaged_frames} damaged frames"
    )
    key = Text("The last minute. A apnea, h hypopnea, · detection held. Ctrl+C stops.", "dim")
    return Panel(
        Group(states, "", rows, "", counts, key), title="sleep-fusion live", subtitle=NOTICE
    )


def _state(code: float) -> str:
    return "·" if code < 0 else " hA"[int(code)]


def _burst(amplitude: float) -> str:
    return "█" if amplitude else " "


def _bins(trace: Sequence[float], columns: int) -> list[list[float]]:
    full = [math.nan] * (_SHOWN - len(trace)) + list(trace)
    edges = [k * _SHOWN // columns for k in range(columns + 1)]
    return [
        [v for v in full[edges[k] : edges[k + 1] + 1] if not math.isnan(v)] for k in range(columns)
    ]


def _plot(bins: list[list[float]], height: int, limits: tuple[float, float] | None = None) -> str:
    """Each bin's range as a bar, in half lines."""
    values = [value for part in bins for value in part] or [0.0]
    low, high = limits or (min(values), max(values))
    top = 2 * height - 1

    def level(value: float) -> int:
        return min(top, max(0, round(top * (value - low) / (high - low or 1))))

    bars = [range(level(min(part)), level(max(part)) + 1) if part else range(0) for part in bins]
    return "\n".join(
        "".join(" ▄▀█"[(2 * line in bar) + 2 * (2 * line + 1 in bar)] for bar in bars)
        for line in reversed(range(height))
    )
