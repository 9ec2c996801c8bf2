"""Results to standard output; progress and warnings to standard error."""

from __future__ import annotations

import json
import math
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table

NOT_DEFINED = "-"
_PIPE_WIDTH = 200


def say(text: str = "") -> None:
    print(text)


def warn(text: str) -> None:
    print(f"warning: {text}", file=sys.stderr)


def remark(text: str) -> None:
    print(text, file=sys.stderr)


def complain(text: str) -> None:
    print(f"error: {text}", file=sys.stderr)


def show_json(content: object) -> None:
    print(json.dumps(_strict(content), indent=2, allow_nan=False))


def _strict(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def number(value: float | None, digits: int = 1) -> str:
    return NOT_DEFINED if value is None or math.isnan(value) else f"{value:.{digits}f}"


def index_range(span: Sequence[float] | None) -> str:
    return f"{span[0]:.0f}-{span[1]:.0f}" if span else NOT_DEFINED


def show_table(
    title: str, headings: Sequence[str], rows: Iterable[Sequence[object]], *, text_columns: int = 1
) -> None:
    """The first `text_columns` are set left, and the figures after them right."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for place, heading in enumerate(headings):
        table.add_column(
            heading, justify="left" if place < text_columns else "right", overflow="fold"
        )
    for row in rows:
        table.add_row(*(NOT_DEFINED if cell is None else str(cell) for cell in row))
    width = None if sys.stdout.isatty() else _PIPE_WIDTH
    console = Console(markup=False, highlight=False, emoji=False, width=width)
    if title:
        console.print(title, style="bold")
    console.print(table)
    console.print()


@contextmanager
def progress_bars() -> Iterator[Callable[[str, float, float], None]]:
    """Bars on a terminal; elsewhere one line as each task begins."""
    from rich import progress

    console, tasks = Console(stderr=True), dict[str, progress.TaskID]()
    text = progress.TextColumn("{task.description}", markup=False)
    bars = progress.Progress(
        text,
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeRemainingColumn(),
        "left",
        console=console,
        transient=True,
        refresh_per_second=4,
        disable=not console.is_terminal,
    )

    def report(task: str, done: float, total: float) -> None:
        if task not in tasks:
            tasks[task] = bars.add_task(task, completed=int(done))  # it may go on from halfway
            if not console.is_terminal:
                print(f"{task} ...", file=sys.stderr)
        bars.update(tasks[task], completed=done, total=total or None)

    with bars:
        yield report
