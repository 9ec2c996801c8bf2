"""What one study adds to each table of a cohort."""

from __future__ import annotations

from dataclasses import asdict
from typing import Any

import numpy as np
import pyarrow as pa

from fusion import _timeline as timeline
from fusion._analysis import indices
from fusion._analysis.comparison import Result, compare_night
from fusion._analysis.epochs import epoch_table
from fusion._analysis.periods import Period
from fusion._analysis.sign_offs import signatures
from fusion._analysis.windows import narrowed
from fusion._cohort.entries import device_name
from fusion._cohort.schemas import SCHEMAS
from fusion._store import REFERENCE_SCORING, Night, free_name
from importers import Scoring

Rows = list[dict[str, Any]]
_AGREEMENT = ("matched", "missed", "extra", "sensitivity", "ppv", "f1", "sleep_wake_kappa")


def baseline_name(night: Night, subject: str, against: str) -> str | None:
    """The night's own name for the scoring that the cohort calls `against`."""
    kinds = _kinds(night)
    called = [
        *(name for name in kinds if name == against),
        *(name for name in kinds if device_name(name, subject) == against),
        *(name for name, kind in kinds.items() if kind == against),
    ]
    return next(iter(called), None)


def short_tables(
    night: Night, subject: str, against: str, count_wake: bool, window: Period | None = None
) -> dict[str, Any]:
    """Rows without subject and night.

    Also `kinds`, a name for each scoring that no file gave it, and `baseline`, the night's own name
    for the scoring that the cohort calls `against`.
    """
    kinds, own = _kinds(night), baseline_name(night, subject, against)
    baseline = own if own in timeline.aligned_scorings(night) else None
    results = compare_night(night, against=baseline, count_wake=count_wake, window=window)
    signed = {found.scoring: found for found in signatures(night) if found.stands}
    tables: dict[str, Rows] = {"nights": [], "stages": [], "periods": [], "snores": []}
    for name, result in (results.scorings | results.unaligned).items():
        scoring = night.scorings[name]
        scoring = timeline.with_valid(scoring, night.recordings[scoring.source])
        if window:
            scoring = narrowed(timeline.on_reference(night, name), window.from_s, window.to_s)
        row = _figures(result, scoring, compared=baseline not in (None, name))
        row |= {"scoring": name, "name_in_study": name, "aligned": name in results.scorings}
        if name in signed:
            row |= {"signed_by": signed[name].by, "signed_at": signed[name].time}
        tables["nights"].append(row)
        tables["periods"] += [
            {"scoring": name, "period": label, **asdict(results.periods[label]), **asdict(rate)}
            | _range(rate.ahi_range)
            for label, rate in result.by_period.items()
        ]
        for table, found in (
            ("stages", result.by_stage | result.by_state),
            ("snores", result.snores_by_stage),
        ):
            tables[table] += [{"scoring": name, "stage": k, **asdict(v)} for k, v in found.items()]
    tables["findings"] = [asdict(found) for found in results.findings]
    return {**tables, "alignment": _alignments(night), "kinds": kinds, "baseline": own}


def _figures(result: Result, scoring: Scoring, *, compared: bool) -> dict[str, Any]:
    row = {key: getattr(result, key) for key in ("index", "ahi", "severity", "events", "hours")}
    row |= {"sleep_h": result.sleep_h, "source": result.source, "in_doubt": result.in_doubt}
    row |= {key: getattr(result, key) for key in ("severity_range", "rdi", "sleep_estimated")}
    row |= _range(result.ahi_range)
    row |= {f"ahi_{rule.lower()}": rate.ahi for rule, rate in result.rules.items()}
    row["method"] = result.origin.get("method")
    row["ahi_by_hypnogram"] = result.by_hypnogram.ahi if result.by_hypnogram else None
    if timeline.is_staged(scoring):
        wake, sleep = timeline.time_of(scoring.stages, ["W"]), timeline.sleep_time(scoring.stages)
        whole = timeline.valid_time(scoring) | timeline.time_of(scoring.stages)
        row["wake_h"], row["unscored_h"] = wake.hours, (whole - wake - sleep).hours
    if compared and result.agreement and result.events is not None:
        row |= {key: getattr(result.agreement, key) for key in _AGREEMENT}
    measures = result.origin.get("measures", {})
    return row | {key: measures.get(key) for key in ("odi_3", "hypoxic_burden")}


def _range(ends: tuple[float, float] | None) -> dict[str, float]:
    return {"ahi_low": ends[0], "ahi_high": ends[1]} if ends else {}


def _kinds(night: Night) -> dict[str, str]:
    kinds: dict[str, str] = {}
    for name, scoring in night.scorings.items():
        kind = scoring.origin.get("method") or scoring.origin.get("kind", name)
        if name in (REFERENCE_SCORING, "fused"):
            kind = name
        elif scoring.source == night.reference and len(night.recordings) > 1:
            kind += " of the reference"
        kinds[name] = free_name(kind, kinds.values())
    return kinds


def _alignments(night: Night) -> Rows:
    rows = []
    for name, found in night.alignments.items():
        if name != night.reference:
            segments = found.clock.segments if found.clock else ()
            verified = sum(high - low for low, high in found.verified)
            row = {"source": name, "status": found.status, "uncertainty_s": found.uncertainty_s}
            rows.append(
                {
                    **row,
                    "offset_s": segments[0].offset_s if segments else None,
                    "drift_ppm": found.clock.drift_ppm if found.clock else None,
                    "segments": len(segments),
                    "verified_share": min(1.0, verified / night.recordings[name].duration_s),
                    "cues": ", ".join(found.cues),
                    "reason": found.reason,
                }
            )
    return rows


def long_tables(night: Night, count_wake: bool) -> dict[str, pa.Table]:
    """Epochs and events, with subject and night left empty."""
    scorings, wide = timeline.aligned_scorings(night), epoch_table(night)
    reference = scorings.get(REFERENCE_SCORING)
    stages = reference.stages if reference and timeline.is_staged(reference) else ()
    epochs, events = [], []
    for name, scoring in scorings.items():
        own = {f"{name}.stage": "own_stage", f"{name}.events": "events", f"{name}.snores": "snores"}
        columns = [c for c in wide.columns if c in own or "." not in c]
        epochs += wide[columns].rename(columns=own).assign(scoring=name).to_dict("records")
        valid = timeline.valid_time(scoring)
        basis = stages or (scoring.stages if timeline.is_staged(scoring) else ())
        found = indices.counted(scoring.events, basis, valid, count_wake=count_wake)
        moments = {id(item.event): item.at_s for item in found}
        times = np.array([moments.get(id(event), event.onset_s) for event in scoring.events])
        for event, stage in zip(scoring.events, timeline.labels_at(stages, times), strict=True):
            more = {
                "stage": stage,
                "counted": id(event) in moments,
                "support": " ".join(event.support),
            }
            known = {key: value for key, value in asdict(event).items() if value == value}
            events.append({"scoring": name, **known, **more})
    return {
        name: pa.Table.from_pylist(rows, SCHEMAS[name])
        for name, rows in (("epochs", epochs), ("events", events))
    }
