"""EDF+ and BDF+, streamed, and read back with pyedflib before the file gets its name.

It is written by hand because edfio holds a whole night in memory and pyedflib's writer drops
and cuts annotations.
"""

from __future__ import annotations

import datetime as dt
import math
import re
import unicodedata
import zlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import Path

import numpy as np

from fusion._export import losses
from fusion._export.edf_annotations import Annotation, AnnotationSignal, all_annotations
from fusion._export.edf_channels import Digital, Track, field_text, record_duration, track
from fusion._export.selection import Selection
from fusion._files import replacing
from importers import InputError, Progress

_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
_YEARS = range(1985, 2085)
_UNDATED = dt.datetime(1985, 1, 1)
_PATIENT = re.compile(rf"\S+ [MFX] (X|\d\d-({'|'.join(_MONTHS)})-\d{{4}}) \S+.*")
_WIDTHS = (16, 80, 8, 8, 8, 8, 8, 80, 8, 32)
_BLOCK_BYTES = 1 << 23
_BLOCKS_CHECKED = 12
_TEXT_CHECKED = 120  # characters; pyedflib reads no more than 512 bytes of an annotation


@dataclass(frozen=True)
class _Layout:
    tracks: Sequence[Track]
    records: int
    record_s: Fraction
    sample_bytes: int
    start: dt.datetime | None


def write_edf(selection: Selection, path: Path, progress: Progress) -> None:
    night, bits = selection.night, 24 if path.suffix.lower() == ".bdf" else 16
    own = [c.signal.rate_hz for c in selection.channels if c.source == night.reference]
    record_s = record_duration(own)
    first = math.floor(selection.from_s / record_s + 1e-9)
    records = math.ceil(selection.to_s / record_s - 1e-9) - first
    from_s, to_s = float(first * record_s), float((first + records) * record_s)
    selection = replace(selection, from_s=from_s, to_s=to_s)
    if from_s:
        cause = f"Second 0 of the file is second {from_s:g} of the reference clock."
        selection.findings.append(losses.ZERO_MOVED.found(cause))
    tracks = [track(selection, channel, record_s, bits) for channel in selection.channels]
    start = night.start + dt.timedelta(seconds=from_s) if night.start else None
    layout = _Layout(tracks, records, record_s, bits // 8, start)
    marks = all_annotations(selection, tracks)
    subsecond = Fraction(start.microsecond if start else 0, 10**6)
    signal = AnnotationSignal(marks, records, record_s, subsecond)
    patient = night.recordings[night.reference].identity.get("patient", "")
    with replacing(path) as scratch:
        header = _header(layout, _labels(selection), patient, signal.size)
        sums = _write(scratch, header, layout, signal, progress)
        if problem := _read_back(scratch, layout, marks, sums):
            remedy = "Nothing was written. Export fewer channels, or to .h5, and report this."
            raise InputError(path, f"the file failed its read-back check ({problem})", remedy)


def _ascii(text: str, width: int) -> str:
    plain = text.replace("µ", "u").replace("μ", "u").replace("°", "deg").replace("Ω", "Ohm")
    return re.sub(r"[^ -~]", "", unicodedata.normalize("NFKD", plain)).strip()[:width].ljust(width)


def _labels(selection: Selection) -> list[str]:
    """Distinct labels of 16 characters; another source's begin with its name, as far as it fits."""
    labels: list[str] = []
    for channel in selection.channels:
        label = _ascii(channel.signal.label, 16).strip() or "signal"
        if channel.source != selection.night.reference:
            label = f"{_ascii(channel.source, max(5, 15 - len(label))).strip()} {label}".strip()
        label, count = label[:16].strip(), 1
        unique = label
        while unique in labels:
            count += 1
            unique = f"{label[: 15 - len(str(count))]}-{count}"
        labels.append(unique)
    return labels


def _header(layout: _Layout, labels: Sequence[str], patient: str, annotation_bytes: int) -> bytes:
    kind, limit = "BDF" if layout.sample_bytes == 3 else "EDF", 1 << (8 * layout.sample_bytes - 1)
    start = layout.start or _UNDATED
    dated = layout.start is not None and start.year in _YEARS
    date = f"{start.day:02d}-{_MONTHS[start.month - 1]}-{start.year}" if dated else "X"
    patient = _ascii(patient, 80).strip()
    if not _PATIENT.fullmatch(patient):
        patient = f"X X X {patient.replace(' ', '_') or 'X'}"
    general = (
        (patient, 80),
        (f"Startdate {date} X X sleep-fusion", 80),
        (f"{start if dated else _UNDATED:%d.%m.%y}", 8),
        (f"{start:%H.%M.%S}", 8),
        (256 * (len(labels) + 2), 8),
        (f"{kind}+C", 44),
        (layout.records, 8),
        (field_text(float(layout.record_s)), 8),
        (len(labels) + 1, 4),
    )
    rows = [_signal_fields(label, t) for label, t in zip(labels, layout.tracks, strict=True)]
    count = annotation_bytes // layout.sample_bytes
    rows.append((f"{kind} Annotations", "", "", -1, 1, -limit, limit - 1, "", count, ""))
    fields = [*general, *((row[k], width) for k, width in enumerate(_WIDTHS) for row in rows)]
    version = b"\xffBIOSEMI" if kind == "BDF" else b"0       "
    return version + "".join(_ascii(str(value), width) for value, width in fields).encode("ascii")


def _signal_fields(label: str, written: Track) -> tuple[object, ...]:
    channel, scale = written.channel, written.calibration
    notes = channel.signal.notes
    transducer = notes.get("transducer", "")
    if label != channel.signal.label:
        transducer = f"{channel.name} {transducer}"
    return (
        *(label, transducer, written.unit),
        *(field_text(scale.physical_min), field_text(scale.physical_max)),
        *(scale.digital_min, scale.digital_max, notes.get("prefilter", ""), written.per_record, ""),
    )


def _write(
    path: Path, header: bytes, layout: _Layout, marks: AnnotationSignal, progress: Progress
) -> dict[tuple[int, int], list[int]]:
    """Write the file; return each track's checksum over some blocks of records."""
    width, sums = layout.sample_bytes, {}
    edges = np.cumsum([0, *(t.per_record * width for t in layout.tracks), marks.size])
    step = max(1, _BLOCK_BYTES // int(edges[-1]))
    firsts = range(0, layout.records, step)
    checked = {firsts[k] for k in np.linspace(0, len(firsts) - 1, _BLOCKS_CHECKED).astype(int)}
    with path.open("wb") as file:
        file.write(header)
        for first in firsts:
            progress("Exporting", first, layout.records)
            stop = min(first + step, layout.records)
            block, checks = np.empty((stop - first, edges[-1]), np.uint8), []
            for written, low, high in zip(layout.tracks, edges, edges[1:], strict=False):
                digital = written.read(first * written.per_record, stop * written.per_record)
                octets = digital.astype("<i4").view(np.uint8).reshape(-1, 4)[:, :width]
                block[:, low:high] = octets.reshape(stop - first, -1)
                if first in checked:
                    checks.append(_checksum(digital, written))
            texts = b"".join(marks.record(index) for index in range(first, stop))
            block[:, edges[-2] :] = np.frombuffer(texts, np.uint8).reshape(stop - first, -1)
            file.write(block.data)
            if checks:
                sums[first, stop] = checks
    progress("Exporting", 1, 1)
    return sums


def _checksum(digital: Digital, written: Track) -> int:
    """Within the stated range: some releases of pyedflib clip to it, and others do not."""
    scale = written.calibration
    return zlib.crc32(digital.astype(np.int32).clip(scale.digital_min, scale.digital_max).data)


def _read_back(
    path: Path, layout: _Layout, marks: Sequence[Annotation], sums: dict[tuple[int, int], list[int]]
) -> str | None:
    """What an independent reader finds wrong with the file, if anything."""
    import pyedflib

    try:
        reader = pyedflib.EdfReader(str(path))
    except OSError as error:
        return f"pyedflib refuses it: {error}"
    with reader:
        if list(reader.getNSamples()) != [t.per_record * layout.records for t in layout.tracks]:
            return "the number of samples differs"
        onsets, durations, texts = reader.readAnnotations()
        if [t[:_TEXT_CHECKED] for t in texts] != [mark.text[:_TEXT_CHECKED] for mark in marks]:
            return "the annotations differ"
        times = [[mark.onset_s for mark in marks], [mark.duration_s for mark in marks]]
        if not np.allclose([onsets, durations], times, rtol=0, atol=1e-4):
            return "the times of the annotations differ"
        for (first, stop), checks in sums.items():
            for index, (written, check) in enumerate(zip(layout.tracks, checks, strict=True)):
                count = written.per_record
                digital = reader.readSignal(index, first * count, (stop - first) * count, True)
                if _checksum(digital, written) != check:
                    return f"the samples of {written.channel.name} differ"
    return None
