"""EDF that sleep-fusion itself exported: several scorings, and time that is only filled in."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from importers.model.signal import Samples, Signal
from importers.reading.losses import (
    NOT_USED,
)
from importers.reading.part import Mark, Part

WRITER = "sleep-fusion"
_NO_DATA = "No data: "
_TAGGED = re.compile(r"(.*) \[([^\[\]]+)\]", re.DOTALL)
_ORIGINAL = re.compile(r'Channel "(.{1,16}?)" is ([^/]+)/(.*)', re.DOTALL)
_RENAMED = re.compile(r"([^/]+)/.")  # the transducer field then begins with source/label


@dataclass(frozen=True, eq=False)
class Kept:
    """Some stretches of other samples, each from and to an index, end to end."""

    samples: Samples
    stretches: tuple[tuple[int, int], ...]

    @property
    def dtype(self) -> np.dtype[Any]:
        return self.samples.dtype

    def __len__(self) -> int:
        return sum(high - low for low, high in self.stretches)

    def __getitem__(self, part: slice, /) -> NDArray[Any]:
        start, stop, step = part.indices(len(self))
        if step < 0:
            return self[:][part]
        blocks, first = [np.empty(0, self.dtype)], 0
        for low, high in self.stretches:
            if first < stop and start < first + high - low:
                blocks.append(
                    self.samples[low + max(0, start - first) : min(high, low + stop - first)]
                )
            first += high - low
        return np.concatenate(blocks)[::step]


def original_name(label: str, name: str) -> str:
    """The annotation that gives a channel's source/label, where the header cannot spell it."""
    return f'Channel "{label}" is {name}'


def _restore_names(part: Part) -> None:
    found = [_ORIGINAL.fullmatch(mark.text) for mark in part.marks]
    part.marks = [mark for mark, match in zip(part.marks, found, strict=True) if not match]
    names = {match[1]: (match[2], match[3]) for match in found if match}
    for place, signal in enumerate(part.signals):
        if signal.label in names:
            source, label = names[signal.label]
            transducer = f"{source}/{label} {signal.notes.get('transducer', '')}".rstrip()
            shown = f"{source} {label}" if _source(signal) else label
            notes = {**signal.notes, "transducer": transducer}
            part.signals[place] = replace(signal, label=shown, notes=notes)


def restore(part: Part) -> None:
    """Turn filled time back into gaps, and give each scoring its own marks."""
    _restore_names(part)
    gaps = [mark for mark in part.marks if mark.text.startswith(_NO_DATA)]
    part.marks = [_untagged(mark) for mark in part.marks if not mark.text.startswith(_NO_DATA)]
    others = {source for signal in part.signals if (source := _source(signal))}
    signals = []
    for signal in part.signals:
        own = [gap for gap in gaps if _concerns(gap.text.removeprefix(_NO_DATA), signal, others)]
        signals.append(_without(signal, own) if own and len(signal.runs) == 1 else signal)
        if not len(signals[-1].samples):
            part.report(NOT_USED, f"Left out '{signals.pop().label}', which has no data.")
    part.signals = signals


def _untagged(mark: Mark) -> Mark:
    if not (match := _TAGGED.fullmatch(mark.text)):
        return mark
    return replace(mark, text=match[1], scorer=match[2], meaning="")


def _source(signal: Signal) -> str:
    match = _RENAMED.match(signal.notes.get("transducer", ""))
    return match[1] if match and signal.label.startswith(match[1][:5]) else ""


def _concerns(name: str, signal: Signal, others: set[str]) -> bool:
    """Whether a gap of a source, or of source/label, is one of this signal."""
    source, _, label = name.partition("/")
    if f"{signal.notes.get('transducer', '')} ".startswith(f"{name} "):
        return True
    if own := _source(signal):
        return not label and source == own
    return source not in others and label in ("", signal.label)


def _without(signal: Signal, gaps: list[Mark]) -> Signal:
    stretches, runs, place, kept = [], [], 0, 0
    edges = sorted((gap.onset_s, gap.onset_s + gap.duration_s) for gap in gaps)
    indices = np.ceil(np.array(edges) * signal.rate_hz - 1e-3).astype(int)
    count = len(signal.samples)
    for low, high in [*indices.clip(0, count).tolist(), (count, count)]:
        if low > place:
            stretches.append((place, low))
            runs.append((kept, place / signal.rate_hz))
            kept += low - place
        place = max(place, high) if high > low else max(place, low)
    return replace(signal, samples=Kept(signal.samples, tuple(stretches)), runs=tuple(runs))
