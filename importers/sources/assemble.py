"""The files of one source become a recording."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from importers.model.errors import InputError
from importers.model.finding import Finding, FindingKind
from importers.model.patient import disagreements
from importers.model.recording import ColumnUse, Hints, Recording
from importers.model.signal import Signal
from importers.plausibility.scorings import ODD_HYPNOGRAM, OVERLAPPING, TOO_SHORT, clashes, oddities
from importers.plausibility.signals import checked
from importers.plausibility.unknown_labels import UNKNOWN_BREATHING, UNKNOWN_STAGE
from importers.reading import roles
from importers.reading.part import DAY_S, LONGEST_S, SIGNAL, Part, listing
from importers.sources.consecutive import join_signals, onsets_s
from importers.sources.grouping import SourceFiles, in_order
from importers.sources.own_exports import IN_DOUBT
from importers.sources.scorers import sort_out
from importers.sources.time_zero import Zero, find_zero, place, shifted, with_time
from importers.tables.headings import split_unit

FASTEST_HZ = 1e6
_OF_MARKS = [
    kind.code
    for kind in (UNKNOWN_BREATHING, UNKNOWN_STAGE, OVERLAPPING, TOO_SHORT, ODD_HYPNOGRAM, IN_DOUBT)
]
_CHECK_UNIT = "Check its dates. If its times are milliseconds, head them like 'Time (ms)'."

JOINED = FindingKind("files-joined")
SEVERAL_SCORINGS = FindingKind("several-scorings")
POSITIONS_UNCODED = FindingKind("position-codes-unknown")


def assemble(source: SourceFiles, hints: Hints, media: Recording | None = None) -> Recording:
    """Join a source's parts; `media` is its video or sound, where it has any."""
    recorded = in_order(source.recorded)
    stated = {label: role for part in recorded for label, role in part.roles.items()}
    kind = next(filter(None, (hints.kind, *(part.kind for part in recorded))), None)
    hints = replace(hints, roles={**stated, **hints.roles}, kind=kind)
    scorings = [part for part in source.parts if not part.recorded]
    onsets = onsets_s(recorded) if recorded else []
    if media and recorded:
        onsets = [onset + _after(media, recorded[0]) for onset in onsets]
    base = _measurements(source, recorded, onsets, hints, media)
    base = _of_its_kind(replace(base, stated_kind=hints.kind), hints)
    _refuse_absurd(source, base.duration_s)
    zero = find_zero(_own_zero(base, [] if media else recorded), base.duration_s, scorings, hints)
    placed = [(part, place(part, zero, base.duration_s, hints)) for part in scorings]
    placed += [(p, shifted(p.marks, onset)) for p, onset in zip(recorded, onsets, strict=True)]
    reach_s = max((abs(m.onset_s) + m.duration_s for _, ms in placed for m in ms), default=0.0)
    end_s = base.duration_s or max([reach_s, *(part.length_s for part in scorings)])
    _refuse_absurd(source, max(end_s, reach_s))
    sheets = sort_out(placed, hints)
    scored = [(sheet, sheet.scoring(source.name, end_s)) for sheet in sheets]
    found = {sheet.name: scoring for sheet, scoring in scored}
    for sheet in sheets:
        sheet.parts[0].findings += clashes(sheet.marks)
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
    firsts = {sheet.parts[0]: scoring for sheet, scoring in reversed(scored)}
    for part, scoring in firsts.items():  # a file's further scorings cast no doubt on its first
        part.findings += oddities(scoring, recording)
    recording = _with_doubts_of_marks(recording, source)
    told = [replace(found, file=part.path.name) for part in source.parts for found in part.findings]
    headers = {part.path.name: part.identity.get("patient", "") for part in source.parts}
    findings = [*base.findings, *told, *disagreements(headers), *_remarks(recording)]
    return replace(recording, findings=tuple(dict.fromkeys(findings)))


def _of_its_kind(recording: Recording, hints: Hints) -> Recording:
    """Only a camera's `quality` is that of its breathing; an oximeter has one too."""
    if recording.kind == "camera":
        return recording
    stated = {label.casefold() for label in hints.roles}
    signals = (
        replace(s, role="other") if s.role == "quality" and s.label.casefold() not in stated else s
        for s in recording.signals
    )
    return replace(recording, signals=tuple(signals))


def _with_doubts_of_marks(recording: Recording, source: SourceFiles) -> Recording:
    """A doubt about the marks in a file of signals is their scoring's, and spares the signals."""
    doubts = []
    for part in source.recorded if recording.scoring else ():
        own = [f for f in part.findings if f.level == "doubt" and f.code in _OF_MARKS]
        part.findings = [found for found in part.findings if found not in own]
        doubts += [replace(found, file=part.path.name) for found in own]
    if not (doubts and (scoring := recording.scoring)):
        return recording
    return replace(recording, scoring=replace(scoring, findings=(*scoring.findings, *doubts)))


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
    source: SourceFiles,
    parts: list[Part],
    onsets: list[float],
    hints: Hints,
    media: Recording | None,
) -> Recording:
    """The recording without its scoring."""
    signals = roles.assign(join_signals(parts, onsets), hints, source.files[0])
    codes = {label: words for part in source.parts for label, words in part.codes.items()}
    signals = [roles.with_codes(signal, codes) for signal in signals]
    signals = _sensible(signals, parts, hints)
    columns = tuple(use for part in source.parts for use in _columns(part, signals))
    if media:
        files = tuple(dict.fromkeys([*media.files, *source.files]))
        return replace(media, signals=(*media.signals, *signals), files=files, columns=columns)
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
        files=tuple(dict.fromkeys(p for part in every for p in (part.file, *part.companions))),
        arrays={key: array for part in every for key, array in part.arrays.items()},
        columns=columns,
        identity={key: text for part in every[::-1] for key, text in part.identity.items()},
        findings=(
            JOINED.found(f"Joined {listing(p.path.name for p in parts)} into one recording."),
        )
        * split,
    )


def _sensible(signals: list[Signal], parts: list[Part], hints: Hints) -> list[Signal]:
    tabled = {signal.label for part in parts if part.columns for signal in part.signals}
    undated = [part for part in parts if not part.start and part.time_of_day_s is None]
    counted = tabled & {signal.label for part in undated for signal in part.signals}
    stated = {label.casefold() for label in hints.roles}
    signals, findings = checked(signals, stated, tabled, () if hints.rate_hz else counted)
    for found in findings:
        named = (p for p in parts if any(f"'{s.label}'" in found.cause for s in p.signals))
        next(named, parts[0]).findings.append(found)
    return signals


def _columns(part: Part, signals: list[Signal]) -> Iterator[ColumnUse]:
    """What each column of a table was taken for; of a signal, that is its role."""
    roles = {signal.label: signal.role for signal in signals}
    for heading, use in part.columns:
        role = roles.get(split_unit(heading)[0]) if use == SIGNAL else None
        yield ColumnUse(part.path.name, heading, f"{use} ({role})" if role else use)


def _refuse_absurd(source: SourceFiles, end_s: float) -> None:
    if source.parts and not end_s <= LONGEST_S:
        worst = max(source.parts, key=lambda part: part.duration_s)
        cause = f"its times span more than {LONGEST_S / DAY_S:g} days, which is the limit"
        raise InputError(worst.file, cause, _CHECK_UNIT)
    for part in source.parts:
        if fast := [signal for signal in part.signals if not signal.rate_hz <= FASTEST_HZ]:
            cause = f"'{fast[0].label}' has a rate above {FASTEST_HZ:,.0f} Hz, which is the limit"
            raise InputError(part.file, cause, "Check its record duration or its unit of time.")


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
    uncoded = [s for s in recording.with_role("position", "") if not s.codes]
    if uncoded and scoring.stages and not scoring.positions:
        cause = f"The files do not say what the values of '{uncoded[0].label}' mean."
        remarks.append(POSITIONS_UNCODED.found(cause))
    return remarks
