"""All findings of a night, gathered for every way out."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

from fusion._analysis.clock_findings import clock_findings
from fusion._store import Night
from importers import Finding, Recording, Scoring, gravest_first


def _stored(night: Night) -> Iterator[Finding]:
    yield from night.findings
    holders: list[tuple[str, Recording | Scoring]]
    holders = [*night.recordings.items(), *night.scorings.items()]
    for name, holder in holders:
        yield from (replace(found, about=found.about or name) for found in holder.findings)


# Each is asked whenever a night is shown, so none may read samples.
_GATHERERS: tuple[Callable[[Night], Iterable[Finding]], ...] = (
    _stored,
    clock_findings,
)


def night_findings(night: Night) -> tuple[Finding, ...]:
    return gravest_first(found for gather in _GATHERERS for found in gather(night))
