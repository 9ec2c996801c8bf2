"""Aligning the sources of a night: by their signals, by hand, and undoing either."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np

import sync
from fusion._api.scorings import with_clocks_applied
from fusion._api.shared_clocks import followers, surest_first
from fusion._store import Night
from fusion._store.journal import Synced, stacks
from importers import Floats, InputError, Progress, Recording, Scoring, no_progress


def device(
    recording: Recording, reference: Recording, stored: Scoring | None = None
) -> sync.Device:
    """A recording as `sync` takes it. A study keeps a recording's scoring apart, as `stored`."""
    scoring = recording.scoring or stored or Scoring()
    header = None
    if recording.start and reference.start:
        header = (recording.start - reference.start).total_seconds()
    return sync.Device(
        name=recording.name,
        duration_s=recording.duration_s,
        traces=tuple(
            sync.Trace(s.label, s.role, s.rate_hz, s.values, s.site, s.unit)
            for s in recording.signals
            if "derived" not in s.notes
        ),
        beats_s=recording.beats_s,
        header_offset_s=header,
        events=_by_name((e.type, e.onset_s, e.duration_s) for e in scoring.events),
        stages=_by_name((s.label, s.onset_s, s.duration_s) for s in scoring.stages),
    )


def _by_name(marks: Iterable[tuple[str, float, float]]) -> dict[str, Floats]:
    rows = defaultdict(list)
    for name, onset_s, duration_s in marks:
        rows[name].append((onset_s, duration_s))
    return {name: np.array(found, float) for name, found in rows.items()}


def devices(night: Night) -> dict[str, sync.Device]:
    reference = night.recordings[night.reference]
    main = {name: night.scorings.get(night.imported(name) or "") for name in night.recordings}
    return {name: device(r, reference, main[name]) for name, r in night.recordings.items()}


def overlays(night: Night) -> dict[str, list[sync.Overlay]]:
    """For each source, the cues that it shares with the source that it was compared with."""
    found, result = devices(night), {}
    for name, alignment in night.alignments.items():
        if alignment.status in ("aligned", "manual"):
            other = found[alignment.via or night.reference]
            result[name] = sync.overlays(found[name], other, alignment.cues)
    return result


def align(
    night: Night, fixed: Mapping[str, sync.Alignment], method: str, progress: Progress
) -> dict[str, sync.Alignment]:
    """Align every source but the `fixed` ones."""
    if method not in sync.METHODS:
        remedy = f"The methods are: {', '.join(sync.METHODS)}."
        raise InputError(night.path, f"there is no alignment method {method!r}", remedy)
    fixed = {n: fixed[n] for n in fixed if n != night.reference and n in night.recordings}
    clock = sync.ClockMap.straight(night.recordings[night.reference].duration_s)
    known = {night.reference: sync.Alignment("reference", clock, uncertainty_s=0.0), **fixed}
    if len(night.recordings) == 1:  # spares loading what aligns
        return known
    everyone = list(devices(night).values())
    settled = followers(night.recordings, known, list(known)) | fixed
    found = sync.align(everyone, night.reference, method=method, fixed=settled, progress=progress)
    free = surest_first({name: found[name] for name in found if name not in {*known, *settled}})
    return found | {n: a for n, a in followers(night.recordings, found, free).items() if n in free}


def with_recordings(night: Night, recordings: Sequence[Recording], progress: Progress) -> Night:
    """Further sources, aligned. The clocks that the night has stay."""
    night = replace(night, recordings={**night.recordings, **{r.name: r for r in recordings}})
    settled = {name: found for name, found in night.alignments.items() if found.clock}
    return replace(night, alignments=align(night, settled, "auto", progress))


def can_undo(night: Night) -> Synced | None:
    """The change of the clocks that an undo would take back."""
    return next((last for last in stacks(night.entries(Synced))[0][-1:] if last.before), None)


def synced(night: Night, act: Synced, progress: Progress = no_progress) -> Night:
    """Without a source, all that were not set by hand are aligned again."""
    if act.undo:
        if not (last := can_undo(night)):
            raise InputError(night.path, "there is nothing to undo", "Its clocks are as merged.")
        act = replace(act, sources=last.sources)
        alignments = align(night, last.before, "auto", progress)
    elif act.sources:
        source = movable(night, *act.sources)
        fixed = _independent(night, [source])
        others = fixed | {n: night.alignments[n] for n in night.unaligned if n != source}
        found = act.by_hand or align(night, others, act.method, progress)[source]
        # The sources that rest on it, or that it may help, get new clocks too.
        alignments = align(night, fixed | {source: found}, "auto", progress)
    else:
        fixed = {name: a for name, a in night.alignments.items() if a.status == "manual"}
        alignments = align(night, fixed, act.method, progress)
    act = act if act.undo else replace(act, before=dict(night.alignments))
    return with_clocks_applied(replace(night, alignments=alignments)).logged(act)


def set_by_hand(
    night: Night,
    source: str | None,
    *,
    offset_s: float | None = None,
    drift_ppm: float = 0.0,
    marks: Sequence[tuple[float, float]] = (),
    progress: Progress = no_progress,
) -> Night:
    """Fix a source's clock by an offset, by marks, or with neither by its header."""
    source = movable(night, source)
    own = devices(night)[source]
    try:
        if marks:
            alignment = sync.from_marks(own.duration_s, marks)
        elif offset_s is not None:
            alignment = sync.from_offset(own.duration_s, offset_s, drift_ppm)
        else:
            alignment = sync.from_header(own)
    except ValueError as error:
        remedy = "`sleep-fusion sync --help` shows how to give an offset or marks."
        raise InputError(night.path, f"cannot set {source!r}: {error}", remedy) from error
    return by_hand(night, source, alignment, progress)


def by_hand(
    night: Night, source: str, alignment: sync.Alignment, progress: Progress = no_progress
) -> Night:
    assert alignment.clock
    first_s, last_s = alignment.clock.to_reference([0, night.recordings[source].duration_s])
    if last_s <= 0 or first_s >= night.recordings[night.reference].duration_s:
        cause = f"with that clock, {source!r} would share no time with {night.reference!r}"
        raise InputError(night.path, cause, "Check the sign and the size of the shift.")
    act = Synced(sources=(source,), method=alignment.method, by_hand=alignment)
    return synced(night, act, progress)


def movable(night: Night, source: str | None) -> str:
    """The source meant, which is never the reference."""
    others = [name for name in night.recordings if name != night.reference]
    if source is None and len(others) == 1:
        return others[0]
    remedy = f"Choose with --source: {', '.join(others)}." if others else "Add a second source."
    if source is None:
        raise InputError(night.path, "it is not clear which source to move", remedy)
    if night.recording(source).name == night.reference:
        raise InputError(night.path, f"{source!r} is the reference, which never moves", remedy)
    return source


def _independent(night: Night, sources: Collection[str]) -> dict[str, sync.Alignment]:
    """The clocks that do not rest on any of `sources`."""
    resting = set(sources)
    while more := {n for n, a in night.alignments.items() if a.via in resting} - resting:
        resting |= more
    return {n: a for n, a in night.alignments.items() if a.clock and n not in resting}
