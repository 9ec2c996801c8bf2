"""A name in a figure can be read, whatever its script."""

import warnings

import pytest
from matplotlib.figure import Figure

from fusion._report import page, saving


def titled(save, title):
    with page.styled():
        figure = Figure((1, 1))
        figure.suptitle(title)
        return save(figure, 50)


def test_another_font_draws_what_ours_lacks():
    """Only the STIX fonts, which come with matplotlib, are sure to have these two letters."""
    with warnings.catch_warnings(action="error"):
        assert titled(saving.png, "\U0001d49c") != titled(saving.png, "\U0001d49e")


def test_a_letter_that_no_font_has_is_named():
    with pytest.warns(UserWarning, match="No font on this computer has \U000e0fff.*Install"):
        assert titled(saving.png, "a\U000e0fff").startswith(b"\x89PNG")


def test_an_svg_leaves_to_the_viewer_only_what_our_font_lacks():
    assert "眠</text>" in titled(saving.svg, "眠").decode()
    assert "</text>" not in titled(saving.svg, "Müller Сон").decode()
