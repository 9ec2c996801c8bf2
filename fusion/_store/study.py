"""Loading, creating and changing a study file. schemas/study-layout.json has the layout."""

from __future__ import annotations

import uuid
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from functools import reduce
from pathlib import Path

from fusion._files import check_target, locked, replacing, sha256
from fusion._store import journal, migration, pending, tables
from fusion._store.hdf5 import new_hdf5, refuse_links
from fusion._store.night import InputFile, Night
from fusion._store.samples import is_hdf5, opened, reading
from fusion._store.sources import read_source, write_source
from importers import InputError, Progress, Recording, no_progress

FORMAT = "sleep-fusion study"
FORMAT_VERSION = 3


def load(path: Path) -> Night:
    """With the corrections that wait in its side file."""
    with suppress(FileNotFoundError):  # a server has just taken its side file in
        return _load(path)
    return _load(path)


def _load(path: Path) -> Night:
    _check_format(path)
    with reading(path) as file:
        refuse_links(file, path)
        keys = sorted(file["sources"], key=int)
        recordings = [read_source(file["sources"][key], path.resolve()) for key in keys]
        clocks = [tables.read_alignment(file[f"clocks/{key}/000"]) for key in keys]
        night = Night(
            reference=file.attrs["reference"],
            recordings={r.name: r for r in recordings},
            alignments={r.name: clock for r, clock in zip(recordings, clocks, strict=True)},
            scorings=tables.read_scorings(file["scorings"]),
            inputs=tables.read_records(file["inputs"], InputFile),
            findings=tables.read_findings(file),
            subject=file.attrs["subject"],
            age_y=float(file.attrs["age_y"]) if "age_y" in file.attrs else None,
            label=file.attrs["night"],
            path=path,
            revision=file.attrs["revision"],
        )
        if file.attrs["format_version"] < FORMAT_VERSION:
            night = migration.migrated(night, file)
        else:
            entries = map(journal.decoded, tables.read_json(file["journal"]))
            night = replace(night, journal=tuple(entries))
    if waiting := pending.find(path, night.revision):
        night = reduce(Night.after, pending.read(waiting), night)
    main = {name: night.scorings.get(night.imported(name) or "") for name in night.recordings}
    recordings = [replace(r, scoring=main[r.name]) for r in night.recordings.values()]
    return replace(night, recordings={r.name: r for r in recordings})


def may_be_study(path: Path) -> bool:
    """Of any version, and whole or damaged."""
    with suppress(InputError), reading(path) as file:
        return str(file.attrs.get("format")) == FORMAT
    return is_hdf5(path)


def has_pending(night: Night) -> bool:
    return bool(pending.find(night.path, night.revision) or migration.side_file(night))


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
        taken = [pending.find(path, before.revision), migration.side_file(before)]
        with replacing(path.resolve()) as scratch:
            _write(scratch, path, change(before), before.recordings, progress)
        for file in filter(None, taken):
            with suppress(OSError):  # it is of an old revision now, so nothing reads it again
                file.unlink()
        return load(path)


def _write(
    scratch: Path, path: Path, night: Night, stored: Mapping[str, Recording], progress: Progress
) -> None:
    """Write `night`, copying from `path` the sources that are `stored` there already."""
    known = {entry.source for entry in night.inputs}
    fresh = [(r.name, f) for r in night.recordings.values() if r.name not in known for f in r.files]
    with ThreadPoolExecutor(1) as pool, new_hdf5(scratch, progress) as (file, progress):
        inputs = pool.map(lambda pair: describe_input(*pair), fresh)
        file.attrs.update(
            format=FORMAT,
            format_version=FORMAT_VERSION,
            reference=night.reference,
            subject=night.subject,
            night=night.label,
            revision=uuid.uuid4().hex,
        )
        if night.age_y is not None:
            file.attrs["age_y"] = night.age_y
        sources, clocks, scorings = map(file.create_group, ("sources", "clocks", "scorings"))
        for index, (name, recording) in enumerate(night.recordings.items()):
            key = f"{index:03d}"
            if stored.get(name) is recording:
                with opened(path) as old:
                    old.copy(old[f"sources/{list(stored).index(name):03d}"], sources, key)
                if "findings" not in sources[key]:
                    tables.write_findings(sources[key], recording.findings)
            else:
                write_source(sources.create_group(key), recording, path, progress)
            tables.write_alignment(clocks.create_group(f"{key}/000"), night.alignments[name])
        for index, (name, scoring) in enumerate(night.scorings.items()):
            tables.write_scoring(group := scorings.create_group(f"{index:03d}"), scoring)
            group.attrs["name"] = name
        tables.write_findings(file, night.findings)
        file["journal"] = f"[{','.join(map(journal.encoded, night.journal))}]"
        tables.write_records(file, "inputs", InputFile, (*night.inputs, *inputs))


def describe_input(source: str, path: Path) -> InputFile:
    stat = path.stat()
    return InputFile(source, path.name, stat.st_size, sha256(path), stat.st_mtime_ns)


def input_names(path: Path) -> set[str]:
    """Of the files that a study was made from; none if it cannot be read."""
    with suppress(InputError), reading(path) as file:
        refuse_links(file, path)
        return {entry.name for entry in tables.read_records(file["inputs"], InputFile)}
    return set()
