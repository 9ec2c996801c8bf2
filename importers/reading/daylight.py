"""Daylight-saving changes: wall-clock stamps become elapsed time.

Wall time is held as seconds since 1970-01-01 00:00 on the same wall clock, or since any midnight
where the date is unknown.
"""

from __future__ import annotations

import datetime as dt
from dataclasses import dataclass
from zoneinfo import ZoneInfo

import numpy as np

from importers.model.finding import Finding, FindingKind
from importers.model.signal import Floats
from importers.reading.part import DAY_S, HOUR_S

ORIGIN = dt.datetime(1970, 1, 1)
CHANGE_HOURS = (0, 1, 2, 3)  # the hour that is skipped or repeated begins at one of these
FORWARD_MONTHS, BACKWARD_MONTHS = (3, 4, 9, 10), (3, 4, 10, 11)
ROW_S = 60.0  # rows at most this far apart show a one-hour step for what it is
SUNDAY = 6
EARLY_S = 2.0  # headers and names hold whole seconds

IN_UTC = FindingKind("times-in-utc")
CLOCK_CHANGED = FindingKind("daylight-saving-corrected")
CLOCK_MAY_CHANGE = FindingKind("daylight-saving-possible")


def is_zone(name: str) -> bool:
    try:
        ZoneInfo(name)
    except (LookupError, ValueError, OSError):
        return False
    return True


def to_wall(moment: dt.datetime) -> float:
    return (moment - ORIGIN).total_seconds()


def from_wall(seconds: float) -> dt.datetime:
    days, rest = divmod(seconds, DAY_S)
    return ORIGIN + dt.timedelta(days=days, seconds=round(rest, 6))


def ahead_of_utc_s(utc_s: float, zone: str | None) -> float:
    """How far a zone's clock is ahead at a moment; 0 without a zone."""
    moment = from_wall(utc_s).replace(tzinfo=dt.UTC).astimezone(ZoneInfo(zone) if zone else dt.UTC)
    return (moment.utcoffset() or dt.timedelta()).total_seconds()


def step_in_pause_s(pause_s: float, resumed: dt.datetime) -> float:
    """The hour that daylight-saving time put between two files that follow each other, or 0."""
    step = HOUR_S if resumed.month == 3 else -HOUR_S
    fits = is_change_night(resumed.date()) and -EARLY_S <= pause_s - step <= ROW_S
    return step if fits else 0.0


@dataclass(frozen=True)
class Change:
    """The clock moved by `step_s`, skipping or repeating the stretch that begins at `wall_s`."""

    wall_s: float
    step_s: float

    def after(self, wall: Floats) -> np.typing.NDArray[np.bool_]:
        """Which rows came later. In a repeated hour, those that follow the step back."""
        later = wall >= self.wall_s + max(0.0, -self.step_s)
        if self.step_s < 0:
            inside = np.flatnonzero((wall >= self.wall_s) & ~later)
            steps = np.diff(wall[inside])
            if len(steps) and steps.min() < -ROW_S:
                later[inside[steps.argmin() + 1 :]] = True
        return later

    def __str__(self) -> str:
        way = "forward" if self.step_s > 0 else "back"
        when = from_wall(self.wall_s + max(0.0, -self.step_s))
        return f"The clock went {way} by {abs(self.step_s) / 60:.0f} min at {when:%H:%M}"


def elapsed(wall: Floats, *, dated: bool, zone: str | None) -> tuple[Floats, list[Finding]]:
    """Take a change of the clock out of stamps that are in the order written."""
    if len(wall) < 2:
        return wall, []
    if zone and dated:
        change = _in_zone(float(wall.min()), float(wall.max()), ZoneInfo(zone))
        if change and _ignored(change, wall):
            return wall, []
    else:
        change = _seen(wall, dated)
    if change:
        cause = f"{change}: taken as daylight-saving time, and later times are corrected."
        known = zone and dated
        told = (
            CLOCK_CHANGED.found(cause, level="note", remedy="")
            if known
            else CLOCK_CHANGED.found(cause)
        )
        return wall - change.step_s * change.after(wall), [told]
    if dated and not zone and _could_hide_change(wall):
        cause = (
            "Clocks changed during this night in Europe or North America, and these stamps are "
            "too sparse to show it. Later times may be an hour off."
        )
        return wall, [CLOCK_MAY_CHANGE.found(cause)]
    return wall, []


def _in_zone(first: float, last: float, zone: ZoneInfo) -> Change | None:
    for wall in np.arange(first - first % HOUR_S, last + 1, HOUR_S / 2).tolist():
        moment = from_wall(wall)
        before, after = zone.utcoffset(moment), zone.utcoffset(moment.replace(fold=1))
        if before is not None and after is not None and before != after:
            return Change(wall, (after - before).total_seconds())
    return None


def _ignored(change: Change, wall: Floats) -> bool:
    """Whether the device's clock ran on through the change, as most oximeters' do."""
    inside = wall[(wall >= change.wall_s) & (wall < change.wall_s + abs(change.step_s))]
    if change.step_s > 0:
        return len(inside) > 0
    steps = np.diff(inside)
    return len(inside) >= HOUR_S / ROW_S and bool(-ROW_S <= steps.min() <= steps.max() <= ROW_S)


def _seen(wall: Floats, dated: bool) -> Change | None:
    steps = np.diff(wall)
    back = np.flatnonzero(steps < -ROW_S)
    for row in [*np.flatnonzero(steps > HOUR_S - ROW_S).tolist(), *back.tolist()]:
        before, after = float(wall[row]), float(wall[row + 1])
        if change := between(before, after, dated=dated):
            return change
        hour = after - after % HOUR_S
        repeated = len(back) == 1 and after < before < hour + HOUR_S
        if repeated and dated and _may_change(hour, BACKWARD_MONTHS):
            return Change(hour, -HOUR_S)
    return None


def between(before: float, after: float, *, dated: bool = True) -> Change | None:
    """The change that explains a step of an hour between two stamps that should be close."""
    if 0 <= after - before + HOUR_S <= ROW_S and after % HOUR_S <= ROW_S:
        hour = after - after % HOUR_S
        return Change(hour, -HOUR_S) if hour % DAY_S // HOUR_S in CHANGE_HOURS else None
    if 0 <= after - before - HOUR_S <= ROW_S:
        hour = after - after % HOUR_S - HOUR_S
        at_night = hour % DAY_S // HOUR_S in CHANGE_HOURS
        if before <= hour and at_night and (not dated or _may_change(hour, FORWARD_MONTHS)):
            return Change(hour, HOUR_S)
    return None


def _may_change(wall: float, months: tuple[int, ...]) -> bool:
    moment = from_wall(wall)
    return moment.weekday() == SUNDAY and moment.month in months and moment.hour in CHANGE_HOURS


def is_change_night(day: dt.date) -> bool:
    """Whether European or North American clocks change in the small hours of this day."""
    europe = day.month in (3, 10) and day.day >= 25
    america = (day.month, (day.day - 1) // 7) in ((3, 1), (11, 0))
    return day.weekday() == SUNDAY and (europe or america)


def _could_hide_change(wall: Floats) -> bool:
    midnight = float(wall.max() - wall.max() % DAY_S)
    day = from_wall(midnight).date()
    if not is_change_night(day) or not wall.min() < midnight + 2 * HOUR_S < wall.max():
        return False
    if day.month == 3:
        return not np.isin([1, 2], (wall - midnight) // HOUR_S).all()
    return bool(np.diff(np.sort(wall)).max() > ROW_S)
