"""The study file."""

from fusion._store.night import REFERENCE_SCORING, InputFile, Night, free_name
from fusion._store.pending import edits_beside
from fusion._store.samples import is_hdf5
from fusion._store.study import (
    FORMAT_VERSION,
    create,
    describe_input,
    has_pending,
    load,
    may_be_study,
    update,
)

__all__ = [
    "FORMAT_VERSION",
    "REFERENCE_SCORING",
    "InputFile",
    "Night",
    "create",
    "describe_input",
    "edits_beside",
    "free_name",
    "has_pending",
    "is_hdf5",
    "load",
    "may_be_study",
    "update",
]
