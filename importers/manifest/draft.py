"""Drafting a manifest: what the files say, with what they do not left for the user."""

from __future__ import annotations

import json
import os
import re
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np

from importers.model.errors import InputError
from importers.model.finding import FindingKind
from importers.model.recording import KINDS, Hints, Recording, no_progress
from importers.model.scoring import EVENT_TYPES, POSITIONS, STAGES
from importers.model.signal import Signal
from importers.reading.part import AmbiguousDate, Mark, NotARecording
from importers.reading.roles import ROLES
from importers.reading.vocabulary import meaning
from importers.sources.assemble import assemble
from importers.sources.folders import survey
from importers.sources.grouping import SourceFiles
from importers.sources.media import read_media

MOST_CODES = 12
BLOCK = 1 << 20
_OPENING = """\
# The files of one night. Use it with: sleep-fusion merge {name} -o night.h5
# A line that begins with # has no effect. To use a setting, remove the # and fill it in.
# Paths count from this file's folder.

# subject = "S01"
# night = "1"
# timezone = "Europe/Paris"  # only matters in a night in which the clocks change"""

NEEDS_SETTING = FindingKind("setting-needed")


def draft_manifest(inputs: Sequence[Path], destination: Path) -> str:
    """Commented TOML for these files and folders, with paths relative to `destination`."""
    sources, problems = survey([Path(path) for path in inputs])
    folder = Path(destination).absolute().parent
    lines = [_OPENING.format(name=Path(destination).name)]
    recordings = [_look_at(source) for source in sources]
    staged = [r.name for r in recordings if r.scoring and r.scoring.stages]
    if names := staged or [recording.name for recording in recordings]:
        lines.append(f"# reference = {_quoted(names[0])}  # the others are aligned to it")
    for source, recording in zip(sources, recordings, strict=True):
        lines += ["", *_source(source, recording, folder)]
    taken = {source.name for source in sources}
    for problem in problems:
        lines += ["", *_problem(problem, folder, taken)]
    return "\n".join(lines) + "\n"


def _look_at(source: SourceFiles) -> Recording:
    media = read_media(source, Hints(), no_progress, decode=False) if source.medium else None
    try:
        return assemble(source, Hints(), media)
    except InputError as error:  # such as stage codes, which is what a manifest is for
        bare = SourceFiles(source.name, source.recorded, source.clips, source.medium)
        known = assemble(bare, Hints(), media) if bare.files else None
        return Recording(
            source.name,
            known.format if known else source.parts[0].format,
            known.start if known else None,
            known.duration_s if known else 0.0,
            known.signals if known else (),
            findings=(NEEDS_SETTING.found(f"{error.cause}.", file=Path(error.path).name),),
        )


def _source(source: SourceFiles, recording: Recording, folder: Path) -> Iterator[str]:
    table = f"sources.{_key(source.name)}"
    yield f"[{table}]  # {recording.format}, {recording.duration_s / 3600:.1f} h"
    for finding in recording.findings:
        yield from _comment(f"{finding.level.capitalize()}: {finding}")
    paths = [_quoted(_relative(path, folder)) for path in source.files]
    yield f"files = [{', '.join(paths)}]" if len(paths) < 3 else _long_list(paths)
    if recording.kind != "other" and not source.medium:
        yield f'# kind = "{recording.kind}"  # as the files suggest; one of {", ".join(KINDS)}'
    if recording.start:
        yield f"# start = {recording.start.isoformat()}  # as the files say"
    else:
        yield "# start = 2024-03-12T22:30:00  # UNKNOWN: the device's clock at its first sample"
    if source.medium == "video":
        yield "# region = [0.0, 0.0, 1.0, 1.0]  # where the sleeper is: left, top, right, bottom"
        yield "# frame_rate_hz = 15  # only if the video states no frame rate, or a wrong one"
    marks = [mark for part in source.parts for mark in part.marks]
    if not source.medium:
        yield from _roles(table, recording.signals)
    yield from _position_codes(table, recording)
    unknown = [m for m in dict.fromkeys(_bare(marks)) if not meaning(m.text, m.kind)]
    stages = sorted(mark.text for mark in unknown if mark.kind == "stage")
    yield from _blanks(f"{table}.stage_codes", stages, "the stage that each code means", STAGES)
    labels = [mark.text for mark in unknown if mark.kind != "stage"]
    yield from _blanks(f"{table}.labels", labels, "what these labels mean", EVENT_TYPES)


def _bare(marks: list[Mark]) -> Iterator[Mark]:
    return (Mark(mark.text, 0.0, kind=mark.kind) for mark in marks if not mark.meaning)


def _long_list(paths: list[str]) -> str:
    return "files = [\n" + "".join(f"    {path},\n" for path in paths) + "]"


def _roles(table: str, signals: Sequence[Signal]) -> Iterator[str]:
    if not signals:
        return
    yield from ("", f"[{table}.roles]")
    yield from _comment(f"As recognised from the labels. Roles: {', '.join(ROLES)}.")
    for signal in {signal.label: signal for signal in signals}.values():
        role = f"{signal.role}:{signal.site}".rstrip(":")
        remark = ", not recognised" if role == "other" else ""
        yield f"# {_key(signal.label)} = {_quoted(role)}  # {signal.rate_hz:g} Hz{remark}"


def _position_codes(table: str, recording: Recording) -> Iterator[str]:
    for signal in [s for s in recording.with_role("position", "") if not s.codes][:1]:
        seen: set[float] = set()
        for first in range(0, len(signal.samples), BLOCK):
            values = signal.physical(signal.samples[first : first + BLOCK])
            seen.update((np.unique(values[~np.isnan(values)]).round(1) + 0.0).tolist())
        if len(seen) <= MOST_CODES:
            codes = [f"{code:g}" for code in sorted(seen)]
            what = f"the position that each value of '{signal.label}' means"
            yield from _blanks(f"{table}.position_codes", codes, what, POSITIONS)


def _blanks(table: str, keys: list[str], what: str, choices: Iterable[str]) -> Iterator[str]:
    if keys:
        yield from ("", f"[{table}]")
        yield from _comment(f"UNKNOWN: {what}. Choose from: {', '.join(choices)}.")
        yield from (f'# {_key(key)} = ""' for key in dict.fromkeys(keys))


def _problem(error: InputError, folder: Path, taken: set[str]) -> Iterator[str]:
    """A file that cannot be read as it is, with the settings that would change that."""
    path = Path(error.path)
    name = path.stem if path.stem not in taken else path.name
    taken.add(name)
    entry = [f"[sources.{_key(name)}]", f"files = [{_quoted(_relative(path, folder))}]"]
    if isinstance(error, AmbiguousDate):
        yield from (*entry, *_comment(f"UNKNOWN: {error.cause}."))
        yield '# date_order = "dmy"  # or "mdy"'
        return
    left_out = "Left out" if isinstance(error, NotARecording) else "DAMAGED, and left out"
    yield from _comment(f"{left_out}: {path.name}: {error.cause}.")
    if "rate_hz" in error.remedy:
        yield from (f"# {line}" for line in entry)
        yield "# rate_hz = 5000  # UNKNOWN: if it holds samples, how many a second"
    if "sample_format" in error.remedy:
        yield '# sample_format = "<i2"  # UNKNOWN: if it is sound; this is 16-bit, low byte first'


def _comment(text: str) -> list[str]:
    printable = "".join(letter if letter.isprintable() else " " for letter in text)
    return textwrap.wrap(printable, 100, initial_indent="# ", subsequent_indent="# ")


def _relative(path: Path, folder: Path) -> str:
    try:
        return Path(os.path.relpath(path.parent.resolve() / path.name, folder.resolve())).as_posix()
    except ValueError:  # on another drive
        return path.absolute().as_posix()


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")


def _key(text: str) -> str:
    return text if re.fullmatch(r"[A-Za-z0-9_-]+", text) else _quoted(text)
