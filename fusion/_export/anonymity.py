"""A night without names, free text, pictures or true dates.

Free text is dropped rather than searched, since no search knows every name.
"""

from __future__ import annotations

import datetime as dt
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from fusion._analysis.age import age_of, is_child
from fusion._analysis.catalogue import kind_of
from fusion._analysis.findings import patient_findings
from fusion._analysis.periods import DIAGNOSTIC, LIGHTS_OFF, THERAPY
from fusion._store import REFERENCE_SCORING, Decisions, Night, free_name
from importers import Event, Finding, Recording, Scoring
from importers.reading.marks import mark_of
from sync import Alignment

_FIRST_DAY = dt.date(2000, 1, 1)
_PLAIN_NAME = re.compile(
    r"(psg|video|camera|hsat|mat|bed|tag|audio|sound|oximeter|cpap|live|source|scoring|"
    r"reference|fused|corrected|sleepwise|guerrero)(-imported|-automatic|-\d\d?)?"
)
_PLAIN_PERIODS = (LIGHTS_OFF, DIAGNOSTIC, THERAPY)
_HARMLESS_TEXT = re.compile(r"lights?[ -]?(on|off)", re.IGNORECASE)
_KEPT_OF_ORIGIN = ("kind", "method", "parameters", "finds", "shift_s")
_KEPT_OF_NOTES = ("derived", "prefilter")
_QUOTING_NOTHING = ("scoring-does-not-fit",)  # findings whose cause is safe, and needed
_SHORTEST_WORD = 3

Scrub = Callable[[str], str]


@dataclass(frozen=True)
class _Renaming:
    """New names by old. A file is known by its source and its name."""

    sources: Mapping[str, str]
    scorings: Mapping[str, str]
    files: Mapping[tuple[str, str], str]

    def finding(self, found: Finding, source: str = "") -> Finding:
        """A cause may quote anything in a file, so only what its code means is told."""
        kind = kind_of(found.code)
        meaning = kind.meaning if kind else "Its words are left out of an anonymized study."
        return replace(
            found,
            about=self.sources.get(found.about) or self.scorings.get(found.about, ""),
            cause=found.cause if found.code in _QUOTING_NOTHING else meaning,
            remedy=kind.remedy if kind else "",
            file=self.files.get((source, found.file), ""),
        )

    def origin(self, scoring: Scoring) -> dict[str, Any]:
        """What a scoring rests on, which decides the findings that touch it."""
        origin, renamed = scoring.origin, dict[str, Any]()
        if "files" in origin:
            files = (self.files.get((scoring.source, name)) for name in origin["files"])
            renamed["files"] = list(filter(None, files))
        if "sources" in origin:
            renamed["sources"] = [self.sources[name] for name in origin["sources"]]
        if origin.get("based_on") in self.scorings:
            renamed["based_on"] = self.scorings[origin["based_on"]]
        return renamed


def is_anonymized(night: Night) -> bool:
    return any(line.get("anonymized") for line in night.history)


def anonymized(night: Night) -> Night:
    """Sources and scorings keep their order. All dates move by the same whole number of days."""
    sources = _source_names(night)
    names = _scoring_names(night, sources)
    starts = [r.start for r in night.recordings.values() if r.start]
    shift = _FIRST_DAY - (night.start or starts[0]).date() if starts else dt.timedelta()
    scrub = _scrubber(night, sources)
    inputs = [
        replace(
            entry, source=sources[entry.source], name=_file(k, sources[entry.source], entry.name)
        )
        for k, entry in enumerate(night.inputs)
    ]
    files = {
        (old.source, old.name): new.name for old, new in zip(night.inputs, inputs, strict=True)
    }
    renaming = _Renaming(sources, names, files)
    scorings = {names[n]: _scoring(s, renaming, scrub) for n, s in night.scorings.items()}
    return Night(
        reference=sources[night.reference],
        recordings={
            sources[name]: _recording(recording, shift, renaming, scrub)
            for name, recording in night.recordings.items()
        },
        alignments={sources[n]: _alignment(a, sources) for n, a in night.alignments.items()},
        scorings=scorings,
        inputs=tuple(inputs),
        history=({"action": "merge", "anonymized": True},),
        path=night.path,
        age_y=int(age_of(night) or 0) if is_child(night) else None,  # it decides the rules
        findings=tuple(map(renaming.finding, (*night.findings, *patient_findings(night)))),
        decisions=_decisions(night.decisions, names),
    )


def _decisions(decisions: Decisions, names: Mapping[str, str]) -> Decisions:
    """A sign-off keeps standing, but says neither who gave it nor when."""
    periods: dict[str, tuple[float, float] | None] = {}
    for name, edges in decisions.periods.items():
        periods[name if name in _PLAIN_PERIODS else free_name("period", periods)] = edges
    signers = list(dict.fromkeys(entry.by for entry in decisions.sign_offs))
    sign_offs = [
        replace(
            entry,
            scoring=names[entry.scoring],
            by=f"signer {signers.index(entry.by) + 1}",
            time="",
            comment="",
        )
        for entry in decisions.sign_offs
        if entry.scoring in names and not entry.withdrawn
    ]
    return Decisions(periods, tuple(sign_offs))


def _file(index: int, source: str, name: str) -> str:
    ending = Path(name).suffix.lower()
    return f"{source}-{index + 1}{ending if re.fullmatch(r'[.][a-z][a-z0-9]{1,3}', ending) else ''}"


def _source_names(night: Night) -> dict[str, str]:
    names = {name: name for name in night.recordings if _PLAIN_NAME.fullmatch(name)}
    for name, recording in night.recordings.items():
        kind = recording.clips[0].kind if recording.clips else "source"
        names.setdefault(
            name, free_name("psg" if recording.with_role("eeg") else kind, names.values())
        )
    return names


def _scoring_names(night: Night, sources: Mapping[str, str]) -> dict[str, str]:
    names = {n: sources[n] for n in night.scorings if n in sources and n != REFERENCE_SCORING}
    for name in night.scorings:
        wanted = name if _PLAIN_NAME.fullmatch(name) else "scoring"
        names.setdefault(name, free_name(wanted, names.values()))
    return names


def _scrubber(night: Night, sources: Mapping[str, str]) -> Scrub:
    """For the labels that must stay: blanks each word of the patient's header field."""
    fields = [night.subject, *(r.identity.get("patient", "") for r in night.recordings.values())]
    words = {w for text in fields for w in re.findall(r"[^\W_]+", text) if len(w) >= _SHORTEST_WORD}
    words |= {old for old, new in sources.items() if old != new and len(old) >= _SHORTEST_WORD}
    choices = "|".join(map(re.escape, sorted(words, key=len, reverse=True))) or "(?!)"
    pattern = re.compile(rf"(?<![^\W_])({choices})(?![^\W_])", re.IGNORECASE)
    return lambda text: pattern.sub("X", text)


def _recording(
    recording: Recording, shift: dt.timedelta, renaming: _Renaming, scrub: Scrub
) -> Recording:
    name, files = renaming.sources[recording.name], renaming.files
    signals = [
        replace(
            s,
            label=scrub(s.label),
            notes={k: scrub(v) for k, v in s.notes.items() if k in _KEPT_OF_NOTES},
        )
        for s in recording.signals
    ]
    clips = [
        replace(clip, path=Path(files.get((recording.name, clip.path.name), name)))
        for clip in recording.clips
    ]
    return Recording(
        name=name,
        format=recording.format,
        start=recording.start + shift if recording.start else None,
        duration_s=recording.duration_s,
        signals=tuple(signals),
        beats_s=recording.beats_s,
        stated_kind=None if recording.kind == "other" else recording.kind,
        clips=tuple(clips),
        arrays={key: recording.arrays[key] for key in recording.arrays if key != "pictures"},
        findings=tuple(renaming.finding(found, recording.name) for found in recording.findings),
    )


def _scoring(scoring: Scoring, renaming: _Renaming, scrub: Scrub) -> Scoring:
    sources = renaming.sources

    def plain(event: Event) -> Event:
        text = event.text if _HARMLESS_TEXT.fullmatch(event.text) else mark_of(event.text) or ""
        support = tuple(sources.get(name) or scrub(name) for name in event.support)
        return replace(event, text=text, channel=scrub(event.channel), support=support)

    origin = {key: value for key, value in scoring.origin.items() if key in _KEPT_OF_ORIGIN}
    origin |= renaming.origin(scoring)
    if "parameters" in origin:  # one may name a channel, whose label is scrubbed alike
        origin["parameters"] = {
            key: scrub(value) if isinstance(value, str) else value
            for key, value in origin["parameters"].items()
        }
    findings = [renaming.finding(found, scoring.source) for found in scoring.findings]
    if origin.get("kind") == "automatic":  # our own words, which quote only labels and sources
        causes = (scrub(_renamed(found.cause, sources)) for found in scoring.findings)
        findings = [replace(f, cause=cause) for f, cause in zip(findings, causes, strict=True)]
    estimate = scoring.estimate
    return replace(
        scoring,
        source=sources[scoring.source],
        events=tuple(map(plain, scoring.events)),
        stages=tuple(replace(span, text="") for span in scoring.stages),
        positions=tuple(replace(span, text="") for span in scoring.positions),
        estimate=estimate and estimate.with_events(lambda events: tuple(map(plain, events))),
        origin=origin,
        findings=tuple(findings),
    )


def _renamed(text: str, sources: Mapping[str, str]) -> str:
    names = "|".join(map(re.escape, sorted(sources, key=len, reverse=True)))
    return re.sub(rf"(?<!\w)({names})(?!\w)", lambda found: sources[found[0]], text)


def _alignment(alignment: Alignment, sources: Mapping[str, str]) -> Alignment:
    remarks = (
        replace(r, cause=_renamed(r.cause, sources), remedy=_renamed(r.remedy, sources))
        for r in alignment.remarks
    )
    return replace(alignment, via=sources.get(alignment.via, ""), remarks=tuple(remarks))
