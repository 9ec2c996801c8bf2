"""Recordings and studies as the JSON of `info` (schemas/info.schema.json)."""

from __future__ import annotations

import json
from collections import Counter
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fusion._analysis.audit import audit_trail, origin_json
from fusion._analysis.comparison import compare_night
from fusion._analysis.findings import named
from fusion._api.scorings import with_imported
from fusion._intervals import Intervals
from fusion._store import FORMAT_VERSION, Night, journal
from fusion._timeline import covered, time_of
from importers import EPOCH_S, STAGES, Finding, Recording, Scoring, Signal, gravest_first
from importers.model.patient import disagreements, stated_patient
from sync import Alignment, ClockMap

if TYPE_CHECKING:
    from importers import Batch


def describe_night(night: Night) -> dict[str, Any]:
    results, history = compare_night(night), list(_history(night))
    sources = {
        name: describe_recording(recording)
        | {"clock": describe_clock(night.alignments[name], recording.duration_s)}
        for name, recording in night.recordings.items()
    }
    return {
        "reference": night.reference,
        "sources": sources,
        "warnings": [text for line in history for text in line.get("warnings", ())],
        "findings": [asdict(found) for found in results.findings],
        "format_version": FORMAT_VERSION,
        "subject": night.subject or None,
        "night": night.label or None,
        "scorings": {
            name: {"source": scoring.source, "origin": origin_json(results, name, notes=True)}
            for name, scoring in night.scorings.items()
        },
        "periods": {name: asdict(period) for name, period in results.periods.items()},
        "sign_offs": [asdict(signature) for signature in results.sign_offs],
        "inputs": [entry.to_json() for entry in night.inputs],
        "history": history,
        "journal": audit_trail(night),
        "leading": results.leading,
    }


def describe_batch(batch: Batch, reference: str) -> dict[str, Any]:
    own = [found for r in batch.recordings for found in named(_of_files(r), r.name)]
    own += disagreements({r.name: r.identity.get("patient", "") for r in batch.recordings})
    own += [found for r in batch.recordings for found in _misfits(r, reference)]
    return {
        "reference": reference,
        "sources": {r.name: describe_recording(r) for r in batch.recordings},
        "warnings": list(map(str, batch.findings)),
        "findings": [asdict(found) for found in gravest_first((*batch.findings, *own))],
    }


def _misfits(recording: Recording, reference: str) -> list[Finding]:
    """As `merge` would find them, and by the names that it would give."""
    night = Night(reference, {recording.name: recording}, {}, path=Path("STUDY"))
    scorings = with_imported(night, recording).scorings.items()
    found = (found for name, scoring in scorings for found in named(scoring.findings, name))
    return [finding for finding in found if finding.code == "scoring-does-not-fit"]


def _of_files(recording: Recording) -> list[Finding]:
    """The findings of a recording and of the scorings that came with it."""
    scorings = filter(None, (recording.scoring, *recording.other_scorings.values()))
    return [*recording.findings, *(found for scoring in scorings for found in scoring.findings)]


def describe_recording(recording: Recording) -> dict[str, Any]:
    scoring = recording.scoring or Scoring()
    epochs = {s: round(time_of(scoring.stages, [s]).seconds / EPOCH_S) for s in STAGES}
    whole = Intervals([(0, recording.duration_s)])
    return {
        "format": recording.format,
        "kind": recording.kind,
        "patient": stated_patient(recording.identity.get("patient", "")) or None,
        "start": recording.start.isoformat() if recording.start else None,
        "duration_s": recording.duration_s,
        "files": [path.name for path in recording.files],
        "signals": [_signal(signal) for signal in recording.signals],
        "columns": [column._asdict() for column in recording.columns],
        "gaps": [list(gap) for gap in (whole - covered(recording)).at_least(1e-3)],
        "beats": None if recording.beats_s is None else len(recording.beats_s),
        "epochs": {stage: count for stage, count in epochs.items() if count},
        "events": dict(Counter(event.type for event in scoring.events)),
        "other_labels": dict(Counter(e.text for e in scoring.events if e.type == "other")),
        "warnings": list(dict.fromkeys(map(str, _of_files(recording)))),
    }


def _signal(signal: Signal) -> dict[str, Any]:
    return {
        "label": signal.label,
        "role": signal.role,
        "site": signal.site or None,
        "rate_hz": signal.rate_hz,
        "unit": signal.unit,
        "samples": len(signal.samples),
    }


def _history(night: Night) -> Iterator[dict[str, Any]]:
    """What was run. One source or scoring stands under the singular too."""
    for entry in (entry for entry in night.journal if isinstance(entry, journal.REWRITING)):
        line = json.loads(journal.encoded(entry))
        line |= {one: next(iter(line[f"{one}s"]), None) for one in ("source", "scoring")}
        yield {key: value for key, value in line.items() if key not in ("before", "by_hand")}


def _segments(clock: ClockMap | None) -> list[dict[str, float]]:
    return [asdict(segment) for segment in clock.segments] if clock else []


def describe_clock(alignment: Alignment, duration_s: float) -> dict[str, Any]:
    unchecked = Intervals([(0, duration_s)]) - Intervals(alignment.verified)
    clock, estimated = alignment.clock, alignment.status in ("aligned", "manual")
    return {
        "status": alignment.status,
        "uncertainty_s": alignment.uncertainty_s,
        "segments": _segments(clock),
        "drift_ppm": clock.drift_ppm if clock else None,
        "jumps": [{"own_s": at, "lost_s": lost} for at, lost in (clock.jumps if clock else ())],
        "candidate": _segments(alignment.candidate),
        "method": alignment.method or None,
        "via": alignment.via or None,
        "cues": list(alignment.cues),
        "verified": [list(stretch) for stretch in alignment.verified],
        "extrapolated": [list(stretch) for stretch in unchecked] if estimated else [],
        "marks": [list(mark) for mark in alignment.marks],
        "reason": alignment.reason or None,
        "next_step": alignment.next_step or None,
    }
