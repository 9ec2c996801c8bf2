"""What a user should know of the hours under an index."""

from __future__ import annotations

from collections.abc import Iterator

from fusion._analysis.indices import Rate
from importers import Finding, FindingKind, Recording, Scoring

MUCH_EXCLUDED = 0.1  # share of the hypnogram's sleep
_FEW_HOURS = 4.0  # the published video studies leave out shorter nights

NO_HOURS = FindingKind("no-hours")
FEW_HOURS = FindingKind("few-hours")
HOURS_UNKNOWN = FindingKind("hours-unknown")
SLEEP_NOT_SCORED = FindingKind("sleep-not-scored")


def of_index(index: str, own: Rate) -> Iterator[Finding]:
    basis = "sleep" if index == "AHI" else "monitoring"
    if own.ahi is None:
        yield NO_HOURS.found(f"There is no valid {basis} time, and so no {index}.")
    elif own.hours < _FEW_HOURS:
        amount = f"{own.hours:.1f} h" if own.hours >= 1 else f"{own.hours * 60:.1f} min"
        yield FEW_HOURS.found(f"The {index} rests on only {amount} of {basis}.")


def of_exclusion(excluded_h: float, sleep_h: float) -> Iterator[Finding]:
    if excluded_h > MUCH_EXCLUDED * sleep_h:
        yield SLEEP_NOT_SCORED.found(
            f"It could not score {excluded_h / sleep_h:.0%} of the hypnogram's sleep "
            f"({excluded_h:.1f} h)."
        )


def of_bare_marks(scoring: Scoring, recording: Recording) -> Iterator[Finding]:
    if not (recording.signals or scoring.stages or scoring.valid):
        yield HOURS_UNKNOWN.found(
            "It comes with neither signals nor stages, so its hours are only the span of its "
            "marks, and the REI can be far too high."
        )
