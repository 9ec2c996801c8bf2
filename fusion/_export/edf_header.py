"""The header of an EDF+ or BDF+ file, for exports and for live sessions."""

from __future__ import annotations

import datetime as dt
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from anyascii import anyascii

from importers import Calibration
from importers.model.months import MONTHS

YEARS = range(1985, 2085)  # all that the two digits of the start date can mean
KIND_AT, COUNT_AT = 192, 236  # offsets of "EDF+C" and of the number of records
NUMBER_WIDTH, LABEL_WIDTH, TEXT_WIDTH = 8, 16, 80
_SIGNAL_WIDTHS = (LABEL_WIDTH, TEXT_WIDTH, *[NUMBER_WIDTH] * 5, TEXT_WIDTH, NUMBER_WIDTH, 32)
_BLOCK_BYTES = 256  # of the general part, and of each signal's
_UNDATED = dt.datetime(YEARS[0], 1, 1)
_SYMBOLS = str.maketrans({"µ": "u", "μ": "u", "°": "deg", "Ω": "Ohm", "\u2126": "Ohm"})
_PATIENT = re.compile(r"(\S+) ([MFX]) (X|\d\d-[A-Za-z]{3}-\d{4}) (\S.*)")


@dataclass(frozen=True)
class SignalHeader:
    label: str
    unit: str
    calibration: Calibration
    per_record: int
    transducer: str = ""
    prefilter: str = ""


def header(
    signals: Sequence[SignalHeader],
    *,
    annotation_bytes: int,
    records: int,
    record_s: float,
    start: dt.datetime | None,
    equipment: str,
    patient: str = "",
    sample_bytes: int = 2,
) -> bytes:
    """That of a continuous file whose records end in the annotation signal."""
    kind, limit = "BDF" if sample_bytes == 3 else "EDF", 1 << (8 * sample_bytes - 1)
    scale = Calibration(-limit, limit - 1, -1, 1)
    annotations = SignalHeader(f"{kind} Annotations", "", scale, annotation_bytes // sample_bytes)
    rows = [_signal_fields(signal) for signal in (*signals, annotations)]
    day = start if start and start.year in YEARS else _UNDATED
    general = (
        (_patient(patient), TEXT_WIDTH),
        (_recording(start, equipment), TEXT_WIDTH),
        (f"{day:%d.%m.%y}", NUMBER_WIDTH),
        (f"{start or _UNDATED:%H.%M.%S}", NUMBER_WIDTH),
        (_BLOCK_BYTES * (len(rows) + 1), NUMBER_WIDTH),
        (f"{kind}+C", 44),
        (records, NUMBER_WIDTH),
        (_number(record_s), NUMBER_WIDTH),
        (len(rows), 4),
    )
    by_signal = ((row[k], width) for k, width in enumerate(_SIGNAL_WIDTHS) for row in rows)
    version = b"\xffBIOSEMI" if kind == "BDF" else field(0)
    return version + b"".join(field(value, width) for value, width in (*general, *by_signal))


def plain(text: str) -> str:
    """In printable ASCII, which is all that a header may hold; other scripts by their sound."""
    return re.sub(r"[^ -~]", "", anyascii(text.translate(_SYMBOLS))).strip()


def field(value: object, width: int = NUMBER_WIDTH) -> bytes:
    return plain(str(value))[:width].ljust(width).encode("ascii")


def exact_number(value: float) -> str | None:
    """The number in 8 characters with nothing lost, if that can be done."""
    full = np.format_float_positional(value + 0.0, trim="-")
    for text in (full, full.replace("0.", ".", 1) if abs(value) < 1 else full, f"{value:g}"):
        if len(text) <= NUMBER_WIDTH and float(text) == value:
            return text
    return None


def _number(value: float) -> str:
    roundings = (float(f"{value:.{digits}g}") for digits in range(NUMBER_WIDTH, 0, -1))
    return next(text for text in map(exact_number, roundings) if text)


def _signal_fields(signal: SignalHeader) -> tuple[object, ...]:
    scale = signal.calibration
    return (
        *(signal.label, signal.transducer, signal.unit),
        *(_number(scale.physical_min), _number(scale.physical_max)),
        *(scale.digital_min, scale.digital_max, signal.prefilter, signal.per_record, ""),
    )


def _recording(start: dt.datetime | None, equipment: str) -> str:
    """A date that would be read as another century's is "unknown", and follows as free text."""
    if start is None:
        return f"Startdate X X X {equipment}"
    date = f"{start.day:02d}-{MONTHS[start.month - 1]}-{start.year:04d}"
    if start.year in YEARS:
        return f"Startdate {date} X X {equipment}"
    return f"Startdate X X X {equipment} true startdate {date}"


def _patient(text: str) -> str:
    """Code, sex, birth date and name. What does not fit that form is kept behind them."""
    text = " ".join(plain(text)[:TEXT_WIDTH].split())
    if not (match := _PATIENT.fullmatch(text)):
        return f"X X X {text.replace(' ', '_') or 'X'}"
    code, sex, born, name = match.groups()
    if born == "X" or _is_date(born.upper()):
        return f"{code} {sex} {born.upper()} {name}"
    return f"{code} {sex} X {name} {born}"


def _is_date(text: str) -> bool:
    day, month, year = text.split("-")
    try:
        dt.date(int(year), MONTHS.index(month) + 1, int(day))
    except ValueError:
        return False
    return True
