"""Files, folders and manifests become recordings."""

from __future__ import annotations

import datetime as dt
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from types import MappingProxyType

from importers._assemble import assemble
from importers._errors import InputError
from importers._grouping import Source, group, natural
from importers._hints import combine, for_file, for_source, unused
from importers._identify import identify, is_manifest
from importers._media import Medium, group_clips, read_media
from importers._part import AmbiguousDate, NotARecording, Part, listing
from importers._recording import Hints, Progress, Recording, no_progress

NO_HINTS: Mapping[str, Hints] = MappingProxyType({})
SAME_NIGHT = dt.timedelta(hours=36)
_SYSTEM_FILES = ("thumbs.db", "desktop.ini", "system volume information", "__macosx")


@dataclass(frozen=True)
class Batch:
    """The recordings of some inputs. `warnings` are about folders and hints, not one recording."""

    recordings: list[Recording]
    warnings: tuple[str, ...] = ()
    reference: str | None = None
    subject: str | None = None
    night: str | None = None


@dataclass
class _Found:
    """Files that have been identified and checked."""

    order: list[Path] = field(default_factory=list)
    parts: list[Part] = field(default_factory=list)
    clips: list[tuple[Path, Medium, Hints]] = field(default_factory=list)
    undated: list[tuple[Path, Hints, AmbiguousDate]] = field(default_factory=list)
    skipped: list[NotARecording] = field(default_factory=list)


def read(
    inputs: Sequence[Path],
    hints: Mapping[str, Hints] = NO_HINTS,
    *,
    progress: Progress = no_progress,
    decode: bool = True,
) -> list[Recording]:
    """The recordings of `load`."""
    return load(inputs, hints, progress=progress, decode=decode).recordings


def load(
    inputs: Sequence[Path],
    hints: Mapping[str, Hints] = NO_HINTS,
    *,
    progress: Progress = no_progress,
    decode: bool = True,
) -> Batch:
    """Read files, folders and a manifest, all of which are checked before any is decoded.

    `hints` is by source name, with "*" for all, and overrides a manifest. Without `decode`,
    video and sound have their signals listed, but empty.
    """
    paths = [Path(path) for path in inputs]
    manifests = [path for path in paths if is_manifest(path)]
    batch, sources, hints = _from_manifest(manifests, hints)
    taken = {path.resolve() for source in sources for path in source.files}
    found = _find([path for path in paths if path not in manifests], hints, taken)
    grouped = group(found.parts, group_clips(found.clips))
    grouped.sort(key=lambda source: found.order.index(source.files[0]))
    sources += _named(grouped, {source.name for source in sources})
    recordings = [_recording(source, hints, no_progress, decode=False) for source in sources]
    for place, source in enumerate(sources):
        if decode and source.medium:
            recordings[place] = _recording(source, hints, progress, decode=True)
    warnings = [*batch.warnings, *_skipped(found.skipped), *unused(hints, recordings)]
    return replace(batch, recordings=recordings, warnings=tuple(warnings))


def _recording(
    source: Source, hints: Mapping[str, Hints], progress: Progress, *, decode: bool
) -> Recording:
    own = for_source(hints, source)
    media = read_media(source, own, progress, decode=decode) if source.medium else None
    return assemble(source, own, media)


def _from_manifest(
    manifests: list[Path], hints: Mapping[str, Hints]
) -> tuple[Batch, list[Source], Mapping[str, Hints]]:
    if not manifests:
        return Batch([]), [], hints
    if len(manifests) > 1:
        cause = f"this is a second manifest, after {manifests[0].name}"
        raise InputError(manifests[1], cause, "Give one manifest for one night.")
    from importers._manifest import read_manifest

    manifest = read_manifest(manifests[0])
    merged, sources, skipped = dict(hints), [], []
    for name, (paths, stated) in manifest.sources.items():
        merged[name] = combine(combine(stated, hints.get("*", Hints())), hints.get(name, Hints()))
        found = _find(paths, {"*": merged[name]}, set())
        skipped += found.skipped
        if len(media := {medium for _, medium, _ in found.clips}) > 1:
            cause = f"source '{name}' has both video and sound files, each with its own clock"
            raise InputError(manifests[0], cause, "Make them two sources.")
        clips = [path for path, _, _ in found.clips]
        sources.append(Source(name, found.parts, clips, media.pop() if media else ""))
    batch = Batch(
        [], tuple(_skipped(skipped)), manifest.reference, manifest.subject, manifest.night
    )
    return batch, sources, merged


def _find(inputs: list[Path], hints: Mapping[str, Hints], taken: set[Path]) -> _Found:
    found = _Found()
    named = {path.resolve() for path in inputs}
    for given in inputs:
        files = list(_walk(given)) if given.is_dir() else [given]
        skipped = len(found.skipped)
        for path in files:
            if (real := path.resolve()) in taken:
                continue
            taken.add(real)
            try:
                _add(path, for_file(hints, path), found)
            except NotARecording as error:
                if real in named:
                    raise
                found.skipped.append(error)
        if len(found.skipped) - skipped == len(files):
            reasons = "".join(f" {line}" for line in _skipped(found.skipped[skipped:])[:3])
            cause = "the folder holds no recording" if files else "the folder is empty"
            raise InputError(given, cause, f"Give the folder that has the night's files.{reasons}")
    for path, own, error in found.undated:
        found.parts += _settle_date(path, own, error, found.parts)
    return found


def _add(path: Path, hints: Hints, found: _Found) -> None:
    try:
        content = identify(path, hints)
    except AmbiguousDate as error:
        found.undated.append((path, hints, error))
    else:
        if isinstance(content, str):
            found.clips.append((path, content, hints))
        else:
            found.parts += content
    found.order.append(path)


def _settle_date(path: Path, hints: Hints, error: AmbiguousDate, known: list[Part]) -> list[Part]:
    """Read a date such as 03/04 in the one order that puts it beside the other files."""
    starts = [part.start for part in known if part.start]
    readings = [identify(path, replace(hints, date_order=order)) for order in ("dmy", "mdy")]
    near = [
        parts
        for parts in readings
        if not isinstance(parts, str)
        and any(p.start and abs(p.start - start) < SAME_NIGHT for p in parts for start in starts)
    ]
    if len(near) != 1:
        raise error
    near[0][0].warn("Day and month could be either way round; read to match the other files.")
    return near[0]


def _walk(folder: Path, above: frozenset[Path] = frozenset()) -> Iterator[Path]:
    """All files below a folder, a recording before the files that are named after it."""
    if folder.resolve() in above:
        return
    try:
        entries = sorted(folder.iterdir(), key=_by_name)
    except OSError as error:
        cause = f"the folder cannot be read ({error.strerror})"
        raise InputError(folder, cause, "Check that you may open it.") from error
    for path in entries:
        if path.name.startswith((".", "~$")) or path.name.casefold() in _SYSTEM_FILES:
            continue
        yield from _walk(path, above | {folder.resolve()}) if path.is_dir() else [path]


def _by_name(path: Path) -> tuple[object, ...]:
    return natural(Path(path.name.partition(".")[0])), path.name


def _named(sources: list[Source], taken: set[str]) -> list[Source]:
    """Make names unique, whatever their case. Signal files keep theirs before video does."""
    used = {name.casefold() for name in taken}
    for source in sorted(sources, key=lambda source: (bool(source.medium), not source.recorded)):
        name, first = source.name, source.files[0]
        choices = [name, f"{name}-{source.medium}" if source.medium else name]
        if any(
            s is not source and s.name == name and s.files[0].parent != first.parent
            for s in sources
        ):
            choices.append(f"{name}-{first.resolve().parent.name}")
        choices += [f"{name}-{number}" for number in range(2, len(used) + 3)]
        source.name = next(choice for choice in choices if choice.casefold() not in used)
        used.add(source.name.casefold())
    return sources


def _skipped(errors: list[NotARecording]) -> list[str]:
    names: dict[str, list[str]] = {}
    for error in errors:
        names.setdefault(error.cause, []).append(Path(error.path).name)
    return [f"Skipped {listing(files)}: {cause}." for cause, files in names.items()]
