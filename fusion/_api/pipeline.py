"""From files to a stored night: import, align, score."""

from __future__ import annotations

import shutil
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path

import importers
from fusion import _store
from fusion._api import clocks, replay, reuse, scorings
from fusion._export.pseudonyms import is_anonymized
from fusion._files import check_target, sha256
from fusion._nights.changes import expanded, fingerprint
from fusion._nights.manifests import listing_of
from fusion._nights.names import is_recording, is_table
from fusion._store import Night
from fusion._store.journal import Added, Merged
from fusion._timeline import is_staged
from importers import Hints, InputError, Progress, Recording, Scoring
from importers.extensions.arrays import Source
from importers.model.patient import disagreements
from importers.sources.extraction import Earlier


def merged(
    inputs: Sequence[Path],
    output: Path,
    *,
    reference: str | None,
    hints: Mapping[str, Hints],
    arrays: Sequence[Source] = (),
    age: float | None = None,
    anonymize: bool,
    key: Path | None = None,
    force: bool,
    fresh: bool = False,
    sift: bool = False,
    progress: Progress,
) -> Night:
    if output.suffix.lower() not in (".h5", ".hdf5"):
        raise InputError(output, "a study's name ends in .h5", "Write -o night.h5, for example.")
    check_target(output, force=force, inputs=inputs)
    old = replay.earlier(output) if force else None
    asked = Merged(reference=reference, hints={n: h for n, h in hints.items() if h != Hints()})
    asked = replay.with_answers(old, inputs, asked)
    load, first = (
        partial(importers.load, inputs, asked.hints, arrays=arrays, sift=sift),
        [*inputs, output][0],
    )
    if reference:  # a mistyped name should not cost the decoding of a video
        choose_reference(load(decode=False).recordings, reference, first)
    given = [file for file in expanded(inputs) if is_recording(file) or is_table(file)]
    before, listings = (
        fingerprint(given),
        [listing_of(p) for p in inputs if importers.is_manifest(p)],
    )
    reused, spans = reuse.OldStudy(None if fresh else old), reuse.spans_beside(output)
    if fresh:
        shutil.rmtree(spans, ignore_errors=True)
    # Spans hold pictures of the patient, which a kill would leave beside an anonymized study.
    batch = load(progress=progress, earlier=Earlier(reused.recording, None if anonymize else spans))
    name = choose_reference(batch.recordings, asked.reference or batch.reference, first)
    night = Night(name, {}, {}, subject=batch.subject or "", label=batch.night or "", path=output)
    night = replace(night, age_y=batch.age_y if age is None else age, findings=batch.findings)
    files = [(r.name, file) for r in batch.recordings for file in r.files]
    with ThreadPoolExecutor(1) as hashing:  # aligning and scoring leave a core idle
        described = hashing.submit(lambda: tuple(reused.describe_input(*pair) for pair in files))
        night = _placed(night, batch.recordings, progress)
        if old and old.age_y is not None and night.age_y is None:
            same = replay.unchanged_sources(old, replace(night, inputs=described.result()))
            night = replace(night, age_y=old.age_y if same else None)
        night = scorings.with_default_scorings(night, list(night.recordings), progress)
        night = replace(night, inputs=described.result())
    if fingerprint(given) != before:
        cause = "its files changed while they were read"
        raise InputError(first, cause, "Try again when the copying has ended.")
    asked = replace(asked, manifest="".join(listing.digest for listing in listings if listing))
    night = night.logged(
        replace(asked, time=Merged().time, sources=tuple(night.recordings), warnings=batch.warnings)
    )
    night = replay.store(night, anonymize=anonymize, key=key, force=force, progress=progress)
    shutil.rmtree(spans, ignore_errors=True)
    return night


def added(
    path: Path,
    inputs: Sequence[Path],
    hints: Mapping[str, Hints],
    progress: Progress,
    arrays: Sequence[Source] = (),
) -> Night:
    """Bring late devices into a study; what it holds is neither imported nor aligned again."""
    load = partial(importers.load, inputs, hints, arrays=arrays)
    _refuse_known(_store.load(path), load(decode=False).recordings)
    batch = load(progress=progress, earlier=Earlier(spans=reuse.spans_beside(path)))

    def change(night: Night) -> Night:
        _refuse_known(night, batch.recordings)
        names = [recording.name for recording in batch.recordings]
        night = replace(night, findings=(*night.findings, *batch.findings))
        night = _placed(night, batch.recordings, progress)
        night = scorings.with_default_scorings(night, names, progress)
        return night.logged(Added(sources=tuple(names), warnings=tuple(batch.warnings)))

    night = _store.update(path, change, progress=progress)
    shutil.rmtree(reuse.spans_beside(path), ignore_errors=True)
    return night


def with_scoring_file(
    night: Night, source: str, file: Path, name: str | None, hints: Mapping[str, Hints]
) -> Night:
    """Add a scoring that was made on one of the night's sources, or complete one that it has."""
    refuse_anonymized(night)
    recording = night.recording(source)
    dated = {"*": replace(hints.get("*", Hints()), start=recording.start)}
    (found, *_) = importers.read([file], {**hints, **dated}, decode=False)
    if found.signals or not found.scoring:
        raise InputError(file, "this is not a scoring file", "Add a recording without --to.")
    taken = {*night.scorings, *scorings.automatic_names(night)}
    if name in taken:
        raise InputError(night.path, f"the name {name!r} is taken", "Choose another with --name.")
    findings = tuple(dict.fromkeys((*found.findings, *found.scoring.findings)))
    headers = {source: recording, file.name: found}
    patients = disagreements({key: r.identity.get("patient", "") for key, r in headers.items()})
    scoring = replace(found.scoring, source=source, findings=(*findings, *patients))
    halves = [key for key, half in night.scorings.items() if _completes(scoring, half)]
    if halves and not name:
        name, scoring = halves[-1], _together(night.scorings[halves[-1]], scoring)
    first = source == night.reference and _store.REFERENCE_SCORING not in taken
    name = name or _store.free_name(_store.REFERENCE_SCORING if first else file.stem, taken)
    night = replace(night, inputs=(*night.inputs, _store.describe_input(source, file)))
    night = scorings.with_changed_import(night, name, scoring)
    return night.logged(Added(scorings=(name,), warnings=tuple(found.warnings)))


def _completes(new: Scoring, old: Scoring) -> bool:
    """One file has the stages and the other the events, as many programs export them."""
    as_read = all(scoring.origin.keys() == {"kind", "files"} for scoring in (new, old))
    apart = is_staged(new) == old.scores_breathing != is_staged(old) == new.scores_breathing
    return as_read and apart and new.source == old.source


def _together(old: Scoring, new: Scoring) -> Scoring:
    staged, scored = (old, new) if is_staged(old) else (new, old)
    return replace(
        scored,
        events=tuple(sorted((*old.events, *new.events), key=lambda event: event.onset_s)),
        stages=staged.stages,
        positions=old.positions or new.positions,
        origin=old.origin | {"files": [*old.origin["files"], *new.origin["files"]]},
        findings=(*old.findings, *new.findings),
    )


def choose_reference(recordings: Sequence[Recording], wanted: str | None, path: Path) -> str:
    names = [recording.name for recording in recordings]
    if wanted is None:
        others = [r for r in recordings if not (r.scoring and r.scoring.origin.get("exported"))]
        labs = others if any(r.scoring for r in others) else recordings  # never our own export
        staged = [r for r in labs if r.scoring and is_staged(r.scoring)]
        return (min(staged, key=_as_reference) if staged else labs[0]).name
    for name in (wanted, Path(wanted).stem):
        if name in names:
            return name
    remedy = f"Choose the reference among: {', '.join(names)}."
    raise InputError(path, f"there is no source named {wanted!r}", remedy)


def _as_reference(recording: Recording) -> tuple[bool, bool]:
    """Orders staged sources: signals first, then a hypnogram before a wearable's sleep and wake."""
    stages = recording.scoring.stages if recording.scoring else ()
    return not recording.signals, not any(span.label == "N2" for span in stages)


def refuse_anonymized(night: Night) -> None:
    if is_anonymized(night):
        cause = "the study is anonymized, and a file added now would bring names and dates back"
        raise InputError(night.path, cause, "Merge all the files again with --anonymize.")


def _refuse_known(night: Night, recordings: Sequence[Recording]) -> None:
    refuse_anonymized(night)
    for recording in recordings:
        if not recording.files:  # it was given as arrays
            if recording.name in night.recordings:
                cause = f"the study has a source {recording.name!r} already"
                raise InputError(night.path, cause, "Give the Source another name.")
            continue
        file = recording.files[0]
        if not recording.signals and recording.beats_s is None:
            remedy = (
                f"Say with --to which source was scored: {', '.join(night.recordings)}. If it is "
                "another device's, such as a watch's, merge it together with the night's files."
            )
            raise InputError(file, "this is a scoring without a recording", remedy)
        if recording.name in night.recordings:
            remedy = "If it is another device, rename the file or name it in a manifest."
            raise InputError(file, f"the study has a source {recording.name!r} already", remedy)
        alike = [entry for entry in night.inputs if entry.size == file.stat().st_size]
        if alike and (twin := {entry.sha256: entry for entry in alike}.get(sha256(file))):
            cause = f"the study holds this very file as source {twin.source!r}"
            raise InputError(file, cause, "There is no need to add it again.")


def unscored(inputs: Sequence[Path], path: Path) -> Night:
    """Files as an aligned night in memory, with its imported scorings alone."""
    batch = importers.load(inputs, {}, sift=True)
    name = choose_reference(batch.recordings, batch.reference, path)
    night = Night(name, {}, {}, path=path, findings=batch.findings)
    return _placed(night, batch.recordings, importers.no_progress)


def _placed(night: Night, recordings: Sequence[Recording], progress: Progress) -> Night:
    night = clocks.with_recordings(night, list(map(scorings.with_derived, recordings)), progress)
    for name in sorted((r.name for r in recordings), key=lambda name: name != night.reference):
        night = scorings.with_imported(night, night.recordings[name])
    return night
