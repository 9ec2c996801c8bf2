"""Persyst's `.lay` and `.dat`. MNE's reader ignores the pauses, and fails on usual headers."""

from __future__ import annotations

import datetime as dt
from collections import defaultdict
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from importers.model.signal import Signal
from importers.reading.file import File
from importers.reading.libraries import Frames, damage_named, data_file, refuse_larger
from importers.reading.losses import START_UNKNOWN
from importers.reading.part import DAY_S, Mark, Part
from importers.reading.roles import LEVEL_ROLES, role_of

FORMAT = "Persyst"
_TYPES = {"0": "<i2", "7": "<i4"}
_DATES = ("%m/%d/%Y", "%m/%d/%y", "%d-%m-%Y", "%Y.%m.%d", "%Y-%m-%d")
_ROUNDING_S = 0.5  # of the times of samples


def read(file: File) -> list[Part]:
    path = file.beside(".lay")
    assert path
    refuse_larger(path, 64 << 20, "Check that it is a Persyst header.")
    with damage_named(path, FORMAT):
        return [_part(path, _sections(File.at(path, file.hints)))]


def _sections(file: File) -> dict[str, list[str]]:
    sections, name = defaultdict(list), ""
    for line in filter(None, map(str.strip, file.text.lines())):
        if line.startswith("["):
            name = line.strip("[]").casefold()
        else:
            sections[name].append(line)
    return sections


def _pairs(lines: list[str]) -> dict[str, str]:
    pairs = (line.rpartition("=") for line in lines)
    return {key.strip().casefold(): value.strip() for key, _, value in pairs}


def _part(path: Path, sections: dict[str, list[str]]) -> Part:
    info, patient = _pairs(sections["fileinfo"]), _pairs(sections["patient"])
    part, rate_hz = Part(path, FORMAT), float(info["samplingrate"])
    part.companions = [data := data_file(part, info["file"], ".dat")]
    dtype, skipped = np.dtype(_TYPES[info["datatype"]]), int(info.get("headerlength", 0))
    width, places = int(info["waveformcount"]), _pairs(sections["channelmap"])
    count = (data.stat().st_size - skipped) // (width * dtype.itemsize)
    if count < 1 or not rate_hz > 0 or not places:
        raise ValueError("it has no samples")

    def load(first: int, last: int) -> list[NDArray[Any]]:
        at = skipped + first * width * dtype.itemsize
        values = np.fromfile(data, dtype, (last - first) * width, offset=at).reshape(-1, width)
        return list((values.T * float(info["calibration"])).astype(np.float32))

    channels = Frames(path, FORMAT, count, [1] * width, load).channels()
    runs = _runs(_pairs(sections["sampletimes"]), rate_hz, count)
    for name, place in places.items():
        label = name.upper().partition("-REF")[0]
        unit = "" if role_of(label) in LEVEL_ROLES else "uV"
        part.signals.append(Signal(label, rate_hz, channels[int(place) - 1], unit=unit, runs=runs))
    for line in sections["comments"]:  # their times count samples, and no pause
        onset, length, _, _, text = line.split(",", 4)
        first, at_s = next((r for r in runs[::-1] if r[0] <= float(onset) * rate_hz), runs[0])
        part.marks.append(Mark(text, at_s + float(onset) - first / rate_hz, float(length)))
    for form in _DATES:
        with suppress(KeyError, ValueError):
            stamp = f"{patient['testdate']} {patient['testtime'].replace('.', ':')}"
            part.start = part.start or dt.datetime.strptime(stamp, f"{form} %H:%M:%S")
    if not part.start:
        part.report(START_UNKNOWN, "Its TestDate and TestTime are missing, or no date.")
    if name := " ".join(filter(None, map(patient.get, ("id", "first", "last")))):
        part.identity["patient"] = name
    return part


def _runs(stated: dict[str, str], rate_hz: float, count: int) -> tuple[tuple[int, float], ...]:
    """`stated` has some samples' times of day."""
    times = sorted((int(first), float(time)) for first, time in stated.items())
    runs = [(0, 0.0)]
    for first, time_s in (pair for pair in times if 0 < pair[0] < count):
        unbroken_s = runs[-1][1] + (first - runs[-1][0]) / rate_hz
        pause_s = (time_s - times[0][1] + times[0][0] / rate_hz - unbroken_s) % DAY_S
        if _ROUNDING_S < pause_s < DAY_S * 0.9:
            runs.append((first, unbroken_s + pause_s))
    return tuple(runs)
