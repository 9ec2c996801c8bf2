"""Loading, creating and changing a study file. schemas/study-layout.json has the layout."""

from __future__ import annotations

import uuid
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import h5py

from fusion._files import check_target, locked, replacing, sha256
from fusion._store import tables
from fusion._store.decisions import Decisions
from fusion._store.night import InputFile, Night
from fusion._store.samples import opened, reading
from fusion._store.sources import read_source, write_source
from importers import InputError, Progress, Recording, Scoring, no_progress

FORMAT = "sleep-fusion study"
FORMAT_VERSION = 2
_SIGNATURE = b"\x89HDF\r\n\x1a\n"


def is_hdf5(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return file.read(len(_SIGNATURE)) == _SIGNATURE
    except OSError:
        return False


def may_be_study(path: Path) -> bool:
    """Of any version, and whole or damaged."""
    if not is_hdf5(path):
        return False
    try:
        with reading(path) as file:
            return str(file.attrs.get("format")) == FORMAT
    except InputError:
        return True


def load(path: Path) -> Night:
    _check_format(path)
    with reading(path) as file:
        located = path.resolve()
        sources = [file["sources"][key] for key in sorted(file["sources"], key=int)]
        scorings = _read_scorings(file["scorings"])
        corrected, decisions = _pending(path, file.attrs["revision"])
        scorings |= corrected
        if decisions is None:
            decisions = _read_decisions(file) or Decisions()
        imported = {s.source: s for s in reversed(scorings.values()) if _is_imported(s.origin)}
        recordings = [read_source(group, located) for group in sources]
        clocks = {
            group.attrs["name"]: [
                tables.read_alignment(file["clocks"][key][version])
                for version in sorted(file["clocks"][key], key=int)
            ]
            for key, group in file["sources"].items()
        }
        history = tuple(tables.read_json(file["history"]))
        warnings = [text for line in history for text in line.get("warnings", ())]
        return Night(
            reference=file.attrs["reference"],
            recordings={r.name: replace(r, scoring=imported.get(r.name)) for r in recordings},
            alignments={r.name: clocks[r.name][0] for r in recordings},
            earlier_alignments={name: tuple(found[1:]) for name, found in clocks.items()},
            scorings=scorings,
            inputs=tables.read_records(file["inputs"], InputFile),
            history=history,
            findings=tables.read_findings(file, warnings),
            subject=file.attrs["subject"],
            age_y=float(file.attrs["age_y"]) if "age_y" in file.attrs else None,
            label=file.attrs["night"],
            path=path,
            decisions=decisions,
        )


def _read_scorings(parent: h5py.Group) -> dict[str, Scoring]:
    groups = [parent[key] for key in sorted(parent, key=int)]
    return {group.attrs["name"]: tables.read_scoring(group) for group in groups}


def _write_scorings(parent: h5py.Group, scorings: Mapping[str, Scoring]) -> None:
    for index, (name, scoring) in enumerate(scorings.items()):
        group = parent.create_group(f"{index:03d}")
        group.attrs["name"] = name
        tables.write_scoring(group, scoring)


def edits_beside(path: Path) -> Path:
    """Where corrected scorings, periods and sign-offs wait until the study is next written."""
    return path.resolve().with_name(f"{path.resolve().name}.edits")


def _pending(path: Path, revision: str) -> tuple[dict[str, Scoring], Decisions | None]:
    """Edits that belong to another revision are already in the study, or were of another one."""
    if not edits_beside(path).exists():
        return {}, None
    with reading(edits_beside(path)) as file:
        if file.attrs["revision"] != revision:
            return {}, None
        return _read_scorings(file), _read_decisions(file)


def _read_decisions(file: h5py.File) -> Decisions | None:
    return Decisions.from_json(file.attrs["decisions"]) if "decisions" in file.attrs else None


def amend(path: Path, change: Callable[[Night], tuple[str, Scoring]]) -> Night:
    """Store one named scoring for good, in a small file beside the study.

    That is as safe as `update` and far quicker, since no sample is copied. `load` reads the file
    as part of the study, and the next `update` takes it in.
    """
    with locked(path.resolve()):
        night = load(path)
        name, scoring = change(night)
        _write_edits(path, {name: scoring}, night.decisions)
    return replace(night, scorings={**night.scorings, name: scoring})


def decide(path: Path, change: Callable[[Night], Decisions]) -> Night:
    """Store a night's periods and sign-offs, in the way of `amend`."""
    with locked(path.resolve()):
        night = load(path)
        decisions = change(night)
        _write_edits(path, {}, decisions)
    return replace(night, decisions=decisions)


def _write_edits(path: Path, scorings: Mapping[str, Scoring], decisions: Decisions) -> None:
    with reading(path) as file:
        revision = file.attrs["revision"]
    pending, _ = _pending(path, revision)
    with replacing(edits_beside(path)) as scratch, h5py.File(scratch, "w", locking=False) as file:
        file.attrs.update(revision=revision, decisions=decisions.to_json())
        _write_scorings(file, {**pending, **scorings})


def _is_imported(origin: Mapping[str, object]) -> bool:
    return origin.get("kind") == "imported"


def _check_format(path: Path) -> None:
    make = "A study is the .h5 file that `sleep-fusion merge` writes."
    if not path.exists():
        raise InputError(path, "there is no such file", "Check the name and the folder.")
    if not is_hdf5(path):
        raise InputError(path, "this is not a study", make)
    with reading(path) as file:
        kind, version = file.attrs.get("format"), file.attrs.get("format_version")
    if not isinstance(kind, str) or kind != FORMAT:
        raise InputError(path, "this HDF5 file is not a study (an export is not one)", make)
    if version > FORMAT_VERSION:
        cause = f"the study has format {version}, and this version reads up to {FORMAT_VERSION}"
        raise InputError(path, cause, "Install a newer sleep-fusion.")


def create(
    path: Path, night: Night, *, force: bool = False, progress: Progress = no_progress
) -> Night:
    """Write a new study and return it as stored."""
    inputs = [file for recording in night.recordings.values() for file in recording.files]
    check_target(path, force=force, inputs=inputs)
    with replacing(path) as scratch:
        check_target(path, force=force)  # another writer may have come first
        _write(scratch, path, night, {}, progress)
    return load(path)


def update(
    path: Path, change: Callable[[Night], Night], *, progress: Progress = no_progress
) -> Night:
    """Replace a study by `change` of it. No other writer gets between the reading and writing.

    Sources may be added, but keep their order, so that a `Night` loaded earlier stays readable.
    """
    _check_format(path)
    with locked(path.resolve()):
        before = load(path)
        with replacing(path.resolve()) as scratch:
            _write(scratch, path, change(before), before.recordings, progress)
        edits_beside(path).unlink(missing_ok=True)
        return load(path)


def _write(
    scratch: Path, path: Path, night: Night, stored: Mapping[str, Recording], progress: Progress
) -> None:
    """Write `night`, copying from `path` the sources that are `stored` there already."""
    known = {entry.source for entry in night.inputs}
    fresh = [(r.name, f) for r in night.recordings.values() if r.name not in known for f in r.files]
    with ThreadPoolExecutor(1) as pool, h5py.File(scratch, "w", locking=False) as file:
        inputs = pool.map(lambda pair: describe_input(*pair), fresh)
        file.attrs.update(
            format=FORMAT,
            format_version=FORMAT_VERSION,
            reference=night.reference,
            subject=night.subject,
            night=night.label,
            revision=uuid.uuid4().hex,
            decisions=night.decisions.to_json(),
        )
        if night.age_y is not None:
            file.attrs["age_y"] = night.age_y
        sources, clocks, scorings = map(file.create_group, ("sources", "clocks", "scorings"))
        for index, (name, recording) in enumerate(night.recordings.items()):
            key = f"{index:03d}"
            if stored.get(name) is recording:
                with opened(path) as old:
                    old.copy(old[f"sources/{list(stored).index(name):03d}"], sources, key)
            else:
                write_source(sources.create_group(key), recording, path, progress)
            versions = (night.alignments[name], *night.earlier_alignments.get(name, ()))
            for age, alignment in enumerate(versions):
                tables.write_alignment(clocks.create_group(f"{key}/{age:03d}"), alignment)
        _write_scorings(scorings, night.scorings)
        tables.write_findings(file, night.findings)
        tables.write_json(file, "history", night.history)
        tables.write_records(file, "inputs", InputFile, (*night.inputs, *inputs))


def describe_input(source: str, path: Path) -> InputFile:
    return InputFile(source, path.name, path.stat().st_size, sha256(path))
