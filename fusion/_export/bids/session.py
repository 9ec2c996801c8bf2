"""The files of one night: its recordings, its scorings and its list of scans."""

from __future__ import annotations

import datetime as dt
from dataclasses import replace
from pathlib import Path
from typing import Any

from fusion._export import edf_labels, losses, marks, provenance
from fusion._export.bids.files import MISSING, label, write_json, write_tsv
from fusion._export.bids.physio import write_physio
from fusion._export.edf import in_whole_records, write_edf
from fusion._export.edf_header import plain
from fusion._export.selection import Selection
from fusion._timeline import aligned_sources, tells_stages
from importers import Progress, Signal
from importers.formats.edf import read_edf
from importers.formats.exports.bids_names import KEY, sidecar_of

_TASK = {"TaskName": "sleep", "TaskDescription": "A night's sleep."}
_TYPES = {
    **{role: role.upper() for role in ("eeg", "eog", "emg", "ecg")},
    **{"flow": "RESP", "effort": "RESP", "pleth": "PPG", "stimulation": "TRIG"},
}
_EVENT_COLUMNS = {
    "onset": {"Description": "From the start of the reference recording.", "Units": "s"},
    "duration": {"Description": "Length of the event, stage or position.", "Units": "s"},
    "trial_type": {
        "Description": "A sleep stage, a body position or an event. 'Not scorable' is time that "
        "the scoring leaves out."
    },
    "sensor": {"Description": "The channel that the event was scored on."},
    "confidence": {"Description": "Of an automatic scoring, from 0 to 1."},
    "magnitude": {"Description": "A desaturation's fall in points, or a snore's level in dB."},
}
_SIXTEEN_BITS = range(-(1 << 15), 1 << 15)


def write_session(
    selection: Selection, stem: str, folder: Path, derived: Path, progress: Progress
) -> None:
    """`stem` is sub-X_ses-Y. The main scoring goes into `folder`, the others into `derived`."""
    night = selection.night
    recorded = tuple(c for c in selection.channels if "derived" not in c.signal.notes)
    selection = replace(selection, channels=recorded)
    own = tuple(channel for channel in recorded if channel.source == night.reference)
    modality = "eeg" if own and _is_psg(selection) else "beh"
    (folder / modality).mkdir(parents=True)
    base, starts = folder / modality / f"{stem}_task-sleep", dict[str, dict[Path, float]]()
    if modality == "eeg":
        alone = replace(selection, channels=own, scorings={})
        whole, *_ = in_whole_records(replace(alone, findings=[]))
        selection = replace(selection, from_s=whole.from_s, to_s=whole.to_s)
        starts[night.reference] = {_write_eeg(alone, base, progress): whole.from_s}
    for source, name in _labels([s for s in aligned_sources(night) if s not in starts]).items():
        recording = base.with_name(f"{base.name}_recording-{name}")
        starts[source] = write_physio(selection, source, recording, progress)
        if night.recordings[source].beats_s is not None and not night.recordings[source].signals:
            cause = f"{source} holds only heartbeats, and is not in the export."
            selection.findings.append(losses.SOURCE_LEFT_OUT.found(cause, remedy=""))
    events = _write_scorings(selection, base, derived / modality)
    files = {path: at_s for own_files in starts.values() for path, at_s in own_files.items()}
    rows = [(f"{modality}/{path.name}", _time(selection, at_s)) for path, at_s in files.items()]
    rows = rows or [(f"{modality}/{base.name}_events.tsv", _time(selection, selection.from_s))]
    write_tsv(scans := folder / f"{stem}_scans.tsv", ("filename", "acq_time"), rows)
    about = provenance.provenance(selection) | {
        "start": night.start and night.start.isoformat(),
        "zero_s": selection.from_s,
        "modality": modality,
        "recordings": {source: [path.name for path in own] for source, own in starts.items()},
        "events": events,
    }
    write_json(sidecar_of(scans), {KEY: about})


def _is_psg(selection: Selection) -> bool:
    """It has EEG, or a person's stages, which came from EEG."""
    night = selection.night
    own = (
        s for s in night.scorings.values() if (s.source, s.kind) == (night.reference, "imported")
    )
    return bool(night.recordings[night.reference].with_role("eeg")) or any(map(tells_stages, own))


def _labels(names: list[str]) -> dict[str, str]:
    """They differ even where a disk ignores capitals."""
    labels: dict[str, str] = {}
    for name in names:
        wanted = (label(name) or "x").lower()
        taken = set(labels.values())
        numbered = (f"{wanted}{count}" for count in range(2, len(taken) + 2))
        labels[name] = next(choice for choice in (wanted, *numbered) if choice not in taken)
    return labels


def _time(selection: Selection, at_s: float) -> str:
    start = selection.night.start
    return (start + dt.timedelta(seconds=at_s)).isoformat() if start else MISSING


def _write_eeg(selection: Selection, base: Path, progress: Progress) -> Path:
    signals = [channel.signal for channel in selection.channels]
    path = base.with_name(f"{base.name}_eeg.{'bdf' if any(map(_is_wide, signals)) else 'edf'}")
    write_edf(selection, path, progress)
    written, types = read_edf(path).signals, [_TYPES.get(s.role, "MISC") for s in signals]
    rates = {signal.label: (signal.rate_hz, signal.unit) for signal in written}
    rows = []
    for name, kind, signal in zip(edf_labels.labels(selection), types, signals, strict=True):
        rate_hz, unit = rates.get(name, (signal.rate_hz, plain(signal.unit)))
        rows.append((name, kind, unit, rate_hz, f"{signal.role} {signal.site}"))
    columns = ("name", "type", "units", "sampling_frequency", "description")
    write_tsv(base.with_name(f"{base.name}_channels.tsv"), columns, rows)
    about: dict[str, Any] = {
        **_TASK,
        "SamplingFrequency": max(row[3] for row in rows),
        **dict.fromkeys(("EEGReference", "PowerLineFrequency", "SoftwareFilters"), MISSING),
        "RecordingType": "continuous",
        "RecordingDuration": selection.to_s - selection.from_s,
        **{f"{kind}ChannelCount": types.count(kind) for kind in ("EEG", "EOG", "EMG", "ECG")},
        "MISCChannelCount": types.count("MISC"),
        "TriggerChannelCount": types.count("TRIG"),
    }
    write_json(sidecar_of(path), about)
    return path


def _is_wide(signal: Signal) -> bool:
    scale = signal.calibration
    return bool(
        scale and not all(v in _SIXTEEN_BITS for v in (scale.digital_min, scale.digital_max))
    )


def _write_scorings(selection: Selection, base: Path, derived: Path) -> dict[str, str]:
    """Returns the name of each one's file."""
    main, files = selection.plain or selection.results.leading, {}
    for name, described in _labels(list(selection.scorings)).items():
        path = derived / f"{base.name}_desc-{described}_events.tsv"
        if name == main:
            path = base.with_name(f"{base.name}_events.tsv")
        path.parent.mkdir(parents=True, exist_ok=True)
        scoring = selection.scorings[name]
        rows = [
            (
                m.onset_s - selection.from_s,
                float(m.duration_s),
                m.text,
                m.channel,
                m.confidence,
                m.value,
            )
            for m in sorted(
                marks.listed(selection, scoring, table=True), key=lambda mark: mark.onset_s
            )
        ]
        write_tsv(path, list(_EVENT_COLUMNS), rows)
        about = {"name": name, **provenance.standing(selection, name)}
        about["parameters"] = scoring.origin.get("parameters", {})
        write_json(sidecar_of(path), {**_TASK, **_EVENT_COLUMNS, KEY: about})
        files[name] = path.name
    return files
