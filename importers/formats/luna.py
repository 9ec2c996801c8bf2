"""Luna's `.annot`: class, instance, channel, start, stop and meta, or a short form of them."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass, replace

from importers.model.errors import InputError
from importers.model.scoring import EPOCH_S
from importers.reading.file import File
from importers.reading.losses import NOT_USED
from importers.reading.part import DAY_S, HOUR_S, Mark, Part
from importers.reading.text import number
from importers.reading.vocabulary import meaning
from importers.tables.stamps import time_of_day

_HEADINGS = ["class", "instance", "channel", "start", "stop"]
_METADATA = ("start_hms", "duration_hms", "duration_sec", "epoch_sec", "start_date")
_START_AT = {3: 1, 4: 2, 5: 3, 6: 3}  # by the number of columns
_META_AT = 5
_CLOCK = re.compile(r"\d\d?[:.]\d\d[:.]\d\d(?:\.\d+)?$")


@dataclass
class _Clock:
    """Reads Luna's ways of writing a time. `zero_s` is the time of day at second 0."""

    epoch_s: float = EPOCH_S
    zero_s: float | None = None
    forms: frozenset[str] = frozenset()

    def seconds(self, text: str, part: Part, *, stop: bool = False) -> float:
        clock = _CLOCK.search(text)
        if clock and not text.startswith("0+"):
            self.forms |= {"clock"}
            time = time_of_day(clock[0], part.path)
            self.zero_s = time if self.zero_s is None else self.zero_s
            return (time - self.zero_s + 4 * HOUR_S) % DAY_S - 4 * HOUR_S
        self.forms |= {"elapsed"}
        if text.startswith("e:"):
            return (number(text.rpartition(":")[2]) - (not stop)) * self.epoch_s
        return time_of_day(clock[0], part.path) if clock else number(text)


def read(file: File) -> list[Part]:
    text = file.text
    headed = any(_cells(line.casefold())[:5] == _HEADINGS for line in text.opening)
    if not headed and text.path.suffix.lower() != ".annot":
        return []
    rows = [(line, _cells(content)) for line, content in enumerate(text.lines(), 1)]
    rows = [(line, cells) for line, cells in rows if any(cells) and not cells[0].startswith("#")]
    top = next((n for n, (_, cells) in enumerate(rows, 1) if cells[0].casefold() == "class"), 0)
    stated = {c[0].casefold(): c[1] for _, c in rows if c[0].casefold() in _METADATA and c[1:]}
    part = Part(text.path, "Luna annot")
    clock = _Clock(epoch_s=number(stated.get("epoch_sec", "30")) or EPOCH_S)
    if "start_hms" in stated:
        clock.zero_s = time_of_day(stated["start_hms"], text.path)
    rows = [(line, cells) for line, cells in rows[top:] if cells[0].casefold() not in _METADATA]
    marks = [_mark(line, cells, clock, part) for line, cells in rows]
    if "clock" in clock.forms and "elapsed" in clock.forms and "start_hms" not in stated:
        cause = "it mixes clock times with seconds, and has no start_hms row to relate them"
        raise InputError(text.path, cause, "Write it again with Luna's WRITE-ANNOTS.")
    if "clock" in clock.forms:
        part.time_of_day_s, part.wall_clock = clock.zero_s, "elapsed" not in clock.forms
    for mark, following in zip(marks, [*marks[1:], None], strict=False):
        open_ended = following.onset_s - mark.onset_s if following else 0.0
        length = max(0.0, open_ended) if math.isnan(mark.duration_s) else mark.duration_s
        part.marks.append(replace(mark, duration_s=round(length, 6)))
    if any(cell not in ("", ".") for _, cells in rows for cell in cells[_META_AT:]):
        part.report(NOT_USED, "Columns that are not used: 'meta'.")
    return [part]


def _cells(line: str) -> list[str]:
    delimiter = next((d for d in "\t;" if line.count(d) >= 2), None)
    delimiter = delimiter or ("," if line.count(",") >= 2 and " " not in line.strip() else None)
    cells = [cell.strip(' "') for cell in line.strip().split(delimiter)]
    return cells or [""]


def _mark(line: int, cells: list[str], clock: _Clock, part: Part) -> Mark:
    """One row; its duration is NaN if it lasts until the next."""
    at = _START_AT.get(min(len(cells), 6))
    start, stop = cells[at : at + 2] if at else ("", "")
    onset = clock.seconds(start, part)
    if stop in (".", "..."):
        length = clock.epoch_s if start.startswith("e:") and stop == "." else 0.0
    elif stop.startswith("+"):
        length = number(stop)
    else:
        length = clock.seconds(stop, part, stop=True) - onset
    if math.isnan(onset) or not length >= 0:
        cause = f"line {line} has no start and stop that can be read: '{' '.join(cells)[:60]}'"
        raise InputError(part.path, cause, "Correct the line, or write the file again with Luna.")
    label, channel = cells[0], cells[2] if at == 3 and cells[2] != "." else ""
    if at != 1 and meaning(f"{label} {cells[1]}") not in (None, meaning(label)):
        label = f"{label} {cells[1]}"  # the class "apnea" with the instance "obstructive"
    return Mark(label, onset, math.nan if stop == "..." else length, channel=channel)
