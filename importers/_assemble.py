"""The files of one source become a recording."""

from __future__ import annotations

import datetime as dt
import os
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from importers import _daylight, _roles
from importers._errors import InputError
from importers._grouping import Source, in_order
from importers._join import join_signals, onsets_s
from importers._marks import interpret, to_scoring
from importers._part import DAY_S, HOUR_S, LONGEST_S, Mark, Part, listing, seconds_of_day
from importers._recording import Hints, Recording
from importers._scoring import AHI_TYPES, STAGES, Scoring

OUTSIDE_S = 60.0  # marks may overhang their recording by this much without remark
_SUBJECTS = {
    **dict.fromkeys(STAGES, "stages"),
    **dict.fromkeys(AHI_TYPES, "breathing"),
    "desaturation": "desaturations",
    "arousal": "arousals",
}


@dataclass(frozen=True)
class _Zero:
    """What is known of the moment at which a source's time is zero."""

    start: dt.datetime | None
    time_of_day_s: float | None


@dataclass
class _Sheet:
    """The marks of one scorer, from one file or from several that complete each other."""

    name: str
    parts: list[Part]
    marks: list[Mark] = field(default_factory=list)

    @property
    def subjects(self) -> dict[str, tuple[float, float]]:
        """From when to when it scores stages, breathing and so on."""
        times: dict[str, list[float]] = {}
        for mark in self.marks:
            if subject := _SUBJECTS.get(mark.meaning):
                times.setdefault(subject, []).append(mark.onset_s)
        return {subject: (min(onsets), max(onsets)) for subject, onsets in times.items()}

    def completes(self, other: _Sheet) -> bool:
        mine, theirs, part = self.subjects, other.subjects, self.parts[0]
        if part in other.parts:
            return False
        related = part.family and part.family == other.parts[0].family
        for subject in mine.keys() & theirs.keys():
            apart = mine[subject][0] > theirs[subject][1] or theirs[subject][0] > mine[subject][1]
            pieces = related or (part.recorded and other.parts[0].recorded)
            if not (pieces and (apart or subject == "arousals")):
                return False
        return True


def assemble(source: Source, hints: Hints, media: Recording | None = None) -> Recording:
    """Join a source's parts; `media` is its video or sound, where it has any."""
    recorded = in_order(source.recorded)
    onsets = onsets_s(recorded) if recorded else []
    base = _measurements(source, recorded, onsets, hints, media)
    zero = _zero(base, recorded, source.parts, hints)
    placed = [(p, _place(p, zero, base, hints)) for p in source.parts if not p.recorded]
    placed += [(p, _shifted(p.marks, onset)) for p, onset in zip(recorded, onsets, strict=True)]
    sheets = _sheets(placed, hints)
    end_s = base.duration_s or max(
        [*(p.length_s for p in source.parts), *(_end_s(sheet.marks) for sheet in sheets), 0.0]
    )
    _refuse_absurd(source, max([end_s, *(_end_s(sheet.marks) for sheet in sheets)]))
    scorings = {sheet.name: _scoring(sheet, source.name, end_s) for sheet in sheets}
    main = scorings.pop(sheets[0].name) if sheets else None
    recording = replace(
        base,
        start=hints.start or _with_time(zero.start, hints.start_time),
        duration_s=base.duration_s
        or max([end_s, *(s.end_s for s in main.stages)] if main else [0]),
        scoring=main,
        other_scorings=scorings,
    )
    told = [f"{p.path.name}: {warning}" for p in source.parts for warning in p.warnings]
    warnings = [*base.warnings, *told, *_remarks(recording)]
    return replace(recording, warnings=tuple(dict.fromkeys(warnings)))


def _measurements(
    source: Source, parts: list[Part], onsets: list[float], hints: Hints, media: Recording | None
) -> Recording:
    """The recording without its scoring."""
    signals = _roles.assign(join_signals(parts, onsets), hints, source.files[0])
    codes = {label: words for part in source.parts for label, words in part.codes.items()}
    signals = [_roles.with_codes(signal, codes) for signal in signals]
    if media:
        return replace(media, signals=(*media.signals, *signals), files=tuple(source.files))
    placed = list(zip(parts, onsets, strict=True))
    beats = [part.beats_s + onset for part, onset in placed if part.beats_s is not None]
    first = (parts or source.parts)[0]
    split = len(parts) > 1 and not first.family
    return Recording(
        source.name,
        first.format,
        parts[0].start if parts else None,
        max([0.0, *(s.duration_s for s in signals), *(float(b[-1]) for b in beats)]),
        tuple(signals),
        beats_s=np.unique(np.concatenate(beats)) if beats else None,
        files=tuple(dict.fromkeys(part.path for part in [*parts, *source.parts])),
        identity={
            k: v for part in reversed([*parts, *source.parts]) for k, v in part.identity.items()
        },
        warnings=(f"Joined {listing(p.path.name for p in parts)} into one recording.",) * split,
    )


def _with_time(start: dt.datetime | None, time: dt.time | None) -> dt.datetime | None:
    """The moment nearest to `start` at which the clock shows `time`."""
    if start is None or time is None:
        return start
    ahead = (seconds_of_day(time) - seconds_of_day(start) + DAY_S / 2) % DAY_S - DAY_S / 2
    return start + dt.timedelta(seconds=ahead)


def _zero(base: Recording, recorded: list[Part], parts: list[Part], hints: Hints) -> _Zero:
    """The device's own start comes first: its scoring files were stamped by the same clock."""
    if base.start:
        return _Zero(base.start, seconds_of_day(base.start))
    if recorded and recorded[0].time_of_day_s is not None:
        return _Zero(None, recorded[0].time_of_day_s)
    starts = [part.start for part in parts if part.start]
    if hints.start:
        return _Zero(hints.start, seconds_of_day(hints.start))
    if hints.start_time:
        start = _with_time(min(starts, default=None), hints.start_time)
        return _Zero(start, seconds_of_day(hints.start_time))
    timed = [part for part in parts if part.start or part.time_of_day_s is not None]
    stated = [part for part in timed if not part.wall_clock]
    if timed and (base.duration_s or (len(timed) < len(parts) and not stated)):
        if not any(part.wall_clock for part in timed):
            return _Zero(None, None)
        cause = "it gives clock times, but the time at which its recording began is unknown"
        raise InputError(timed[0].path, cause, "Give the source's start in a manifest.")
    if starts:
        return _Zero(min(starts), seconds_of_day(min(starts)))
    times = [part.time_of_day_s for part in stated or timed if part.time_of_day_s is not None]
    return _Zero(None, min(times, key=lambda time: (time + DAY_S / 2) % DAY_S, default=None))


def _place(part: Part, zero: _Zero, base: Recording, hints: Hints) -> list[Mark]:
    """A scoring file's marks, in seconds since its source's zero."""
    offset = _offset_s(part, zero, base.duration_s)
    if not part.wall_clock or zero.time_of_day_s is None:
        return _shifted(part.marks, offset)
    origin = _daylight.to_wall(zero.start) if zero.start else zero.time_of_day_s
    wall = np.array([0.0, *(offset + mark.onset_s for mark in part.marks)]) + origin
    steady, warnings = _daylight.elapsed(wall, dated=bool(zero.start), zone=hints.timezone)
    part.warnings += warnings
    moved = (steady - wall)[1:] - (steady - wall)[0]
    return [
        replace(
            mark,
            onset_s=round(mark.onset_s + offset + step, 6),
            duration_s=mark.duration_s % HOUR_S
            if moved.any() and _brief(mark)
            else mark.duration_s,
        )
        for mark, step in zip(part.marks, moved.tolist(), strict=True)
    ]


def _brief(mark: Mark) -> bool:
    """Whether a mark seems to last an hour only because the clock went forward during it."""
    return HOUR_S < mark.duration_s < HOUR_S + 2 * OUTSIDE_S


def _offset_s(part: Part, zero: _Zero, length_s: float) -> float:
    time = part.time_of_day_s
    if time is None and part.start and zero.start:
        offset = (part.start - zero.start).total_seconds()
        if -part.duration_s - HOUR_S <= offset <= (length_s or DAY_S) + HOUR_S:
            return offset
        part.warn("Its date is not that of its recording, so it is placed by the time of day.")
    if time is None and part.start:
        time = seconds_of_day(part.start)
    if time is None or zero.time_of_day_s is None:
        return 0.0
    ahead = (time - zero.time_of_day_s) % DAY_S
    return ahead if ahead < max(length_s - HOUR_S, DAY_S / 2) else ahead - DAY_S


def _shifted(marks: Sequence[Mark], by_s: float) -> list[Mark]:
    return [replace(m, onset_s=round(m.onset_s + by_s, 9)) for m in marks] if by_s else list(marks)


def _end_s(marks: Sequence[Mark]) -> float:
    return max((abs(mark.onset_s) + mark.duration_s for mark in marks), default=0.0)


def _refuse_absurd(source: Source, end_s: float) -> None:
    if not end_s <= LONGEST_S:
        worst = max(source.parts, key=lambda part: part.duration_s)
        cause = f"its times span {end_s / DAY_S:,.0f} days, and the limit is {LONGEST_S / DAY_S:g}"
        raise InputError(worst.path, cause, "Check its dates and its unit of time.")


def _sheets(placed: list[tuple[Part, list[Mark]]], hints: Hints) -> list[_Sheet]:
    """Independent scorings, the main one first. Files that score different things are one."""
    singles, further = [], []
    for part, marks in placed:
        marks, warnings = interpret(marks, hints, part.path)
        part.warnings += warnings
        if any(not mark.scorer for mark in marks) or part.scores_breathing:
            singles.append(_Sheet(part.stem, [part], [mark for mark in marks if not mark.scorer]))
        for scorer in dict.fromkeys(mark.scorer for mark in marks if mark.scorer):
            own = [mark for mark in marks if mark.scorer == scorer]
            further.append(_Sheet(f"{part.stem}-{scorer}", [part], own))
    sheets: list[_Sheet] = []
    for sheet in singles:
        if homes := [other for other in sheets if sheet.completes(other)]:
            home = max(homes, key=lambda other: len(os.path.commonprefix([other.name, sheet.name])))
            home.parts += sheet.parts
            home.marks += sheet.marks
        else:
            sheets.append(sheet)
    sheets += further
    for place, sheet in enumerate(sheets):
        if any(other.name == sheet.name for other in sheets[1:place]) or (
            place and sheet.name == sheets[0].name
        ):
            sheet.name = f"{sheet.name}-{place + 1}"
    return sheets


def _scoring(sheet: _Sheet, source: str, end_s: float) -> Scoring:
    scoring = to_scoring(sheet.marks, end_s)
    own = not any(mark.scorer for mark in sheet.marks)
    looked = own and any(part.scores_breathing for part in sheet.parts)
    return replace(
        scoring,
        source=source,
        scores_breathing=looked or any(event.type in AHI_TYPES for event in scoring.events),
        origin={"kind": "imported", "files": list(dict.fromkeys(p.path.name for p in sheet.parts))},
    )


def _remarks(recording: Recording) -> list[str]:
    """What a reader must know about how the scoring and the signals fit together."""
    if not (scoring := recording.scoring):
        return []
    remarks = []
    if recording.other_scorings:
        remarks.append(
            f"There is more than one scoring. The main one is from {scoring.origin['files'][0]}; "
            f"kept beside it: {listing(recording.other_scorings)}."
        )
    scored = [(e.onset_s, e.onset_s) for e in scoring.events if e.type != "other"]
    scored += [(s.onset_s, s.end_s) for s in scoring.stages if s.label != "unscored"]
    early = -min((first for first, _ in scored), default=0.0)
    late = max((last for _, last in scored), default=0.0) - recording.duration_s
    if recording.signals and max(early, late) > OUTSIDE_S:
        side = f"begins {early:,.0f} s before" if early > late else f"ends {late:,.0f} s after"
        remarks.append(f"The scoring {side} the signals. Check that they belong together.")
    uncoded = [s for s in recording.with_role("position", "") if not s.codes]
    if uncoded and scoring.stages and not scoring.positions:
        remarks.append(
            f"The files do not say what the values of '{uncoded[0].label}' mean. For figures by "
            "body position, give position_codes in a manifest."
        )
    return remarks
