"""When a clip began by its device's clock, as its name or its tags state it."""

from __future__ import annotations

import datetime as dt
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from importers.model.months import MONTHS
from importers.model.recording import Clip
from importers.reading.daylight import from_wall

_YEAR = r"(?:19[89]|20\d)\d"
_STAMP = re.compile(
    rf"(?<!\d)({_YEAR})[-_.:/]?(\d\d)[-_.:/]?(\d\d)(?:[-_ T/]| at )?"
    r"(\d\d)[-_.:h/]?(\d\d)[-_.:m/]?(\d\d)(?:\.?(\d{3})(?:\d{3})?)?(?!\d)"
)
SPELLED_OUT = re.compile(  # with the year last, or with twelve hours
    rf"(?<!\d)({_YEAR}|\d\d?)[-_.](\d\d?)[-_.]({_YEAR}|\d\d?)(?:[-_ ,]+| at )"
    r"(\d\d?)[-_.:]?(\d\d)[-_.:]?(\d\d)(?!\d)(?:[\s_-]?([ap])m(?![a-z]))?",
    re.IGNORECASE,
)
_UNIX = re.compile(r"(?<![\da-zA-Z])(1[4-9]\d{8})(\d{3})?(?![\da-zA-Z])")  # 2014 to 2033
_NAMED_UTC = re.compile(r"\d(?:Z|[ _-]?UTC)(?![a-z+-])", re.IGNORECASE)
_AUDIOMOTH = re.compile(r"Recorded at (\S+) (\d\d)/(\d\d)/(\d{4}) \((UTC[^)]*)\)")
_DATED_FOLDERS = 4  # year, month, day and hour
_EDF_STAMP = re.compile(rf"(\d\d)-({'|'.join(MONTHS)})-(\d{{4}})_(\d\d)h(\d\d)m(\d\d)(\.\d+)?s")
_SAME_START_S = 5.0  # a phone names the file a moment before its first frame


@dataclass(frozen=True)
class Start:
    moment: dt.datetime
    utc: bool = False
    tagged: bool = False  # some devices write into the tag when they closed the file


def stated_start(clip: Clip, tags: Mapping[str, str]) -> Start | None:
    """From the name, which is in local time as a rule; else from the tags."""
    if said := _AUDIOMOTH.match(tags.get("comment", "")):
        moment = _moment(f"{said[4]}{said[3]}{said[2]} {said[1]}")
        return Start(moment, utc=said[5] == "UTC") if moment else None
    named, tagged = _named(clip.path), _tagged(tags)
    if not (named or tagged) and (unix := _UNIX.search(clip.path.stem)):
        return Start(from_wall(float(f"{unix[1]}.{unix[2] or 0}")), utc=True)
    if tagged and "com.android.version" in tags:  # Android's tag is the end, in true UTC
        tagged = Start(tagged.moment - dt.timedelta(seconds=clip.duration_s), tagged.utc)
        if named and abs((named - tagged.moment).total_seconds()) < _SAME_START_S:
            return Start(named, tagged.utc)
    return Start(named, bool(_NAMED_UTC.search(clip.path.stem))) if named else tagged


def _named(path: Path) -> dt.datetime | None:
    """Its folders may hold the date, and the hour. A stamp in a folder's name is not the clip's."""
    if moment := _moment(path.stem):
        return moment
    folders = "/".join(path.absolute().parent.parts[-_DATED_FOLDERS:])
    found = _STAMP.search(text := f"{folders}/" + re.sub(r"^\D+", "", path.stem))
    return _moment(text[found.start() :]) if found and found.end() > len(folders) + 4 else None


def _tagged(tags: Mapping[str, str]) -> Start | None:
    """Apple's tag is in local time. Broadcast WAV has one for the date and one for the time."""
    if local := _moment(tags.get("com.apple.quicktime.creationdate", "")):
        return Start(local)
    created, date = tags.get("creation_time", ""), tags.get("date", "")
    for text in (created, f"{date} {created}", date):
        if moment := _moment(text):
            return Start(moment, utc=created.endswith("Z"), tagged=True)
    return None


def _moment(text: str) -> dt.datetime | None:
    if (found := SPELLED_OUT.search(text)) and 4 in (len(found[3]), len(found[1]) * bool(found[7])):
        first, second, third, hour, minute, second_s, half = found.groups("")
        by_month = int(second) > 12 or (half and int(first) <= 12)  # as where the day has halves
        month, day = (first, second) if by_month else (second, first)
        date = (first, second, third) if len(first) == 4 else (third, month, day)
        hours = int(hour) % 12 + 12 * (half in "pP") if half else int(hour)
        fields, fraction_s = [f"{int(n):02d}" for n in (*date, hours, minute, second_s)], 0.0
    elif found := _STAMP.search(text):
        *fields, milliseconds = found.groups("0")
        fraction_s = int(milliseconds) / 1000
    elif found := _EDF_STAMP.search(text):
        day, month, year, *time, fraction = found.groups("0")
        fields, fraction_s = [year, f"{MONTHS.index(month) + 1:02d}", day, *time], float(fraction)
    else:
        return None
    try:
        whole = dt.datetime.strptime("".join(fields), "%Y%m%d%H%M%S")
    except ValueError:
        return None
    return whole + dt.timedelta(seconds=fraction_s)
