"""Drafting a night's manifest, with the answers that were given for the same device before."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from fusion import _store
from fusion._cohort.entries import split
from fusion._files import locked, write_text
from fusion._review.preferences import read_json
from fusion._worklist import manifests
from fusion._worklist.bounds import require_within
from fusion._worklist.manifests import Content
from fusion._worklist.nights import NightFiles
from fusion._worklist.recognising import (
    Device,
    Recognition,
    position_shares,
    recognise,
    role_text,
    unknown_marks,
)
from importers import InputError, Recording

_FILE = ".sleep-fusion-answers.json"
_TABLES = ("roles", "position_codes", "stage_codes", "labels")
_SAME_DEVICE = 0.8  # share of channel labels in common; a lab's montage varies a little


def subject_and_night(name: str) -> tuple[str, str]:
    """What a night's place in the folder says: s01_night2 and s01/night2 are alike."""
    *above, last = name.split("/")
    subject, night = split(last) or (last, "")
    if re.fullmatch(r"\d{4}-\d\d-\d\d|\d{8}", last) and above:
        subject, night = "", last
    return subject or (above[-1] if above else last), night


def drafted(night: NightFiles, root: Path) -> tuple[Content, Recognition, bool]:
    """A manifest of all that can be read, what was recognised, and whether answers were reused."""
    remembered = _remembered(root)
    content: Content = dict(zip(("subject", "night"), subject_and_night(night.name), strict=True))
    if remembered.get("timezone"):
        content["timezone"] = remembered["timezone"]
    found = recognise(night, root, content)
    if found.faults and remembered.get("date_order"):
        content["date_order"] = remembered["date_order"]
        found = recognise(night, root, content)
    merged = _merged(night, content)
    content["sources"], reused = {}, "date_order" in content
    for device in found.devices:
        name = device.source.name
        earlier = _stored(merged[name]) if name in merged else _earlier(device, remembered)
        answers = dict(_applicable(device, earlier))
        reused |= bool(answers) and name not in merged
        files = [manifests.relative(path, night.manifest) for path in device.source.files]
        content["sources"][name] = {"files": files, **answers}
    return content, found, reused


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
        return formats, [re.sub(r"\d{3,}", "#", source.name.casefold())]
    return formats, sorted({signal.label for part in source.parts for signal in part.signals})


def _is_alike(entry: dict[str, Any], device: Device) -> bool:
    formats, labels = _signature(device)
    theirs, ours = set(entry["channels"]), set(labels)
    return bool(entry["formats"] == formats) and len(theirs & ours) >= _SAME_DEVICE * len(
        theirs | ours
    )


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
