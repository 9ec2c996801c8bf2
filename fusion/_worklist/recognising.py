"""What is recognised in a night's files, and which questions they leave open."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, get_args

import numpy as np

from fusion._api.describing import describe_recording
from fusion._nights.finder import NightFiles
from fusion._review.wording import for_browser, plain, plain_remedy
from fusion._scoring.imported import check
from fusion._worklist import manifests, previews
from fusion._worklist.bounds import files_within, require_within
from fusion._worklist.manifests import Content
from importers import Hints, InputError, Recording, Signal, gravest_first, no_progress
from importers.formats.raw import read_raw
from importers.manifest.draft import MOST_CODES
from importers.manifest.settings import DateOrder, Entry
from importers.reading.part import AmbiguousDate, NotARecording
from importers.reading.vocabulary import meaning
from importers.sources.assemble import assemble
from importers.sources.folders import survey
from importers.sources.grouping import SourceFiles
from importers.sources.media import read_media

_BLOCK = 1 << 20  # samples read at once


@dataclass
class Device:
    """One source. `bare` has the roles that its labels suggest, whatever the user has said."""

    source: SourceFiles
    used: bool
    hints: Hints
    recording: Recording | None = None
    bare: Recording | None = None
    problem: InputError | None = None
    owner: str = ""  # of one that is not listed: the listed source that its files belong to


@dataclass
class Recognition:
    devices: list[Device] = field(default_factory=list)
    unread: list[InputError] = field(default_factory=list)

    @property
    def faults(self) -> list[InputError]:
        """Files that look like a part of the night, and cannot be read as they are."""
        return [error for error in self.unread if not isinstance(error, NotARecording)]


def recognise(night: NightFiles, root: Path, content: Content) -> Recognition:
    """The sources that `content` lists, and then those in the night's other files."""
    found, taken = Recognition(), set[Path]()
    if content.get("sources"):
        manifest = manifests.checked(content, night.manifest, root)
        for name, entry in manifest.sources.items():
            source, unread = _listed(name, entry)
            found.unread += unread
            found.devices.append(_device(source, entry.hints, used=True))
            taken |= {*source.files, *(Path(error.path) for error in unread)}
    files = filter(Path.exists, files_within(night.files, root))
    hints = Hints(date_order=_date_order(content))
    taken = {path.resolve() for path in taken}
    rest = [path for path in files if path.resolve() not in taken]
    sources, unread = survey(rest, hints)
    require_within(manifests.companions(sources), root)
    names = {device.source.name for device in found.devices}
    listed = {file.resolve(): d.source.name for d in found.devices for file in d.source.files}
    together = (
        survey([*listed, *(f for s in sources for f in s.files)], hints)[0]
        if sources and listed
        else []
    )
    owners = {
        file.resolve(): next(filter(None, (listed.get(f.resolve()) for f in source.files)), "")
        for source in together
        for file in source.files
    }
    for source in sources:
        while source.name in names:
            source.name += "-2"
        found.devices.append(_device(source, hints, used=False))
        found.devices[-1].owner = owners.get(source.files[0].resolve(), "")
    found.unread += unread
    return found


def _date_order(content: Content) -> DateOrder | None:
    return next(
        (order for order in get_args(DateOrder) if order == content.get("date_order")), None
    )


def _listed(name: str, entry: Entry) -> tuple[SourceFiles, list[InputError]]:
    pieces, unread = survey(entry.paths, entry.hints)
    parts = [part for piece in pieces for part in piece.parts]
    parts += [read_raw(path, c.label, c.rate_hz, c.sample_format) for path, c in entry.channels]
    clips = [clip for piece in pieces for clip in piece.clips]
    medium = next((piece.medium for piece in pieces if piece.medium), None)
    return SourceFiles(name, parts, clips, medium or ""), unread


def _device(source: SourceFiles, hints: Hints, *, used: bool) -> Device:
    device = Device(source, used, hints)
    try:
        media = read_media(source, hints, no_progress, decode=False) if source.medium else None
        measured = SourceFiles(source.name, source.recorded, source.clips, source.medium)
        if measured.files:
            device.bare = assemble(
                measured, replace(hints, roles={}, position_codes={}, kind=None), media
            )
        if source.files:
            device.recording = assemble(source, hints, media)
    except InputError as error:  # such as stage codes, which is what the questions are for
        device.problem = error
    return device


def role_text(signal: Signal) -> str:
    return f"{signal.role}:{signal.site}".rstrip(":")


def unknown_marks(source: SourceFiles) -> dict[str, Counter[str]]:
    """How often each text of no known meaning occurs, under the setting that would explain it."""
    counts = Counter((m.text, m.kind) for part in source.parts for m in part.marks if not m.meaning)
    found: dict[str, Counter[str]] = {"stage_codes": Counter(), "labels": Counter()}
    for (text, kind), count in sorted(counts.items()):
        if text and not meaning(text, kind):
            found["stage_codes" if kind == "stage" else "labels"][text] += count
    return found


def position_shares(device: Device) -> dict[str, float]:
    """The share of the night at each value of a position channel that does not explain them."""
    stated = device.recording or device.bare
    positions = stated.with_role("position", "") if stated else []
    counts: Counter[float] = Counter()
    for signal in [s for s in positions if device.hints.position_codes or not s.codes][:1]:
        for first in range(0, len(signal.samples), _BLOCK):
            values = signal.physical(signal.samples[first : first + _BLOCK])
            codes, times = np.unique(values[~np.isnan(values)].round(1) + 0.0, return_counts=True)
            counts.update(dict(zip(codes.tolist(), times.tolist(), strict=True)))
            if len(counts) > MOST_CODES:
                return {}
    return {f"{code:g}": counts[code] / counts.total() for code in sorted(counts)}


def described(found: Recognition, manifest: Path) -> dict[str, Any]:
    """As the JSON that the page draws."""
    return {
        "devices": [
            _described(device, manifest) | {"scorings": _scoring_files(device, found, manifest)}
            for device in found.devices
            if not _is_spare_scoring(device)
        ],
        "unread": [
            {
                "file": Path(error.path).name,
                "path": manifests.relative(Path(error.path), manifest),
                "cause": plain(error.cause),
                "remedy": plain_remedy(error.remedy),
                "fault": error in found.faults,
                "undated": isinstance(error, AmbiguousDate),
            }
            for error in found.unread
        ],
    }


def _is_spare_scoring(device: Device) -> bool:
    return bool(device.owner) and not (device.source.recorded or device.source.medium)


def _scoring_files(device: Device, found: Recognition, manifest: Path) -> list[dict[str, Any]]:
    """Each with its own tick, and with the doubts that it would bring."""
    source, recording, doubts = device.source, device.recording, dict[str, list[str]]()
    if not (source.recorded or source.medium):
        return []
    if recording:
        for scoring in filter(None, (recording.scoring, *recording.other_scorings.values())):
            own = check.checked(scoring, recording).findings if not source.medium else ()
            for name in scoring.origin.get("files", ()):
                about = [*own, *(f for f in recording.findings if f.file == name)]
                doubts[name] = [plain(f.cause) for f in about if f.level == "doubt"]
    signals = {*source.clips, *(part.file for part in source.recorded)}
    spare = (d for d in found.devices if _is_spare_scoring(d) and d.owner == source.name)
    files = {f: True for f in source.files if f not in signals} | {
        f: False for d in spare for f in d.source.files
    }
    return [
        {
            "file": manifests.relative(file, manifest),
            "used": used,
            "doubts": doubts.get(file.name, []),
        }
        for file, used in sorted(files.items())
    ]


def _described(device: Device, manifest: Path) -> dict[str, Any]:
    source, known = device.source, device.recording or device.bare
    facts = describe_recording(known) if known else {}
    signals = device.bare.signals if device.bare and not source.medium else ()
    return {
        **{
            key: facts.get(key)
            for key in ("format", "start", "duration_s", "beats", "epochs", "events")
        },
        "name": source.name,
        "files": [manifests.relative(path, manifest) for path in source.files],
        "medium": source.medium,
        "kind": device.bare.kind if device.bare else "other",
        "recorded": bool(source.recorded or source.medium),
        "signals": [_signal(signal) for signal in signals],
        "sound": previews.of_sound(known) if known and source.medium == "sound" else None,
        "position_codes": list(position_shares(device).items()),
        **{setting: list(counts.items()) for setting, counts in unknown_marks(source).items()},
        "findings": [for_browser(f) for f in gravest_first(known.findings if known else ())],
        "problem": device.problem and plain(device.problem.cause),
    }


def _signal(signal: Signal) -> dict[str, Any]:
    facts = {"label": signal.label, "role": role_text(signal), "rate_hz": signal.rate_hz}
    return facts | previews.of_signal(signal)
