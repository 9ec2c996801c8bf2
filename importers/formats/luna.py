"""Luna's `.annot`: class, instance, channel, start, stop and meta, or a short form of them."""

from __future__ import annotations

import math
import re
from dataclasses import replace
from pathlib import Path
from typing import Literal, NamedTuple

from importers.model.errors import InputError
from importers.model.scoring import EPOCH_S
from importers.reading.file import File
from importers.reading.losses import NOT_USED
from importers.reading.part import DAY_S, HOUR_S, Mark, Part
from importers.reading.text import number
from importers.reading.vocabulary import meaning
from importers.tables.stamps import read_dates, time_of_day
from importers.tables.times import set_zero, sexagesimal

_HEADINGS = ["class", "instance", "channel", "start", "stop"]
_METADATA = ("start_hms", "duration_hms", "duration_sec", "epoch_sec", "start_date")
_START_AT = {3: 1, 4: 2, 5: 3, 6: 3}  # by the number of columns
_META_AT = 5
_EARLY_S = 4 * HOUR_S  # a mark may precede the recording by so much
_DAY_NUMBER = re.compile(r"d\d\d?")
_CLOCK = re.compile(r"\d\d?[:.]\d\d[:.]\d\d(?:\.\d+)?$")


class _Time(NamedTuple):
    """Seconds since the recording's start, since midnight, or on the wall clock since 1970."""

    seconds: float
    since: Literal["start", "midnight", "1970"]


def _time(text: str, epoch_s: float, path: Path, *, stop: bool = False) -> _Time:
    """An epoch is `e:number`, which its length and its step may follow."""
    if text.startswith("e:"):
        place, *sizes = map(number, text.split(":")[1:4])
        length_s, step_s = sizes[0] if sizes else epoch_s, sizes[-1] if sizes else epoch_s
        return _Time((place - 1) * step_s + stop * length_s, "start")
    if not (clock := _CLOCK.search(text)):
        return _Time(number(text), "start")
    if text.startswith("0+"):
        return _Time(
            sexagesimal(re.sub(r"\.", ":", clock[0], count=2 - clock[0].count(":"))), "start"
        )
    time_s, day = time_of_day(clock[0], path), text[: clock.start()].rstrip("-T ")
    if not day or _DAY_NUMBER.fullmatch(day):
        return _Time(time_s + (int(day[1:] or 1) - 1) * DAY_S, "midnight")
    return _Time(float(read_dates([day], "dmy", path, 1)[0]) * DAY_S + time_s, "1970")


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
    epoch_s = number(stated.get("epoch_sec", "30")) or EPOCH_S
    rows = [(line, cells) for line, cells in rows[top:] if cells[0].casefold() not in _METADATA]
    marks = _placed([_mark(line, cells, epoch_s, text.path) for line, cells in rows], stated, part)
    for mark, following in zip(marks, [*marks[1:], None], strict=False):
        open_ended = following.onset_s - mark.onset_s if following else 0.0
        length = max(0.0, open_ended) if math.isnan(mark.duration_s) else mark.duration_s
        part.marks.append(replace(mark, duration_s=round(length, 6)))
    if any(cell not in ("", ".") for _, cells in rows for cell in cells[_META_AT:]):
        part.report(NOT_USED, "Columns that are not used: 'meta'.")
    return [part]


def _placed(timed: list[tuple[Mark, str]], stated: dict[str, str], part: Part) -> list[Mark]:
    """The marks since the part's zero, which is set here. The rows may be in any order."""
    onsets = {since: [m.onset_s for m, own in timed if own == since] for _, since in timed}
    clocked = [onset for since in ("midnight", "1970") for onset in onsets.get(since, ())]
    zero_s = time_of_day(stated["start_hms"], part.path) if "start_hms" in stated else None
    if zero_s is None and "start" in onsets:  # only the recording can relate the two
        part.clocked = [
            replace(m, duration_s=max(0, m.duration_s)) for m, s in timed if s != "start"
        ]
        return [mark for mark, since in timed if since == "start"]
    if not clocked:
        return [mark for mark, _ in timed]
    first_s = min(onsets["1970"]) if "1970" in onsets else _after_longest_pause(clocked)
    zero_s = first_s if zero_s is None else first_s - _since(first_s, zero_s)
    set_zero(part, zero_s, dated="1970" in onsets)
    part.wall_clock = "start" not in onsets

    def placed(onset_s: float, since: str) -> float:
        if since == "midnight" and onset_s < DAY_S:
            return _since(onset_s, zero_s)
        return onset_s - {"start": 0, "1970": zero_s, "midnight": zero_s % DAY_S}[since]

    return [replace(mark, onset_s=round(placed(mark.onset_s, since), 6)) for mark, since in timed]


def _since(time_s: float, zero_s: float) -> float:
    return (time_s - zero_s + _EARLY_S) % DAY_S - _EARLY_S


def _after_longest_pause(times_s: list[float]) -> float:
    """Of times of day, the night's first."""
    ordered = sorted(time % DAY_S for time in times_s)
    pauses = zip([ordered[-1] - DAY_S, *ordered], ordered, strict=False)
    return max(pauses, key=lambda pause: pause[1] - pause[0])[1]


def _cells(line: str) -> list[str]:
    delimiter = next((d for d in "\t;" if line.count(d) >= 2), None)
    delimiter = delimiter or ("," if line.count(",") >= 2 and " " not in line.strip() else None)
    cells = [cell.strip(' "') for cell in line.strip().split(delimiter)]
    return cells or [""]


def _mark(line: int, cells: list[str], epoch_s: float, path: Path) -> tuple[Mark, str]:
    """One row, and what its onset counts from. Its duration is NaN if it lasts until the next."""
    at = _START_AT.get(min(len(cells), 6))
    start, stop = cells[at : at + 2] if at else ("", "")
    (onset, since), length = _time(start, epoch_s, path), 0.0
    if stop.startswith("+"):
        length = number(stop)
    elif stop not in (".", "...") or (start.startswith("e:") and stop == "."):
        end = _time(start if stop == "." else stop, epoch_s, path, stop=True)
        length = end.seconds - onset if (end.since == "start") == (since == "start") else math.nan
        length = _since(length, 0) if "midnight" in (since, end.since) else length
    if math.isnan(onset) or not length >= 0:
        cause = f"line {line} has no start and stop that can be read: '{' '.join(cells)[:60]}'"
        raise InputError(path, cause, "Correct the line, or write the file again with Luna.")
    label, channel = cells[0], cells[2] if at == 3 and cells[2] != "." else ""
    if at != 1 and meaning(f"{label} {cells[1]}") not in (None, meaning(label)):
        label = f"{label} {cells[1]}"  # the class "apnea" with the instance "obstructive"
    return Mark(label, onset, math.nan if stop == "..." else length, channel=channel), since
