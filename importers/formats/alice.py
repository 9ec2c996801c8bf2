"""Philips Alice and Sleepware `.rml`. Its times run across all the EDF files of the night."""

from __future__ import annotations

import datetime as dt
from dataclasses import replace
from typing import Literal

from importers.formats.xml import Element, parse, seconds, words
from importers.model.finding import FindingKind
from importers.model.scoring import AHI_TYPES
from importers.reading.file import File
from importers.reading.losses import (
    ASSUMED,
    START_UNKNOWN,
)
from importers.reading.part import Mark, Part
from importers.reading.text import number
from importers.reading.vocabulary import meaning

MACHINE = "machine"
_NO_BREATHING = ("Cardiac", "Limb", "Neuro", "SpO2", "Snore")  # families of events

MACHINE_SCORED = FindingKind("scored-by-device")


def read(file: File) -> list[Part]:
    root, path = parse(file.text), file.path
    part = Part(path, "Alice RML")
    sessions = root.findall("Acquisition/Sessions/Session")
    if sessions:
        _session(sessions[0], part)
    if len(sessions) > 1:
        part.length_s = 0.0
        cause = f"It has {len(sessions)} sessions; all times are counted from the first."
        part.report(ASSUMED, cause, "Check that the events of later sessions fit the signals.")
    channels = {
        words(channel, "EdfSignal"): words(channel, "Label")
        for channel in root.iterfind("ChannelConfig/Channels/*")
    }
    events = root.findall("ScoringData/Events/Event")
    for event in events:
        times = seconds(event, "Start", path), seconds(event, "Duration", path, 0.0)
        fall = number(words(event, "O2Before")) - number(words(event, "O2Min"))
        channel = channels.get(words(event, "EdfSignal"), "")
        text, harmless = words(event, "Type"), words(event, "Family") in _NO_BREATHING
        sense = meaning(text) or "other" * harmless
        part.marks.append(Mark(text, *times, "", sense, channel, fall))
    breathing = [event for event in events if meaning(words(event, "Type")) in AHI_TYPES]
    if breathing and all(words(event, "Machine") == "true" for event in breathing):
        part.report(
            MACHINE_SCORED, "All its respiratory events were scored by the device's software."
        )
    part.marks += _staging(root, part)
    positions = root.findall(".//BodyPositionItem")
    part.marks += _changes(positions, "Position", "position", part)
    names = [text.strip() for text in root.xpath("Patient//text()") if isinstance(text, str)]
    part.identity = {"patient": " ".join(filter(None, names))} if any(names) else {}
    return [part]


def _session(session: Element, part: Part) -> None:
    part.length_s = seconds(session, "Duration", part.path, 0.0)
    try:
        start = dt.datetime.fromisoformat(words(session, "RecordingStart"))
        part.start = start.replace(tzinfo=None)
    except ValueError:
        cause = "Its RecordingStart is no date; times are counted from the recording's start."
        part.report(START_UNKNOWN, cause)
    for name, text in (("LightsOff", "Lights off"), ("LightsOn", "Lights on")):
        if (time := number(words(session, name))) >= 0:
            part.marks.append(Mark(text, time))


def _staging(root: Element, part: Part) -> list[Mark]:
    """The user's staging. The machine's is a second scoring, unless it is the only one."""
    user, machine = (
        _changes(_one_staging(root, name), "Type", "stage", part)
        for name in ("UserStaging", "MachineStaging")
    )
    if any(meaning(mark.text, "stage") != "unscored" for mark in user):
        return user + [replace(mark, scorer=MACHINE) for mark in machine]
    if machine:
        part.report(MACHINE_SCORED, "Its only sleep staging is that of the device's software.")
    return machine


def _one_staging(root: Element, name: str) -> list[Element]:
    """Of the stagings under different rules, the first that has scored anything."""
    for rules in root.iterfind(f"ScoringData/StagingData/{name}/*"):
        stages = rules.findall("Stage")
        if any(words(stage, "Type") != "NotScored" for stage in stages):
            return stages
    return []


def _changes(
    items: list[Element], name: str, kind: Literal["stage", "position"], part: Part
) -> list[Mark]:
    """Each lasts until the next, and the last until the session ends."""
    changes = sorted((seconds(item, "Start", part.path), words(item, name)) for item in items)
    ends = [*(onset for onset, _ in changes[1:]), part.length_s]
    return [
        Mark(text, onset, max(0.0, end - onset), kind)
        for (onset, text), end in zip(changes, ends, strict=False)
    ]
