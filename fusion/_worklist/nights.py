"""Finding the nights under a folder, by names alone, so that a thousand take a moment."""

from __future__ import annotations

import hashlib
import os
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import filterfalse
from pathlib import Path

from fusion import _store
from fusion._api.replay import is_set_aside
from fusion._cohort.entries import MARKER
from fusion._cohort.folders import is_device_name, lists_sources, night_stem
from fusion._worklist.bounds import is_within
from importers.formats.identify import RECORDING_SUFFIXES

_USUAL_STEM = "night"
_OURS = (".h5", ".hdf5", ".toml")
SIGNAL_SUFFIXES = (".edf", ".bdf", ".rec")
_TABLES = (".txt", ".csv", ".tsv", ".xlsx", ".xml", ".zip")
_PIECE = re.compile(r"\[\d+\]|[ _-](?:part|seg|clip)[ _-]?\d+|_(?:brp|pld|sad|eve|csl)$", re.I)
_NUMBER_AND_WORD = re.compile(r"([a-z].*\d)[ _-][a-z]+", re.I)  # ucddb002_stage, S18_1_bed
_SYSTEM_FOLDERS = ("__macosx", "system volume information", "$recycle.bin", "node_modules")
_DEEPEST = 6  # folders below the opened one


@dataclass(frozen=True)
class NightFiles:
    """Where one night is. `inputs` are files and folders; study and manifest may not exist yet."""

    name: str
    inputs: tuple[Path, ...]
    study: Path
    manifest: Path
    contents: tuple[str, ...] = ()  # the names of its recordings, for a list

    @property
    def id(self) -> str:
        """What a request calls it, so that no request names a path."""
        return path_id(self.study)


@dataclass
class Survey:
    nights: list[NightFiles] = field(default_factory=list)
    strays: list[Path] = field(default_factory=list)  # recordings that belong to no night
    tables: list[Path] = field(default_factory=list)  # likewise
    outside: list[Path] = field(default_factory=list)  # links that lead out of the folder

    def note_unclaimed(self, files: list[Path]) -> None:
        self.strays += filter(is_recording, files)
        self.tables += [path for path in files if path.suffix.lower() in (".csv", ".tsv", ".xlsx")]


def path_id(path: Path) -> str:
    return hashlib.sha256(os.fsencode(path)).hexdigest()[:16]


def find_nights(root: Path) -> Survey:
    """A night is a folder; or, where several lie in one folder, the files that share a name."""
    survey = Survey()
    _visit(root, root, survey)
    return survey


def _visit(folder: Path, root: Path, survey: Survey) -> None:
    files, folders = _entries(folder, root, survey)
    depth = len(folder.parts) - len(root.parts)
    if depth and folder / MARKER in files:
        return
    files = [path for path in files if not path.name.startswith(".")]
    stems = _stems(files)
    if _holds_several(stems, files, folders, top=not depth):
        folders = _add_named(stems, files, folders, root, survey)
    elif _is_night(files, folders, top=not depth):
        survey.nights += _whole_folder(folder, files, folders, root)
        return
    else:
        survey.note_unclaimed(files)
    for inner in folders if depth < _DEEPEST else ():
        _visit(inner, root, survey)


def _entries(folder: Path, root: Path, survey: Survey) -> tuple[list[Path], list[Path]]:
    files, folders = list[Path](), list[Path]()
    try:
        with os.scandir(folder) as scan:
            entries = sorted(scan, key=lambda entry: entry.name)
    except OSError:
        return files, folders
    for entry in entries:
        path = folder / entry.name
        try:
            # A Windows junction is no symbolic link, so there every folder is looked into.
            may_lead_out = entry.is_symlink() or (os.name == "nt" and entry.is_dir())
            if may_lead_out and not is_within(path, root):
                survey.outside.append(path)
            elif not entry.is_dir():
                files.append(path)
            elif not (entry.is_symlink() or _is_hidden(entry.name)):  # its target is listed anyway
                folders.append(path)
        except OSError:
            continue
    return files, folders


def _is_hidden(name: str) -> bool:
    return name.startswith(".") or name.casefold() in _SYSTEM_FOLDERS


def _stems(files: list[Path]) -> set[str]:
    """The names that may each be a night's: of signal files and studies, or else of tables."""
    stems = {night_stem(path.name) for path in files if _leads(path)}
    if not any(path.suffix.lower() in SIGNAL_SUFFIXES for path in files):
        tables = (path for path in files if path.suffix.lower() in _TABLES)
        numbered = {found[1] for path in tables if (found := _NUMBER_AND_WORD.fullmatch(path.stem))}
        stems |= numbered if _numbered_alike(numbered) else set()
    # ucddb002_lifecard is a further device of ucddb002
    return {s for s in stems if not ((m := _NUMBER_AND_WORD.fullmatch(s)) and m[1] in stems)}


def _numbered_alike(stems: set[str]) -> bool:
    return len({re.sub(r"\d+", "#", stem) for stem in stems}) < len(stems)


def is_recording(path: Path | str) -> bool:
    return Path(path).suffix.lower() in RECORDING_SUFFIXES


def _leads(path: Path) -> bool:
    """Whether a file is reason enough for a night of its name."""
    suffix = path.suffix.lower()
    if suffix == ".toml":
        return path.stem == _USUAL_STEM or lists_sources(path)
    return suffix in (*SIGNAL_SUFFIXES, *_OURS) and not is_set_aside(path)


def _holds_several(stems: set[str], files: list[Path], folders: list[Path], *, top: bool) -> bool:
    """Whether a folder's files are named after nights, rather than after one night's devices."""
    if any(is_device_name(s) or s == _USUAL_STEM or _PIECE.search(s) for s in stems):
        return False
    if len(stems) == 1 and top:
        return any(not is_device_name(f.name) and _has_signals(f) for f in folders)
    studies = [path for path in files if path.suffix.lower() == ".h5" and _leads(path)]
    return len(stems) > 1 and (top or _numbered_alike(stems) or len(studies) > 1)


def _has_signals(folder: Path) -> bool:
    return not (folder / MARKER).exists() and any(map(_leads, folder.glob("*.*")))


def _is_night(files: list[Path], folders: list[Path], *, top: bool) -> bool:
    if any(map(_leads, files)) or any(is_device_name(folder.name) for folder in folders):
        return True
    recorded = any(map(is_recording, files))
    if top or not recorded:  # a stray video, or a list of patients, beside the nights' folders
        others = [folder for folder in folders if not (folder / MARKER).exists()]
        return not others and (recorded or any(f.suffix.lower() in _TABLES for f in files))
    return True


def _add_named(
    stems: set[str], files: list[Path], folders: list[Path], root: Path, survey: Survey
) -> list[Path]:
    """Add a night for each stem, with all that is named after it. Returns the other folders."""
    groups: dict[str, list[Path]] = defaultdict(list)
    for path in (*files, *folders):
        groups[_owner(path, stems)].append(path)
    rest = groups.pop("", [])
    for stem, paths in groups.items():
        inputs = tuple(path for path in paths if not _is_ours(path))
        base = paths[0].parent / stem
        survey.nights += _nights(_name(base, root), base, inputs, paths, root)
    survey.note_unclaimed(rest)
    unclaimed = set(rest)
    return [folder for folder in folders if folder in unclaimed]


def _owner(path: Path, stems: set[str]) -> str:
    """The longest stem that a name begins with, up to a word's end; or nothing."""
    ends = [match.start() for match in re.finditer(r"[\W_]|$", path.name)]
    return next((path.name[:end] for end in reversed(ends) if path.name[:end] in stems), "")


def _is_ours(path: Path) -> bool:
    return path.suffix.lower() in (*_OURS, ".html", ".edits")


def _whole_folder(
    folder: Path, files: list[Path], folders: list[Path], root: Path
) -> Iterator[NightFiles]:
    inputs = [path for path in files if not _is_ours(path)]
    inputs += [inner for inner in folders if not (inner / MARKER).exists()]
    return _nights(_name(folder, root), folder / _USUAL_STEM, tuple(inputs), files, root)


def _nights(
    name: str, base: Path, inputs: tuple[Path, ...], files: list[Path], root: Path
) -> Iterator[NightFiles]:
    """The night of these files; and each further study among them, as a night without files."""
    usual_study, usual_manifest = (base.with_name(base.name + end) for end in (".h5", ".toml"))
    studies = [path for path in files if path.suffix.lower() in (".h5", ".hdf5")]
    studies = [path for path in studies if path == usual_study or _store.may_be_study(path)]
    current = sorted(filterfalse(is_set_aside, studies), key=lambda path: path != usual_study)
    manifests = [path for path in files if path.suffix.lower() == ".toml" and _leads(path)]
    manifests.sort(key=lambda path: path != usual_manifest)
    recordings = [path for path in inputs if is_recording(path)] or inputs
    contents = tuple(path.name for path in recordings)
    study, manifest = (*current, usual_study)[0], (*manifests, usual_manifest)[0]
    yield NightFiles(name, inputs, study, manifest, contents)
    for other in (path for path in studies if path != study):
        yield NightFiles(_name(other.with_suffix(""), root), (), other, other.with_suffix(".toml"))


def _name(path: Path, root: Path) -> str:
    text = path.relative_to(root).as_posix() if path != root else root.name
    return os.fsencode(text).decode(errors="replace")
