"""The study file."""

from fusion._store.night import REFERENCE_SCORING, InputFile, Night
from fusion._store.study import FORMAT_VERSION, create, is_hdf5, load, update

__all__ = [
    "FORMAT_VERSION",
    "REFERENCE_SCORING",
    "InputFile",
    "Night",
    "create",
    "is_hdf5",
    "load",
    "update",
]
