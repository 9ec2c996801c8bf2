"""Setting a night's periods and signing its scorings, for `Study`."""

from __future__ import annotations

import datetime as dt
import math
from dataclasses import replace

from fusion._analysis.periods import extent, night_periods, time_in_bed, time_words
from fusion._analysis.sign_offs import digests, signatures
from fusion._store import Decisions, Night, SignOff
from importers import InputError

Moment = float | dt.time | dt.datetime
_LONGEST_NAME = 80
_SHORTEST_S = 1.0
_TIMES = (
    "Give seconds or h:mm:ss since the start of the reference, or a time of day such as T01:30."
)


def seconds_at(night: Night, moment: Moment) -> float:
    """Reference time. A time of day is taken on the day that puts it nearest to the night."""
    if not isinstance(moment, dt.time | dt.datetime):
        if not math.isfinite(moment):
            raise InputError(night.path, f"{moment} is not a time", _TIMES)
        return float(moment)
    if night.start is None:
        remedy = "Give seconds or h:mm:ss since the start of the reference."
        raise InputError(night.path, "its reference does not state the time of day", remedy)
    if isinstance(moment, dt.datetime):
        return (moment.replace(tzinfo=None) - night.start).total_seconds()
    first_day = seconds_at(night, dt.datetime.combine(night.start.date(), moment))
    day, middle = dt.timedelta(days=1).total_seconds(), sum(extent(night)) / 2
    return first_day + day * round((middle - first_day) / day)


def stretch(
    night: Night,
    low: Moment | None,
    high: Moment | None,
    usual: tuple[float, float] | None = None,
) -> tuple[float, float]:
    """From and to within the night. An edge that is not given is the `usual` one."""
    first, last = extent(night)
    usual = usual or (first, last)
    from_s = usual[0] if low is None else seconds_at(night, low)
    to_s = usual[1] if high is None else seconds_at(night, high)
    if from_s >= last or to_s <= first:
        outside = from_s if from_s >= last else to_s
        cause = (
            f"{outside:.0f} s lies outside the night, which runs from {first:.0f} to {last:.0f} s "
            f"({time_words(night, first)} to {time_words(night, last)})"
        )
        raise InputError(night.path, cause, _TIMES)
    if to_s - from_s < _SHORTEST_S:
        cause = f"the end, at {to_s:.0f} s, is not after the beginning, at {from_s:.0f} s"
        raise InputError(night.path, cause, _TIMES)
    return max(from_s, first), min(to_s, last)


def with_period(night: Night, name: str, low: Moment | None, high: Moment | None) -> Decisions:
    name = _checked(night, name, "a period's name")
    present = night_periods(night).get(name)
    edges = stretch(
        night, low, high, (present.from_s, present.to_s) if present else time_in_bed(night)
    )
    return replace(night.decisions, periods={**night.decisions.periods, name: edges})


def without_period(night: Night, name: str) -> Decisions:
    periods = night_periods(night)
    if name not in periods:
        remedy = f"Its periods are: {', '.join(periods) or 'none'}."
        raise InputError(night.path, f"the study has no period named {name!r}", remedy)
    others = {key: edges for key, edges in night.decisions.periods.items() if key != name}
    decisions = replace(night.decisions, periods=others)
    comes_back = name in night_periods(replace(night, decisions=decisions))
    return replace(decisions, periods={**others, name: None}) if comes_back else decisions


def with_periods_reset(night: Night) -> Decisions:
    return replace(night.decisions, periods={})


def signed(night: Night, seen: Night, scoring: str, by: str, comment: str) -> Decisions:
    """`seen` is the night as the signer had it, and `night` as it is stored this moment."""
    by = _checked(night, by, "the signer's name")
    today = digests(night, scoring)
    if today != digests(seen, scoring):
        cause = f"another window or program has changed {scoring!r} since you opened it"
        raise InputError(night.path, cause, "Open it again, look at the change, and sign then.")
    entry = SignOff(scoring, by, _now(), today, comment.strip())
    return replace(night.decisions, sign_offs=(*night.decisions.sign_offs, entry))


def withdrawn(night: Night, scoring: str, by: str | None) -> Decisions:
    """The sign-offs stay on record, with the time at which they were taken back."""
    given = signatures(night)
    if not any(s.scoring == scoring and by in (None, s.by) for s in given):
        listed = ", ".join(f"{s.scoring} by {s.by}" for s in given) or "nothing"
        cause = f"{scoring!r} is not signed" + (f" by {by}" if by else "")
        raise InputError(night.path, cause, f"Signed here: {listed}.")
    entries = [
        replace(entry, withdrawn=entry.withdrawn or _now())
        if entry.scoring == scoring and by in (None, entry.by)
        else entry
        for entry in night.decisions.sign_offs
    ]
    return replace(night.decisions, sign_offs=tuple(entries))


def _checked(night: Night, name: str, what: str) -> str:
    name = name.strip()
    if not name or len(name) > _LONGEST_NAME or not name.isprintable():
        remedy = f"Give 1 to {_LONGEST_NAME} characters on one line."
        raise InputError(night.path, f"{name!r} cannot be {what}", remedy)
    return name


def _now() -> str:
    return dt.datetime.now().astimezone().isoformat(timespec="seconds")
