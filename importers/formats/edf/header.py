"""The header of an EDF or BDF file. Each defect that can be survived becomes a finding."""

from __future__ import annotations

import datetime as dt
import math
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

from importers.formats.edf.dates import clock_time, full_date, short_date
from importers.model.errors import InputError
from importers.model.finding import Finding, FindingKind
from importers.model.signal import Calibration
from importers.reading.code_pages import decode_label
from importers.reading.losses import (
    CUT_SHORT,
    START_UNKNOWN,
    lost,
)
from importers.reading.part import NotARecording
from importers.reading.roles import role_of

BLOCK = 256
COPY_AGAIN = "Copy or export the file again."
_WIDTHS = {
    "label": 16,
    "transducer": 80,
    "unit": 8,
    "physical minimum": 8,
    "physical maximum": 8,
    "digital minimum": 8,
    "digital maximum": 8,
    "prefilter": 80,
    "samples per record": 8,
    "reserved": 32,
}
_RANGE_FIELDS = ("digital minimum", "digital maximum", "physical minimum", "physical maximum")

REPAIRED = FindingKind("header-repaired")
UNCALIBRATED = FindingKind("channel-uncalibrated")


@dataclass(frozen=True)
class Channel:
    label: str
    unit: str
    transducer: str
    prefilter: str
    calibration: Calibration | None
    per_record: int
    offset: int  # bytes into a record

    @property
    def is_annotations(self) -> bool:
        return _is_annotations(self.label)


@dataclass(frozen=True)
class Header:
    patient: str
    recording: str
    start: dt.datetime | None
    reserved: str
    sample_bytes: int
    size: int
    record_bytes: int
    record_count: int  # whole records that the file holds
    record_s: float
    channels: tuple[Channel, ...]
    findings: tuple[Finding, ...]


def is_edf(head: bytes) -> bool:
    """Whether a file begins as EDF or BDF do, or has their header under a wrong version."""
    if head.startswith((b"0       ", b"\xffBIOSEMI")):
        return b"\n" not in head[:88] or _has_sizes(head)
    return _has_sizes(head)


def _has_sizes(head: bytes) -> bool:
    size, count = _number(decode(head[184:192])), _number(decode(head[252:256]))
    return count > 0 and size == BLOCK * (count + 1)


def decode(raw: bytes) -> str:
    """UTF-8, even if the field's end cuts a letter in two; else a code page."""
    raw = raw.replace(b"\0", b" ").strip()
    try:
        return raw.decode()
    except UnicodeDecodeError as error:
        if error.reason == "unexpected end of data" and raw[error.start] in (0xC2, 0xC3):
            return raw[: error.start].decode()
        return decode_label(raw)


def _number(text: str) -> float:
    try:
        value = float(text.replace(",", "."))
    except ValueError:
        return math.nan
    return value if math.isfinite(value) else math.nan


def _is_annotations(label: str) -> bool:
    return label.casefold() in ("edf annotations", "bdf annotations")


def read_header(file: BinaryIO, size: int, path: Path) -> Header:
    """Parse the header of an open file of `size` bytes."""
    fixed, findings = file.read(BLOCK), list[Finding]()
    count = _signal_count(fixed, path, findings) if len(fixed) == BLOCK else 1
    header_size = BLOCK * (count + 1)
    if size < header_size:
        cause = f"the file is cut short: it ends inside its EDF header, after {size} bytes"
        raise InputError(path, cause, COPY_AGAIN)
    if not fixed.startswith((b"0 ", b"\xff")):
        cause = f"Header field 'version' is '{decode(fixed[:8])}'; read as EDF."
        findings.append(REPAIRED.found(cause))
    sample_bytes = 3 if fixed[0] == 0xFF else 2
    channels = _channels(file.read(BLOCK * count), count, sample_bytes, path, findings)
    record_bytes = sample_bytes * sum(channel.per_record for channel in channels)
    record_s = _record_duration(decode(fixed[244:252]), path, findings)
    stated = decode(fixed[236:244])
    records = _record_count(stated, size - header_size, record_bytes, record_s, path, findings)
    recording = decode(fixed[88:168])
    start = _start(decode(fixed[168:176]), decode(fixed[176:184]), recording, findings)
    return Header(
        patient=decode(fixed[8:88]),
        recording=recording,
        start=start,
        reserved=decode(fixed[192:236]),
        sample_bytes=sample_bytes,
        size=header_size,
        record_bytes=record_bytes,
        record_count=records,
        record_s=record_s,
        channels=channels,
        findings=tuple(findings),
    )


def _signal_count(fixed: bytes, path: Path, findings: list[Finding]) -> int:
    text, size_text = decode(fixed[252:256]), decode(fixed[184:192])
    count, implied = _number(text), _number(size_text) / BLOCK - 1
    if count >= 1 and count.is_integer():
        if implied != count:
            cause = f"Header field 'header size' is '{size_text}', which is wrong; ignored."
            findings.append(REPAIRED.found(cause))
        return int(count)
    if implied >= 1 and implied.is_integer():
        cause = f"Header field 'number of signals' is '{text}'; read as {implied:.0f}."
        findings.append(REPAIRED.found(cause))
        return int(implied)
    raise InputError(path, f"EDF header field 'number of signals' is '{text}'", COPY_AGAIN)


def _record_duration(text: str, path: Path, findings: list[Finding]) -> float:
    seconds = _number(text)
    if not seconds >= 0:
        cause = f"EDF header field 'record duration' is '{text}', so no sampling rate is known"
        raise InputError(path, cause, COPY_AGAIN)
    if "," in text:
        cause = f"Header field 'record duration' has a decimal comma; read as {seconds:g}."
        findings.append(REPAIRED.found(cause))
    return seconds


def _record_count(
    text: str,
    data_bytes: int,
    record_bytes: int,
    record_s: float,
    path: Path,
    findings: list[Finding],
) -> int:
    stated = _number(text)
    if not record_bytes:
        raise InputError(path, "EDF header field 'samples per record' is 0 throughout", COPY_AGAIN)
    held, spare = divmod(data_bytes, record_bytes)
    if not held and not stated > 0:
        cause = "the file has an EDF header but no record, as a session that was aborted does"
        raise NotARecording(path, cause, "Use the device's other files.")
    if not held:
        cause = (
            f"the file is cut short or its header is wrong: one record takes {record_bytes:,} "
            f"bytes, and only {data_bytes:,} follow the header"
        )
        raise InputError(path, cause, COPY_AGAIN)
    if stated > held:
        rest = f"{(stated - held) * record_s:,.0f} s" if record_s else "the other annotations"
        cause = (
            f"The file is cut short: it holds {held:,} of the {stated:,.0f} records in header "
            f"field 'number of records', so {rest} ({1 - held / stated:.0%}) are lost."
        )
        findings.append(lost(CUT_SHORT, cause, 1 - held / stated))
    elif stated != held:
        cause = f"Header field 'number of records' is '{text}'; read all {held:,} present."
        findings.append(REPAIRED.found(cause))
    elif spare:
        cause = f"Ignored {spare:,} stray byte(s) after the last record."
        findings.append(REPAIRED.found(cause))
    return held


def _channels(
    raw: bytes, count: int, sample_bytes: int, path: Path, findings: list[Finding]
) -> tuple[Channel, ...]:
    rows: list[dict[str, str]] = [{} for _ in range(count)]
    place = 0
    for name, width in _WIDTHS.items():
        for row in rows:
            row[name] = decode(raw[place : place + width])
            place += width
    channels, offset = [], 0
    for number, row in enumerate(rows, 1):
        label, text = row["label"] or f"channel {number}", row["samples per record"]
        per_record = _number(text)
        if not (per_record >= 0 and per_record.is_integer()):
            cause = f"EDF header field 'samples per record' of '{label}' is '{text}'"
            raise InputError(path, cause, COPY_AGAIN)
        scale = None if _is_annotations(label) else _calibration(row, label, findings)
        notes = row["unit"], row["transducer"], row["prefilter"]
        channels.append(Channel(label, *notes, scale, int(per_record), offset))
        offset += int(per_record) * sample_bytes
    return tuple(channels)


def _calibration(row: dict[str, str], label: str, findings: list[Finding]) -> Calibration | None:
    low, high, bottom, top = values = [_number(row[name]) for name in _RANGE_FIELDS]
    faults = [
        f"'{name}' is '{row[name]}'"
        for name, value in zip(_RANGE_FIELDS, values, strict=True)
        if math.isnan(value)
    ]
    if not faults and round(low) == round(high):
        faults.append("'digital minimum' equals 'digital maximum'")
    if bottom == top:
        faults.append("'physical minimum' equals 'physical maximum'")
    if faults:
        cause = f"'{label}' is uncalibrated: header field {' and '.join(faults)}."
        absolute = role_of(label) in ("spo2", "pulse", "cpap_pressure")
        findings.append(UNCALIBRATED.found(cause, level="caution" if absolute else "note"))
        return None
    if commas := [name for name in _RANGE_FIELDS if "," in row[name]]:
        cause = f"Header field '{commas[0]}' has a decimal comma; read as a point."
        findings.append(REPAIRED.found(cause))
    if low > high:
        cause = f"Header field 'digital minimum' of '{label}' is above its maximum."
        findings.append(REPAIRED.found(cause))
        low, high, bottom, top = high, low, top, bottom
    return Calibration(round(low), round(high), bottom, top)


def _start(date: str, time: str, recording: str, findings: list[Finding]) -> dt.datetime | None:
    short, full = short_date(date), full_date(recording)
    day, clock = full or short, clock_time(time)
    if day is None or clock is None:
        name, text = ("start time", time) if day else ("start date", date)
        cause = f"Header field '{name}' is '{text}', so the start is unknown."
        findings.append(START_UNKNOWN.found(cause))
        return None
    if full and (not short or f"{short:%d%m%y}" != f"{full:%d%m%y}"):
        cause = f"Header field 'start date' is '{date}'; took the recording field's date."
        findings.append(REPAIRED.found(cause))
    return dt.datetime.combine(day, clock)
