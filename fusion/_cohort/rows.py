"""What one study adds to each table of a cohort."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import asdict
from typing import Any

import numpy as np
import pyarrow as pa

from fusion import _timeline as timeline
from fusion._analysis.agreement import Agreement
from fusion._analysis.clinical import Sleep
from fusion._analysis.differences import rate_row
from fusion._analysis.epoch_agreement import CLASSES, classes_told
from fusion._analysis.epochs import epoch_table
from fusion._analysis.results import Result, Results
from fusion._analysis.scorers import CONSENSUS, all_pairs
from fusion._cohort.entries import device_name
from fusion._cohort.schemas import SCHEMAS
from fusion._report.methods import changed_parameters
from fusion._store import REFERENCE_SCORING, Night, free_name

Rows = list[dict[str, Any]]
_OF_EVENTS = ("matched", "missed", "extra", "sensitivity", "ppv", "f1")
_MINUTES = {  # each column's stages, and the classes that a scoring must tell to have it
    "n1_min": (("N1",), 5),
    "n2_min": (("N2",), 5),
    "n3_min": (("N3",), 4),
    "light_min": (CLASSES[4]["light"], 4),
    "nrem_min": (CLASSES[3]["NREM"], 3),
    "rem_min": (("R",), 3),
}


def baseline_name(night: Night, subject: str, against: str) -> str | None:
    """The night's own name for the scoring that the cohort calls `against`."""
    kinds = _kinds(night)
    called = [
        *(name for name in kinds if name == against),
        *(name for name in kinds if device_name(name, subject) == against),
        *(name for name, kind in kinds.items() if kind == against),
    ]
    return next(iter(called), None)


def short_tables(results: Results) -> dict[str, Any]:
    """Rows without subject and night; and `kinds`, a name for each scoring that no file gave it."""
    night, signed = (
        results.night,
        {found.scoring: found for found in results.sign_offs if found.stands},
    )
    tables: dict[str, Rows] = defaultdict(list)
    for name, result in (results.scorings | results.unaligned).items():
        row = _figures(result, compared=results.baseline not in (None, name))
        row |= {"scoring": name, "name_in_study": name, "aligned": name in results.scorings}
        row |= {"child": results.child, "leading": name == results.leading}
        if name in signed:
            row |= {"signed_by": signed[name].by, "signed_at": signed[name].time}
        if name in results.placed and result.sleep:
            row |= _sleep(result.sleep, classes_told(results.placed[name]))
        tables["nights"].append(row)
        if result.agreement and results.baseline != name:
            tables["confusion"] += [{"scoring": name, **row} for row in _cells(result.agreement)]
        tables["periods"] += [
            {"scoring": name, "period": label, **asdict(results.periods[label]), **asdict(rate)}
            | _range(rate.ahi_range)
            for label, rate in result.by_period.items()
        ]
        for column, rates in (
            ("stage", result.by_stage | result.by_state),
            ("position", result.by_position | result.by_posture),
        ):
            tables[f"{column}s"] += [
                {"scoring": name, column: k, **rate_row(v)} for k, v in rates.items()
            ]
        snores = result.snores_by_stage.items()
        tables["snores"] += [{"scoring": name, "stage": k, **asdict(v)} for k, v in snores]
    tables["pairs"] = [pair.row("other", "scoring") for pair in all_pairs(results)]
    tables["findings"] = [asdict(found) for found in results.findings]
    return {**tables, "alignment": _alignments(night), "kinds": _kinds(night)}


def _figures(result: Result, *, compared: bool) -> dict[str, Any]:
    row = {key: getattr(result, key) for key in ("index", "ahi", "severity", "events", "hours")}
    row |= {"sleep_h": result.sleep_h, "source": result.source, "in_doubt": result.in_doubt}
    row |= {
        key: getattr(result, key)
        for key in ("severity_range", "rdi", "sleep_estimated", "wake_h", "unscored_h")
    }
    row |= _range(result.ahi_range)
    row |= {f"ahi_{rule.lower()}": rate.ahi for rule, rate in result.rules.items()}
    row |= {"method": result.origin.get("method"), "rule": result.rule}
    row["parameters"] = changed_parameters(result.origin) or None
    row["ahi_by_hypnogram"] = result.by_hypnogram.ahi if result.by_hypnogram else None
    if compared and result.agreement:
        keys = ("sleep_wake_kappa", "stage_kappa", *_OF_EVENTS * bool(result.baseline_same_time))
        row |= {key: getattr(result.agreement, key) for key in keys}
    return row | {"odi_3": result.measures.odi_3, "hypoxic_burden": result.measures.hypoxic_burden}


def _sleep(sleep: Sleep, classes: int) -> dict[str, Any]:
    row = {key: getattr(sleep, key) for key in ("in_bed_min", "unscored_min", "latency_min")}
    row |= {"sleep_min": sleep.sleep_h * 60, "efficiency_percent": sleep.efficiency * 100}
    row |= {"waso_min": sleep.awake_after_onset_min, "rem_latency_min": sleep.rem_latency_min}
    for column, (stages, needed) in _MINUTES.items():
        if classes >= needed:
            row[column] = sum(sleep.stages_min.get(stage, 0) for stage in stages)
    return row | {"classes": classes}


def _cells(found: Agreement) -> Rows:
    return [
        {"of": kind, "baseline_label": first, "label": second, "count": count}
        for kind, table in (("epochs", found.stage_confusion), ("events", found.type_confusion))
        for first, row in table.items()
        for second, count in row.items()
    ]


def _range(ends: tuple[float, float] | None) -> dict[str, float]:
    return {"ahi_low": ends[0], "ahi_high": ends[1]} if ends else {}


def _kinds(night: Night) -> dict[str, str]:
    kinds: dict[str, str] = {}
    for name, scoring in night.scorings.items():
        kind = scoring.origin.get("method") or scoring.kind or name
        if name in (REFERENCE_SCORING, "fused", CONSENSUS):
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


def long_tables(results: Results) -> dict[str, pa.Table]:
    """Epochs and events, with subject and night left empty."""
    wide, stages, epochs, events = epoch_table(results), results.stages, [], []
    for name, scoring in results.placed.items():
        own = {f"{name}.stage": "own_stage", f"{name}.events": "events", f"{name}.snores": "snores"}
        own[f"{name}.confidence"] = "confidence"
        columns = [c for c in wide.columns if c in own or "." not in c]
        epochs += wide[columns].rename(columns=own).assign(scoring=name).to_dict("records")
        moments = {id(item.event): item.at_s for item in results.scorings[name].counted}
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
