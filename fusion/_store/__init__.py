"""The study file."""

from fusion._store.night import REFERENCE_SCORING, InputFile, Night, free_name
from fusion._store.study import FORMAT_VERSION, create, describe_input, is_hdf5, load, update

__all__ = [
    "FORMAT_VERSION",
    "REFERENCE_SCORING",
    "InputFile",
    "Night",
    "create",
    "describe_input",
    "free_name",
    "is_hdf5",
    "load",
    "update",
]
