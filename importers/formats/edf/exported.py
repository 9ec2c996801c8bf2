"""EDF that sleep-fusion itself exported: several scorings, and time that is only filled in."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import replace

from importers.model.recording import KINDS
from importers.model.signal import Signal
from importers.reading.gaps import without
from importers.reading.losses import (
    NOT_USED,
)
from importers.reading.part import Mark, Part
from importers.reading.roles import ROLES
from importers.sources.own_exports import stamped_doubts

WRITER = "sleep-fusion"
NOTE = f"{WRITER}: "  # begins an annotation that is about the file, and no event
KIND, AGE = "The device is a {}", "The patient's age is {}"
_OF_CHANNEL = re.compile(r'Channel "(.{1,16}?)" has the (role|codes) (.*)', re.DOTALL)
_CODE = re.compile(r"(-?\d+(?:\.\d+)?)=([^;]*)")
_NO_DATA = "No data: "
_TAGGED = re.compile(r"(.*) \[([^\[\]]+)\]", re.DOTALL)
_ORIGINAL = re.compile(r'Channel "(.{1,16}?)" is ([^/]+)/(.*)', re.DOTALL)
_RENAMED = re.compile(r"([^/]+)/.")  # the transducer field then begins with source/label


def original_name(label: str, name: str) -> str:
    """The annotation that gives a channel's source/label, where the header cannot spell it."""
    return f'Channel "{label}" is {name}'


def role_note(label: str, role: str) -> str:
    return f'{NOTE}Channel "{label}" has the role {role}'


def codes_note(label: str, codes: Mapping[float, str]) -> str:
    listed = "; ".join(f"{code:g}={word}" for code, word in codes.items())
    return f'{NOTE}Channel "{label}" has the codes {listed}'


def _restore_notes(part: Part) -> dict[int, str]:
    """Take in what the notes say. Returns the roles, by the signal's place."""
    notes = [mark.text.removeprefix(NOTE) for mark in part.marks if mark.text.startswith(NOTE)]
    part.marks = [mark for mark in part.marks if not mark.text.startswith(NOTE)]
    places, roles = {signal.label: k for k, signal in enumerate(part.signals)}, {}
    for note in notes:
        part.findings += stamped_doubts(note)
        part.kind = next((kind for kind in KINDS if note == KIND.format(kind)), part.kind)
        if age := re.fullmatch(AGE.format(r"(\d\d?)"), note):
            part.age_y = float(age[1])
        if (found := _OF_CHANNEL.fullmatch(note)) and (place := places.get(found[1])) is not None:
            if found[2] == "codes":
                codes = {float(code): word for code, word in _CODE.findall(found[3])}
                part.signals[place] = replace(part.signals[place], codes=codes)
            elif found[3].partition(":")[0] in ROLES:
                roles[place] = found[3]
    return roles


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
    roles = _restore_notes(part)
    _restore_names(part)
    part.roles = {part.signals[place].label: role for place, role in roles.items()}
    gaps = [mark for mark in part.marks if mark.text.startswith(_NO_DATA)]
    part.marks = [_untagged(mark) for mark in part.marks if not mark.text.startswith(_NO_DATA)]
    others = {source for signal in part.signals if (source := _source(signal))}
    signals = []
    for signal in part.signals:
        own = [gap for gap in gaps if _concerns(gap.text.removeprefix(_NO_DATA), signal, others)]
        signals.append(without(signal, own) if own and len(signal.runs) == 1 else signal)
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
