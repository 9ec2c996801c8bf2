"""The UCD Sleep Apnea Database: `_respevt.txt`, and `_stage.txt`, whose codes are its own."""

from __future__ import annotations

import math
import re
from pathlib import Path

import numpy as np

from importers.model.errors import InputError
from importers.model.scoring import EPOCH_S
from importers.reading.file import File
from importers.reading.losses import (
    ASSUMED,
    NOT_USED,
    unread_lines,
)
from importers.reading.part import Mark, Part
from importers.reading.text import Text, number, open_text
from importers.tables.stamps import read_stamps, time_of_day
from importers.tables.times import set_zero

STAGE_CODES = {
    **{"0": "W", "1": "R", "2": "N1", "3": "N2", "4": "N3", "5": "N3"},
    **dict.fromkeys("678", "unscored"),
}
_TITLE = "respiratory event list"
_TIME = re.compile(r"\d\d?:\d\d:\d\d(?: ?[AP]M)?")
_EVENT = re.compile(
    r"\s*(\S+(?: [AP]M)?)\s+(PB EVENT|\S+)\s+(?:(?:PB|CS)\s+)?"
    r"([\d.,]+)(?:\s+([\d.,]+)\s+([\d.,]+))?",
    re.IGNORECASE,
)


def read(file: File) -> list[Part]:
    text = file.text
    record, _, content = text.path.stem.rpartition("_")
    if any(_TITLE in " ".join(line.casefold().split()) for line in text.opening[:15]):
        return [_events(text, record if content.casefold() == "respevt" else "")]
    beside = text.path.with_name(f"{record}_respevt.txt").exists()
    if content.casefold() == "stage" and (beside or re.fullmatch(r"(?i)ucddb\d+", record)):
        return _stages(text, record)
    return []


def _events(text: Text, record: str) -> Part:
    part = Part(text.path, "UCDDB", wall_clock=True, family=record, scores_breathing=True)
    rows, remarks = [], {}
    for line, content in enumerate(text.lines(), 1):
        if match := _EVENT.match(content) if content.lstrip()[:1].isdigit() else None:
            rows.append((line, match))
        elif re.match(r"\s*\d", content):
            raise _damaged(text.path, line, content)
        elif rows and content.strip():
            remarks[line] = content
    part.findings += unread_lines(remarks)
    if not rows:
        part.wall_clock = False
        return part
    wall = read_stamps([m[1] for _, m in rows], None, text.path, lambda row: rows[row][0]).wall
    for time, (line, match) in zip((wall - wall[0]).tolist(), rows, strict=True):
        if math.isnan(time + number(match[3])):
            raise _damaged(text.path, line, match.string)
        sense = "other" if match[2].upper() == "POSSIBLE" else ""
        part.marks.append(Mark(match[2], time, number(match[3]), "", sense, value=number(match[5])))
    set_zero(part, float(wall[0]), dated=False)
    part.report(NOT_USED, "Columns that are not used: PB/CS, lowest SpO2, Snore, Arousal and B/T.")
    return part


def _stages(text: Text, record: str) -> list[Part]:
    lines = [(line, code.strip(' ",;\t')) for line, code in enumerate(text.lines(), 1)]
    lines = [(line, re.sub(r"[.,]0+$", "", code)) for line, code in lines if code]
    coded = np.flatnonzero([code in STAGE_CODES for _, code in lines])
    if len(coded) <= len(lines) / 2:
        return []
    part = Part(text.path, "UCDDB", family=record, time_of_day_s=_start(text.path, record))
    for epoch, (line, code) in enumerate(lines[coded[0] : coded[-1] + 1]):
        if code not in STAGE_CODES:
            raise _damaged(text.path, line, code)
        part.marks.append(Mark(code, epoch * EPOCH_S, EPOCH_S, "stage", STAGE_CODES[code]))
    numbers = np.array([line for line, _ in lines])[coded]
    if numbers[0] > 1 or len(set(np.diff(numbers))) > 1:
        cause = "Lines without a stage code are not counted as epochs."
        part.report(ASSUMED, cause, "If one is, write 8 there.")
    return [part]


def _start(path: Path, record: str) -> float | None:
    """The time at which the record began, from a `subjects.csv` beside it."""
    subjects = path.with_name("subjects.csv")
    if not subjects.is_file() or not (text := open_text(subjects, subjects.read_bytes()[:4096])):
        return None
    for line in text.lines():
        if record.casefold() in re.split(r"\W+", line.casefold()) and (time := _TIME.search(line)):
            return time_of_day(time[0], subjects)
    return None


def _damaged(path: Path, line: int, content: str) -> InputError:
    cause = f"line {line}, '{content.strip()[:40]}', is cut short or not a row of a UCDDB scoring"
    return InputError(path, cause, "Download the file again.")
