"""RemLogic's XML export: events with a type and ISO stamps for their start and stop."""

from __future__ import annotations

import datetime as dt
from pathlib import Path

from importers.formats.xml import Element, parse, words
from importers.model.errors import InputError
from importers.reading.file import File
from importers.reading.part import HOUR_S, Mark, Part


def read(file: File) -> list[Part]:
    root, path = parse(file.text), file.path
    events = [event for event in root.iter("Event") if words(event, "StartTime")]
    if not events:
        return []
    starts = [_stamp(event, "StartTime", path) for event in events]
    zero = min(starts)
    part = Part(path, "RemLogic XML", zero, wall_clock=True)
    for event, start in zip(events, starts, strict=True):
        stop = _stamp(event, "StopTime", path) if words(event, "StopTime") else start
        length = (stop - start).total_seconds()
        length = length % HOUR_S if length < 0 else length  # the clock went back during it
        onset, channel = (start - zero).total_seconds(), words(event, "Location")
        part.marks.append(Mark(words(event, "Type"), onset, length, channel=channel))
    return [part]


def _stamp(event: Element, name: str, path: Path) -> dt.datetime:
    try:
        return dt.datetime.fromisoformat(words(event, name)).replace(tzinfo=None)
    except ValueError as error:
        cause = f"line {event.sourceline}: {name} is '{words(event, name)}', not a date and time"
        raise InputError(path, cause, "Export the events again.") from error
