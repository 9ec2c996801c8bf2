"""Scoring each night of a cohort with a chosen method, in memory: the study keeps what it has."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from fusion._api import scorings
from fusion._scoring import registry
from fusion._store import Night
from importers import InputError, no_progress


def chosen(method: str | None, file: Path | None) -> tuple[str, dict[str, Any]]:
    """The method and its parameters, checked before any night is run."""
    fitted, values = scorings.read_parameters(file) if file else ("", {})
    if method and file and method != fitted:
        cause = f"it holds parameters of {fitted!r}, not of {method!r}"
        raise InputError(file, cause, "Leave out one of the two.")
    try:
        if name := method or fitted:
            registry.parameters(registry.method(name).parameters, values)
    except ValueError as error:
        raise InputError(file or "cohort", str(error), registry.WHERE_LISTED) from error
    return name, values


def rescored(night: Night, method: str, values: Mapping[str, Any], *, beside: bool) -> Night:
    """Each source that suits the method, in place of its usual scoring or as METHOD-SOURCE."""
    if not method:
        return night
    accepts = registry.method(method).accepts
    for source in [name for name, recording in night.recordings.items() if accepts(recording)]:
        name = f"{method}-{source}" if beside else None
        night = scorings.rescored(night, source, method, values, name, no_progress)
    return night
