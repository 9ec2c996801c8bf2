"""The annotation signals of EDF+: each record's onset, and the marks."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from importers.formats.edf.header import Channel, decode
from importers.formats.edf.records import BLOCK_BYTES, Records
from importers.model.signal import Floats
from importers.reading.part import Mark

_TIMING = re.compile(rb"\s*([+-]?\d+(?:[.,]\d*)?)(?:\x15(\d*(?:[.,]\d+)?)\.?)?")
_RUN_ON_TIMING = re.compile(rb"[+-]\d+\.\d+(?:\x15[\d.]*)?")
_ONLY_ONSET = re.compile(rb"([+-]\d+(?:\.\d*)?)\x14\x14+")


@dataclass
class Annotations:
    """Times count from the header's whole second. An onset that a record lacks is NaN."""

    record_onsets: Floats
    marks: list[Mark] = field(default_factory=list)
    unreadable: int = 0


def read_annotations(records: Records) -> Annotations:
    found = Annotations(np.full(records.header.record_count, np.nan))
    channels = [c for c in records.header.channels if c.is_annotations and c.per_record]
    for channel in channels:
        for record, raw in enumerate(_contents(records, channel)):
            keeps_time = channel is channels[0]
            if keeps_time and (match := _ONLY_ONSET.fullmatch(raw)):
                found.record_onsets[record] = float(match[1])
            elif raw:
                _read_record(raw, record if keeps_time else None, found)
    return found


def _contents(records: Records, channel: Channel) -> Iterator[bytes]:
    header = records.header
    width = channel.per_record * header.sample_bytes
    step = max(1, BLOCK_BYTES // width)
    for first in range(0, header.record_count, step):
        rows = records.column(channel, first, min(first + step, header.record_count))
        yield from rows.view(f"S{width}").reshape(-1).tolist()  # without the trailing zeros


def _read_record(raw: bytes, record: int | None, found: Annotations) -> None:
    for number, (stamp, texts) in enumerate(_entries(raw)):
        if not (timing := _TIMING.fullmatch(stamp)):
            found.unreadable += 1
            continue
        onset, duration = (float((v or b"0").replace(b",", b".")) for v in timing.groups())
        if record is not None and number == 0 and texts and not texts[0]:
            found.record_onsets[record] = onset
        for text in filter(None, map(decode, texts)):
            label, _, channel = text.partition("@@")
            found.marks.append(Mark(label, onset, duration, channel=channel))


def _entries(raw: bytes) -> Iterator[tuple[bytes, list[bytes]]]:
    """Each stamp with its texts. Nihon Kohden leaves out the zero byte between entries."""
    for entry in filter(None, raw.split(b"\0")):
        stamp, *rest = entry.split(b"\x14")
        texts: list[bytes] = []
        for place, text in enumerate(rest, 1):
            if texts and any(rest[place : place + 1]) and _RUN_ON_TIMING.fullmatch(text):
                yield stamp, texts
                stamp, texts = text, []
            else:
                texts.append(text)
        yield stamp, texts
