"""Whether an imported scoring can be that of a night, and of its recording."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from importers.model.finding import Finding, FindingKind
from importers.model.recording import Recording
from importers.model.scoring import AHI_TYPES, SLEEP_STAGES, STAGES, Scoring, Span
from importers.plausibility.signals import MILLISECONDS
from importers.reading.part import HOUR_S, Mark

SHARED_S = 1.0  # stamps in whole seconds make neighbours overlap by less
STRAY_SHARE, STRAY_COUNT = 0.02, 2  # scorers' own marks overlap now and then
TWO_SCORERS_SHARE = 0.1  # no one scorer's overlap so often
OUTSIDE_S = 60.0  # marks may overhang their recording by this much without remark
FAR_OUTSIDE_SHARE = 0.1  # of the recording: more than a scorer's last page
PART_SHARE, SLIVER_SHARE = 0.6, 0.2  # of the recording, that a hypnogram covers
UNSTAGED_S = 300.0  # less is the time before lights off
MANY_EVENTS, EARLY_SHARE = 20, 0.05  # so many never all lie in so little of a night
USUAL_EVENT_S = (2.0, 600.0)  # the median apnea lies far inside this
LONGEST_STAGE_S = 5 * HOUR_S  # an epoch of 20,000 ms is longer, a stage of sleep never
FEWEST_ODD_CHANGES = 3
LONG_SLEEP_S = 2 * HOUR_S  # from here on, the shares of the stages mean something
MOST_REM_SHARE, LEAST_N2_SHARE = 0.55, 0.05
REM_LEAD_SHARE = 0.2  # of the night; more than a sleep cycle
# Sleepers reach N3 through N2, and REM from lighter sleep or a brief awakening.
_ODD_CHANGES = {("W", "N3"), ("N1", "N3"), ("R", "N3"), ("N3", "R")}
# These devices give their hypopneas no length.
_WITHOUT_LENGTHS = ("ResMed CPAP", "OSCAR", "BIDS", "sleep-fusion export")  # or their exports

OVERLAPPING = FindingKind("marks-overlap")
OUTSIDE = FindingKind("scoring-outside-recording")
TOO_SHORT = FindingKind("scoring-much-shorter")
NO_LENGTH = FindingKind("events-without-length")
ODD_HYPNOGRAM = FindingKind("hypnogram-implausible")


def clashes(marks: list[Mark]) -> Iterator[Finding]:
    """Marks that cannot both be right, as when one table holds the work of two scorers."""
    ordered = sorted(marks, key=lambda mark: mark.onset_s)
    breathing = {(m.text, m.onset_s, m.duration_s): m for m in ordered if m.meaning in AHI_TYPES}
    if doubled := [b for a, b in pairwise(breathing.values()) if _overlap(a, b)]:
        cause = (
            f"{len(doubled)} apnea(s) or hypopnea(s) overlap the one before, the first at "
            f"{doubled[0].onset_s:,.0f} s. Each counts."
        )
        yield _overlapping(cause, len(doubled), len(breathing))
    stages = [mark for mark in ordered if mark.meaning in STAGES]
    if torn := [b for a, b in pairwise(stages) if a.meaning != b.meaning and _overlap(a, b)]:
        cause = (
            f"{len(torn)} stage(s) overlap a different one, the first at {torn[0].onset_s:,.0f} s. "
            "The later row is used."
        )
        yield _overlapping(cause, len(torn), len(stages))


def _overlap(first: Mark, second: Mark) -> bool:
    left_s = first.onset_s + first.duration_s - second.onset_s
    return first.onset_s == second.onset_s or left_s > SHARED_S


def _overlapping(cause: str, count: int, among: int) -> Finding:
    share = count / among
    if share < STRAY_SHARE or count <= STRAY_COUNT:
        return OVERLAPPING.found(cause, level="note")
    return OVERLAPPING.found(cause, level="doubt" if share >= TWO_SCORERS_SHARE else "caution")


def oddities(scoring: Scoring, recording: Recording) -> Iterator[Finding]:
    """All that is strange about a scoring, alone or beside its recording's signals."""
    yield from _lengths(scoring, recording)
    if cause := _odd_order(scoring) or _odd_shares(scoring) or _odd_halves(scoring):
        coded = any(span.text.lstrip("-").replace(".", "").isdigit() for span in scoring.stages)
        yield ODD_HYPNOGRAM.found(cause, level="doubt" if coded else "caution")
    if recording.signals:
        yield from _outside(scoring, recording.duration_s)
        yield from _too_short(scoring, recording.duration_s)


def _lengths(scoring: Scoring, recording: Recording) -> Iterator[Finding]:
    lengths = np.array([event.duration_s for event in scoring.events if event.type in AHI_TYPES])
    if (none := int((lengths == 0).sum())) and recording.format not in _WITHOUT_LENGTHS:
        cause = f"{none} of {len(lengths)} apnea(s) and hypopnea(s) have no duration."
        yield NO_LENGTH.found(cause, level="note" if none < STRAY_SHARE * len(lengths) else None)
    if lengths.any():
        usual_s = float(np.median(lengths[lengths > 0]))
        if not USUAL_EVENT_S[0] <= usual_s <= USUAL_EVENT_S[1]:
            yield MILLISECONDS.found(f"Its apneas and hypopneas last about {usual_s:,.4g} s.")
            return
    stages = [span.duration_s for span in scoring.stages if span.label in SLEEP_STAGES]
    if len(stages) > 1 and (usual_s := float(np.median(stages))) > LONGEST_STAGE_S:
        yield MILLISECONDS.found(f"Its stages of sleep last about {usual_s / HOUR_S:,.0f} h each.")


def _odd_order(scoring: Scoring) -> str:
    labels = [span.label for span in scoring.stages if span.label != "unscored"]
    if "sleep" in labels:
        return ""  # a wearable's stages, which follow no such rule
    changes = [pair for pair in pairwise(labels) if pair[0] != pair[1]]
    for stage in ("N3", "R"):
        entries = [pair for pair in changes if pair[1] == stage]
        odd = [before for before, _ in entries if (before, stage) in _ODD_CHANGES]
        if len(odd) >= FEWEST_ODD_CHANGES and len(odd) > len(entries) * 2 / 3:
            before = " or ".join(dict.fromkeys(odd))
            return f"{stage} follows directly on {before} in {len(odd)} of {len(entries)} cases."
    return ""


def _odd_shares(scoring: Scoring) -> str:
    time_s = {s: sum(x.duration_s for x in scoring.stages if x.label == s) for s in SLEEP_STAGES}
    if (asleep_s := sum(time_s.values())) < LONG_SLEEP_S or time_s["sleep"]:
        return ""
    if time_s["R"] > MOST_REM_SHARE * asleep_s:
        return f"{time_s['R'] / asleep_s:.0%} of its sleep is REM."
    if time_s["N2"] < LEAST_N2_SHARE * asleep_s:
        return f"Only {time_s['N2'] / asleep_s:.0%} of its sleep is N2."
    return ""


def _odd_halves(scoring: Scoring) -> str:
    """Deep sleep comes early in a night, and REM late."""
    asleep = [span for span in scoring.stages if span.label in SLEEP_STAGES]
    deep, rem = ([span for span in asleep if span.label == label] for label in ("N3", "R"))
    if not (deep and rem) or deep[0].onset_s < rem[0].onset_s:
        return ""
    period_s = asleep[-1].end_s - asleep[0].onset_s
    lead_s = _middle_s(deep) - _middle_s(rem)
    if period_s < LONG_SLEEP_S or lead_s < REM_LEAD_SHARE * period_s:
        return ""
    return f"REM comes before any N3, and on average {lead_s / HOUR_S:.1f} h earlier than N3."


def _middle_s(spans: list[Span]) -> float:
    middles = [span.onset_s + span.duration_s / 2 for span in spans]
    return float(np.average(middles, weights=[span.duration_s for span in spans]))


def _outside(scoring: Scoring, length_s: float) -> Iterator[Finding]:
    scored = [(e.onset_s, e.onset_s) for e in scoring.events if e.type != "other"]
    scored += [(s.onset_s, s.end_s) for s in scoring.stages if s.label != "unscored"]
    early = -min((first for first, _ in scored), default=0.0)
    late = max((last for _, last in scored), default=0.0) - length_s
    if max(early, late) > OUTSIDE_S:
        side = f"begins {early:,.0f} s before" if early > late else f"ends {late:,.0f} s after"
        far = max(early, late) > FAR_OUTSIDE_SHARE * length_s
        yield OUTSIDE.found(f"The scoring {side} the signals.", level="doubt" if far else None)


def _too_short(scoring: Scoring, length_s: float) -> Iterator[Finding]:
    onsets = [event.onset_s for event in scoring.events if event.type in AHI_TYPES]
    if scoring.stages:
        staged_s = scoring.stages[-1].end_s - scoring.stages[0].onset_s
        whole_night = staged_s > LONGEST_STAGE_S  # of a recording that runs for days
        if staged_s < min(PART_SHARE * length_s, length_s - UNSTAGED_S) and not whole_night:
            cause = f"The hypnogram covers {staged_s:,.0f} of the recording's {length_s:,.0f} s."
            sliver = staged_s < SLIVER_SHARE * length_s
            yield TOO_SHORT.found(cause, level="doubt" if sliver else None)
    elif len(onsets) >= MANY_EVENTS and max(onsets) < EARLY_SHARE * length_s:
        cause = (
            f"All {len(onsets)} events lie in the first {max(onsets):,.0f} of {length_s:,.0f} s."
        )
        yield TOO_SHORT.found(cause, level="doubt")
