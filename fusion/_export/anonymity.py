"""A night without names, free text, pictures or true dates.

Free text is dropped rather than searched, since no search knows every name.
"""

from __future__ import annotations

import datetime as dt
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from fusion._analysis.age import age_of, is_child
from fusion._analysis.catalogue import kind_of
from fusion._analysis.edit_findings import edit_findings
from fusion._analysis.findings import patient_findings
from fusion._analysis.periods import DIAGNOSTIC, LIGHTS_OFF, THERAPY
from fusion._store import REFERENCE_SCORING, Night, free_name, journal
from fusion._store.journal import Entry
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
_KEPT_OF_ORIGIN = ("kind", "method", "parameters", "finds", "shift_s", "events_shift_s")
_KEPT_OF_ENTRY = ("method", "shift_s", "events_only", "from_s", "to_s", "seen", "figures")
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
    scrub: Scrub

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
        if "based_on" in origin and origin["based_on"] in ("", *self.scorings):
            renamed["based_on"] = self.scorings.get(origin["based_on"], "")
        return renamed


def is_anonymized(night: Night) -> bool:
    return any(merge.anonymized for merge in night.entries(journal.Merged)[-1:])


def anonymized(night: Night) -> Night:
    """Sources and scorings keep their order. All dates move by the same whole number of days."""
    sources = _source_names(night)
    names = _scoring_names(night, sources)
    starts = [r.start for r in night.recordings.values() if r.start]
    shift = _FIRST_DAY - (night.start or starts[0]).date() if starts else dt.timedelta()
    scrub = _scrubber(night, sources)
    inputs = [
        replace(
            entry,
            written_ns=0,
            source=sources[entry.source],
            name=_file(k, sources[entry.source], entry.name),
        )
        for k, entry in enumerate(night.inputs)
    ]
    files = {
        (old.source, old.name): new.name for old, new in zip(night.inputs, inputs, strict=True)
    }
    renaming = _Renaming(sources, names, files, scrub)
    scorings = {
        names[n]: _scoring(replace(s, findings=(*s.findings, *edit_findings(night, n))), renaming)
        for n, s in night.scorings.items()
    }
    return Night(
        reference=sources[night.reference],
        recordings={
            sources[name]: _recording(recording, shift, renaming)
            for name, recording in night.recordings.items()
        },
        alignments={sources[n]: _alignment(a, sources) for n, a in night.alignments.items()},
        scorings=scorings,
        inputs=tuple(inputs),
        journal=(*_journal(night, renaming), journal.Merged(time="", user="", anonymized=True)),
        path=night.path,
        age_y=int(age_of(night) or 0) if is_child(night) else None,  # it decides the rules
        findings=tuple(map(renaming.finding, (*night.findings, *patient_findings(night)))),
    )


def _journal(night: Night, renaming: _Renaming) -> Iterator[Entry]:
    """What a later merge replays, and what decides the figures; without who, when and any text.

    A sign-off keeps standing. Of the edits of a scoring, only the fact stays.
    """
    periods: dict[str, str] = {"": "", **{name: name for name in _PLAIN_PERIODS}}
    signers = list(dict.fromkeys(entry.by for entry in night.entries(journal.Signed)))
    acts: list[Entry] = [*journal.stacks(night.entries(journal.Synced))[0]]
    for name in night.scorings:
        acts += (
            journal.stacks(night.entries(journal.Edited, name))[0][-1:]
            or night.entries(journal.Edited, name)[:1]
        )
    in_force = set(map(id, acts))
    for entry in night.journal:
        kept = {key: getattr(entry, key) for key in _KEPT_OF_ENTRY if hasattr(entry, key)}
        stepwise = isinstance(entry, journal.Synced | journal.Edited)
        if (stepwise and id(entry) not in in_force) or isinstance(
            entry, journal.Deleted | journal.Merged
        ):
            continue
        if not (
            night.scorings.keys() >= {*entry.scorings}
            and night.recordings.keys() >= {*entry.sources}
        ):
            continue
        match entry:
            case journal.Synced(by_hand=Alignment() as found):
                kept["by_hand"] = _alignment(found, renaming.sources)
            case journal.Edited():
                undone = not journal.stacks(night.entries(journal.Edited, *entry.scorings))[0]
                first = night.entries(journal.Edited, *entry.scorings)[0]
                kept |= {"step": "begin" if undone else entry.step, "blind": first.blind}
            case journal.PeriodSet():
                kept["name"] = periods.setdefault(entry.name, free_name("period", periods.values()))
                kept["removed"] = entry.removed
            case journal.Signed(by=str(by)) | journal.Withdrawn(by=str(by)):
                kept["by"] = f"signer {signers.index(by) + 1}"
            case journal.Scored():
                given = entry.parameters.items()
                kept["parameters"] = {
                    k: renaming.scrub(v) if isinstance(v, str) else v for k, v in given
                }
        sources = tuple(renaming.sources[name] for name in entry.sources)
        scorings = tuple(renaming.scorings[name] for name in entry.scorings)
        yield type(entry)(time="", user="", sources=sources, scorings=scorings, **kept)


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


def _recording(recording: Recording, shift: dt.timedelta, renaming: _Renaming) -> Recording:
    name, files, scrub = renaming.sources[recording.name], renaming.files, renaming.scrub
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


def _scoring(scoring: Scoring, renaming: _Renaming) -> Scoring:
    sources, scrub = renaming.sources, renaming.scrub

    def plain(event: Event) -> Event:
        text = event.text if _HARMLESS_TEXT.fullmatch(event.text) else mark_of(event.text) or ""
        support = tuple(sources.get(name) or scrub(name) for name in event.support)
        return replace(event, text=text, channel=scrub(event.channel), support=support)

    origin: Any = {key: value for key, value in scoring.origin.items() if key in _KEPT_OF_ORIGIN}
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
