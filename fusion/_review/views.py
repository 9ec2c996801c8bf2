"""A study as the JSON that the page draws."""

from __future__ import annotations

import math
from dataclasses import asdict, replace
from typing import Any

from fusion import _timeline as timeline
from fusion._analysis.age import is_child
from fusion._analysis.comparison import assess, compare_night
from fusion._analysis.findings import night_findings
from fusion._api.describing import describe_clock
from fusion._api.files import DEMO_MARKER
from fusion._intervals import Intervals
from fusion._review import deciding, edits, montages
from fusion._review.filters import MOST_SAMPLES
from fusion._review.log import redoable, undoable
from fusion._store import REFERENCE_SCORING, Night
from importers import Finding, Recording, Scoring, Span
from sync import ClockMap

_LOG_LINES_SHOWN = 50


def working_clock(night: Night, source: str) -> ClockMap:
    """A source's clock; for an unaligned one the best candidate or its header's, as a start."""
    recording = night.recording(source)
    stated = recording.start - night.start if recording.start and night.start else None
    offset = stated.total_seconds() if stated else 0.0
    if abs(offset) > night.recordings[night.reference].duration_s:
        offset = 0.0
    alignment = night.alignments[source]
    return alignment.clock or alignment.candidate or ClockMap.straight(recording.duration_s, offset)


def study(night: Night, missing: dict[str, list[str]]) -> dict[str, Any]:
    """`missing` names, by source, the video and sound files that were not found."""
    scorings = timeline.aligned_scorings(night)
    staged = [
        s.end_s for s in scorings.get(REFERENCE_SCORING, Scoring()).stages if s.label != "unscored"
    ]
    return {
        "name": night.path.name,
        "title": _title(night),
        "demo": (night.path.parent / DEMO_MARKER).exists(),
        "revision": edits.study_revision(night),
        "reference": night.reference,
        "start": night.start.isoformat() if night.start else None,
        "duration_s": max([night.recordings[night.reference].duration_s, 1.0, *staged]),
        "sources": [_source(night, r, missing.get(n, [])) for n, r in night.recordings.items()],
        "scorings": [_scoring(night, name, scoring) for name, scoring in scorings.items()],
        "positions": _spans(timeline.body_positions(night)[1]),
        "can_undo_sync": any(night.earlier_alignments.values()),
        "findings": [_finding(night, found) for found in night_findings(night).all],
        "rule_s": edits.RULE_S,
        "most_filtered_samples": MOST_SAMPLES,
        **deciding.standing(night),
        **montages.listed(),
    }


def _title(night: Night) -> str:
    if night.subject and night.label:
        return f"{night.subject}, night {night.label}"
    path = night.path.resolve()
    return night.subject or (path.parent.name if path.stem == "night" else path.name)


def _finding(night: Night, found: Finding) -> dict[str, Any]:
    """With `at_s`, the reference time at which to look."""
    source = found.about
    if source not in night.recordings:
        source = night.scorings[source].source if source in night.scorings else night.reference
    clock = night.alignments[source].clock
    at_s = float(clock.to_reference(found.from_s)) if clock and found.from_s is not None else None
    return asdict(found) | {"at_s": at_s}


def _source(night: Night, recording: Recording, missing: list[str]) -> dict[str, Any]:
    name, clips = recording.name, recording.clips
    return {
        "name": name,
        "duration_s": recording.duration_s,
        "clock": describe_clock(night.alignments[name], recording.duration_s),
        "segments": [asdict(segment) for segment in working_clock(night, name).segments],
        "dated": bool(recording.start and night.start),
        "scored": None if recording.signals else _movable_scoring(night, name),
        "video": any(clip.kind == "video" for clip in clips),
        "sound": any(clip.kind == "sound" or clip.has_sound for clip in clips),
        "missing": missing,
        "signals": [
            {
                "label": s.label,
                "role": s.role,
                "unit": s.unit,
                "rate_hz": s.rate_hz,
                "coded": s.coded,
            }
            for s in recording.signals
        ],
    }


def _movable_scoring(night: Night, source: str) -> dict[str, Any] | None:
    """What a source without signals is aligned by, on its working clock."""
    for name, scoring in night.scorings.items():
        if scoring.source == source:
            moved = timeline.move_scoring(scoring, working_clock(night, source))
            events = [(e.type, round(e.onset_s, 3), round(e.end_s, 3)) for e in moved.events]
            return {"name": name, "events": events, "stages": _spans(moved.stages), "invalid": []}
    return None


def _spans(spans: tuple[Span, ...]) -> list[tuple[str, float, float]]:
    return [(span.label, round(span.onset_s, 3), round(span.end_s, 3)) for span in spans]


def _logged(line: dict[str, Any], clock: ClockMap) -> tuple[str, str, str, float | None]:
    """When and what was done, and to which label at which reference time."""
    events = [*line["added"].get("events", ()), *line["removed"].get("events", ())]
    if "marked" in line:
        label, own_s, _ = line["marked"]
    elif events:
        label, own_s = events[0]["type"], events[0]["onset_s"]
    else:
        return line["time"], line["action"], "", None
    return line["time"], line["action"], label, float(clock.to_reference(own_s))


def _scoring(night: Night, name: str, scoring: Scoring) -> dict[str, Any]:
    whole, log = Intervals([(-1e7, 1e7)]), scoring.origin.get("log", ())
    return {
        "name": name,
        "source": scoring.source,
        "kind": scoring.origin.get("kind"),
        "breathing": scoring.scores_breathing,
        "revision": edits.revision(scoring),
        "can_undo": bool(undoable(scoring)),
        "can_redo": bool(redoable(scoring)),
        "corrections": len(undoable(scoring)),
        "seal": deciding.seal(night, name),
        "log": [_logged(line, night.clock(scoring.source)) for line in log[-_LOG_LINES_SHOWN:]],
        "events": [
            (
                e.type,
                round(e.onset_s, 3),
                round(e.end_s, 3),
                e.text,
                None if math.isnan(e.confidence) else e.confidence,
            )
            for e in scoring.events
        ],
        "stages": _spans(scoring.stages),
        "invalid": list(whole - timeline.valid_time(scoring)),
    }


def stored_index(night: Night, name: str, shown: int) -> int:
    """Where the event that the page shows at `shown` is in the scoring on its own clock.

    The orders differ only after a clock jumps back.
    """
    scoring = night.scoring(name)
    onsets = night.clock(scoring.source).to_reference([event.onset_s for event in scoring.events])
    return int(onsets.argsort(kind="stable")[shown]) if 0 <= shown < len(onsets) else -1


def results(night: Night, name: str, against: str | None, blind: bool = False) -> dict[str, Any]:
    """One scoring's figures, by its own hypnogram if it has one with stages, else the other's.

    Blind, no other scoring has a part in them.
    """
    if blind:
        night, against = replace(night, scorings={name: night.scoring(name)}), None
    scoring = timeline.on_reference(night, name)
    baseline = timeline.on_reference(night, against) if against else None
    candidates = [(name, scoring), (against, baseline)]
    if REFERENCE_SCORING in night.scorings:
        candidates.append((REFERENCE_SCORING, timeline.on_reference(night, REFERENCE_SCORING)))
    staged = [(n, s.stages) for n, s in candidates if s and timeline.tells_stages(s)]
    hypnogram, stages = staged[0] if staged else (None, ())
    figures = asdict(assess(scoring, baseline, stages, (), child=is_child(night)))
    del figures["origin"]
    other = asdict(assess(baseline, None, stages, ())) if baseline else {}
    shown = {key: other.get(key) for key in ("ahi", "index", "by_stage", "by_hypnogram")}
    compared = compare_night(night, only=[name]).scorings[name]  # which knows the whole night
    return figures | {
        "hypnogram": hypnogram,
        "against": shown,
        "by_period": {period: asdict(rate) for period, rate in compared.by_period.items()},
        "ahi_range": compared.ahi_range,
        "severity_range": compared.severity_range,
        "in_doubt": compared.in_doubt,
        "touching": [  # `about` is null for the scoring's own
            _finding(night, found) | {"about": None if found.about == name else found.about}
            for found in compared.findings
        ],
    }
