"""From files to a stored night: import, align, score."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path

import importers
from fusion import _store
from fusion._api import clocks, keeping, scorings
from fusion._export.anonymity import is_anonymized
from fusion._files import check_target, sha256
from fusion._store import Night
from fusion._timeline import is_staged
from importers import Hints, InputError, Progress, Recording
from importers.model.patient import disagreements
from importers.own.arrays import Source


def merged(
    inputs: Sequence[Path],
    output: Path,
    *,
    reference: str | None,
    hints: Mapping[str, Hints],
    arrays: Sequence[Source] = (),
    age: float | None = None,
    anonymize: bool,
    force: bool,
    progress: Progress,
) -> Night:
    if output.suffix.lower() not in (".h5", ".hdf5"):
        raise InputError(output, "a study's name ends in .h5", "Write -o night.h5, for example.")
    check_target(output, force=force, inputs=inputs)
    load, first = partial(importers.load, inputs, hints, arrays=arrays), [*inputs, output][0]
    if reference:  # a mistyped name should not cost the decoding of a video
        choose_reference(load(decode=False).recordings, reference, first)
    batch = load(progress=progress)
    name = choose_reference(batch.recordings, reference or batch.reference, first)
    night = Night(name, {}, {}, subject=batch.subject or "", label=batch.night or "", path=output)
    age = batch.age_y if age is None else age
    night = replace(
        night, age_y=keeping.stated_age(output, batch.recordings) if age is None else age
    )
    files = [(r.name, file) for r in batch.recordings for file in r.files]
    with ThreadPoolExecutor(1) as hashing:  # aligning and scoring leave a core idle
        described = hashing.map(lambda pair: _store.describe_input(*pair), files)
        night = _joined(replace(night, findings=batch.findings), batch.recordings, progress)
        night = replace(night, inputs=tuple(described))
    night = night.logged("merge", sources=list(night.recordings), warnings=list(batch.warnings))
    return keeping.store(night, anonymize=anonymize, force=force, progress=progress)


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
    batch = load(progress=progress)

    def change(night: Night) -> Night:
        _refuse_known(night, batch.recordings)
        names = [recording.name for recording in batch.recordings]
        night = replace(night, findings=(*night.findings, *batch.findings))
        night = _joined(night, batch.recordings, progress)
        return night.logged("add", sources=names, warnings=list(batch.warnings))

    return _store.update(path, change, progress=progress)


def with_scoring_file(
    night: Night, source: str, file: Path, name: str | None, hints: Mapping[str, Hints]
) -> Night:
    """Add a scoring that was made on one of the night's sources."""
    refuse_anonymized(night)
    recording = night.recording(source)
    dated = {"*": replace(hints.get("*", Hints()), start=recording.start)}
    (found, *_) = importers.read([file], {**hints, **dated}, decode=False)
    if found.signals or not found.scoring:
        raise InputError(file, "this is not a scoring file", "Add a recording without --to.")
    taken = {*night.scorings, scorings.FUSED, *map(scorings.automatic_name, night.recordings)}
    if name in taken:
        raise InputError(night.path, f"the name {name!r} is taken", "Choose another with --name.")
    first = source == night.reference and _store.REFERENCE_SCORING not in taken
    name = name or _store.free_name(_store.REFERENCE_SCORING if first else file.stem, taken)
    entry = _store.describe_input(source, file)
    findings = tuple(dict.fromkeys((*found.findings, *found.scoring.findings)))
    headers = {source: recording, file.name: found}
    patients = disagreements({key: r.identity.get("patient", "") for key, r in headers.items()})
    scoring = replace(found.scoring, source=source, findings=(*findings, *patients))
    scored = {**night.scorings, name: scorings.checked(scoring, recording, name, night.path)}
    night = replace(night, scorings=scored, inputs=(*night.inputs, entry))
    return night.logged("add", scorings=[name], warnings=list(found.warnings))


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
    batch = importers.load(inputs, {})
    name = choose_reference(batch.recordings, batch.reference, path)
    night = Night(name, {}, {}, path=path, findings=batch.findings)
    return _placed(night, batch.recordings, importers.no_progress)


def _joined(night: Night, recordings: Sequence[Recording], progress: Progress) -> Night:
    names = [recording.name for recording in recordings]
    return scorings.with_default_scorings(_placed(night, recordings, progress), names, progress)


def _placed(night: Night, recordings: Sequence[Recording], progress: Progress) -> Night:
    fresh = {recording.name: scorings.with_derived(recording) for recording in recordings}
    night = replace(night, recordings={**night.recordings, **fresh})
    settled = {name: found for name, found in night.alignments.items() if found.clock}
    night = replace(night, alignments=clocks.align(night, settled, "auto", progress))
    for recording in sorted(fresh.values(), key=lambda r: r.name != night.reference):
        night = scorings.with_imported(night, recording)
    return night
