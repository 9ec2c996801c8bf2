"""The study file."""

from fusion._store.decisions import Decisions, SignOff
from fusion._store.night import REFERENCE_SCORING, InputFile, Night, free_name
from fusion._store.study import (
    FORMAT_VERSION,
    amend,
    create,
    decide,
    describe_input,
    edits_beside,
    is_hdf5,
    load,
    may_be_study,
    update,
)
from fusion._store.tables import origin_with_measures, origin_with_notes

__all__ = [
    "FORMAT_VERSION",
    "REFERENCE_SCORING",
    "Decisions",
    "InputFile",
    "Night",
    "SignOff",
    "amend",
    "create",
    "decide",
    "describe_input",
    "edits_beside",
    "free_name",
    "is_hdf5",
    "load",
    "may_be_study",
    "origin_with_measures",
    "origin_with_notes",
    "update",
]
