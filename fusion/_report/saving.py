"""Figures as SVG and PNG, with names in scripts that our own font lacks, such as Chinese."""

from __future__ import annotations

import io
import warnings
from contextlib import suppress

import matplotlib
from matplotlib.figure import Figure
from matplotlib.font_manager import findfont, fontManager, get_font
from matplotlib.text import Text

FONT = "DejaVu Sans"


def svg(figure: Figure, dpi: int = 150) -> bytes:
    """Letters are outlines, unless the viewer has to find a font for some."""
    buffer = io.BytesIO()
    with matplotlib.rc_context({"svg.fonttype": "none" if _foreign(figure) else "path"}):
        figure.savefig(buffer, format="svg", dpi=dpi, metadata={"Date": None, "Creator": None})
    return buffer.getvalue()


def png(figure: Figure, dpi: int) -> bytes:
    """The computer's other fonts fill in."""
    if letters := _foreign(figure):
        families = [FONT]
        for font in sorted(fontManager.ttflist, key=lambda font: (font.weight != 400, font.name)):
            with suppress(OSError, RuntimeError):  # it was removed, or has only bitmaps
                placeholder = font.name.replace(" ", "").lstrip(".").startswith("LastResort")
                if letters and not placeholder and (left := _lacked(font.fname, letters)) < letters:
                    families, letters = [*families, font.name], left
        for text in figure.findobj(Text):
            text.set_fontfamily(families)
    if letters:
        warnings.warn(
            f"No font on this computer has {' '.join(sorted(letters))}, so a PNG figure shows "
            "boxes in their place. Install a font for that script, such as Noto Sans.",
            stacklevel=2,
        )
    figure.savefig(buffer := io.BytesIO(), format="png", dpi=dpi)
    return buffer.getvalue()


def _foreign(figure: Figure) -> set[str]:
    letters = set("".join(text.get_text() for text in figure.findobj(Text))) - {"\n"}
    return _lacked(findfont(FONT), letters)


def _lacked(font_file: str, letters: set[str]) -> set[str]:
    font = get_font(font_file)
    return {letter for letter in letters if not font.get_char_index(ord(letter))}
