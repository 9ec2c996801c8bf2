"""The files of one source become a recording."""

from __future__ import annotations

from dataclasses import replace
from itertools import pairwise

import numpy as np

from importers.model.errors import InputError
from importers.model.finding import Finding, FindingKind
from importers.model.patient import disagreements
from importers.model.recording import Hints, Recording
from importers.model.scoring import AHI_TYPES, STAGES
from importers.reading import roles
from importers.reading.part import DAY_S, LONGEST_S, Mark, Part, listing
from importers.sources.consecutive import join_signals, onsets_s
from importers.sources.grouping import Source, in_order
from importers.sources.scorers import sort_out
from importers.sources.time_zero import OUTSIDE_S, Zero, find_zero, place, shifted, with_time

FASTEST_HZ = 1e6
FAR_OUTSIDE_SHARE = 0.1  # of the recording: more than a scorer's last page
SHARED_S = 1.0  # stamps in whole seconds make neighbours overlap by less
STRAY_SHARE, STRAY_COUNT = 0.02, 2  # scorers' own marks overlap now and then
TWO_SCORERS_SHARE = 0.1  # no one scorer's overlap so often

JOINED = FindingKind("files-joined", "note", "Several files are pieces of one recording.")
OVERLAPPING = FindingKind(
    "marks-overlap",
    "caution",
    "Events or stages of one scoring overlap. Under 2 % of them this is a note, from 10 % a doubt.",
    "Check that the file holds one scoring, and lists nothing twice.",
)
SEVERAL_SCORINGS = FindingKind(
    "several-scorings",
    "note",
    "A recording has independent scorings, of which the first is the main one.",
)
OUTSIDE = FindingKind(
    "scoring-outside-recording",
    "caution",
    "A scoring reaches beyond its signals. By more than a tenth of their length, this is a doubt.",
    "Check that they belong together.",
)
POSITIONS_UNCODED = FindingKind(
    "position-codes-unknown",
    "note",
    "A position channel holds numbers, which makers use differently.",
    "For figures by body position, give position_codes in a manifest.",
)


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
        sheet.parts[0].findings += _clashes(sheet.marks)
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
    told = [replace(found, file=part.path.name) for part in source.parts for found in part.findings]
    headers = {part.path.name: part.identity.get("patient", "") for part in source.parts}
    findings = [*base.findings, *told, *disagreements(headers), *_remarks(recording)]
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
            JOINED.found(f"Joined {listing(p.path.name for p in parts)} into one recording."),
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


def _clashes(marks: list[Mark]) -> list[Finding]:
    """Marks that cannot both be right, as when one table holds the work of two scorers."""
    remarks = []
    ordered = sorted(marks, key=lambda mark: mark.onset_s)
    breathing = {(m.text, m.onset_s, m.duration_s): m for m in ordered if m.meaning in AHI_TYPES}
    if doubled := [b for a, b in pairwise(breathing.values()) if _overlap(a, b)]:
        cause = (
            f"{len(doubled)} apnea(s) or hypopnea(s) overlap the one before, the first at "
            f"{doubled[0].onset_s:,.0f} s. Each counts."
        )
        remarks.append(_overlapping(cause, len(doubled), len(breathing)))
    stages = [mark for mark in ordered if mark.meaning in STAGES]
    if torn := [b for a, b in pairwise(stages) if a.meaning != b.meaning and _overlap(a, b)]:
        cause = (
            f"{len(torn)} stage(s) overlap a different one, the first at {torn[0].onset_s:,.0f} s. "
            "The later row is used."
        )
        remarks.append(_overlapping(cause, len(torn), len(stages)))
    return remarks


def _overlapping(cause: str, count: int, among: int) -> Finding:
    share = count / among
    if share < STRAY_SHARE or count <= STRAY_COUNT:
        return OVERLAPPING.found(cause, level="note")
    return OVERLAPPING.found(cause, level="doubt" if share >= TWO_SCORERS_SHARE else "caution")


def _overlap(first: Mark, second: Mark) -> bool:
    left_s = first.onset_s + first.duration_s - second.onset_s
    return first.onset_s == second.onset_s or left_s > SHARED_S


def _remarks(recording: Recording) -> list[Finding]:
    """What a reader must know about how the scoring and the signals fit together."""
    if not (scoring := recording.scoring):
        return []
    remarks = []
    if recording.other_scorings:
        cause = (
            f"There is more than one scoring. The main one is from {scoring.origin['files'][0]}; "
            f"kept beside it: {listing(recording.other_scorings)}."
        )
        remarks.append(SEVERAL_SCORINGS.found(cause))
    scored = [(e.onset_s, e.onset_s) for e in scoring.events if e.type != "other"]
    scored += [(s.onset_s, s.end_s) for s in scoring.stages if s.label != "unscored"]
    early = -min((first for first, _ in scored), default=0.0)
    late = max((last for _, last in scored), default=0.0) - recording.duration_s
    if recording.signals and max(early, late) > OUTSIDE_S:
        side = f"begins {early:,.0f} s before" if early > late else f"ends {late:,.0f} s after"
        far = max(early, late) > FAR_OUTSIDE_SHARE * recording.duration_s
        cause = f"The scoring {side} the signals."
        remarks.append(
            OUTSIDE.found(
                cause, level="doubt" if far else "caution", file=scoring.origin["files"][0]
            )
        )
    uncoded = [s for s in recording.with_role("position", "") if not s.codes]
    if uncoded and scoring.stages and not scoring.positions:
        cause = f"The files do not say what the values of '{uncoded[0].label}' mean."
        remarks.append(POSITIONS_UNCODED.found(cause))
    return remarks
