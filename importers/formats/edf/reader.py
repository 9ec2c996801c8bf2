"""An EDF file as a part of a source."""

from __future__ import annotations

import datetime as dt
import io
import math
from dataclasses import replace
from pathlib import Path

import numpy as np

from importers.formats.edf import devices, exported
from importers.formats.edf.annotations import read_annotations
from importers.formats.edf.header import COPY_AGAIN, Channel, Header, read_header
from importers.formats.edf.records import ChannelSamples, Records
from importers.model.errors import InputError
from importers.model.finding import FindingKind
from importers.model.signal import Floats, Signal
from importers.reading.file import File
from importers.reading.losses import (
    NOT_USED,
    ROWS_LEFT_OUT,
    lost,
)
from importers.reading.part import LONGEST_S, Part

CHECKSUM = "Crc16"
ROUNDING_S = 0.002  # of the onsets that writers print

RECORD_TIMES = FindingKind("record-times-wrong")


def read(file: File) -> list[Part]:
    return [read_edf(file.path)]


def read_edf(path: Path, content: bytes | None = None) -> Part:
    """Read the header and annotations; the samples wait until they are asked for."""
    with path.open("rb") if content is None else io.BytesIO(content) as file:
        header = read_header(file, path.stat().st_size if content is None else len(content), path)
    devices.refuse_summary(header, path)
    records = Records(path, header, content)
    part = Part(path, _format(header), header.start, findings=list(header.findings))
    fields = {"patient": header.patient, "recording": header.recording}
    part.identity = {name: text for name, text in fields.items() if text}
    annotations = read_annotations(records)
    if annotations.unreadable:
        cause = f"Skipped {annotations.unreadable} annotation(s) whose time is unreadable."
        share = annotations.unreadable / (annotations.unreadable + len(annotations.marks))
        part.findings.append(lost(ROWS_LEFT_OUT, cause, share))
    zero = 0.0
    if channels := _measured(header, part):
        zero, runs = _runs(annotations.record_onsets, header, part)
        part.signals = [_signal(records, channel, runs) for channel in channels]
    elif abs(annotations.record_onsets[0]) < 1:
        zero = float(annotations.record_onsets[0])
    part.marks = [replace(m, onset_s=round(m.onset_s - zero, 9)) for m in annotations.marks]
    if part.start:
        part.start += dt.timedelta(seconds=zero)
    devices.adapt(part, header)
    if exported.WRITER in header.recording:
        exported.restore(part)
    return part


def _format(header: Header) -> str:
    plus = any(channel.is_annotations for channel in header.channels)
    return ("EDF" if header.sample_bytes == 2 else "BDF") + "+" * plus


def _measured(header: Header, part: Part) -> list[Channel]:
    channels = [c for c in header.channels if not c.is_annotations and c.label != CHECKSUM]
    for channel in channels:
        if not channel.per_record:
            cause = f"Left out '{channel.label}': header field 'samples per record' is 0."
            part.report(NOT_USED, cause)
    channels = [channel for channel in channels if channel.per_record]
    if channels and not header.record_s:
        cause = "EDF header field 'record duration' is 0, so no sampling rate is known"
        raise InputError(part.path, cause, COPY_AGAIN)
    return channels


def _runs(onsets: Floats, header: Header, part: Part) -> tuple[float, list[tuple[int, float]]]:
    """The first record's onset, and (record, seconds since then) for each unbroken stretch."""
    if (np.abs(onsets) > LONGEST_S).any():
        cause = "a record's onset lies more than 60 days from the start"
        raise InputError(part.path, cause, COPY_AGAIN)
    discontinuous = header.reserved[3:5] == "+D"
    if discontinuous and (lacking := int(np.isnan(onsets).sum())):
        cause = f"{lacking:,} record(s) of this EDF+D file have no onset; gaps may be missed."
        part.report(RECORD_TIMES, cause)
    zero = 0.0 if math.isnan(onsets[0]) else float(onsets[0])
    fastest = max(channel.per_record for channel in header.channels)
    slack = max(ROUNDING_S, header.record_s / (2 * fastest if discontinuous else 2))
    late = onsets - zero - np.arange(len(onsets)) * header.record_s
    runs, delay, overlapping = [(0, 0.0)], 0.0, 0
    for record in np.flatnonzero(np.abs(late) > slack).tolist():
        if late[record] > delay + slack:
            delay = float(late[record])
            runs.append((record, round(record * header.record_s + delay, 9)))
        overlapping += late[record] < delay - slack
    if overlapping:
        cause = f"{overlapping:,} record(s) begin before the last one ends; placed end to end."
        part.report(RECORD_TIMES, cause)
    return zero, runs


def _signal(records: Records, channel: Channel, runs: list[tuple[int, float]]) -> Signal:
    notes = {"transducer": channel.transducer, "prefilter": channel.prefilter}
    return Signal(
        channel.label,
        float(f"{channel.per_record / records.header.record_s:.15g}"),
        ChannelSamples(records, channel),
        unit=channel.unit if channel.calibration else "",
        calibration=channel.calibration,
        runs=tuple((record * channel.per_record, onset) for record, onset in runs),
        notes={name: text for name, text in notes.items() if text},
    )
