"""Counting any scoring by one of the AASM's rules: a hypopnea stays only if it is confirmed."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from fusion._analysis.findings import sources_under
from fusion._store import REFERENCE_SCORING, Night
from fusion._timeline import aligned_sources, move_scoring
from importers import RULES, Event, Finding, FindingKind, Scoring

_AROUSAL_S = 5  # after the end of an event, by which its arousal has begun

RULE_APPLIED = FindingKind("rule-applied")
RULE_NOT_APPLIED = FindingKind("rule-not-applied")
_Evidence = tuple[str, list[Event]]  # whose it is, and the events on the reference clock


def by_rule(
    night: Night, placed: Mapping[str, Scoring], name: str, scoring: Scoring, rule: str
) -> tuple[Scoring, bool]:
    """The scoring without its unconfirmed hypopneas, and whether it now meets the rule.

    Its own desaturations and arousals decide. One that has none takes the night's.
    """
    if not any(event.type == "hypopnea" for event in scoring.events):
        return scoring, True
    lab = {REFERENCE_SCORING: placed[REFERENCE_SCORING]} if REFERENCE_SCORING in placed else {}
    scorings = {name: scoring} | (lab if name in placed else {})
    whose, dips = _desaturations(night, name, scorings, aligned=name in placed)
    if not whose:
        return _told(scoring, RULE_NOT_APPLIED.found(RULE_NOT_APPLIED.meaning)), False
    from fusion._scoring.oximetry import SLACK, follows

    least = min(RULES.values())  # what a desaturation of unknown depth is sure to have
    falls = np.nan_to_num(np.abs([dip.value for dip in dips]), nan=least)
    peaks, nadirs = np.reshape([(d.onset_s, d.end_s) for d in dips], (-1, 2))[
        falls >= RULES[rule] - SLACK
    ].T
    aroused, arousals = _marked(scorings, "arousal") if rule == "1A" else ("", [])
    onsets = np.array([arousal.onset_s for arousal in arousals])

    def counts(event: Event) -> bool:
        return event.type != "hypopnea" or bool(
            follows(peaks, nadirs, event.onset_s, event.end_s).any()
            or ((onsets > event.onset_s) & (onsets <= event.end_s + _AROUSAL_S)).any()
        )

    def kept(events: tuple[Event, ...]) -> tuple[Event, ...]:
        return tuple(filter(counts, events))

    estimate = scoring.estimate
    estimate = estimate and replace(estimate, missed_narrowly=kept(estimate.missed_narrowly))
    ruled = replace(scoring, events=kept(scoring.events), estimate=estimate)
    basis = f"the desaturations of {whose}" + f" and the arousals of {aroused}" * bool(aroused)
    lost = len(scoring.events) - len(ruled.events)
    cause = f"By {basis}, {lost} of its hypopneas do not meet rule {rule}, and are not counted."
    return _told(ruled, RULE_APPLIED.found(cause)), True


def _told(scoring: Scoring, found: Finding) -> Scoring:
    return replace(scoring, findings=(*scoring.findings, found))


def _marked(scorings: Mapping[str, Scoring], kind: str) -> _Evidence:
    found = ((name, [e for e in s.events if e.type == kind]) for name, s in scorings.items())
    return next((pair for pair in found if pair[1]), ("", []))


def _desaturations(
    night: Night, name: str, scorings: Mapping[str, Scoring], *, aligned: bool
) -> _Evidence:
    """Marks that state their depth are believed; else an oximeter's signal, where there is one."""
    whose, marked = _marked(scorings, "desaturation")
    if whose == name and np.isfinite([event.value for event in marked]).mean() > 0.5:
        return whose, marked
    if not any(recording.with_role("spo2") for recording in night.recordings.values()):
        return whose, marked
    from fusion._analysis.oximetry import fullest_oximeter, oxygen_of

    own = sources_under(night, name)
    groups = (own, [night.reference], aligned_sources(night)) if aligned else (own,)
    quick = ([n for n in group if (o := oxygen_of(night, n)) and o.shows_dips] for group in groups)
    source = next(filter(None, (fullest_oximeter(night, group) for group in quick)), None)
    if not (source and (oxygen := oxygen_of(night, source))):
        return whose, marked
    dips = Scoring(tuple(oxygen.desaturations(min(RULES.values()))))
    dips = move_scoring(dips, night.clock(source)) if aligned else dips
    return f"{source}'s oximeter", list(dips.events)
