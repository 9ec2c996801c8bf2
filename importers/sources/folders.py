"""From the paths that a user names to sources: walking folders, and identifying every file."""

from __future__ import annotations

import datetime as dt
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

from importers.extensions.readers import is_claimed, read_first
from importers.formats.exports.bids_names import holds_no_night
from importers.formats.identify import identify
from importers.manifest.hints import for_file
from importers.model.errors import InputError
from importers.model.finding import Finding
from importers.model.recording import Hints
from importers.reading.losses import skipped
from importers.reading.part import (
    AmbiguousDate,
    NotARecording,
    Part,
    is_hidden,
    without_companions,
)
from importers.sources.grouping import SourceFiles, group, natural
from importers.sources.media import Medium, group_clips
from importers.sources.nights import without_copies
from importers.tables.stamps import DATE_ORDER

SAME_NIGHT = dt.timedelta(hours=36)


@dataclass
class Found:
    """Files that have been identified and checked. `order` has each one's place in the input."""

    order: dict[Path, int] = field(default_factory=dict)
    parts: list[Part] = field(default_factory=list)
    clips: list[tuple[Path, Medium, Hints]] = field(default_factory=list)
    undated: list[tuple[Path, Hints, AmbiguousDate]] = field(default_factory=list)
    skipped: list[InputError] = field(default_factory=list)
    claimed: set[Path] = field(default_factory=set)
    of_plug_ins: list[Finding] = field(default_factory=list)

    @property
    def findings(self) -> list[Finding]:
        return [*skipped(self.skipped), *self.of_plug_ins]

    def add(self, path: Path, hints: Hints) -> None:
        """Read a file, unless it was read with another, as a header's data is."""
        if path.resolve() in self.claimed:
            return
        self.order[path] = len(self.order)
        try:
            content = read_first(path, lambda: identify(path, hints), self.of_plug_ins)
        except AmbiguousDate as error:
            self.undated.append((path, hints, error))
            return
        if isinstance(content, str):
            self.clips.append((path, content, hints))
            return
        content = [part for part in content if part.file.resolve() not in self.claimed]
        self.parts += content
        for part in content:
            self.order.setdefault(part.file, self.order[path])
            if part.companions:
                self.claimed |= {other.resolve() for other in (part.file, *part.companions)}
        if any(part.companions for part in content):
            self.parts, self.skipped = without_companions(self.parts, self.skipped)
            self.clips = [clip for clip in self.clips if clip[0].resolve() not in self.claimed]

    def settle_date(self, beside: list[Part]) -> None:
        """Read the next file with a date such as 03/04 in the order that fits the other files."""
        path, hints, error = self.undated.pop(0)
        starts = [part.start for part in beside if part.start]
        readings = [identify(path, replace(hints, date_order=order)) for order in ("dmy", "mdy")]
        near = [
            parts
            for parts in readings
            if not isinstance(parts, str)
            and any(p.start and abs(p.start - s) < SAME_NIGHT for p in parts for s in starts)
        ]
        if len(near) != 1:
            raise error
        cause = "Day and month could be either way round; read to match the other files."
        near[0][0].report(DATE_ORDER, cause)
        self.parts += near[0]

    def sources(self, taken: set[str]) -> list[SourceFiles]:
        """The files as sources, in the order given, under names that are not `taken`."""
        parts = sorted(without_copies(self.parts), key=lambda part: self.order[part.file])
        sources = group(parts, group_clips(self.clips))
        sources.sort(key=lambda source: self.order[source.files[0]])
        return _named(sources, taken)


def find(
    inputs: list[Path], hints: Mapping[str, Hints], seen: set[Path], *, sift: bool = False
) -> Found:
    """Identify the files that are not yet `seen`. Other kinds of file are skipped
    in a folder, and with `sift` anywhere.
    """
    found, named = Found(), {path.resolve() for path in inputs}
    for given in inputs:
        files = _below(given)
        for path in files:
            if (real := path.resolve()) in seen:
                continue
            seen.add(real)
            try:
                if (
                    real not in named
                    and path.suffix.lower() in (".h5", ".hdf5")
                    and not is_claimed(path)
                ):
                    raise NotARecording(
                        path, "a study or an export, read only where it is named", ""
                    )
                found.add(path, for_file(hints, path))
            except NotARecording as error:
                if real in named and not sift:
                    raise
                found.skipped.append(error)
        refused = [error for error in found.skipped if Path(error.path).is_relative_to(given)]
        if len(refused) >= len(files) and not sift:
            reasons = "".join(f" {told.cause}" for told in skipped(refused)[:3])
            remedy = f"Give the folder that has the night's files.{reasons}"
            raise InputError(given, "the folder holds no recording", remedy)
    if sift and found.skipped and not (found.parts or found.clips or found.undated):
        raise found.skipped[0]
    return found


def survey(
    inputs: list[Path], hints: Hints | None = None
) -> tuple[list[SourceFiles], list[InputError]]:
    """The sources among some files, and why each of the other files cannot be read."""
    found = Found()
    for path in dict.fromkeys(path for given in inputs for path in _below(given)):
        try:
            found.add(path, hints or Hints())
        except InputError as error:
            if not path.exists():
                raise
            found.skipped.append(error)
    while found.undated:
        try:
            found.settle_date(found.parts)
        except InputError as error:
            found.skipped.append(error)
    return found.sources(set()), found.skipped


def _below(path: Path) -> list[Path]:
    files = list(_walk(path, frozenset())) if path.is_dir() else [path]
    if not files:
        raise InputError(path, "the folder is empty", "Give the folder that has the night's files.")
    return files


def _walk(folder: Path, above: frozenset[Path]) -> Iterator[Path]:
    """All files below a folder, a recording before the files that are named after it."""
    if folder.resolve() in above:
        return
    try:
        entries = sorted(folder.iterdir(), key=by_name)
    except OSError as error:
        cause = f"the folder cannot be read ({error.strerror})"
        raise InputError(folder, cause, "Check that you may open it.") from error
    for path in entries:
        if is_hidden(path.name) or holds_no_night(path):
            continue
        yield from _walk(path, above | {folder.resolve()}) if path.is_dir() else [path]


def by_name(path: Path) -> tuple[object, ...]:
    return natural(Path(path.name.partition(".")[0])), path.name


def _named(sources: list[SourceFiles], taken: set[str]) -> list[SourceFiles]:
    """Make names unique, whatever their case. Signal files keep theirs before video does."""
    used = {name.casefold() for name in taken}
    for source in sorted(sources, key=lambda source: (bool(source.medium), not source.recorded)):
        name, folder = source.name, source.paths[0].parent
        choices = [name]
        if any(other.name == name and other.paths[0].parent != folder for other in sources):
            choices.append(f"{name}-{folder.resolve().name}")
        if source.medium:
            choices.append(f"{name}-{source.medium}")
        choices += [f"{name}-{number}" for number in range(2, len(used) + 3)]
        source.name = next(choice for choice in choices if choice.casefold() not in used)
        used.add(source.name.casefold())
    return sources
