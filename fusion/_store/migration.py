"""Studies of formats 1 and 2, with their side files, as nights of today. Only this knows them."""

from __future__ import annotations

import datetime as dt
import json
import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import h5py

from fusion._store import journal, tables
from fusion._store.hdf5 import refuse_links
from fusion._store.journal import Entry, PeriodSet, Shifted, Synced, Withdrawn
from fusion._store.night import Night
from fusion._store.pending import edits_beside
from fusion._store.samples import is_hdf5, reading
from importers import EARLIER_WARNING, Finding, FindingKind, Measures, Scoring
from sync import Alignment, Code, Remark

EARLIER_NOTE = FindingKind("earlier-note")

# How the sentences begin that every sound night of format 1 has. Any other may be a warning.
_ROUTINE = (
    "Hypopneas need a desaturation of ",
    "It combines ",
    "Sleep time is from ",
    "It is scored from breathing effort",
    "Found in real time from airflow alone",
)
# The defaults of the fusion in format 1, which nobody chose. Today they would drop events.
_FORMAT_1_FALLS = {"hypopnea_fall": 0.3, "confirmed_fall": 0.2, "unconfirmed_fall": 0.38}
_DERIVED = ("event-too-short", "sleep-assumed")  # findings that follow from the journal


def finding_of(sentence: str) -> Finding:
    return (EARLIER_NOTE if sentence.startswith(_ROUTINE) else EARLIER_WARNING).found(sentence)


def side_file(night: Night) -> Path | None:
    """One of another revision is in the study already, or is another study's."""
    if is_hdf5(file := edits_beside(night.path)):
        with reading(file) as edits:
            return file if edits.attrs["revision"] == night.revision else None
    return None


def migrated(night: Night, file: h5py.File) -> Night:
    """`night` is what today's reader makes of `file`."""
    stored, decisions = dict(night.scorings), file.attrs.get("decisions", "{}")
    if waiting := side_file(night):
        with reading(waiting) as edits:
            refuse_links(edits, waiting)
            stored |= tables.read_scorings(edits)
            decisions = edits.attrs.get("decisions", decisions)
    history, recordings, clocks = tables.read_json(file["history"]), dict(night.recordings), {}
    for key, group in file["sources"].items():
        name, versions = group.attrs["name"], file["clocks"][key]
        clocks[name] = [_alignment(versions[age]) for age in sorted(versions, key=int)]
        if "findings" not in group:
            said = tables.read_json(group["details"]).get("warnings", ())
            found = tuple(map(EARLIER_WARNING.found, said))
            recordings[name] = replace(recordings[name], findings=found)
    said = [text for line in history for text in line.get("warnings", ()) if "findings" not in file]
    entries = [*_history(history, clocks, stored), *_edits(stored), *_decided(decisions)]
    return replace(
        night,
        recordings=recordings,
        alignments={name: clocks[name][0] for name in recordings},
        scorings={name: _scoring(scoring) for name, scoring in stored.items()},
        findings=(*night.findings, *map(EARLIER_WARNING.found, said)),
        journal=tuple(sorted(entries, key=_moment)),
    )


def _moment(entry: Entry) -> float:
    undated = math.inf if isinstance(entry, PeriodSet) else 0.0
    return dt.datetime.fromisoformat(entry.time).timestamp() if entry.time else undated


def _entry(action: str, time: str, **more: Any) -> Any:
    return journal.decoded({"user": "", "version": "", **more, "action": action, "time": time})


def _alignment(group: h5py.Group) -> Alignment:
    found, words = tables.read_alignment(group), (group.attrs["reason"], group.attrs["next_step"])
    uncoded = "remarks" not in group.attrs and words[0]
    return replace(found, remarks=(Remark(Code.UNCODED, *words),)) if uncoded else found


def _scoring(scoring: Scoring) -> Scoring:
    origin: Any = dict(scoring.origin)
    log, notes = origin.pop("log", None), origin.pop("notes", ())
    earlier = [finding_of(note) for note in notes if note not in map(str, scoring.findings)]
    if origin.get("method") == "fused" and "event_bias" not in (chosen := origin["parameters"]):
        origin["parameters"] = {k: v for k, v in chosen.items() if _FORMAT_1_FALLS.get(k) != v}
    old, estimate = scoring.measures, scoring.estimate
    return replace(
        scoring,
        origin=origin,
        findings=(*(f for f in scoring.findings if not (log and f.code in _DERIVED)), *earlier),
        measures=Measures(old.breathing_rate_per_min, old.periodic_breathing_min),
        estimate=estimate and replace(estimate, oximetry=bool(old.oximetry_h)),
    )


def _history(
    history: list[Any], clocks: Mapping[str, list[Alignment]], scorings: Mapping[str, Scoring]
) -> list[Entry]:
    """Each change of the clocks pushed them all onto a stack, which now joins its entry."""
    entries: list[Entry] = []
    for line in history:
        one = {f"{key}s": [line[key]] for key in ("source", "scoring") if line.get(key)}
        entries.append(_entry(**{"time": "", **line, **one}))
    done = journal.stacks(entry for entry in entries if isinstance(entry, Synced))[0]
    places = {id(entry): place for place, entry in enumerate(entries)}
    for age, entry in enumerate(reversed(done)):
        after = [clocks[n][age] for n in entry.sources if age < len(clocks[n])]
        entries[places[id(entry)]] = replace(
            entry,
            by_hand=next((found for found in after if found.status == "manual"), None),
            before={name: stack[age + 1] for name, stack in clocks.items() if stack[age + 1 :]},
        )
    if any(line.get("anonymized") for line in history):  # which emptied the history
        for name, (now, *_) in clocks.items():
            if now.status == "manual" and not any(name in entry.sources for entry in done):
                entries.append(Synced(time="", user="", sources=(name,), by_hand=now))
        for name, scoring in scorings.items():
            if shift_s := scoring.origin.get("shift_s"):
                entries.append(Shifted(time="", user="", scorings=(name,), shift_s=shift_s))
    return entries


def _edits(scorings: Mapping[str, Scoring]) -> Iterator[Entry]:
    def marks(parts: dict[str, Any]) -> dict[str, Any]:
        valid = [(row["from_s"], row["to_s"]) for row in parts.get("valid", ())]
        return parts | ({"valid": valid} if "valid" in parts else {})

    empty = [{"time": "", "action": "begin", "removed": {}, "added": {}}]
    for name, scoring in scorings.items():
        origin: Any = scoring.origin
        for line in origin.get("log", empty) if scoring.kind == "corrected" else ():
            sides = {side: marks(line[side]) for side in ("removed", "added")}
            yield _entry(**line | sides | {"action": "edit"}, step=line["action"], scorings=[name])


def _decided(text: str) -> Iterator[Entry]:
    decisions = json.loads(text)
    for name, edges in decisions.get("periods", {}).items():
        low, high = edges or (None, None)
        yield PeriodSet(time="", user="", name=name, from_s=low, to_s=high, removed=not edges)
    for given in decisions.get("sign_offs", ()):
        names = (given["scoring"],)
        yield _entry("sign", **given, scorings=names)
        if given.get("withdrawn"):
            yield Withdrawn(time=given["withdrawn"], user="", scorings=names, by=given["by"])
