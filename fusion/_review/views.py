"""A study as the JSON that the page draws."""

from __future__ import annotations

import math
from dataclasses import asdict, replace
from functools import lru_cache
from typing import Any

from fusion import _timeline as timeline
from fusion._analysis.comparison import compare_night
from fusion._analysis.edit_findings import RULE_S
from fusion._analysis.epochs import epoch_grid
from fusion._analysis.leading import chosen
from fusion._analysis.periods import set_by_hand
from fusion._analysis.results import Results
from fusion._api import clocks
from fusion._api.comparison import result_json
from fusion._api.decisions import can_delete
from fusion._api.describing import describe_clock
from fusion._api.files import DEMO_MARKER
from fusion._intervals import Intervals
from fusion._review import montages
from fusion._review.filters import MOST_SAMPLES
from fusion._review.wording import for_browser, plain_remedy
from fusion._store import REFERENCE_SCORING, Night, journal
from fusion._store.journal import Edited
from importers import Finding, Recording, Span
from sync import ClockMap

_LOG_LINES_SHOWN = 50


@lru_cache(maxsize=2)
def _analysed(night: Night, against: str | None) -> Results:
    """After an edit, the page asks for the study and then for its figures."""
    return compare_night(night, against=against)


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
    found, position = _analysed(night, None), journal.position(night.journal)
    staged = [span.end_s for span in found.stages if span.label != "unscored"]
    return {
        "name": night.path.name,
        "title": _title(night),
        "demo": (night.path.parent / DEMO_MARKER).exists(),
        "revision": position,
        "reference": night.reference,
        "start": night.start.isoformat() if night.start else None,
        "duration_s": max([night.recordings[night.reference].duration_s, 1.0, *staged]),
        "sources": [_source(night, r, missing.get(n, [])) for n, r in night.recordings.items()],
        "scorings": [_scoring(found, name) | {"seal": position} for name in found.placed],
        "positions": _spans(found.position_spans),
        "can_undo_sync": bool(last := clocks.can_undo(night)),
        "undo_sync_of": ", ".join(last.sources if last else ()) or "all devices",
        "findings": [_finding(night, one) for one in found.findings],
        "rule_s": RULE_S,
        "most_filtered_samples": MOST_SAMPLES,
        "leading": found.leading,
        "chosen": chosen(night),
        "first_epoch_s": float(next(iter(epoch_grid(found)), 0)),
        "periods": [{"name": name, **asdict(part)} for name, part in found.periods.items()],
        "periods_by_hand": bool(set_by_hand(night)),
        "sign_offs": [asdict(signature) for signature in found.sign_offs],
        "signers": [],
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
    return for_browser(found) | {"at_s": at_s}


def _source(night: Night, recording: Recording, missing: list[str]) -> dict[str, Any]:
    name, clips, alignment = recording.name, recording.clips, night.alignments[recording.name]
    return {
        "name": name,
        "duration_s": recording.duration_s,
        "clock": describe_clock(alignment, recording.duration_s)
        | {"next_step": plain_remedy(alignment.next_step) or None},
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


def _logged(entry: Edited, clock: ClockMap) -> tuple[str, str, str, float | None]:
    """When and what was done, and to which label at which reference time."""
    events = [
        (e.type, e.onset_s) for e in (*(entry.added.events or ()), *(entry.removed.events or ()))
    ]
    if not (entry.marked or events):
        return entry.time, entry.step, "", None
    label, own_s = entry.marked[:2] if entry.marked else events[0]
    return entry.time, entry.step, label, float(clock.to_reference(own_s))


def _scoring(found: Results, name: str) -> dict[str, Any]:
    """`hypnogram` is drawn while it is in hand: its own stages, or else the night's."""
    night, scoring, whole = found.night, found.placed[name], Intervals([(-1e7, 1e7)])
    done, undone = journal.stacks(log := night.entries(Edited, name))
    staging = scoring.origin.get("based_on") == "" and scoring.stages
    return {
        "name": name,
        "source": scoring.source,
        "kind": scoring.kind,
        "breathing": scoring.scores_breathing,
        "revision": len(log),
        "can_undo": bool(done),
        "can_redo": bool(undone),
        "can_delete": can_delete(night, name),
        "corrections": len(done),
        "shift_s": scoring.origin.get("shift_s", 0) + scoring.origin.get("events_shift_s", 0),
        "hypnogram": name if staging or timeline.tells_stages(scoring) else found.hypnogram,
        "log": [_logged(entry, night.clock(scoring.source)) for entry in log[-_LOG_LINES_SHOWN:]],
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


def results(night: Night, name: str, against: str | None, blind: bool = False) -> dict[str, Any]:
    """One scoring's figures. Blind, no other scoring has a part in them."""
    night.clock(night.scoring(name).source)
    if blind:
        night, against = replace(night, scorings={name: night.scoring(name)}), None
    found = _analysed(night, None if against in ("", REFERENCE_SCORING) else against)
    result = found.scorings[name]
    if not against:
        result = replace(result, agreement=None, baseline_same_time=None, disagreements=())
    night.scoring(against or name)
    other = result_json(found.scorings[against]) if against else {}
    return result_json(result) | {
        "hypnogram": found.hypnogram,
        "against": {key: other.get(key) for key in ("ahi", "index", "by_stage", "by_hypnogram")},
        "touching": [  # `about` is null for the scoring's own
            _finding(night, one) | {"about": None if one.about == name else one.about}
            for one in result.findings
        ],
    }
