"""Finding the hints that apply to a file or a source."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

from importers.model.errors import InputError
from importers.model.finding import Finding, FindingKind
from importers.model.recording import KINDS, Hints, Recording
from importers.reading.daylight import is_zone
from importers.reading.part import listing
from importers.sources.grouping import SourceFiles

SETTING_UNUSED = FindingKind("setting-not-used")


def check(hints: Mapping[str, Hints]) -> None:
    """Refuse settings that no file could be read with."""
    for name, own in hints.items():
        rates = own.rate_hz, own.frame_rate_hz, own.epoch_s
        if any(value is not None and not value > 0 for value in rates):
            raise InputError(name, "its rate or epoch length is not above 0", "Correct it.")
        if own.kind not in (None, *KINDS):
            cause = f"'{own.kind}' is not a kind of source"
            raise InputError(
                "kind" if name == "*" else name, cause, f"Use one of: {', '.join(KINDS)}."
            )
        if own.timezone and not is_zone(own.timezone):
            cause = f"'{own.timezone}' is not a time zone"
            raise InputError(name, cause, "Give a name such as Europe/Paris.")


def combine(general: Hints, particular: Hints) -> Hints:
    """Both together; the particular wins where they differ."""
    changes: dict[str, Any] = {}
    for name in (field.name for field in fields(Hints)):
        value = getattr(particular, name)
        if isinstance(value, Mapping):
            changes[name] = {**getattr(general, name), **value}
        elif value is not None:
            changes[name] = value
    return replace(general, **changes)


def for_file(hints: Mapping[str, Hints], path: Path) -> Hints:
    """Before sources exist, a file has the hints of the longest name that its own begins with."""
    names = [name for name in hints if re.match(rf"{re.escape(name)}(?:[\W_]|$)", path.name)]
    name = max(names, key=len, default=path.parent.name)
    return combine(hints.get("*", Hints()), hints.get(name, Hints()))


def for_source(hints: Mapping[str, Hints], source: SourceFiles) -> Hints:
    result = hints.get("*", Hints())
    stems = [] if source.name in hints else [path.stem for path in source.paths]
    for name in (*stems, source.name):
        result = combine(result, hints.get(name, Hints()))
    return result


def unused(hints: Mapping[str, Hints], recordings: Sequence[Recording]) -> list[Finding]:
    """The settings that had no effect, which are usually misspelt."""
    causes = []
    for name, own in hints.items():
        meant = [r for r in recordings if name in ("*", r.name, *(p.stem for p in r.files))]
        labels = [signal.label for recording in meant for signal in recording.signals]
        known = {label.casefold() for label in labels}
        if not meant:
            sources = listing(recording.name for recording in recordings)
            causes.append(f"Settings for '{name}' were not used; the sources are {sources}.")
        elif missing := [label for label in own.roles if label.casefold() not in known]:
            causes.append(
                f"A role is given for {listing(map(repr, missing))}, but no channel has that "
                f"label. The channels are: {listing(labels)}."
            )
    unfit = [
        SETTING_UNUSED.found(
            f"'{recording.name}' is said to be a {recording.stated_kind}, but lacks a channel with "
            "the role effort, or one with the role movement.",
            remedy="Give those channels their roles, or leave the kind out.",
        )
        for recording in recordings
        if recording.stated_kind in ("camera", "bed") and not _can_be_scored(recording)
    ]
    return [*map(SETTING_UNUSED.found, causes), *unfit]


def _can_be_scored(recording: Recording) -> bool:
    roles = {signal.role for signal in recording.signals}
    return bool(recording.clips) or "bed" in roles or {"effort", "movement"} <= roles
