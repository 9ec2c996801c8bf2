"""Where each of a device's clips lies among the others."""

from __future__ import annotations

import datetime as dt
import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from importers.model.finding import Finding, FindingKind
from importers.model.recording import Clip, Hints
from importers.model.signal import Floats
from importers.reading.daylight import ahead_of_utc_s, is_change_night, step_in_pause_s, to_wall
from importers.sources.grouping import natural
from importers.sources.time_zero import with_time
from importers.timing.restarts import LONGEST_PAUSE_S
from importers.timing.starts import Start

Dated = tuple[Clip, dt.datetime]

SEAMLESS_S = 1.5  # starts are stated to the second, so clips this close may follow without a break
LONGEST_REPEAT_S = 30.0  # of what a camera writes again at the start of its next clip
LONGEST_NIGHT = dt.timedelta(days=14)
_MOST_DRIFT = 200e-6  # between a device's calendar clock and its samples
_CHAPTER = re.compile(r"G[HXLSP]\d{6}|GOPR\d{4}", re.IGNORECASE)
_ROUNDING_S = 1.0
_RUNS_ON_S = 0.5  # a clip's first stamp may lie this far before the end of the last

CLIPS_UNDATED = FindingKind("clips-undated")
CLIPS_REPEAT = FindingKind("clips-repeat")
CLIPS_OVERLAP = FindingKind("clips-overlap")
CLIPS_DAYLIGHT_SAVING = FindingKind("clips-daylight-saving")
CLIPS_REPEATED_HOUR = FindingKind("clips-repeated-hour")
CLIPS_IN_UTC = FindingKind("clips-in-utc")


def lay_out(
    clips: Sequence[Clip], starts: Sequence[Start | None], hints: Hints
) -> tuple[list[Clip], dt.datetime | None, list[Finding]]:
    """The clips in order and with their onsets, the recording's start, and findings.

    Of time that two clips hold, the later one's is used: it begins with a key frame.
    """
    known = [start for start in starts if start]
    moments = _with_chapters(clips, known) if len(known) == len(clips) else []
    first: dt.datetime | None
    if len(set(moments)) == len(clips) and max(moments) - min(moments) < LONGEST_NIGHT:
        dated = list(zip(clips, moments, strict=True))
        if all(start.tagged for start in known):
            dated = _from_ends_if_closer(dated)
        placed, first, findings = _by_starts(dated)
    else:
        placed, findings = _in_order(clips)
        first = starts[0].moment if starts[0] else None
    if first and all(start.utc for start in known):
        first += dt.timedelta(seconds=ahead_of_utc_s(to_wall(first), hints.timezone))
        if not (hints.timezone or hints.start or hints.start_time):
            cause = "Its start is stated in UTC, and may be hours off the local clock."
            findings.append(CLIPS_IN_UTC.found(cause))
    return placed, hints.start or with_time(first, hints.start_time), findings


def _with_chapters(clips: Sequence[Clip], starts: Sequence[Start]) -> list[dt.datetime]:
    """A camera that cuts a recording into chapters gives each the recording's start.

    One start for all may be that of a program which copied them, unless they are named as chapters.
    """
    moments = [start.moment for start in starts]
    named = all(_CHAPTER.fullmatch(clip.path.stem) for clip in clips)
    if not all(start.tagged for start in starts) or not (named or len({*moments}) > 1):
        return moments
    reached, result = dict[dt.datetime, dt.datetime](), list(moments)
    for place in sorted(range(len(clips)), key=lambda k: natural(clips[k].path)):
        result[place] = reached.get(moments[place], moments[place])
        reached[moments[place]] = result[place] + dt.timedelta(seconds=clips[place].duration_s)
    return result


def _from_ends_if_closer(dated: list[Dated]) -> list[Dated]:
    """Tags are ends if only so the clips follow each other without a break."""

    def seamless(pairs: list[Dated]) -> bool:
        ordered = sorted(pairs, key=lambda pair: pair[1])
        return all(abs(_pause_s(*pair)) <= SEAMLESS_S for pair in pairwise(ordered))

    earlier = [(clip, end - dt.timedelta(seconds=clip.duration_s)) for clip, end in dated]
    return earlier if seamless(earlier) and not seamless(dated) else dated


def _in_order(clips: Sequence[Clip]) -> tuple[list[Clip], list[Finding]]:
    if (onsets := _by_stamps(clips)) is not None:
        return _at(clips, onsets), []
    cause = (
        f"The {len(clips)} {clips[0].kind} clips do not each state a start, so they are joined "
        "end to end in the order of their names."
    )
    return _at(clips, _end_to_end(clips)), [CLIPS_UNDATED.found(cause)]


def _by_stamps(clips: Sequence[Clip]) -> Floats | None:
    """The onsets, if each clip's timestamps run on from those of the one before."""
    onsets = np.array([clip.first_timestamp_s for clip in clips]) - clips[0].first_timestamp_s
    pauses = np.diff(onsets - _end_to_end(clips))
    rising = (np.diff(onsets) > 0) & (pauses > -_RUNS_ON_S) & (pauses < LONGEST_PAUSE_S)
    return onsets if rising.all() else None


def _end_to_end(clips: Sequence[Clip]) -> Floats:
    return np.cumsum([0.0, *(clip.duration_s for clip in clips[:-1])])


def _at(clips: Sequence[Clip], onsets: Floats) -> list[Clip]:
    rooms = np.diff(onsets, append=np.inf).tolist()
    return [
        replace(clip, onset_s=onset_s, duration_s=min(clip.duration_s, room_s))
        for clip, onset_s, room_s in zip(clips, onsets.tolist(), rooms, strict=True)
    ]


def _by_starts(dated: list[Dated]) -> tuple[list[Clip], dt.datetime, list[Finding]]:
    if not any(_step_s(*pair) < 0 for pair in pairwise(dated)):
        dated.sort(key=lambda pair: pair[1])
    clips, first = [clip for clip, _ in dated], dated[0][1]
    steps = np.array([0.0, *(_step_s(*pair) for pair in pairwise(dated))])
    stated = np.array([(start - first).total_seconds() for _, start in dated]) - steps.cumsum()
    findings = _about_daylight(dated, steps)
    onsets = _by_stamps(clips)
    if onsets is None or not _agree(onsets, stated):
        onsets = _refined(clips, stated)
    onsets, overlaps = _without_overlaps(clips, onsets)
    return _at(clips, onsets), first, findings + overlaps


def _agree(onsets: Floats, stated: Floats) -> bool:
    return bool((np.abs(onsets - stated) <= SEAMLESS_S + _MOST_DRIFT * onsets).all())


def _refined(clips: Sequence[Clip], stated: Floats) -> Floats:
    """Stated starts are rounded, so the lengths of the clips place them better, where they can.

    Within a run of clips that nearly touch, what the lengths leave unexplained is shared among
    the joints: many cameras lose, or repeat, a fraction of a second at each.
    """
    pauses = np.diff(stated - _end_to_end(clips))
    breaks = np.flatnonzero(np.abs(pauses) > SEAMLESS_S) + 1
    onsets = stated.copy()
    for low, high in pairwise([0, *breaks, len(clips)]):
        joined, since = _end_to_end(clips[low:high]), stated[low:high] - stated[low]
        shared = joined + np.linspace(0, since[-1] - joined[-1], high - low)
        if _agree(joined, since):
            onsets[low:high] = stated[low] + joined
        elif np.abs(shared - since).max() <= _ROUNDING_S:
            onsets[low:high] = stated[low] + shared
    return onsets


def _without_overlaps(clips: Sequence[Clip], wanted: Floats) -> tuple[Floats, list[Finding]]:
    onsets, repeats = wanted.copy(), []
    for index, before in enumerate(clips[:-1], 1):
        end_s = onsets[index - 1] + before.duration_s
        if end_s - wanted[index] >= min(LONGEST_REPEAT_S, before.duration_s / 2):
            onsets[index] = end_s
        elif end_s - wanted[index] > _RUNS_ON_S:
            repeats.append(end_s - wanted[index])
    findings = []
    if repeats:
        cause = (
            f"{len(repeats)} of the clips begin about {np.median(repeats):.1f} s before the last "
            "one ends. They are placed by their starts, and that time is used once."
        )
        findings.append(CLIPS_REPEAT.found(cause))
    if (pushed_s := (onsets - wanted).max()) > SEAMLESS_S:
        cause = (
            "By their stated starts the clips overlap. They are joined end to end, which puts "
            f"some up to {pushed_s:,.0f} s late."
        )
        findings.append(CLIPS_OVERLAP.found(cause))
    return onsets, findings


def _about_daylight(dated: list[Dated], steps: Floats) -> list[Finding]:
    cause = "It starts an hour off the clip before: taken as daylight-saving time."
    findings = [
        CLIPS_DAYLIGHT_SAVING.found(cause, file=dated[index][0].path.name)
        for index in np.flatnonzero(steps)
    ]
    first, last = dated[0][1], dated[-1][1]
    two = dt.datetime.combine(last.date(), dt.time(2))
    if not findings and is_change_night(last.date()) and last.month != 3 and first < two < last:
        cause = (
            "Clocks went back during this night in Europe or North America. If this device's "
            "did, the clips of the repeated hour are out of order, and later ones an hour off."
        )
        findings.append(CLIPS_REPEATED_HOUR.found(cause))
    return findings


def _pause_s(before: Dated, after: Dated) -> float:
    return (after[1] - before[1]).total_seconds() - before[0].duration_s


def _step_s(before: Dated, after: Dated) -> float:
    return step_in_pause_s(_pause_s(before, after), after[1])
