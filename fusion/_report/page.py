"""What all reports share: templates, number formats, colours, and figures as embedded pictures."""

from __future__ import annotations

import base64
import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import jinja2
import matplotlib
from matplotlib.figure import Figure

from fusion._analysis.agreement import confusion_columns
from fusion._report import saving
from fusion._version import __version__

# Okabe and Ito's palette, which readers with any common colour blindness tell apart
BLUE, SKY, GREEN, ORANGE, RED, PINK = (
    "#0072B2",
    "#56B4E9",
    "#009E73",
    "#E69F00",
    "#D55E00",
    "#CC79A7",
)
INK, GREY, PALE = "#1f2933", "#7b8794", "#e4e7eb"
EVENT_COLOURS = {
    "obstructive_apnea": RED,
    "central_apnea": BLUE,
    "mixed_apnea": PINK,
    "apnea": INK,
    "hypopnea": SKY,
}
WIDTH_IN = 9.6

_STYLE: Any = {
    "font.size": 9,
    "font.family": saving.FONT,
    "text.color": INK,
    "text.parse_math": False,
    "axes.labelcolor": INK,
    "axes.edgecolor": GREY,
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 9,
    "axes.titlelocation": "left",
    "axes.formatter.useoffset": False,
    "xtick.color": GREY,
    "ytick.color": GREY,
    "xtick.labelcolor": INK,
    "ytick.labelcolor": INK,
    "legend.frameon": False,
    "svg.hashsalt": "sleep-fusion",
}


@contextmanager
def styled() -> Iterator[None]:
    """Draw and save figures inside this block. `saving` sees to letters that the font lacks."""
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not")
        yield


def embedded(figure: Figure) -> str:
    """As the address of an <img>."""
    return data_address("image/svg+xml", saving.svg(figure))


def data_address(kind: str, content: bytes) -> str:
    return f"data:{kind};base64,{base64.b64encode(content).decode()}"


def number(value: float | None, digits: int = 1) -> str:
    if value is None or math.isnan(value):
        return "–"
    return f"{round(value, digits) + 0:,.{digits}f}".replace("-", "−")


def elapsed(seconds: float) -> str:
    whole = round(abs(seconds))
    return f"{'−' * (seconds <= -0.5)}{whole // 3600}:{whole // 60 % 60:02d}:{whole % 60:02d}"


def words(name: str | None) -> str:
    return (name or "–").replace("_", " ")


def _css(text: str) -> str:
    """For a string in a style sheet, which knows no HTML escapes."""
    return "".join(c if c.isalnum() or c == " " else f"\\{ord(c):x} " for c in text)


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("fusion._report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(number=number, elapsed=elapsed, words=words, css=_css)
    environment.filters.update(columns=confusion_columns)
    return environment


def fill(template: str, **content: Any) -> str:
    return _environment().get_template(template).render(version=__version__, **content)
