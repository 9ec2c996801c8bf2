"""EDF, EDF+ and BDF, read leniently and lazily."""

from importers.formats.edf.header import is_edf
from importers.formats.edf.reader import read, read_edf

__all__ = ["is_edf", "read", "read_edf"]
