"""Where particular devices bend EDF: ResMed CPAP and ApneaLink, WatchPAT, and the UCDDB's."""

from __future__ import annotations

import datetime as dt
import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from importers.formats.edf.header import Header
from importers.model.signal import Signal
from importers.reading.losses import (
    NOT_USED,
    READ_AS,
)
from importers.reading.part import DAY_S, NotARecording, Part

CPAP = "ResMed CPAP"
CPAP_FILE = re.compile(r"\d{8}_\d{6}_(?:BRP|PLD|SAD|SA2|EVE|CSL|AEV|TCV)", re.IGNORECASE)
_CPAP_LABEL = re.compile(r".+\.(?:40ms|[12]s)")
_CHECKSUM = re.compile(r"[0-9A-Fa-f]{4}")
_STATUS = re.compile(r"(?:IvD\w|STSB|RecE):\w+")
_NOON = dt.timedelta(hours=12)
_LOOKED_AT = 20_000  # samples
_HUNDREDTHS_ABOVE = 1_000


def refuse_summary(header: Header, path: Path) -> None:
    if header.record_s == DAY_S and any(c.label.startswith("Mask") for c in header.channels):
        cause = "this is a CPAP's daily summary, not a recording"
        raise NotARecording(path, cause, "The nights are in the card's DATALOG folder.")


def adapt(part: Part, header: Header) -> None:
    """Correct a part in place, if a known device wrote it."""
    labels = [channel.label for channel in header.channels]
    _drop_checksums(part, header)
    if part.marks and all(_STATUS.fullmatch(mark.text) for mark in part.marks):
        part.marks = [replace(mark, meaning="other") for mark in part.marks]
    elif "Crc16" in labels and all(_CPAP_LABEL.fullmatch(s.label) for s in part.signals):
        _cpap(part)
    if "VIEW_PAT" in labels or "DERIVED_HR" in labels:
        part.format, part.family = "WatchPAT EDF", part.stem
        part.signals = [_watchpat_rate(signal, part) for signal in part.signals]
    part.signals = [_ucddb_role(signal, labels, part) for signal in part.signals]


def _ucddb_role(signal: Signal, labels: list[str], part: Part) -> Signal:
    """The database's "Flow" is a thermistor, and its Holter's leads are only numbered."""
    if signal.label == "Flow" and {"ribcage", "abdo", "Lefteye"} <= set(labels):
        return replace(signal, role="flow", site="thermal")
    if re.fullmatch(r"chan \d", signal.label) and part.stem.casefold().endswith("lifecard"):
        return replace(signal, role="ecg")
    return signal


def _drop_checksums(part: Part, header: Header) -> None:
    """ApneaLink annotates every record with four hexadecimal digits."""
    kept = [mark for mark in part.marks if not _CHECKSUM.fullmatch(mark.text)]
    dropped = len(part.marks) - len(kept)
    lettered = any(not m.text.isdigit() and _CHECKSUM.fullmatch(m.text) for m in part.marks)
    status = any(_STATUS.fullmatch(mark.text) for mark in kept)
    if dropped and (status or (lettered and dropped >= max(2, 0.9 * header.record_count))):
        part.marks = kept
        part.report(NOT_USED, f"Left out {dropped:,} annotations that are the device's checksums.")


def _cpap(part: Part) -> None:
    """A CPAP's day runs from noon to noon, and it stamps an event when the event ends."""
    part.format = CPAP
    if part.start:
        part.family = f"cpap-{part.start - _NOON:%Y%m%d}"
    periodic = part.path.stem.upper().endswith("CSL")
    part.scores_breathing = not part.signals and not periodic
    part.marks = [replace(mark, onset_s=mark.onset_s - mark.duration_s) for mark in part.marks]
    part.signals = [_within_range(signal) for signal in part.signals]


def _within_range(signal: Signal) -> Signal:
    if not (scale := signal.calibration) or scale.digital_min < 0:
        return signal
    return replace(signal, invalid_values=(scale.offset - scale.gain,))  # stored as -1


def _watchpat_rate(signal: Signal, part: Part) -> Signal:
    if signal.label != "DERIVED_HR" or not (scale := signal.calibration):
        return signal
    middle = len(signal.samples) // 2
    if np.median(signal.physical(signal.samples[middle : middle + _LOOKED_AT])) < _HUNDREDTHS_ABOVE:
        return signal
    part.report(READ_AS, "'DERIVED_HR' is in hundredths of a beat a minute, and was scaled.")
    low, high = scale.physical_min / 100, scale.physical_max / 100
    scale = replace(scale, physical_min=low, physical_max=high)
    return replace(signal, unit="bpm", calibration=scale)
