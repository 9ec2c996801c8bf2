"""Drafting a night's manifest, with the answers that were given for the same device before."""

from __future__ import annotations

import json
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from fusion import _store
from fusion._files import locked, write_text
from fusion._nights.finder import NightFiles
from fusion._nights.manifests import LEFT_OUT, as_list, listing_of
from fusion._review.preferences import read_json
from fusion._worklist import manifests
from fusion._worklist.bounds import require_within
from fusion._worklist.manifests import Content
from fusion._worklist.recognising import (
    Device,
    position_shares,
    recognise,
    role_text,
    unknown_marks,
)
from importers import InputError, Recording, Scoring
from importers.reading.vocabulary import meaning

_FILE = ".sleep-fusion-answers.json"
_TABLES = ("roles", "position_codes", "stage_codes", "labels")
_SAME_DEVICE = 0.8  # share of channel labels in common; a lab's montage varies a little


@dataclass
class Draft:
    """A manifest with every file in it that nobody left out. `new` are those that it lacked."""

    content: Content
    new: list[str]
    gone: list[str]
    faults: list[InputError]
    reused: bool  # whether answers for other nights are in it


def drafted(night: NightFiles, root: Path, *, lab_answers: bool) -> Draft:
    """New devices get the lab's answers, and with `lab_answers` the others do too."""
    remembered, path = _remembered(root), night.manifest
    content, listing = manifests.read(path, root) or {}, listing_of(path)
    merged = {} if content else _merged(night, content)
    if not listing:
        content = {
            "subject": night.subject,
            "night": night.night,
            "timezone": remembered.get("timezone"),
        } | content
    content.setdefault("sources", {})
    gone = manifests.drop(content, path, root, lambda file: not os.path.lexists(file))
    listed = listing.among(night.files) if listing else ()
    unwanted = [f for f in night.files if listing and f not in listed and listing.leaves_out(f)]
    found = recognise(night, root, content)
    if reused := bool(
        found.faults and remembered.get("date_order") and "date_order" not in content
    ):
        content["date_order"] = remembered["date_order"]
        found = recognise(night, root, content)
    content[LEFT_OUT] = [manifests.relative(file, path) for file in unwanted]
    new = []
    for device in found.devices:
        files = [manifests.relative(f, path) for f in device.source.files if f not in unwanted]
        name = device.owner or device.source.name
        if not device.used and files:
            settings = content["sources"].setdefault(name, {})
            settings["files"] = [*as_list(settings.get("files", [])), *files]
            new += files
        if name in content["sources"] and (lab_answers or not device.used):
            earlier = _stored(merged[name]) if name in merged else {}
            _filled(content["sources"][name], _applicable(device, earlier))
            if lab_answers or not earlier:
                theirs = _applicable(device, _earlier(device, remembered))
                reused |= _filled(content["sources"][name], theirs)
    faults = [e for e in found.faults if Path(e.path) not in (*unwanted, *listed)]
    return Draft(content, new if listing else [], gone, faults, reused)


def _filled(settings: dict[str, Any], answers: Iterator[tuple[str, Any]]) -> bool:
    """What a night says itself stays. True if anything was added."""
    before = json.dumps(settings)
    for key, value in answers:
        settings[key] = (
            value | settings.get(key, {}) if isinstance(value, dict) else settings.get(key, value)
        )
    return json.dumps(settings) != before


def open_questions(study: _store.Night, content: Content) -> list[dict[str, Any]]:
    """For each merged device, what tells it apart, and what an answer for the lab could change."""
    found = []
    for name, recording in study.recordings.items():
        own = content.get("sources", {}).get(name, {})
        signals = [s for s in recording.signals if "derived" not in s.notes and not recording.clips]
        texts = {e.text for e in (recording.scoring or Scoring()).events if e.type == "other"}
        unnamed = any(not signal.codes for signal in recording.with_role("position", ""))
        filmed = any(clip.kind == "video" for clip in recording.clips)
        found.append(
            {
                "channels": [_series(name)] if recording.clips else [s.label for s in signals],
                "roles": {
                    s.label: role_text(s) for s in signals if s.label not in own.get("roles", ())
                },
                "labels": [
                    text for text in texts - {*own.get("labels", ())} if text and not meaning(text)
                ],
                "settings": [
                    key
                    for key, is_open in (("position_codes", unnamed), ("region", filmed))
                    if is_open and key not in own
                ],
                "kind": None if "kind" in own or not signals else recording.kind,
            }
        )
    return found


def lab_devices(root: Path) -> list[dict[str, Any]]:
    with suppress(InputError):
        return list(_remembered(root).get("devices", ()))
    return []


def would_change(questions: list[dict[str, Any]], devices: list[dict[str, Any]]) -> bool:
    """Whether the lab's answers settle something in a merged night."""

    def settles(asked: dict[str, Any], given: dict[str, Any]) -> bool:
        roles = (asked["roles"].get(label, role) != role for label, role in given["roles"].items())
        other_kind = asked["kind"] and given.get("kind") not in (None, asked["kind"])
        labelled = not given["labels"].keys().isdisjoint(asked["labels"])
        return any((*roles, other_kind, labelled, *map(given.get, asked["settings"])))

    firsts = (
        (
            asked,
            next((e for e in devices if asked["channels"] and _shares(e, asked["channels"])), None),
        )
        for asked in questions
    )
    return any(settles(asked, entry["answers"]) for asked, entry in firsts if entry)


def _merged(night: NightFiles, content: Content) -> dict[str, Recording]:
    """The sources of a study that was merged without a manifest. Its names go into `content`."""
    try:
        study = _store.load(night.study)
    except InputError:
        return {}
    content.update({k: v for k, v in (("subject", study.subject), ("night", study.label)) if v})
    return dict(study.recordings)


def _stored(recording: Recording) -> dict[str, Any]:
    """The answers that a merged source shows, so that merging it again does not forget them."""
    scoring, positions = recording.scoring, recording.with_role("position", "")
    stages, events = (scoring.stages, scoring.events) if scoring else ((), ())
    return {
        "kind": recording.stated_kind,
        "roles": {signal.label: role_text(signal) for signal in recording.signals},
        "position_codes": {f"{c:g}": word for s in positions for c, word in s.codes.items()},
        "stage_codes": {span.text: span.label for span in stages},
        "labels": {event.text: event.type for event in events if event.type != "other"},
    }


def _applicable(device: Device, answers: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    """Those of some answers that settle something in this device's files."""
    signals = device.bare.signals if device.bare and not device.source.medium else ()
    suggested = {signal.label: role_text(signal) for signal in signals}
    given = answers.get("roles", {})
    roles = {label: role for label, role in given.items() if suggested.get(label, role) != role}
    if roles:
        yield "roles", roles
    codes = answers.get("position_codes")
    if codes and ("position" in roles.values() or position_shares(device)):
        yield "position_codes", codes
    for setting, asked in unknown_marks(device.source).items():
        if known := {text: to for text, to in answers.get(setting, {}).items() if text in asked}:
            yield setting, known
    if signals and device.bare and answers.get("kind") not in (None, device.bare.kind):
        yield "kind", answers["kind"]
    if device.source.medium == "video" and answers.get("region"):
        yield "region", answers["region"]


def _signature(device: Device) -> tuple[str, list[str]]:
    """What tells one device from another: its formats, and its channels or else its name."""
    source = device.source
    formats = " ".join(sorted({source.medium, *(part.format for part in source.parts)}))
    if source.medium:
        return formats, [_series(source.name)]
    return formats, sorted({signal.label for part in source.parts for signal in part.signals})


def _series(name: str) -> str:
    return re.sub(r"\d{3,}", "#", name.casefold())


def _shares(entry: dict[str, Any], labels: list[str]) -> bool:
    theirs, ours = set(entry["channels"]), set(labels)
    return len(theirs & ours) >= _SAME_DEVICE * len(theirs | ours)


def _is_alike(entry: dict[str, Any], device: Device) -> bool:
    """A device stays the same whether or not its scoring has come yet."""
    formats, labels = _signature(device)
    return _shares(entry, labels) and bool(labels or entry["formats"] == formats)


def _earlier(device: Device, remembered: dict[str, Any]) -> dict[str, Any]:
    alike = (entry for entry in remembered.get("devices", ()) if _is_alike(entry, device))
    return next((entry["answers"] for entry in alike), {})


def _remembered(root: Path) -> dict[str, Any]:
    require_within([root / _FILE], root)
    return read_json(root / _FILE)


def remember(night: NightFiles, root: Path, content: Content) -> None:
    """Keep a night's answers for the folder's other nights from the same devices."""
    devices = [device for device in recognise(night, root, content).devices if device.used]
    require_within([root / _FILE], root)
    with locked(root / _FILE):
        remembered = _remembered(root)
        entries = remembered.get("devices", [])
        for device in devices:
            given, old = content["sources"][device.source.name], _earlier(device, remembered)
            answers = {key: old.get(key, {}) | given.get(key, {}) for key in _TABLES}
            answers["roles"] = _still_meant(answers["roles"], given.get("roles", {}), device)
            formats, channels = _signature(device)
            answers |= {key: given.get(key) for key in ("region", "kind")}
            entries = [entry for entry in entries if not _is_alike(entry, device)]
            entries.append({"formats": formats, "channels": channels, "answers": answers})
        shared = {
            key: content.get(key) or remembered.get(key) for key in ("date_order", "timezone")
        }
        write_text(root / _FILE, json.dumps({**shared, "devices": entries}, indent=1))


def _still_meant(roles: dict[str, str], given: dict[str, str], device: Device) -> dict[str, str]:
    """Without the earlier roles that the user has just taken back."""
    present = _signature(device)[1]
    return {label: role for label, role in roles.items() if label in given or label not in present}
