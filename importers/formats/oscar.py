"""OSCAR's Details export of a CPAP: flags and measurements in one column, for any nights."""

from __future__ import annotations

import re

import numpy as np

from importers.model.scoring import AHI_TYPES
from importers.reading.file import File
from importers.reading.losses import NOT_USED, READ_AS
from importers.reading.part import Mark, Part, listing
from importers.reading.vocabulary import meaning
from importers.tables.layout import from_text
from importers.tables.leftovers import account
from importers.tables.nights import by_night
from importers.tables.stamps import Stamps
from importers.tables.times import set_zero, timed_rows

_FLAGS = {
    "obstructive": "obstructive_apnea",
    "mixed": "mixed_apnea",
    "allapnea": "apnea",
    **dict.fromkeys(("vsnore", "vsnore2"), "snore"),
    **dict.fromkeys(("flowlimit", "csr", "pb", "largeleak", "nri", "exp", "sensawake"), "other"),
    **dict.fromkeys(("userflag1", "userflag2", "userflag3", "pressurepulse"), "other"),
}
_MEASURE = re.compile(
    r"press|pap|^ps|flg|leak|rate|vol|vent|^t[ie]$|^ie$|spo2|pulse|^ahi$|^rdi$|^$", re.IGNORECASE
)
_WITHOUT_LENGTH = ("vsnore2", "pressurepulse")  # their numbers are counts


def read(file: File) -> list[Part]:
    table = from_text(file.text)
    if not table or len(table.columns) < 4 or not len(table.lines):
        return []
    stamps = timed_rows(table, table.columns[0], file.hints)
    if not isinstance(stamps, Stamps):
        return []
    _, _, label, data = table.columns[:4]
    label.take("label")
    data.take("duration")
    texts, values = label.texts(), np.nan_to_num(table.numbers(data)).clip(0)
    senses = {text: _FLAGS.get(text.casefold()) or meaning(text) for text in dict.fromkeys(texts)}
    measures = [text for text in senses if not senses[text] and _MEASURE.search(text)]
    parts = []
    for night, rows in by_night(stamps.wall):
        part = Part(file.path, "OSCAR", scores_breathing=True, wall_clock=True, night=night)
        flags = [row for row in rows.tolist() if texts[row] not in measures]
        lengths = [
            0.0 if texts[r].casefold() in _WITHOUT_LENGTH else float(values[r]) for r in flags
        ]
        onsets = stamps.wall[flags] - lengths
        zero_s = float(min(stamps.wall[rows].min(), onsets.min(initial=np.inf)))
        set_zero(part, zero_s, dated=stamps.dated)
        part.length_s = float(stamps.wall[rows].max()) - zero_s
        part.marks = [
            Mark(texts[row], round(onset - zero_s, 3), length, meaning=senses[texts[row]] or "")
            for row, onset, length in zip(flags, onsets.tolist(), lengths, strict=True)
        ]
        _report(part, measures)
        account(table, part)
        parts.append(part)
    return parts


def _report(part: Part, measures: list[str]) -> None:
    if any(mark.meaning in AHI_TYPES for mark in part.marks):
        part.report(READ_AS, "OSCAR stamps an event at its end; each is moved to its start.")
    if measures:
        cause = f"Rows that are no events are not used: {listing(map(repr, measures))}."
        part.report(NOT_USED, cause, "For the signals, give the CPAP's card.")
