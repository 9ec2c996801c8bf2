"""Annotations as `rdann` prints them: time, sample, type, three numbers and a text."""

from __future__ import annotations

import re

import numpy as np

from importers.formats.physionet.notes import Annotation, fill
from importers.model.errors import InputError
from importers.model.signal import Floats
from importers.reading.file import File
from importers.reading.losses import unread_lines
from importers.reading.part import Part
from importers.tables.stamps import read_stamps
from importers.tables.times import set_zero, sexagesimal

_ROW = re.compile(r"\s*(\[[^\]]+\]|\d[\d:.]*)\s+(\d+)\s+(\S+)(?:\s+-?\d+){3}(?:\s+(.*?))?\s*")


def read(file: File) -> list[Part]:
    part, rows, unread = Part(file.path, "WFDB annotations as text"), [], {}
    for line, content in enumerate(file.text.lines(), 1):
        if match := _ROW.fullmatch(content):
            rows.append(match)
        elif re.match(r"\s*(?:\[|\d+:\d\d)", content):
            cause = f"line {line}, '{content.strip()[:40]}', is cut short or damaged"
            raise InputError(file.path, cause, "Print the annotations again.")
        elif content.strip() and "Sample #" not in content:
            unread[line] = content
    if not rows:
        return []
    onsets = _onsets([row[1] for row in rows], [float(row[2]) for row in rows], part).tolist()
    fill(part, [Annotation(at, row[3], row[4] or "") for at, row in zip(onsets, rows, strict=True)])
    part.findings += unread_lines(unread)
    return [part]


def _onsets(times: list[str], samples: list[float], part: Part) -> Floats:
    """Since the record's first sample. Times in brackets are those of the day."""
    if not times[0].startswith("["):
        onsets = np.array([sexagesimal(text) for text in times])
    else:
        stamps = read_stamps(
            [text.strip("[]") for text in times], "dmy", part.path, lambda n: n + 1
        )
        span_s, counted = stamps.wall[-1] - stamps.wall[0], samples[-1] - samples[0]
        zero_s = stamps.wall[0] - (round(samples[0] * span_s / counted, 3) if counted else 0.0)
        onsets = np.round(stamps.wall - zero_s, 6)
        if not np.isnan(zero_s):
            set_zero(part, float(zero_s), dated=stamps.dated)
    if np.isnan(onsets).any():
        cause = f"'{times[int(np.isnan(onsets).argmax())]}' is not a time"
        raise InputError(part.path, cause, "Print the annotations again.")
    return onsets
