"""A person's decisions, checked and made into entries of the journal."""

from __future__ import annotations

import datetime as dt
import math

from fusion._analysis.comparison import compare_night
from fusion._analysis.periods import DIAGNOSTIC, THERAPY, extent, night_periods, time_words
from fusion._analysis.sign_offs import digests, signatures
from fusion._api.scorings import automatic_names
from fusion._store import REFERENCE_SCORING, Night, journal
from fusion._store.journal import Chosen, Deleted, Entry, PeriodSet, Signed, Withdrawn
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
) -> tuple[float, float]:
    """From and to within the night. An edge that is not given is the night's."""
    first, last = extent(night)
    from_s = first if low is None else seconds_at(night, low)
    to_s = last if high is None else seconds_at(night, high)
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


def changes_since(night: Night, seen: str, *names: str) -> list[Entry]:
    """What others did to these scorings, or to the clocks, after the position that was `seen`."""
    renewed = any(night.scorings[n].kind == "automatic" for n in names if n in night.scorings)
    kinds = journal.REWRITING if renewed else (journal.Merged, journal.Synced)
    others = (Signed, Withdrawn, Chosen)
    return [
        entry
        for entry in journal.unseen(night.journal, seen)
        if isinstance(entry, kinds)
        or ({*entry.scorings} & {*names} and not isinstance(entry, others))
    ]


def period(night: Night, name: str, low: Moment | None, high: Moment | None) -> Entry:
    """Only the edges that are given are kept, so the others follow what is set later."""
    name = _checked(night, name, "a period's name")
    from_s, to_s = stretch(night, low, high)
    entry = PeriodSet(
        name=name, from_s=None if low is None else from_s, to_s=None if high is None else to_s
    )
    for other, found in night_periods(night.after(entry)).items():
        if found.to_s - found.from_s < _SHORTEST_S:
            ends = (time_words(night, at) for at in (found.to_s, found.from_s))
            cause = "{} would end at {}, which is not after the beginning, at {}".format(
                other, *ends
            )
            raise InputError(night.path, cause, "Set its other edge first, or remove it.")
    return entry


def period_removed(night: Night, name: str) -> Entry:
    if name not in (periods := night_periods(night)):
        remedy = f"Its periods are: {', '.join(periods) or 'none'}."
        raise InputError(night.path, f"the study has no period named {name!r}", remedy)
    return PeriodSet(name=name, removed=True)


def has_changed(night: Night, seen: str, scoring: str) -> bool:
    """In anything that a signature is given for."""
    periods = any(isinstance(entry, PeriodSet) for entry in journal.unseen(night.journal, seen))
    return periods or bool(changes_since(night, seen, scoring))


def signature(night: Night, seen: str, scoring: str, by: str, comment: str) -> Entry:
    by, results = _checked(night, by, "the signer's name"), compare_night(night, only=[scoring])
    if has_changed(night, seen, scoring):
        cause = f"another window or program has changed {scoring!r} since you opened it"
        raise InputError(night.path, cause, "Open it again, look at the change, and sign then.")
    result = (results.scorings | results.unaligned)[scoring]
    parts = {
        f"{n} {result.index}": r.ahi
        for n, r in result.by_period.items()
        if n in (DIAGNOSTIC, THERAPY)
    }
    figures = {k: ahi for k, ahi in {result.index: result.ahi, **parts}.items() if ahi is not None}
    seen_parts = digests(night, scoring)
    return Signed(
        scorings=(scoring,), by=by, comment=comment.strip(), seen=seen_parts, figures=figures
    )


def withdrawn(night: Night, scoring: str, by: str | None) -> Entry:
    given = signatures(night)
    if not any(s.scoring == scoring and by in (None, s.by) for s in given):
        listed = ", ".join(f"{s.scoring} by {s.by}" for s in given) or "nothing"
        cause = f"{scoring!r} is not signed" + (f" by {by}" if by else "")
        raise InputError(night.path, cause, f"Signed here: {listed}.")
    return Withdrawn(scorings=(scoring,), by=by)


def chosen(night: Night, scoring: str | None) -> Entry:
    entry = Chosen(scorings=(scoring,) if scoring else ())
    if scoring and compare_night(night.after(entry), only=[scoring]).leading != scoring:
        cause = f"{scoring!r} has no index on the common clock, so it cannot lead"
        raise InputError(night.path, cause, "Choose an aligned scoring of breathing.")
    return entry


def can_delete(night: Night, name: str) -> bool:
    """What a merge makes would only come back with the next one."""
    usual = name in (REFERENCE_SCORING, *automatic_names(night))
    return not usual and (
        night.scoring(name).kind != "imported" or bool(night.entries(journal.Added, name))
    )


def deleted(night: Night, name: str) -> Entry:
    heirs = [heir for heir, s in night.scorings.items() if s.origin.get("based_on") == name]
    if not can_delete(night, name):
        cause, remedy = "comes from the night's files", "Merge again without that file."
    elif heirs:
        cause, remedy = f"is the basis of {heirs[0]!r}", "Delete that one first."
    elif any(signature.scoring == name for signature in signatures(night)):
        cause, remedy = "is signed", "Withdraw the signature first."
    else:
        return Deleted(scorings=(name,))
    raise InputError(night.path, f"the scoring {name!r} {cause}", remedy)


def _checked(night: Night, name: str, what: str) -> str:
    name = name.strip()
    if not name or len(name) > _LONGEST_NAME or not name.isprintable():
        remedy = f"Give 1 to {_LONGEST_NAME} characters on one line."
        raise InputError(night.path, f"{name!r} cannot be {what}", remedy)
    return name
