"""What a physician reads first: one scoring's account of the night, and who signed it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from fusion._analysis import clinical, ranges
from fusion._analysis.age import age_of, is_child
from fusion._analysis.comparison import Result, Results
from fusion._analysis.indices import Rate
from fusion._analysis.periods import DIAGNOSTIC, LIGHTS_OFF, THERAPY, time_words
from fusion._analysis.sign_offs import signatures, signed_scorings
from fusion._intervals import Intervals
from fusion._scoring.oximetry import Oxygen
from fusion._store import REFERENCE_SCORING, Night
from fusion._timeline import aligned_scorings, index_time, is_staged
from importers import POSITIONS, Measures, Scoring, Span
from importers.model.patient import stated_patient

_OFF_THE_BACK = tuple(p for p in POSITIONS if p not in ("supine", "unknown"))


def first_page(night: Night, results: Results) -> dict[str, Any]:
    """Without a scoring of breathing, `name` is None and only the sleep and the oxygen are told."""
    scorings, name = aligned_scorings(night), leading_scoring(night, results)
    result = results.scorings[name] if name else None
    lights = results.periods.get(LIGHTS_OFF)
    staged_by, stages = _stages(scorings, name, results.hypnogram)
    oximeter = _oximeter(night, results, name)
    end_s = night.recordings[night.reference].duration_s
    return {
        "patients": _patients(night),
        "age": age_of(night),
        "child": is_child(night),
        "recorded": (time_words(night, 0), time_words(night, end_s)),
        "periods": {
            label: (time_words(night, period.from_s), time_words(night, period.to_s))
            for label, period in results.periods.items()
        },
        "split": DIAGNOSTIC in results.periods,
        "name": name,
        "result": result,
        "made": _made(night, name) if name else "",
        "staged_by": staged_by,
        "estimated": bool(staged_by and results.scorings[staged_by].sleep_estimated),
        "sleep": clinical.architecture(stages, (lights.from_s, lights.to_s) if lights else None),
        "events": clinical.events_by_type(scorings[name], count_wake=results.count_wake)
        if name
        else {},
        "conditions": _conditions(result) if result else {},
        "oximeter": oximeter,
        "oxygen": _oxygen(night, results, oximeter, stages) if oximeter else {},
        "signatures": signatures(night),
        "signed": name in signed_scorings(night),
    }


def leading_scoring(night: Night, results: Results) -> str | None:
    """The latest signed, else a person's, else the automatic one that rests on the most."""
    usable = {name: result for name, result in results.scorings.items() if result.ahi is not None}
    ever_signed = [signature.scoring for signature in signatures(night)]

    def automatic_rank(name: str) -> tuple[bool, ...]:
        result = usable[name]
        fused = result.origin.get("method") == "fused"
        return result.in_doubt, fused or result.source != night.reference, not fused

    def of_kind(kind: str) -> list[str]:
        return [name for name, result in usable.items() if result.origin.get("kind") == kind]

    preferred = [
        *reversed(signed_scorings(night)),
        *reversed(ever_signed),
        REFERENCE_SCORING,
        *reversed(of_kind("corrected")),
        *of_kind("imported"),
        *sorted(usable, key=automatic_rank),
    ]
    return next((name for name in preferred if name in usable), None)


def _made(night: Night, name: str) -> str:
    scoring = night.scorings[name]
    if scoring.origin.get("kind") == "corrected":
        return f"{scoring.origin.get('based_on')}, corrected by hand"
    if scoring.origin.get("kind") == "imported":
        return f"imported with {scoring.source}"
    return f"automatic, method {scoring.origin.get('method')}"


def _patients(night: Night) -> dict[str, list[str]]:
    """What the headers say of the patient, each with the sources that say it."""
    found: dict[str, list[str]] = {}
    for name, recording in night.recordings.items():
        if patient := stated_patient(recording.identity.get("patient", "")):
            found.setdefault(patient, []).append(name)
    return found


def _stages(
    scorings: dict[str, Scoring], leading: str | None, hypnogram: str | None
) -> tuple[str | None, Sequence[Span]]:
    """The leading scoring's own sleep, else the hypnogram, else its estimate."""
    for name in filter(None, (leading, hypnogram)):
        if is_staged(scorings[name]):
            return name, scorings[name].stages
    estimate = ranges.estimated_stages(scorings[leading]) if leading else ()
    return (leading, estimate) if estimate else (None, ())


def _conditions(result: Result) -> dict[str, Rate]:
    """REM and NREM, supine and not, as far as stages and positions are known by name."""
    found: dict[str, Rate] = {}
    if any(rate.hours for rate in result.by_state.values()):
        found |= {"REM": result.by_state["REM"], "NREM": result.by_state["NREM"]}
    others = [rate for label, rate in result.by_position.items() if label in _OFF_THE_BACK]
    if others or "supine" in result.by_position:
        found["Supine"] = result.by_position.get("supine", Rate.of(0, 0))
        found["Not supine"] = Rate.of(sum(r.events for r in others), sum(r.hours for r in others))
    return found


def _oximeter(night: Night, results: Results, leading: str | None) -> Scoring | None:
    """Of the scorings with oximetry, the one whose source is nearest to the leading scoring's."""
    source = night.scorings[leading].source if leading else night.reference
    measured = (night.scorings[name] for name in results.scorings)
    return min(
        (scoring for scoring in measured if scoring.measures.oximetry_h),
        key=lambda scoring: (scoring.source != source, scoring.source != night.reference),
        default=None,
    )


def _oxygen(
    night: Night, results: Results, oximeter: Scoring, stages: Sequence[Span]
) -> dict[str, Measures]:
    """By the heading of its column: the whole night's, or each part's of a split night."""
    split = DIAGNOSTIC in results.periods and THERAPY in results.periods
    oxygen = Oxygen.of(night.recordings[oximeter.source]) if split else None
    if oxygen is None:
        return {"": oximeter.measures}
    seconds = night.clock(oximeter.source).to_reference(np.arange(len(oxygen.spo2)) + 0.5)
    columns = {}
    for label in (DIAGNOSTIC, THERAPY):
        period = results.periods[label]
        time = index_time(stages, Intervals([(period.from_s, period.to_s)]))
        own_time = Intervals.from_mask(time.contains(seconds), 1)
        columns[label] = oxygen.measures((), own_time, "sleep" if stages else "recording")
    return columns
