"""PhysioNet's WFDB annotation files: heartbeats, or notes whose text is a stage or an event."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from importers.model.errors import InputError
from importers.model.finding import FindingKind
from importers.model.scoring import EPOCH_S
from importers.reading.file import File
from importers.reading.part import Mark, NotARecording, Part
from importers.reading.text import number
from importers.reading.vocabulary import meaning

LARGEST_BYTES = 16 << 20
SUFFIXES = (".st", ".hypn", ".apn", ".arousal", ".atr", ".qrs", ".ecg")
_SKIP, _TEXT = 59, 63  # the types between them set fields that are not needed
_BEATS = {*range(1, 14), 25, 30, 34, 35, 38, 41}
_APNEA_MINUTE = 8  # "A", which in any other file is a kind of beat
_RATE_NOTE = b"## time resolution:"
_EPOCH = re.compile(r"([1-4WRM]|MT)(?: (.*))?")  # a stage, then the events of its epoch
_WITH_DURATION = re.compile(r"([A-Z][\w-]+) (\d+(?:\.\d+)?)(?: .*)?")

NO_SINGLE_EVENTS = FindingKind(
    "no-single-events",
    "note",
    "A scoring marks minutes or epochs with apnea, not each event, so it has no AHI.",
)


@dataclass
class _Annotation:
    sample: int
    type: int
    text: str = ""


def read(file: File) -> list[Part]:
    """The format has no signature: it is known by its name, and its header file or rate note."""
    path, head = file.path, file.head
    suffix, header = path.suffix.lower(), path.with_suffix(".hea")
    if suffix == ".hea" or (suffix == ".dat" and header.is_file()):
        cause = "WFDB signals are not read, only their annotation files"
        raise NotARecording(path, cause, "Convert the record to EDF.")
    if suffix not in SUFFIXES or not (header.is_file() or _RATE_NOTE in head[:64]):
        return []
    found = _annotations(path)
    rate_hz = _rate_hz(found, header)
    found = [a for a in found if a.type and not a.text.startswith("## ")]
    part = Part(path, "WFDB annotations")
    beats = [a.sample / rate_hz for a in found if a.type in _BEATS]
    if suffix == ".apn":
        minutes = (a.sample / rate_hz for a in found if a.type == _APNEA_MINUTE)
        part.marks = [Mark("Minute with apnea", onset, 60.0, meaning="other") for onset in minutes]
        part.report(NO_SINGLE_EVENTS, "It marks minutes, not single events, so it gives no AHI.")
    elif len(beats) > max(1, len(found) / 2):
        part.beats_s = np.unique(beats)
    else:
        _notes([(a.sample / rate_hz, a.text) for a in found if a.text], part)
    return [part]


def _annotations(path: Path) -> list[_Annotation]:
    if path.stat().st_size > LARGEST_BYTES:
        cause = f"the annotations exceed the limit of {LARGEST_BYTES >> 20} MB"
        raise InputError(path, cause, "Export them as CSV.")
    raw = path.read_bytes()
    words = np.frombuffer(raw, "<u2", len(raw) // 2).tolist()
    found: list[_Annotation] = []
    at = sample = 0
    while at < len(words) and words[at]:
        kind, value = divmod(words[at], 1024)
        at += 1
        if kind == _SKIP:  # 32 bits, the high half first
            halves = raw[2 * at + 2 : 2 * at + 4] + raw[2 * at : 2 * at + 2]
            sample += int.from_bytes(halves, "little", signed=True)
            at += 2
        elif kind == _TEXT and found:
            found[-1].text = raw[2 * at : 2 * at + value].decode("latin-1").strip("\0 ")
            at += (value + 1) // 2
        elif kind < _SKIP:
            sample += value
            found.append(_Annotation(sample, kind))
    if at >= len(words) or any(words[at:]):
        raise InputError(path, "the WFDB annotations are cut short or damaged", "Copy them again.")
    return found


def _rate_hz(found: list[_Annotation], header: Path) -> float:
    note = _RATE_NOTE.decode()
    texts = [a.text.removeprefix(note) for a in found[:3] if a.text.startswith(note)]
    if not texts and header.is_file():
        with header.open(encoding="latin-1") as file:
            lines = [line.split() for line in file.read(1 << 16).splitlines()]
        texts = next((fields for fields in lines if fields and fields[0][0] != "#"), [])[2:3]
    if not (rate_hz := number("".join(texts).partition("/")[0])) > 0:
        raise InputError(header, "its first line states no sampling rate", "Copy it again.")
    return rate_hz


def _notes(notes: list[tuple[float, str]], part: Part) -> None:
    opened: dict[str, int] = {}  # "(name" begins an event, and "name)" ends it
    for onset, text in notes:
        if epoch := _EPOCH.fullmatch(text):
            stage = meaning(f"stage {epoch[1]}") or "unscored"
            part.marks.append(Mark(epoch[1], onset, 0.0, "stage", stage))
            if epoch[2]:
                part.marks.append(Mark(epoch[2], onset, EPOCH_S, meaning="other"))
                part.report(NO_SINGLE_EVENTS, "It names events by epoch, so it gives no AHI.")
        elif text.startswith("("):
            opened[text[1:]] = len(part.marks)
            part.marks.append(Mark(text[1:], onset))
        elif text.endswith(")") and (place := opened.pop(text[:-1], None)) is not None:
            mark = part.marks[place]
            part.marks[place] = replace(mark, duration_s=max(0.0, onset - mark.onset_s))
        elif timed := _WITH_DURATION.fullmatch(text):
            part.marks.append(Mark(timed[1], onset, float(timed[2])))
        else:
            part.marks.append(Mark(text, onset))
