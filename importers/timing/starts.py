"""When a clip began by its device's clock, as its name or its tags state it."""

from __future__ import annotations

import datetime as dt
import re
from collections.abc import Mapping
from dataclasses import dataclass

from importers.model.months import MONTHS
from importers.model.recording import Clip

_STAMP = re.compile(
    r"(?<!\d)((?:19[89]|20\d)\d)[-_.:]?(\d\d)[-_.:]?(\d\d)(?:[-_ T]| at )?"
    r"(\d\d)[-_.:h]?(\d\d)[-_.:m]?(\d\d)(?:\.?(\d{3})(?:\d{3})?)?(?!\d)"
)
_EDF_STAMP = re.compile(rf"(\d\d)-({'|'.join(MONTHS)})-(\d{{4}})_(\d\d)h(\d\d)m(\d\d)(\.\d+)?s")
_SAME_START_S = 5.0  # a phone names the file a moment before its first frame


@dataclass(frozen=True)
class Start:
    moment: dt.datetime
    utc: bool = False
    tagged: bool = False  # some devices write into the tag when they closed the file


def stated_start(clip: Clip, tags: Mapping[str, str]) -> Start | None:
    """From the name, which is in local time as a rule; else from the tags."""
    named, tagged = _moment(clip.path.stem), _tagged(tags)
    if tagged and "com.android.version" in tags:  # Android's tag is the end, in true UTC
        tagged = Start(tagged.moment - dt.timedelta(seconds=clip.duration_s), tagged.utc)
        if named and abs((named - tagged.moment).total_seconds()) < _SAME_START_S:
            return Start(named, tagged.utc)
    return Start(named) if named else tagged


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
    if found := _STAMP.search(text):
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
