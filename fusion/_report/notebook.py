"""What a notebook shows of a night: its figure, and summaries in HTML."""

from __future__ import annotations

from functools import partial

from matplotlib.figure import Figure

from fusion._analysis.comparison import compare_night
from fusion._analysis.results import Results
from fusion._report import page, saving
from fusion._report.overview import overview
from fusion._store import Night
from importers import InputError

_SCREEN_DPI = 110


def night_figure(night: Night) -> Figure:
    with page.styled():
        figure = overview(compare_night(night))
        if figure is None:
            remedy = "Study.signal gives its signals, to plot them yourself."
            raise InputError(night.path, "it has no stages, events or SpO2 to draw", remedy)
        figure.draw_without_rendering()  # ticks are made late, and must have the style too
    vars(figure)["_repr_png_"] = partial(_png, figure)  # IPython asks; pyplot need not be in use
    return figure


def _png(figure: Figure) -> bytes:
    with page.styled():
        return saving.png(figure, _SCREEN_DPI)


def summary(results: Results, *, sources: bool = False) -> str:
    """The scorings' figures and all findings; with `sources`, the devices too."""
    return page.fill("summary.html", results=results, night=results.night if sources else None)
