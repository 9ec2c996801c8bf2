"""What an automatic index cannot tell, and which sensor would decide."""

from __future__ import annotations

from collections.abc import Iterator

from fusion._analysis import indices, uncertainty
from fusion._timeline import time_of, valid_time
from importers import Finding, FindingKind, Scoring

_LEAST_H = 0.25
_NEARLY_ALL = 0.8  # of the time: so much wake is more often a fault of the movement signal

NORMAL_OR_NOT = FindingKind("normal-or-not")
SLEEP_OR_WAKE = FindingKind("sleep-or-wake")
RULE_DIFFERS = FindingKind("rule-differs")


def of_range(scoring: Scoring, span: tuple[float, float], *, child: bool) -> Iterator[Finding]:
    low, high = (indices.grade(end, child=child) for end in span)
    if low == 0 < high:
        between = f"{span[0]:.1f} and {span[1]:.1f}"
        if scoring.estimate and scoring.estimate.oximetry:
            which, remedy = "These sensors", "A PSG with EEG would decide, by its arousals."
        else:
            which = "Without an oximeter, breathing alone"
            airflow = scoring.estimate and scoring.estimate.by_rule
            remedy = f"An oximeter would decide{'' if airflow else ', best with a nasal cannula'}."
        yield NORMAL_OR_NOT.found(
            f"{which} cannot tell normal from {indices.SEVERITIES[high]} in this night: the index "
            f"lies between {between}.",
            remedy=remedy,
        )


def of_sleep(scoring: Scoring) -> Iterator[Finding]:
    """A few minutes are all beginning and end, and so tell nothing."""
    valid = valid_time(scoring)
    if scoring.estimate and uncertainty.has_much_wake(scoring) and valid.hours >= _LEAST_H:
        share = (time_of(scoring.estimate.sleep, ["W"]) & valid).seconds / valid.seconds
        yield SLEEP_OR_WAKE.found(
            f"{share:.0%} of its time is estimated to be wake. Breathing and movement cannot tell "
            "that for sure, so the range allows for sleep then.",
            level="doubt" if share > _NEARLY_ALL else None,
        )


def of_rule(
    index: float, by_rule: uncertainty.RuleRate | None, *, child: bool
) -> Iterator[Finding]:
    """Without an oximeter the rule counts hardly a hypopnea, so a difference says nothing."""
    if by_rule and by_rule.oximetry and by_rule.severity and by_rule.ahi is not None:
        own = indices.severity(index, child=child)
        if own != by_rule.severity:
            yield RULE_DIFFERS.found(
                f"Its index of {index:.1f} is {own}, but the AASM's rule {by_rule.rule} as written "
                f"gives {by_rule.ahi:.1f}, which is {by_rule.severity}."
            )
