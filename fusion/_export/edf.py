"""EDF+ and BDF+, streamed, and read back before the file gets its name.

It is written by hand because edfio holds a whole night in memory and pyedflib's writer drops
and cuts annotations.
"""

from __future__ import annotations

import datetime as dt
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property, partial
from itertools import islice
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from fusion._export import edf_annotations, edf_labels, losses
from fusion._export.edf_annotations import all_annotations
from fusion._export.edf_channels import Copied, Digital, Track, track
from fusion._export.edf_header import YEARS, SignalHeader, header, plain
from fusion._export.edf_read_back import Checksums, checksum, problem_with
from fusion._export.edf_records import (
    MOST_BYTES,
    AnnotationSignal,
    record_duration,
    small_enough,
)
from fusion._export.pseudonyms import own_alias
from fusion._export.selection import Selection
from fusion._files import replacing
from fusion._store.samples import STEP_S
from fusion._threads import in_order
from fusion._version import __version__
from importers import Finding, FindingKind, InputError, Progress
from importers.formats.edf.exported import WRITER

DATE_OUT_OF_RANGE = FindingKind("export-date-out-of-range")
SAMPLES_REPEATED = FindingKind("export-samples-repeated")
RECORDS_TOO_LARGE = FindingKind("export-records-too-large")

_BLOCK_BYTES = 1 << 23  # of records that a thread lays out in one go
_BYTES_CHECKED = 1 << 18  # at each end of every block, whose samples are read back


@dataclass(frozen=True)
class _Layout:
    selection: Selection
    tracks: Sequence[Track]
    records: int
    record_s: Fraction
    sample_bytes: int
    annotation_bytes: int

    @cached_property
    def per_record(self) -> list[int]:
        return [written.per_record(self.record_s) for written in self.tracks]

    @property
    def record_bytes(self) -> int:
        return sum(self.per_record) * self.sample_bytes + self.annotation_bytes


def write_edf(selection: Selection, path: Path, progress: Progress) -> None:
    night, width = selection.night, 3 if path.suffix.lower() == ".bdf" else 2
    selection, whole_s, duration_s = in_whole_records(selection)
    start = night.start + dt.timedelta(seconds=selection.from_s) if night.start else None
    tracks = [track(selection, channel, whole_s, 8 * width) for channel in selection.channels]
    labels = edf_labels.labels(selection)
    timed, general = all_annotations(selection, tracks), edf_annotations.notes(selection, labels)
    subsecond = Fraction(start.microsecond if start else 0, 10**6)
    marks, notes = [*general, *timed], AnnotationSignal(timed, general, duration_s, subsecond)

    def laid_out(record_s: Fraction) -> _Layout:
        records = int(duration_s / record_s)
        return _Layout(selection, tracks, records, record_s, width, notes.size(record_s))

    layout = laid_out(
        small_enough(whole_s, lambda s: laid_out(s).record_bytes, lambda s: len(_held(tracks, s)))
    )
    selection.findings.extend(_departures(layout, start))
    with replacing(path) as scratch:
        sums = _write(scratch, _header(layout, labels, start), layout, notes, progress)
        if problem := problem_with(scratch, tracks, layout.per_record, layout.records, marks, sums):
            remedy = "Nothing was written. Export fewer channels, or to .h5, and report this."
            raise InputError(path, f"the file failed its read-back check ({problem})", remedy)


def in_whole_records(selection: Selection) -> tuple[Selection, Fraction, Fraction]:
    """The selection widened to whole records of the reference, a record's length, and its own."""
    own = [c.signal.rate_hz for c in selection.channels if c.source == selection.night.reference]
    record_s = record_duration(own)
    first = math.floor(selection.from_s / record_s + 1e-9)
    stop = math.ceil(selection.to_s / record_s - 1e-9)
    from_s, to_s = float(first * record_s), float(stop * record_s)
    if from_s:
        cause = f"Second 0 of the file is second {from_s:g} of the reference clock."
        selection.findings.append(losses.ZERO_MOVED.found(cause))
    return replace(selection, from_s=from_s, to_s=to_s), record_s, (stop - first) * record_s


def _held(tracks: Sequence[Track], record_s: Fraction) -> list[Copied]:
    return [t for t in tracks if isinstance(t, Copied) and t.repeats(record_s) > 1]


def _departures(layout: _Layout, start: dt.datetime | None) -> Iterator[Finding]:
    if start and start.year not in YEARS:
        yield DATE_OUT_OF_RANGE.found(
            f"The night began on {start.date()}, and EDF holds only {YEARS[0]} to {YEARS[-1]}. "
            "Other programs will show 1985-01-01; the true date is text in the recording field."
        )
    if held := _held(layout.tracks, layout.record_s):
        listed = ", ".join(f"{t.channel.name} {t.repeats(layout.record_s)} times" for t in held)
        yield SAMPLES_REPEATED.found(
            f"A record lasts {float(layout.record_s):g} s, to stay within {MOST_BYTES:,} bytes. "
            f"So each sample of a slow channel is repeated: {listed}."
        )
    if layout.record_bytes > MOST_BYTES:
        cause = f"A record takes {layout.record_bytes:,} bytes, where EDF allows {MOST_BYTES:,}."
        yield RECORDS_TOO_LARGE.found(cause)


def _header(layout: _Layout, labels: Sequence[str], start: dt.datetime | None) -> bytes:
    night, signals = layout.selection.night, []
    for label, written, count in zip(labels, layout.tracks, layout.per_record, strict=True):
        signal = written.channel.signal
        transducer, prefilter = (signal.notes.get(key, "") for key in ("transducer", "prefilter"))
        foreign = written.channel.source != night.reference
        if foreign or label != plain(signal.label):
            transducer = f"{written.channel.name} {transducer}"
        signals.append(
            SignalHeader(label, written.unit, written.calibration, count, transducer, prefilter)
        )
    stated = night.recordings[night.reference].identity.get("patient", "")
    return header(
        signals,
        annotation_bytes=layout.annotation_bytes,
        records=layout.records,
        record_s=float(layout.record_s),
        start=start,
        equipment=f"{WRITER} {__version__}",
        patient=f"{night.subject} X X X" if own_alias(night) else stated,
        sample_bytes=layout.sample_bytes,
    )


def _write(
    path: Path, head: bytes, layout: _Layout, notes: AnnotationSignal, progress: Progress
) -> Checksums:
    step = _records_a_block(layout)
    spans = [(k, min(k + step, layout.records)) for k in range(0, layout.records, step)]
    texts, done, sums = notes.records(layout.record_s), 0, Checksums()
    with path.open("wb") as file:
        file.write(head)
        for block, checks in in_order(partial(_block, layout), spans):
            progress("Exporting", done, layout.records)
            octets = np.frombuffer(b"".join(islice(texts, len(block))), np.uint8)
            block[:, -layout.annotation_bytes :] = octets.reshape(len(block), -1)
            file.write(block.data)
            done += len(block)
            sums |= checks
    progress("Exporting", 1, 1)
    return sums


def _records_a_block(layout: _Layout) -> int:
    """If possible, whole chunks of the study, so that none is unpacked twice."""
    most, chunk = max(1, _BLOCK_BYTES // layout.record_bytes), STEP_S / layout.record_s
    return most - most % chunk.numerator or most


def _block(layout: _Layout, span: tuple[int, int]) -> tuple[NDArray[np.uint8], Checksums]:
    """Records without their annotations, and checksums of the first and the last few."""
    (first, stop), width, place = span, layout.sample_bytes, 0
    block = np.empty((stop - first, layout.record_bytes), np.uint8)
    few = max(1, _BYTES_CHECKED // layout.record_bytes)
    sums: Checksums = {(first, min(first + few, stop)): [], (max(first, stop - few), stop): []}
    for written in layout.tracks:
        rows = written.read(layout.selection, layout.record_s, first, stop).reshape(len(block), -1)
        octets = _octets(rows, width)
        block[:, place : place + octets.shape[1]] = octets
        place += octets.shape[1]
        for (low, high), checks in sums.items():
            checks.append(checksum(rows[low - first : high - first], written))
    return block, sums


def _octets(rows: Digital, width: int) -> NDArray[np.uint8]:
    if width == 2:
        return rows.astype("<i2", copy=False).view(np.uint8)
    return rows.astype("<i4").view(np.uint8).reshape(-1, 4)[:, :width].reshape(len(rows), -1)
