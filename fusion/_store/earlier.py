"""The sentences of a format 1 scoring, as findings."""

from __future__ import annotations

from importers import EARLIER_WARNING, Finding, FindingKind

EARLIER_NOTE = FindingKind(
    "earlier-note", "note", "How a scoring in a study of format 1 was made, in the stored words."
)

# How the sentences begin that every sound night of format 1 has. Any other may be a warning.
_ROUTINE = (
    "Hypopneas need a desaturation of ",
    "It combines ",
    "Sleep time is from ",
    "It is scored from breathing effort",
    "Found in real time from airflow alone",
)


def finding_of(sentence: str) -> Finding:
    return (EARLIER_NOTE if sentence.startswith(_ROUTINE) else EARLIER_WARNING).found(sentence)
