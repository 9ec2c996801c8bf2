"""XDF from Lab Streaming Layer, through pyxdf: a source for each stream.

A stream's own time counts its samples at their stated rate. What the recorder measured of the
clocks becomes a map from that time to the recorder's, which all streams of the file share.
"""

from __future__ import annotations

import datetime as dt
import logging
import re
import warnings
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import compress, pairwise
from logging.handlers import BufferingHandler
from typing import Any

import numpy as np
import pyxdf

from importers.model.errors import InputError
from importers.model.finding import FindingKind
from importers.model.recording import RECORDER, SHARED_CLOCK
from importers.model.signal import Floats, Signal
from importers.reading.file import File
from importers.reading.libraries import damage_named, refuse_larger
from importers.reading.losses import CUT_SHORT, NOT_USED, READ_AS
from importers.reading.part import Mark, Part, listing
from importers.reading.roles import role_of, with_role
from importers.tables.timeline import timeline

FORMAT = "XDF"
LARGEST_BYTES = 4 << 30  # the library holds all of it in memory
PAUSE_S, PAUSE_SAMPLES = 1.0, 5  # a step that is longer than both is a gap, not jitter
RATE_SLACK = 0.01  # crystals are a hundred times better
FEWEST_IRREGULAR = 100  # fewer numbers without a rate are markers
LONGEST_TEXT = 200

RATE_DIFFERS = FindingKind("stream-rate-differs")
STEPS_BACK = FindingKind("stream-stamps-step-back")


def read(file: File) -> list[Part]:
    refuse_larger(file.path, LARGEST_BYTES, "Export the streams that you need as EDF.")
    with damage_named(file.path, FORMAT), _errors() as errors, file.path.open("rb") as source:
        streams, header = pyxdf.load_xdf(source, dejitter_timestamps=False)
        filled = [stream for stream in streams if len(stream["time_stamps"])]
        if not filled:
            raise InputError(file.path, "none of its streams has a sample", "Copy it again.")
        stepped = list(map(_steady, filled))
        first_s = min(float(stream["time_stamps"].min()) for stream in filled)
        parts = [_part(file, stream, first_s, _start(header)) for stream in filled]
    for stream, part in compress(zip(filled, parts, strict=True), stepped):
        cause = f"The stamps of '{_field(stream['info'], 'name')}' step back; its samples run on."
        part.report(STEPS_BACK, cause)
    parts.sort(key=lambda part: not part.signals)  # the first may become the reference
    _name_apart(parts)
    for part in parts:
        part.arrays[RECORDER] = np.array([zlib.crc32(file.head), file.path.stat().st_size])
    if empty := [f"'{_field(s['info'], 'name')}'" for s in streams if not len(s["time_stamps"])]:
        parts[0].report(NOT_USED, f"Streams without a sample: {listing(empty)}.")
    if errors or any("footer" not in stream for stream in filled):
        cause = "The file was not closed, or is damaged: samples may be lost."
        parts[0].findings.append(CUT_SHORT.found(cause, level="doubt" if errors else "caution"))
    return parts


@contextmanager
def _errors() -> Iterator[list[logging.LogRecord]]:
    """The library skips what is damaged, and says so only in its log."""
    logger, handler = logging.getLogger("pyxdf"), BufferingHandler(1 << 30)
    handler.setLevel(logging.ERROR)
    logger.addHandler(handler)
    try:
        with warnings.catch_warnings(action="ignore"):
            yield handler.buffer
    finally:
        logger.removeHandler(handler)


def _field(node: Any, *names: str) -> Any:
    """The first element down a path of the header's XML; empty if there is none."""
    for name in names:
        node = (node.get(name) or [""])[0] if isinstance(node, dict) else ""
    return node or ""


def _start(header: Any) -> dt.datetime | None:
    try:
        return dt.datetime.fromisoformat(_field(header["info"], "datetime")).replace(tzinfo=None)
    except (ValueError, TypeError):
        return None


def _rate_hz(stream: Any) -> float:
    """0 where every stamp counts: of markers, and of a stream that may drop samples."""
    info, steps = stream["info"], np.diff(stream["time_stamps"])
    drops = _field(info, "desc", "synchronization", "can_drop_samples").casefold() == "true"
    uneven = not len(steps) or np.ptp(steps) > np.median(steps)
    marks = _field(info, "channel_format") == "string" or (_is_marker_type(info) and uneven)
    return 0.0 if drops or marks else max(0.0, float(_field(info, "nominal_srate") or 0))


def _is_marker_type(info: Any) -> bool:
    return "marker" in _field(info, "type").casefold()


def _steady(stream: Any) -> bool:
    """Take the jitter out of each unbroken stretch. Says whether the stamps stepped back."""
    if not (rate_hz := _rate_hz(stream)):
        return False
    steps, limit_s = np.diff(stream["time_stamps"]), max(PAUSE_S, PAUSE_SAMPLES / rate_hz)
    back = np.where(steps < -limit_s, 1 / rate_hz - steps, 0)
    stamps = stream["time_stamps"] = stream["time_stamps"] + np.append(0, back.cumsum())
    edges = [0, *(np.flatnonzero(steps > limit_s) + 1).tolist(), len(stamps)]
    stream["info"]["segments"] = [(low, high - 1) for low, high in pairwise(edges)]
    for low, high in pairwise(edges):
        if high - low > 1:
            places = np.arange(high - low)
            stamps[low:high] = np.polynomial.Polynomial.fit(places, stamps[low:high], 1)(places)
    return bool(back.any())


def _part(file: File, stream: Any, first_s: float, start: dt.datetime | None) -> Part:
    info, stamps = stream["info"], stream["time_stamps"] - first_s
    name = re.sub(r"[^\w.]+", "-", _field(info, "name")).strip("-.") or "stream"
    part = Part(file.path, FORMAT, stream=name)
    part.start = start and start + dt.timedelta(seconds=float(stamps.min()))
    rate_hz, own = _rate_hz(stream), stamps - stamps.min()
    pieces = [(0.0, own.max() + 1, stamps.min(), stamps.max() + 1)]
    if _holds_markers(stream, rate_hz):
        part.marks = _marks(stream["time_series"], own)
        part.length_s = float(own.max())
    elif rate_hz > 0:
        pieces = _regular(stream, stamps, rate_hz, part)
    else:
        _irregular(stream, own, part)
    offsets = np.column_stack([stream["clock_times"], stream["clock_values"]])
    part.arrays = {SHARED_CLOCK: np.array(pieces), "clock_offsets": offsets}
    return part


def _holds_markers(stream: Any, rate_hz: float) -> bool:
    info = stream["info"]
    sparse = _is_marker_type(info) or len(stream["time_stamps"]) < FEWEST_IRREGULAR
    return _field(info, "channel_format") == "string" or (sparse and not rate_hz > 0)


def _marks(rows: Any, onsets: Floats) -> list[Mark]:
    texts = (" ".join(v if isinstance(v, str) else f"{v:g}" for v in row) for row in rows)
    timed = zip(texts, onsets.round(6).tolist(), strict=True)
    return [Mark(text.strip()[:LONGEST_TEXT] or "marker", onset) for text, onset in timed]


def _regular(stream: Any, stamps: Floats, rate_hz: float, part: Part) -> list[Any]:
    """Give the part its signals. Returns own and shared from and to, for each unbroken stretch."""
    runs, pieces, own_s, reached_s = [], [], 0.0, float(stamps[0])
    for first, last in stream["info"]["segments"]:
        count, span_s = last - first + 1, float(stamps[last] - stamps[first])
        step_s = span_s / (count - 1) if span_s > 0 else 1 / rate_hz
        own_s += max(0.0, float(stamps[first]) - reached_s)
        reached_s = float(stamps[first]) + count * step_s
        runs.append((int(first), own_s))
        pieces.append((own_s, own_s + count / rate_hz, float(stamps[first]), reached_s))
        own_s += count / rate_hz
    measured_hz = len(stamps) / sum(piece[3] - piece[2] for piece in pieces)
    if abs(measured_hz / rate_hz - 1) > RATE_SLACK:
        cause = f"'{part.stream}' states {rate_hz:g} Hz, but its stamps give {measured_hz:.4g} Hz."
        part.report(RATE_DIFFERS, cause)
    part.signals = _signals(stream, list(stream["time_series"].T), rate_hz, tuple(runs))
    return pieces


def _irregular(stream: Any, own: Floats, part: Part) -> None:
    times, rows = np.unique(own, return_index=True)
    line = timeline(times, part.path)
    columns = [line.samples(c[rows].astype(float), coded=True) for c in stream["time_series"].T]
    part.signals = _signals(stream, columns, line.rate_hz, line.runs)
    part.report(
        READ_AS, f"'{part.stream}' has no steady rate; its values are held at {line.rate_hz:g} Hz."
    )


def _signals(
    stream: Any, columns: list[Any], rate_hz: float, runs: tuple[tuple[int, float], ...]
) -> list[Signal]:
    """A channel's role is that of its label, else of its type, else of the stream's."""
    info = stream["info"]
    described = (_field(info, "desc", "channels") or {}).get("channel", [])
    signals = []
    for place, samples in enumerate(columns):
        channel = described[place] if place < len(described) else {}
        label = _field(channel, "label") or _field(channel, "name") or f"channel {place + 1}"
        signal = Signal(label, rate_hz, samples, unit=_field(channel, "unit"), runs=runs)
        if role_of(label) == "other":
            signal = with_role(signal, role_of(_field(channel, "type") or _field(info, "type")))
        signals.append(signal)
    return signals


def _name_apart(parts: list[Part]) -> None:
    """Two devices of one make send streams of one name."""
    for place, part in enumerate(parts):
        if any(other.stream == part.stream for other in parts[:place]):
            part.stream = f"{part.stream}-{place + 1}"
