"""A new night, built field by field from what is known to be harmless.

Numbers, times within the night and sleep-fusion's own words go in. No object of the old night is
copied whole, so a field that is added later stays out until it is named here.
"""

from __future__ import annotations

import datetime as dt
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from fusion._analysis.age import age_of, is_child
from fusion._analysis.edit_findings import edit_findings
from fusion._analysis.findings import patient_findings
from fusion._analysis.periods import DIAGNOSTIC, LIGHTS_OFF, THERAPY
from fusion._export import harmless
from fusion._export.pseudonyms import FIRST_DAY, Alias, alias_of
from fusion._scoring import registry
from fusion._store import REFERENCE_SCORING, InputFile, Night, free_name, journal
from fusion._store.journal import Entry
from importers import (
    RECORDER,
    SHARED_CLOCK,
    SHARED_UNCERTAINTY,
    STAGES,
    UNSURE,
    Clip,
    Estimate,
    Event,
    Finding,
    Recording,
    Scoring,
    Signal,
    Span,
)
from importers.model.finding import kinds_of_finding
from importers.model.recording import SHARED_VERIFIED
from importers.model.scoring import PERIODIC_TEXT
from importers.reading.marks import mark_of
from importers.reading.part import NOT_SCORABLE
from importers.reading.roles import spoiled_role
from sync import Alignment, Lag, Remark

PERIODS = (LIGHTS_OFF, DIAGNOSTIC, THERAPY)
_BY_KIND = {"imported": "scorer", "corrected": "corrected", "consensus": "consensus"}
_OWN_TEXTS = (*STAGES, NOT_SCORABLE, PERIODIC_TEXT)
_OF_ORIGIN = ("kind", "exported", "finds", "shift_s", "events_shift_s")
_OF_ENTRY = ("shift_s", "events_only", "from_s", "to_s", "seen", "figures", "removed")
_ARRAYS = ("motion_maps", "picture_onsets_s", RECORDER, SHARED_UNCERTAINTY, SHARED_VERIFIED)
_QUOTING_NOTHING = ("scoring-does-not-fit",)  # findings whose cause is safe, and needed
_SETTING = re.compile(r"-?\d{1,5}(?:\.\d+)?|true|false|yes|no|", re.IGNORECASE)
_SAME_NIGHT = dt.timedelta(hours=36)


def anonymized(night: Night, key: Path | None = None) -> Night:
    """Under the pseudonym that the key has for its patient, or now gets."""
    return under_alias(night, alias_of(night, key))


def under_alias(night: Night, alias: Alias) -> Night:
    """Sources, signals and scorings keep their order. Video is looked for beside `night.path`."""
    new = _Anew(night)
    scorings = {name: new.scoring(name) for name in night.scorings}
    recordings = (
        new.recording(recording, alias, scorings.get(night.imported(name) or ""))
        for name, recording in night.recordings.items()
    )
    return Night(
        reference=new.sources[night.reference],
        recordings={recording.name: recording for recording in recordings},
        alignments={new.sources[n]: new.alignment(a) for n, a in night.alignments.items()},
        scorings={new.scorings[name]: scoring for name, scoring in scorings.items()},
        inputs=tuple(
            InputFile(new.sources[e.source], new.files[e.source, e.name], e.size, e.sha256)
            for e in night.inputs
        ),
        journal=(*new.journal(), journal.Merged(time="", user="", anonymized=True)),
        subject=alias.pseudonym,
        label=alias.night,
        path=night.path,
        age_y=int(age_of(night) or 0) if is_child(night) else None,  # it decides the rules
        findings=tuple(map(new.finding, (*night.findings, *patient_findings(night)))),
    )


def scoring_names(night: Night) -> dict[str, str]:
    """What each scoring is called once the night is anonymized."""
    return _Anew(night).scorings


def in_own_words(found: Finding) -> Finding:
    """A cause may quote anything in a file, so only what its code means is told."""
    kind = kinds_of_finding().get(found.code)
    meaning = kind.meaning if kind else "Its words are left out of an anonymized study."
    cause = found.cause if found.code in _QUOTING_NOTHING else meaning
    remedy = kind.remedy if kind else ""
    return Finding(found.code, found.level, "", cause, remedy, "", found.from_s, found.to_s)


@dataclass(frozen=True)
class _Anew:
    """The parts of a night, each under its new name."""

    night: Night

    @cached_property
    def sources(self) -> dict[str, str]:
        names: dict[str, str] = {}
        for name, recording in self.night.recordings.items():
            kind = {"camera": "video", "bed": "bed"}.get(recording.kind, "source")
            kind = next((clip.kind for clip in recording.clips), kind)
            wanted = harmless.word_of(name) or ("psg" if recording.with_role("eeg") else kind)
            names[name] = free_name(wanted, names.values())
        return names

    @cached_property
    def scorings(self) -> dict[str, str]:
        known = {name: name for name in (REFERENCE_SCORING, "fused")}
        for old, new in self.sources.items():
            known |= {f"{old}-{kind}": f"{new}-{kind}" for kind in ("imported", "automatic")}
            known.setdefault(old, new)
        names: dict[str, str] = {}
        for name, scoring in self.night.scorings.items():
            wanted = name if name in registry.NAMES else _BY_KIND.get(scoring.kind or "", "scoring")
            names[name] = known.get(name) or free_name(wanted, {*names.values(), *known.values()})
        return names

    @cached_property
    def files(self) -> dict[tuple[str, str], str]:
        """By source and name."""
        return {
            (entry.source, entry.name): f"{self.sources[entry.source]}-{number}"
            + harmless.ending(entry.name)
            for number, entry in enumerate(self.night.inputs, 1)
        }

    @cached_property
    def labels(self) -> dict[str, list[str]]:
        return {name: harmless.labels(r.signals) for name, r in self.night.recordings.items()}

    @cached_property
    def _channels(self) -> dict[str, dict[str, str]]:
        """For each source, new labels by old; the first of its own before any other's."""
        own = {
            name: dict(
                zip([s.label for s in r.signals][::-1], self.labels[name][::-1], strict=True)
            )
            for name, r in self.night.recordings.items()
        }
        every = {old: new for pairs in own.values() for old, new in pairs.items()}
        return {name: {"arousal": "arousal"} | every | self.sources | own[name] for name in own}

    def channel(self, text: str, source: str) -> str:
        """Empty if it is neither a label, nor a sum of labels, nor a source, nor harmless."""
        known = self._channels[source]
        parts = [text] if text in known else text.split(" + ")
        new = [known.get(part) or part * harmless.is_harmless(part) for part in parts]
        return " + ".join(new) if all(new) else ""

    def parameters(self, given: Mapping[str, Any], source: str) -> dict[str, Any]:
        """Numbers, flags and channels. The names are those that a method declares."""
        kept: dict[str, Any] = {}
        for name, value in given.items():
            if isinstance(value, Mapping):
                kept[name] = self.parameters(value, source)
            elif isinstance(value, int | float) or _SETTING.fullmatch(str(value)):
                kept[name] = value
            elif isinstance(value, str) and (label := self.channel(value, source)):
                kept[name] = label
        return kept

    def finding(self, found: Finding, source: str = "") -> Finding:
        told = in_own_words(found)
        about = self.sources.get(found.about) or self.scorings.get(found.about, "")
        file = self.files.get((source, found.file), "")
        return Finding(
            told.code, told.level, about, told.cause, told.remedy, file, told.from_s, told.to_s
        )

    def recording(self, old: Recording, alias: Alias, scoring: Scoring | None) -> Recording:
        name = self.sources[old.name]
        arrays = {key: old.arrays[key] for key in _ARRAYS if key in old.arrays}
        if SHARED_CLOCK in old.arrays:  # a recorder's seconds may count from 1970
            shared = (r.arrays.get(SHARED_CLOCK) for r in self.night.recordings.values())
            zero_s = min(pieces[:, 2:].min() for pieces in shared if pieces is not None)
            arrays[SHARED_CLOCK] = old.arrays[SHARED_CLOCK] - [0, 0, zero_s, zero_s]
        clips = (
            Clip(
                self.night.path.with_name(self.files.get((old.name, clip.path.name), name)),
                clip.kind,
                clip.onset_s,
                clip.duration_s,
                has_sound=clip.has_sound,
            )
            for clip in old.clips
        )
        return Recording(
            name=name,
            format=old.format,
            start=self._start(old.start, alias),
            duration_s=old.duration_s,
            signals=tuple(map(_signal, old.signals, self.labels[old.name])),
            scoring=scoring,
            beats_s=old.beats_s,
            stated_kind=None if old.kind == "other" else old.kind,
            clips=tuple(clips),
            arrays=arrays,
            findings=tuple(self.finding(found, old.name) for found in old.findings),
        )

    def _start(self, start: dt.datetime | None, alias: Alias) -> dt.datetime | None:
        """A date far from the night's is dropped: it may be a known one, such as 1970-01-01."""
        starts = (recording.start for recording in self.night.recordings.values())
        first = self.night.start or next(filter(None, starts), None)
        if not (start and first) or abs(start - first) > _SAME_NIGHT:
            return None
        by_key = alias.days is not None and self.night.start
        return start + (dt.timedelta(alias.days or 0) if by_key else FIRST_DAY - first.date())

    def scoring(self, name: str) -> Scoring:
        old, estimate = self.night.scorings[name], None

        def events(given: tuple[Event, ...]) -> tuple[Event, ...]:
            return tuple(self._event(event, old.source) for event in given)

        if was := old.estimate:
            by_rule = {rule: events(found) for rule, found in was.by_rule.items()}
            missed, epochs = events(was.missed_narrowly), events(was.epochs)
            estimate = Estimate(missed, _spans(was.sleep), by_rule, was.oximetry, epochs)
        findings = (*old.findings, *edit_findings(self.night, name))
        return Scoring(
            events=events(old.events),
            stages=_spans(old.stages),
            positions=_spans(old.positions),
            valid=old.valid,
            scores_breathing=old.scores_breathing,
            source=self.sources[old.source],
            origin=self._origin(old),
            findings=tuple(dict.fromkeys(self.finding(found, old.source) for found in findings)),
            measures=old.measures,
            estimate=estimate,
        )

    def _event(self, old: Event, source: str) -> Event:
        text = old.text if old.text in _OWN_TEXTS else mark_of(old.text) or ""
        text = f"{role} artifact" if (role := spoiled_role(old)) else text
        support = tuple(filter(None, (self.channel(name, source) for name in old.support)))
        channel = self.channel(old.channel, source) if old.channel else ""
        return Event(
            old.type, old.onset_s, old.duration_s, text, channel, old.confidence, old.value, support
        )

    def _origin(self, scoring: Scoring) -> Any:
        """What a scoring rests on, which decides the findings that touch it."""
        old, source = scoring.origin, scoring.source
        new = {key: value for key, value in old.items() if key in _OF_ORIGIN}
        if "method" in old:
            new["method"] = _method(old["method"])
        if "parameters" in old:
            new["parameters"] = self.parameters(old["parameters"], source)
        if "files" in old:
            new["files"] = [file for n in old["files"] if (file := self.files.get((source, n)))]
        if "sources" in old:
            new["sources"] = [self.sources[name] for name in old["sources"]]
        if "channels" in old:
            new["channels"] = [self.channel(label, source) for label in old["channels"]]
        if "based_on" in old and old["based_on"] in ("", *self.scorings):
            new["based_on"] = self.scorings.get(old["based_on"], "")
        return new

    def alignment(self, old: Alignment) -> Alignment:
        told = (in_own_words(Finding(r.code, "note", "", "", "")) for r in old.remarks)
        return Alignment(
            old.status,
            old.clock,
            old.method,
            old.uncertainty_s,
            tuple(Remark(r.code, f.cause) for r, f in zip(old.remarks, told, strict=True)),
            self.sources.get(old.via, ""),
            tuple(map(harmless.cue, old.cues)),
            old.verified,
            tuple(Lag(g.own_s, g.lag_s, g.error_s, harmless.cue(g.cue), g.used) for g in old.lags),
            old.marks,
            old.candidate,
        )

    def journal(self) -> Iterator[Entry]:
        """What a later merge replays, and what decides the figures; without who and when.

        A sign-off keeps standing. Of the edits of a scoring, only the fact stays.
        """
        night, periods = self.night, {name: name for name in ("", *PERIODS)}
        signers = list(dict.fromkeys(entry.by for entry in night.entries(journal.Signed)))
        for entry in self._in_force():
            kept = {key: getattr(entry, key) for key in _OF_ENTRY if hasattr(entry, key)}
            match entry:
                case journal.Synced():
                    kept["method"] = entry.method
                    kept["by_hand"] = entry.by_hand and self.alignment(entry.by_hand)
                case journal.Edited():
                    edits = night.entries(journal.Edited, *entry.scorings)
                    step = entry.step if journal.stacks(edits)[0] else "begin"
                    kept = {"step": step, "blind": edits[0].blind}
                case journal.PeriodSet():
                    fresh = free_name("period", periods.values())
                    kept["name"] = periods.setdefault(entry.name, fresh)
                case journal.Scored():
                    kept["method"] = entry.method and _method(entry.method)
                    kept["parameters"] = self.parameters(entry.parameters, night.reference)
            if isinstance(entry, journal.Signed | journal.Withdrawn) and entry.by in signers:
                kept["by"] = f"signer {signers.index(entry.by or '') + 1}"
            sources = tuple(self.sources[name] for name in entry.sources)
            scorings = tuple(self.scorings[name] for name in entry.scorings)
            yield type(entry)(time="", user="", sources=sources, scorings=scorings, **kept)

    def _in_force(self) -> Iterator[Entry]:
        night = self.night
        acts: list[Entry] = [*journal.stacks(night.entries(journal.Synced))[0]]
        for name in night.scorings:
            edits = night.entries(journal.Edited, name)
            acts += journal.stacks(edits)[0][-1:] or edits[:1]
        standing = set(map(id, acts))
        for entry in night.journal:
            undone = (
                isinstance(entry, journal.Synced | journal.Edited) and id(entry) not in standing
            )
            here = self.scorings.keys() >= {*entry.scorings} and self.sources.keys() >= {
                *entry.sources
            }
            if here and not (undone or isinstance(entry, journal.Deleted | journal.Merged)):
                yield entry


def _method(name: str) -> str:
    return name if name in ("fused", *registry.NAMES, *registry.plug_ins()) else "plug-in"


def _spans(spans: tuple[Span, ...]) -> tuple[Span, ...]:
    return tuple(Span(s.label, s.onset_s, s.duration_s, UNSURE * (s.text == UNSURE)) for s in spans)


def _signal(old: Signal, label: str) -> Signal:
    notes = {
        "derived": "bed" * (old.notes.get("derived") == "bed"),
        "prefilter": harmless.prefilter(old.notes.get("prefilter", "")),
    }
    return Signal(
        label,
        old.rate_hz,
        old.samples,
        old.role,
        harmless.site(old),
        harmless.unit(old.unit),
        old.calibration,
        old.runs,
        old.valid_range,
        old.invalid_values,
        harmless.codes(old),
        {name: text for name, text in notes.items() if text},
    )
