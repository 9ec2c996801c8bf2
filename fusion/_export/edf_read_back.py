"""Reading an EDF back before it gets its name, with a reader that shares no code with the writer.

That is pyedflib, which is strict. It has no wheels for Python 3.13 and later; there the EDF
importer reads the file.
"""

from __future__ import annotations

import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from fusion._export.edf_annotations import Annotation
from fusion._export.edf_channels import Digital, Track
from fusion._export.edf_records import TICKS
from importers import InputError
from importers.formats.edf.annotations import read_annotations
from importers.formats.edf.header import read_header
from importers.formats.edf.records import ChannelSamples, Records

_TEXT_CHECKED = 500  # bytes; pyedflib reads no more than 512 of an annotation

Checksums = dict[tuple[int, int], list[int]]  # from and up to which record, and each track's


@dataclass(frozen=True)
class _Contents:
    lengths: list[int]  # of each signal, in samples
    annotations: list[tuple[float, float, bytes]]  # onset, duration, text
    samples: Callable[[int, int, int], Digital]  # by signal, first sample and count


def checksum(digital: Digital, written: Track) -> int:
    """Within the stated range: some releases of pyedflib clip to it, and others do not."""
    scale = written.calibration
    return zlib.crc32(digital.astype(np.int32).clip(scale.digital_min, scale.digital_max).data)


def problem_with(
    path: Path,
    tracks: Sequence[Track],
    per_record: Sequence[int],
    records: int,
    marks: Sequence[Annotation],
    sums: Checksums,
) -> str | None:
    """What is wrong with the file, if anything."""
    try:
        with (_by_pyedflib if find_spec("pyedflib") else _by_importer)(path) as found:
            if found.lengths != [count * records for count in per_record]:
                return "the number of samples differs"
            for (first, stop), checks in sums.items():
                for index, (written, count) in enumerate(zip(tracks, per_record, strict=True)):
                    digital = found.samples(index, first * count, (stop - first) * count)
                    if checksum(digital, written) != checks[index]:
                        return f"the samples of {written.channel.name} differ"
            return _annotations_differ(found, marks)
    except (OSError, InputError) as error:
        return f"it is refused: {error}"


def _annotations_differ(found: _Contents, marks: Sequence[Annotation]) -> str | None:
    read = sorted(
        (_label(text), round(onset_s, 7), length_s) for onset_s, length_s, text in found.annotations
    )
    meant = sorted((_label(m.text.encode()), round(m.onset_s, 7), m.duration_s) for m in marks)
    if [row[0] for row in read] != [row[0] for row in meant]:
        return "the annotations differ"
    ours, theirs = ([row[1:] for row in rows] for rows in (meant, read))
    return (
        None
        if np.allclose(ours, theirs, rtol=0, atol=1e-4)
        else "the times of the annotations differ"
    )


def _label(text: bytes) -> bytes:
    """What both readers keep: no channel, no outer spaces, and bytes, as a letter may be cut."""
    return text.strip().partition(b"@@")[0][:_TEXT_CHECKED]


@contextmanager
def _by_pyedflib(path: Path) -> Iterator[_Contents]:
    import pyedflib

    with pyedflib.EdfReader(str(path)) as reader:
        marks: list[Any] = reader.read_annotation()
        yield _Contents(
            list(reader.getNSamples()),
            [(at / TICKS, float(length or 0), t) for at, length, t in marks],
            lambda index, first, count: reader.readSignal(index, first, count, True),
        )


@contextmanager
def _by_importer(path: Path) -> Iterator[_Contents]:
    with path.open("rb") as file:
        header = read_header(file, path.stat().st_size, path)
    records = Records(path, header)
    notes = read_annotations(records)
    if header.size + header.record_count * header.record_bytes != path.stat().st_size:
        raise OSError("its size is not that of its records")
    onsets = notes.record_onsets - notes.record_onsets[0]
    if notes.unreadable or not np.allclose(onsets, np.arange(len(onsets)) * header.record_s, 0):
        raise OSError("a record's annotations or time cannot be read")
    signals = [ChannelSamples(records, c) for c in header.channels if not c.is_annotations]
    zero_s = notes.record_onsets[0]
    yield _Contents(
        [len(signal) for signal in signals],
        [(mark.onset_s - zero_s, mark.duration_s, mark.text.encode()) for mark in notes.marks],
        lambda index, first, count: signals[index][first : first + count],
    )
