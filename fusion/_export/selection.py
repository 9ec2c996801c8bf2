"""Which channels, scorings and time an export holds."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Literal

from fusion import _timeline as timeline
from fusion._analysis.comparison import compare_night
from fusion._analysis.results import Results
from fusion._export import losses
from fusion._export.anonymity import anonymized
from fusion._export.pseudonyms import key_note, own_alias
from fusion._store import REFERENCE_SCORING, Night
from importers import POSITIONS, Finding, InputError, Scoring, Signal, Span

Extent = Literal["reference", "all", "overlap"]


@dataclass(frozen=True)
class Channel:
    source: str
    signal: Signal

    @property
    def name(self) -> str:
        return f"{self.source}/{self.signal.label}"


@dataclass(frozen=True)
class Selection:
    """`scorings` are on the reference clock. `findings` collects what the user should be told."""

    results: Results
    channels: tuple[Channel, ...]
    scorings: dict[str, Scoring]
    from_s: float
    to_s: float
    findings: list[Finding]
    narrowed: bool = False  # to a time that the user chose

    @property
    def night(self) -> Night:
        return self.results.night

    @property
    def main(self) -> str | None:
        """The lab's scoring, as a person last left it."""
        leading = self.results.leading
        by_hand = leading and self.night.scorings[leading].kind != "automatic"
        return leading if by_hand else self.results.hypnogram

    @property
    def plain(self) -> str | None:
        """The one that other programs take for the night's scoring. It is never a method's."""
        ours = (name for name in (self.main, REFERENCE_SCORING) if name and name in self.scorings)
        return next((name for name in ours if self.scorings[name].kind != "automatic"), None)

    def stretches(self, spans: Sequence[Span]) -> list[Span]:
        """Stages or positions, cut to the exported time."""
        cut = ((s, max(s.onset_s, self.from_s), min(s.end_s, self.to_s)) for s in spans)
        return [
            replace(s, onset_s=low, duration_s=high - low) for s, low, high in cut if high > low
        ]

    def samples_at(self, rate_hz: float) -> int:
        return math.ceil((self.to_s - self.from_s) * rate_hz - 1e-6)


def select(
    night: Night,
    *,
    channels: Sequence[str],
    scorings: Sequence[str],
    extent: Extent,
    from_s: float | None,
    to_s: float | None,
    anonymize: bool,
    key: Path | None = None,
) -> Selection:
    """A time that the user narrows leaves out the events wholly outside it; no other does."""
    chosen = _channels(night, channels)
    for name in scorings:
        night.scoring(name)
    keyed = anonymize and not own_alias(night)
    if anonymize:  # the user chose by the old names
        old, night = night, anonymized(night, key)
        places = dict(zip(_channels(old, ()), _channels(night, ()), strict=True))
        names = dict(zip(old.scorings, night.scorings, strict=True))
        chosen, scorings = [places[c] for c in chosen], [names[name] for name in scorings]
    low, high = _extent(night, {channel.source for channel in chosen}, extent)
    start, stop = (
        max(low, low if from_s is None else from_s),
        min(high, high if to_s is None else to_s),
    )
    if not stop > start:
        remedy = (
            f"The {extent!r} span runs from {low:.0f} to {high:.0f} s; choose a time within it."
        )
        shared = "the sources share no time" if high <= low else "the chosen time is empty"
        raise InputError(night.path, shared, remedy if high > low else "Export without overlap.")
    results = compare_night(night)
    found = {name: timeline.on_reference(night, name) for name in scorings} or results.placed
    if narrowed := extent == "overlap" or from_s is not None or to_s is not None:
        found = {
            name: replace(
                s, events=tuple(e for e in s.events if e.end_s >= start and e.onset_s < stop)
            )
            for name, s in found.items()
        }
    told = [*_known_findings(results), *[key_note(key)] * keyed]
    return _with_positions(Selection(results, tuple(chosen), found, start, stop, told, narrowed))


def _with_positions(selection: Selection) -> Selection:
    """One scoring carries the night's body positions, wherever those came from."""
    spans = tuple(span for span in selection.results.position_spans if span.label in POSITIONS)
    if not (spans and (name := selection.plain or next(iter(selection.scorings), None))):
        return selection
    carrier = replace(selection.scorings[name], positions=spans)
    return replace(selection, scorings={**selection.scorings, name: carrier})


def _known_findings(results: Results) -> list[Finding]:
    """The study's doubts go with it, since few formats can hold one."""
    doubts = [found for found in results.findings if found.level == "doubt"]
    causes = (f"{name} is unaligned, and is not in the export." for name in results.night.unaligned)
    return [*doubts, *map(losses.SOURCE_LEFT_OUT.found, causes)]


def _channels(night: Night, patterns: Sequence[str]) -> list[Channel]:
    every = [
        Channel(source, signal)
        for source in timeline.aligned_sources(night)
        for signal in night.recordings[source].signals
    ]

    def fits(channel: Channel, pattern: str) -> bool:
        names = [name.casefold() for name in (channel.name, channel.source, channel.signal.label)]
        return any(n == pattern.casefold() or fnmatchcase(n, pattern.casefold()) for n in names)

    for pattern in patterns:
        if not any(fits(channel, pattern) for channel in every):
            remedy = f"Choose among: {', '.join(channel.name for channel in every)}."
            raise InputError(night.path, f"no aligned channel matches {pattern!r}", remedy)
    return [c for c in every if not patterns or any(fits(c, pattern) for pattern in patterns)]


def _extent(night: Night, sources: set[str], extent: Extent) -> tuple[float, float]:
    if extent not in ("reference", "all", "overlap"):
        raise ValueError(f"span is {extent!r}, but must be 'reference', 'all' or 'overlap'")
    names = sources if extent != "reference" and sources else {night.reference}
    ends = [
        night.clock(n).to_reference([0, night.recordings[n].duration_s]).tolist() for n in names
    ]
    starts, stops = zip(*ends, strict=True)
    return (max(starts), min(stops)) if extent == "overlap" else (min(starts), max(stops))
