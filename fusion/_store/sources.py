"""A recording as one HDF5 group."""

from __future__ import annotations

import datetime as dt
import json
import os
from collections.abc import Iterator, Mapping
from dataclasses import asdict, astuple, replace
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from fusion._store.samples import StoredSamples, reading, write_samples
from fusion._store.tables import (
    read_findings,
    read_json,
    write_array,
    write_findings,
    write_json,
    write_rows,
)
from importers import Calibration, Clip, ColumnUse, Progress, Recording, Signal
from importers.model.recording import Extraction, Timing


class _StoredArrays(Mapping[str, NDArray[Any]]):
    """Pictures and frame times, read only when asked for."""

    def __init__(self, path: Path, group: h5py.Group) -> None:
        self._path, self._group, self._keys = path, group.name, list(group)

    def __getitem__(self, key: str) -> NDArray[Any]:
        if key not in self._keys:
            raise KeyError(key)
        with reading(self._path) as file:
            return np.asarray(file[self._group][key][()])

    def __contains__(self, key: object) -> bool:
        return key in self._keys

    def __iter__(self) -> Iterator[str]:
        return iter(self._keys)

    def __len__(self) -> int:
        return len(self._keys)


def write_source(group: h5py.Group, recording: Recording, study: Path, progress: Progress) -> None:
    group.attrs.update(
        name=recording.name,
        format=recording.format,
        start=recording.start.isoformat() if recording.start else "",
        duration_s=float(recording.duration_s),
    )
    clips = [asdict(clip) | {"path": _relative(clip.path, study)} for clip in recording.clips]
    made = recording.extraction
    details = {
        "files": [_relative(path, study) for path in recording.files],
        "clips": clips,
        "identity": dict(recording.identity),
        "columns": recording.columns,
        "kind": recording.stated_kind,
        "extraction": made and [*made[:-1], made.start and made.start.isoformat()],
    }
    write_json(group, "details", details)
    write_findings(group, recording.findings)
    if recording.beats_s is not None:
        write_array(group, "beats_s", recording.beats_s)
    arrays, runs = group.create_group("arrays"), group.create_group("runs")
    for key, array in recording.arrays.items():
        write_array(arrays, key, array)
    task = f"Storing {recording.name}"
    keyed = {f"{index:03d}": signal for index, signal in enumerate(recording.signals)}
    signals, summaries = group.create_group("signals"), group.create_group("summaries")
    datasets = write_samples(signals, keyed, lambda share: progress(task, share, 1), summaries)
    for dataset, (key, signal) in zip(datasets, keyed.items(), strict=True):
        dataset.attrs.update(signal_attributes(signal))
        if signal.runs != ((0, 0.0),):
            write_rows(runs, key, (("first", "int"), ("onset_s", "float")), signal.runs)
    progress(task, 1, 1)


def _relative(path: Path, study: Path) -> str:
    try:
        return Path(os.path.relpath(path.resolve(), study.resolve().parent)).as_posix()
    except ValueError:  # on another Windows drive
        return path.resolve().as_posix()


def signal_attributes(signal: Signal) -> dict[str, Any]:
    scale = signal.calibration
    attributes: dict[str, Any] = {
        "label": signal.label.replace("\0", " "),
        "rate_hz": float(signal.rate_hz),
        "role": signal.role,
        "site": signal.site,
        "unit": signal.unit.replace("\0", " "),
        "gain": scale.gain if scale else 1.0,
        "offset": scale.offset if scale else 0.0,
    }
    optional = {
        "calibration": np.array(astuple(scale), float) if scale else None,
        "valid_range": np.array(signal.valid_range, float) if signal.valid_range else None,
        "invalid_values": np.array(signal.invalid_values, float) if signal.invalid_values else None,
        "codes": json.dumps({float(k): v for k, v in signal.codes.items()})
        if signal.codes
        else None,
        "notes": json.dumps(dict(signal.notes)) if signal.notes else None,
    }
    return attributes | {key: value for key, value in optional.items() if value is not None}


def read_source(group: h5py.Group, study: Path) -> Recording:
    details, start = read_json(group["details"]), group.attrs["start"]

    def located(relative: str) -> Path:
        return Path(os.path.normpath(study.parent / relative))

    return Recording(
        name=group.attrs["name"],
        format=group.attrs["format"],
        start=dt.datetime.fromisoformat(start) if start else None,
        duration_s=float(group.attrs["duration_s"]),
        signals=tuple(_read_signal(group, key, study) for key in sorted(group["signals"], key=int)),
        beats_s=group["beats_s"][()] if "beats_s" in group else None,
        files=tuple(map(located, details["files"])),
        clips=tuple(_clip(clip, located(clip["path"])) for clip in details["clips"]),
        arrays=_StoredArrays(study, group["arrays"]),
        identity=details["identity"],
        columns=tuple(ColumnUse(*column) for column in details.get("columns", ())),
        stated_kind=details.get("kind"),
        extraction=_extraction(*made) if (made := details.get("extraction")) else None,
        findings=read_findings(group),
    )


def _extraction(key: str, signals: int, findings: int, start: str | None) -> Extraction:
    return Extraction(key, signals, findings, dt.datetime.fromisoformat(start) if start else None)


def _clip(fields: dict[str, Any], path: Path) -> Clip:
    timing = Timing(**fields["timing"]) if fields.get("timing") else None
    return replace(Clip(**fields), path=path, timing=timing)


def _read_signal(source: h5py.Group, key: str, study: Path) -> Signal:
    dataset = source["signals"][key]
    attributes = dict(dataset.attrs)
    calibration = None
    if "calibration" in attributes:
        digital_min, digital_max, *physical = attributes["calibration"].tolist()
        calibration = Calibration(int(digital_min), int(digital_max), *physical)
    valid = attributes.get("valid_range")
    signal = Signal(
        label=attributes["label"],
        rate_hz=float(attributes["rate_hz"]),
        samples=StoredSamples(study, dataset.name, dataset.dtype, len(dataset)),
        role=attributes["role"],
        site=attributes["site"],
        unit=attributes["unit"],
        calibration=calibration,
        valid_range=None if valid is None else (float(valid[0]), float(valid[1])),
        invalid_values=tuple(map(float, attributes.get("invalid_values", ()))),
        codes={float(k): v for k, v in json.loads(attributes.get("codes", "{}")).items()},
        notes=json.loads(attributes.get("notes", "{}")),
    )
    if key in source["runs"]:
        return replace(signal, runs=tuple(source["runs"][key][()].tolist()))
    return signal
