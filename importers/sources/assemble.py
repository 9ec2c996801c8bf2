"""The files of one source become a recording."""

from __future__ import annotations

from dataclasses import replace
from itertools import pairwise

import numpy as np

from importers.model.errors import InputError
from importers.model.finding import EARLIER_WARNING
from importers.model.recording import Hints, Recording
from importers.model.scoring import AHI_TYPES, STAGES
from importers.reading import roles
from importers.reading.part import DAY_S, LONGEST_S, Mark, Part, listing
from importers.sources.consecutive import join_signals, onsets_s
from importers.sources.grouping import Source, in_order
from importers.sources.scorers import sort_out
from importers.sources.time_zero import OUTSIDE_S, Zero, find_zero, place, shifted, with_time

FASTEST_HZ = 1e6
SHARED_S = 1.0  # stamps in whole seconds make neighbours overlap by less


def assemble(source: Source, hints: Hints, media: Recording | None = None) -> Recording:
    """Join a source's parts; `media` is its video or sound, where it has any."""
    recorded = in_order(source.recorded)
    scorings = [part for part in source.parts if not part.recorded]
    onsets = onsets_s(recorded) if recorded else []
    if media and recorded:
        onsets = [onset + _after(media, recorded[0]) for onset in onsets]
    base = _measurements(source, recorded, onsets, hints, media)
    _refuse_absurd(source, base.duration_s)
    zero = find_zero(_own_zero(base, [] if media else recorded), base.duration_s, scorings, hints)
    placed = [(part, place(part, zero, base.duration_s, hints)) for part in scorings]
    placed += [(p, shifted(p.marks, onset)) for p, onset in zip(recorded, onsets, strict=True)]
    reach_s = max((abs(m.onset_s) + m.duration_s for _, ms in placed for m in ms), default=0.0)
    end_s = base.duration_s or max([reach_s, *(part.length_s for part in scorings)])
    _refuse_absurd(source, max(end_s, reach_s))
    sheets = sort_out(placed, hints)
    found = {sheet.name: sheet.scoring(source.name, end_s) for sheet in sheets}
    for sheet in sheets:
        sheet.parts[0].warnings += _clashes(sheet.marks)
    if not (found or recorded or media):
        cause = "it holds no signals, stages or events"
        raise InputError(source.files[0], cause, "Export it again, or leave it out.")
    main = found.pop(next(iter(found))) if found else None
    recording = replace(
        base,
        start=hints.start or with_time(base.start or zero.start, hints.start_time),
        duration_s=base.duration_s
        or max([end_s, *(s.end_s for s in (main.stages if main else ()))]),
        scoring=main,
        other_scorings=found,
    )
    told = [
        replace(found, file=part.path.name)
        for part in source.parts
        for found in (*part.findings, *map(EARLIER_WARNING.found, part.warnings))
    ]
    findings = [*base.findings, *told, *map(EARLIER_WARNING.found, _remarks(recording))]
    return replace(recording, findings=tuple(dict.fromkeys(findings)))


def _after(media: Recording, table: Part) -> float:
    """When a table that is listed with video or sound begins, on their clock."""
    if media.start and table.start:
        return (table.start - media.start).total_seconds()
    return table.first_s


def _own_zero(base: Recording, recorded: list[Part]) -> Zero:
    if base.start:
        return Zero.at(base.start)
    return Zero(None, recorded[0].time_of_day_s, recorded[0].first_s) if recorded else Zero()


def _measurements(
    source: Source, parts: list[Part], onsets: list[float], hints: Hints, media: Recording | None
) -> Recording:
    """The recording without its scoring."""
    signals = roles.assign(join_signals(parts, onsets), hints, source.files[0])
    codes = {label: words for part in source.parts for label, words in part.codes.items()}
    signals = [roles.with_codes(signal, codes) for signal in signals]
    if media:
        files = tuple(dict.fromkeys([*media.files, *source.files]))
        return replace(media, signals=(*media.signals, *signals), files=files)
    placed = zip(parts, onsets, strict=True)
    beats = [part.beats_s + onset for part, onset in placed if part.beats_s is not None]
    every = [*parts, *source.parts]
    split = len(parts) > 1 and not parts[0].family
    return Recording(
        source.name,
        every[0].format,
        parts[0].start if parts else None,
        max([0.0, *(s.duration_s for s in signals), *(float(b[-1]) for b in beats)]),
        tuple(signals),
        beats_s=np.unique(np.concatenate(beats)) if beats else None,
        files=tuple(dict.fromkeys(part.path for part in every)),
        identity={key: text for part in every[::-1] for key, text in part.identity.items()},
        findings=(
            EARLIER_WARNING.found(
                f"Joined {listing(p.path.name for p in parts)} into one recording."
            ),
        )
        * split,
    )


def _refuse_absurd(source: Source, end_s: float) -> None:
    if source.parts and not end_s <= LONGEST_S:
        worst = max(source.parts, key=lambda part: part.duration_s)
        cause = f"its times span more than {LONGEST_S / DAY_S:g} days, which is the limit"
        raise InputError(worst.path, cause, "Check its dates and its unit of time.")
    for part in source.parts:
        if fast := [signal for signal in part.signals if not signal.rate_hz <= FASTEST_HZ]:
            cause = f"'{fast[0].label}' has a rate above {FASTEST_HZ:,.0f} Hz, which is the limit"
            raise InputError(part.path, cause, "Check its record duration or its unit of time.")


def _clashes(marks: list[Mark]) -> list[str]:
    """Marks that cannot both be right, as when one table holds the work of two scorers."""
    remarks = []
    ordered = sorted(marks, key=lambda mark: mark.onset_s)
    breathing = {(m.text, m.onset_s, m.duration_s): m for m in ordered if m.meaning in AHI_TYPES}
    if doubled := [b for a, b in pairwise(breathing.values()) if _overlap(a, b)]:
        remarks.append(
            f"{len(doubled)} apnea(s) or hypopnea(s) overlap the one before, the first at "
            f"{doubled[0].onset_s:,.0f} s. Each counts: check that none is listed twice."
        )
    stages = pairwise(mark for mark in ordered if mark.meaning in STAGES)
    if torn := [b for a, b in stages if a.meaning != b.meaning and _overlap(a, b)]:
        remarks.append(
            f"{len(torn)} stage(s) overlap a different one, the first at {torn[0].onset_s:,.0f} s. "
            "The later row is used: check that the file holds one scoring."
        )
    return remarks


def _overlap(first: Mark, second: Mark) -> bool:
    left_s = first.onset_s + first.duration_s - second.onset_s
    return first.onset_s == second.onset_s or left_s > SHARED_S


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
