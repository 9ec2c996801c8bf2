"""Files, folders and manifests become recordings."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from types import MappingProxyType

from importers.extensions import arrays as own_arrays
from importers.formats.identify import is_manifest
from importers.formats.raw import read_raw
from importers.manifest.hints import check, combine, for_source, unused
from importers.model.errors import InputError
from importers.model.finding import Finding
from importers.model.recording import Hints, Progress, Recording, no_progress
from importers.sources.assemble import assemble
from importers.sources.extraction import Earlier, extracted
from importers.sources.folders import Found, find
from importers.sources.grouping import SourceFiles
from importers.sources.media import read_media
from importers.sources.nights import of_this_night

NO_HINTS: Mapping[str, Hints] = MappingProxyType({})
_NOTHING_EARLIER = Earlier()


@dataclass(frozen=True)
class Batch:
    """The recordings of some inputs. `findings` are about folders and hints, not one recording."""

    recordings: list[Recording]
    findings: tuple[Finding, ...] = ()
    reference: str | None = None
    subject: str | None = None
    night: str | None = None
    age_y: float | None = None

    @property
    def warnings(self) -> tuple[str, ...]:
        """The findings as sentences."""
        return tuple(map(str, self.findings))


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
    arrays: Sequence[own_arrays.Source] = (),
    sift: bool = False,
    earlier: Earlier = _NOTHING_EARLIER,
) -> Batch:
    """Read files, folders and a manifest, all of which are checked before any is decoded.

    `hints` is by source name, with "*" for all, and overrides a manifest. Without `decode`,
    video and sound have their signals listed, but empty. `arrays` are further sources. With
    `sift`, the inputs are a folder's content, among which other files are skipped.
    """
    paths, hints, seen = [Path(path) for path in inputs], dict(hints), set[Path]()
    check(hints)
    manifests = [path for path in paths if is_manifest(path)]
    batch, listed = _from_manifest(manifests, hints, seen) if manifests else (Batch([]), {})
    loose = find([path for path in paths if path not in manifests], hints, seen, sift=sift)
    groups = [*listed.values(), loose]
    for found in groups:
        while found.undated:
            found.settle_date([part for other in groups for part in other.parts])
    every = [part for found in groups for part in found.parts]
    for found in groups:
        found.parts = of_this_night(found.parts, every)
    sources = []
    for name, found in listed.items():
        streams = _streams(_listed(name, found, manifests[0]))
        hints |= {source.name: hints[name] for source in streams}
        sources += streams
    sources += loose.sources({source.name for source in sources})
    recordings = [_undecoded(source, for_source(hints, source)) for source in sources]
    for given in arrays:
        recordings.append(own_arrays.as_recording(given, hints, [r.name for r in recordings]))
    for place, source in enumerate(sources):
        if decode and source.medium:
            own = for_source(hints, source)
            recordings[place] = assemble(source, own, extracted(source, own, progress, earlier))
    skipped = [finding for found in groups for finding in found.findings]
    return replace(
        batch,
        recordings=recordings,
        age_y=next(
            (age for age in (batch.age_y, *(p.age_y for p in every)) if age is not None), None
        ),
        findings=(*skipped, *unused(hints, recordings)),
    )


def _undecoded(source: SourceFiles, hints: Hints) -> Recording:
    media = read_media(source, hints, no_progress, decode=False) if source.medium else None
    return assemble(source, hints, media)


def _from_manifest(
    manifests: list[Path], hints: dict[str, Hints], seen: set[Path]
) -> tuple[Batch, dict[str, Found]]:
    """What a manifest says of the night, and each source's files. Adds to `hints` and `seen`."""
    if len(manifests) > 1:
        cause = f"this is a second manifest, after {manifests[0].name}"
        raise InputError(manifests[1], cause, "Give one manifest for one night.")
    from importers.manifest.settings import read_manifest

    manifest, listed = read_manifest(manifests[0]), {}
    for name, entry in manifest.sources.items():
        overrides = combine(hints.get("*", Hints()), hints.get(name, Hints()))
        hints[name] = combine(entry.hints, overrides)
        own = {manifests[0].resolve(), *(path.resolve() for path, _ in entry.channels)}
        listed[name] = found = find(entry.paths, {"*": hints[name]}, own)
        found.parts += [read_raw(p, c.label, c.rate_hz, c.sample_format) for p, c in entry.channels]
        seen |= own
    return Batch(
        [], (), manifest.reference, manifest.subject, manifest.night, manifest.age_y
    ), listed


def _listed(name: str, found: Found, manifest: Path) -> SourceFiles:
    if len(media := {medium for _, medium, _ in found.clips}) > 1:
        cause = f"source '{name}' has both video and sound files, each with its own clock"
        raise InputError(manifest, cause, "Make them two sources.")
    if not found.parts and not found.clips:
        raise InputError(manifest, f"source '{name}' has no recording", "Check its files.")
    clips = [path for path, _, _ in found.clips]
    return SourceFiles(name, found.parts, clips, media.pop() if media else "")


def _streams(source: SourceFiles) -> list[SourceFiles]:
    """A source that is named after one of its file's streams is that stream. Else each is one."""
    counts = Counter(part.path for part in source.parts if part.stream)
    streams = [part for part in source.parts if counts[part.path] > 1]
    others = [part for part in source.parts if counts[part.path] <= 1]
    named = [part for part in streams if part.stream.casefold() == source.name.casefold()]
    first = replace(source, parts=[*(named or streams[:1]), *others])
    rest = [] if named else streams[1:]
    return [first, *(SourceFiles(f"{source.name}-{part.stream}", [part]) for part in rest)]
