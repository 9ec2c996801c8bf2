"""The one finder of nights, beneath the worklist, `cohort` and `fit`."""

from __future__ import annotations

import json
import os
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import combinations
from pathlib import Path

from fusion import _store
from fusion._files import is_within, locked, write_text
from fusion._nights import headers, names
from fusion._nights.grouping import Group, Place, first_conflict, grouped
from fusion._nights.manifests import listing_of
from fusion._store.study import input_names
from importers import InputError
from importers.formats.exports.bids_names import holds_no_night
from importers.sources.folders import by_name

MOVES = ".sleep-fusion-moves.json"  # by file, a file of the night that a person has put it in
_SYSTEM_FOLDERS = ("__macosx", "system volume information", "$recycle.bin", "node_modules")
_NEVER_INPUTS = (".html", ".edits", ".pdf", ".png", ".jpg", ".docx", ".md")
_DEEPEST = 6  # folders below the given one


@dataclass(frozen=True)
class NightFiles:
    """One night that `find_nights` found.

    Attributes
    ----------
    name
        Its place in the folder.
    subject
        Whose night it is.
    night
        Which of the subject's nights; empty where nothing tells.
    files
        Its recordings and scorings, for `merge`.
    study, manifest
        Where these belong. They may not exist yet.
    unsure
        Why a person should look at the grouping, if so.

    Examples
    --------
    >>> (night,) = fusion.find_nights("demo")
    >>> sorted(file.name for file in night.files)
    ['hsat.edf', 'psg.edf', 'psg.edf.XML', 'video.mp4']
    """

    name: str
    subject: str
    night: str
    files: tuple[Path, ...]
    study: Path
    manifest: Path
    unsure: str = ""


class Nights(list[NightFiles]):
    """A list of a folder's nights, with what the folder holds besides.

    Parameters
    ----------
    nights
        The items of the list.

    Attributes
    ----------
    strays, tables
        Recordings and tables that belong to no night.
    spare
        Further studies of a night that has one, such as those set aside.
    problems
        What could not be read or grouped, a sentence each.
    outside
        Links that lead out of the folder, and were not followed.

    Examples
    --------
    >>> nights = fusion.find_nights("demo")
    >>> len(nights), nights.strays
    (1, [])
    """

    def __init__(self, nights: Iterable[NightFiles] = ()) -> None:
        super().__init__(nights)
        self.strays: list[Path] = []
        self.tables: list[Path] = []
        self.spare: list[NightFiles] = []
        self.problems: list[str] = []
        self.outside: list[Path] = []


def find_nights(folder: str | os.PathLike[str]) -> Nights:
    """Find a folder's nights, as `worklist`, `cohort` and `fit` do, from names and headers alone.

    Two recordings of one kind are never one night if their patients differ or they lie days apart,
    unless a manifest or a move in the worklist says so.

    Parameters
    ----------
    folder
        Nights filed by patient, by site or month, or by device.

    Returns
    -------
    Nights
        A list of `NightFiles`.

    Raises
    ------
    InputError
        If there is no such folder.

    Examples
    --------
    >>> [night.study.name for night in fusion.find_nights("demo")]
    ['night.h5']
    """
    if not Path(folder).is_dir():
        raise InputError(
            folder, "there is no such folder", "Give the folder that holds the nights."
        )
    return Search(Path(folder).absolute()).nights()


def move(root: Path, file: Path, beside: Path) -> None:
    """Put a file in the night of another file, or beside itself in a night of its own."""
    with locked(root / MOVES):
        key, night = (path.relative_to(root).as_posix() for path in (file, beside))
        write_text(root / MOVES, json.dumps(_moves(root / MOVES) | {key: night}, indent=1))


def _moves(file: Path) -> dict[str, str]:
    with suppress(OSError, ValueError, AttributeError):
        return {str(k): str(v) for k, v in json.loads(file.read_text(encoding="utf-8")).items()}
    return {}


class Search:
    """With `confined`, no link is followed out of the folder. `skipped` is a folder of results."""

    def __init__(self, root: Path, *, confined: bool = False, skipped: Path | None = None) -> None:
        self._root, self._confined, self._skipped = root, confined, skipped
        self._found, self._moved = Nights(), dict[Path, Path]()
        self._places: list[Place] = []
        self._loose: list[Path] = []
        self._groups: list[Group] = []
        self._by_place: dict[Place, list[Group]] = defaultdict(list)
        self._stated: dict[Group, tuple[str, str]] = {}

    def nights(self) -> Nights:
        self._walk(self._root, top := self._place((), self._root), 0)
        self._groups = grouped(top, self._loose)
        for group in self._groups:
            self._by_place[group.place].append(group)
        homes = {path: group for group in self._groups for path in group.files}
        ours = [(place, path) for place in self._places for path in place.ours]
        refused = [
            p
            for place, p in ours
            if p.suffix.lower() == ".toml" and not self._claim(place, p, homes)
        ]
        self._place_studies([pair for pair in ours if pair[1].suffix.lower() != ".toml"], refused)
        self._carry_out_moves()
        groups = [group for group in self._groups if group.files or group.study or group.manifest]
        self._found += _told_apart([self._night(g) for g in sorted(groups, key=lambda g: g.parts)])
        self._found.strays = [path for path in self._loose if names.is_recording(path)]
        self._found.tables = [path for path in self._loose if names.is_table(path)]
        return self._found

    def _place(self, parts: tuple[str, ...], folder: Path) -> Place:
        self._places.append(Place(parts, folder))
        return self._places[-1]

    def _walk(self, folder: Path, place: Place, depth: int) -> None:
        files, folders = self._entries(folder)
        if depth and (folder / names.RESULTS_MARKER in files or folder == self._skipped):
            return
        for path in files:
            suffix = path.suffix.lower()
            if path.name == MOVES:
                self._moved |= {folder / k: folder / v for k, v in _moves(path).items()}
            elif suffix in names.STUDY_SUFFIXES or (suffix == ".toml" and listing_of(path)):
                place.ours += [path] * (not path.name.startswith("."))
            elif not path.name.startswith(".") and suffix not in (*_NEVER_INPUTS, ".toml"):
                place.files.append(path)
        if (
            depth
            and names.without_devices(folder.name)
            and not place.ours
            and any(map(names.has_signals, files))
        ):
            place.folder = folder  # of PSG/p07 and Video/p07, the study goes beside the signals
        for inner in folders if depth < _DEEPEST else ():
            label = names.without_devices(os.fsencode(inner.name).decode(errors="replace"))
            if label and label.casefold() not in place.inner:
                place.inner[label.casefold()] = self._place((*place.parts, label), inner)
            self._walk(inner, place.inner[label.casefold()] if label else place, depth + 1)

    def _entries(self, folder: Path) -> tuple[list[Path], list[Path]]:
        files, folders, entries = list[Path](), list[Path](), []
        with suppress(OSError), os.scandir(folder) as scan:
            entries = sorted(scan, key=lambda entry: entry.name)
        for entry in entries:
            if holds_no_night(path := folder / entry.name):
                continue
            with suppress(OSError):
                # A Windows junction is no symbolic link, so there every folder is looked into.
                linked = entry.is_symlink() or (os.name == "nt" and entry.is_dir())
                outside = linked and not is_within(path, self._root.resolve())
                if outside and self._confined:
                    self._found.outside.append(path)
                elif not entry.is_dir():
                    files.append(path)
                elif outside or not entry.is_symlink():  # else its target is listed anyway
                    hidden = entry.name.startswith(".") or entry.name.casefold() in _SYSTEM_FOLDERS
                    folders += [path] * (not hidden)
        return files, folders

    def _by_name(self, place: Place, path: Path) -> Group | None:
        stem, here = names.stem_of(path.name).casefold(), self._by_place[place]
        named = (group for group in here if group.stem.casefold() == stem)
        return next(named, here[0] if len(here) == 1 and not (stem and here[0].stem) else None)

    def _new(self, place: Place, path: Path) -> Group:
        taken = any(not group.stem for group in self._by_place[place])
        stem = path.stem if taken or names.stem_of(path.name) else ""
        self._by_place[place].append(group := Group(place, stem, []))
        self._groups.append(group)
        return group

    def _claim(self, place: Place, path: Path, homes: dict[Path, Group]) -> bool:
        """A manifest makes one night of the files that it lists. False if it cannot be right."""
        listing = listing_of(path)
        assert listing
        named = listing.among([*homes, *self._loose]) if listing.has_patterns else listing.files
        files = [file for file in named if file in homes or file in self._loose]
        signals = [file for file in files if names.has_signals(file) and file not in self._moved]
        apart = listing.is_drafted and len({homes.get(file) for file in signals}) > 1
        if apart and (why := first_conflict(signals)):
            self._found.problems.append(f"{path.name} and its study are not used, since {why}.")
            return False
        near = (
            homes[file] for file in (*signals, *files) if file in homes and file not in self._moved
        )
        group = next(near, None) or self._by_name(place, path)
        group = group if group and not group.manifest else self._new(place, path)
        group.manifest, group.unsure, self._stated[group] = (
            path,
            "",
            (listing.subject, listing.night),
        )
        for file in files:
            if (other := homes.get(file)) is not group:
                theirs = other and other.manifest and listing_of(other.manifest)
                if not (theirs and file in theirs.files):
                    (other.files if other else self._loose).remove(file)
                group.files.append(file)
                homes[file] = group
        return True

    def _place_studies(self, studies: list[tuple[Place, Path]], refused: list[Path]) -> None:
        """By its manifest, else by its name, else by the files that it was made from."""
        twins = {group.manifest.with_suffix(""): group for group in self._groups if group.manifest}
        unusable = {path.with_suffix("") for path in refused}
        usual = {group.base for group in self._groups} | twins.keys()
        for place, path in sorted(studies, key=lambda pair: pair[1].with_suffix("") not in usual):
            base = path.with_suffix("")
            if base not in usual and _store.is_hdf5(path) and not _store.may_be_study(path):
                continue  # another program's; a damaged file must be heard of
            inner = place.inner.get(path.stem.casefold())  # b.h5, beside the folder b
            beside = self._by_place[inner] if inner else []
            group = twins.get(base) or self._by_name(place, path)
            group = group or (beside[0] if len(beside) == 1 else None)
            if not group or (base not in usual and len(self._by_place[place]) > 1):
                made_from = (
                    input_names(path) if any(g.files for g in self._by_place[place]) else set()
                )
                fitting = (
                    g for g in self._by_place[place] if made_from & {f.name for f in g.signals}
                )
                group = next(fitting, group)
            spare = (
                names.is_set_aside(path)
                or base in unusable
                or (group and group.study and group.files)
            )
            if spare:
                night = self._night(Group(place, path.stem, [], study=path))
                self._found.spare.append(night)
            else:
                group = group if group and not group.study else self._new(place, path)
                group.study, group.unsure = path, ""

    def _carry_out_moves(self) -> None:
        for file, beside in sorted(self._moved.items(), key=lambda pair: pair[0] != pair[1]):
            target = next((g for g in self._groups if beside in (*g.files, g.study)), None)
            holders = [fs for fs in (self._loose, *(g.files for g in self._groups)) if file in fs]
            if not holders or not (target or file == beside):
                continue
            if not target or (
                file == beside and len(target.files) > 1 and target.stem != file.stem
            ):
                place = Place(file.parent.relative_to(self._root).parts, file.parent)
                target = next(
                    (g for g in self._groups if g.base == file.with_suffix("")), None
                ) or Group(place, file.stem, [])
                self._groups += [target] * (target not in self._groups)
            for files in holders:
                files.remove(file)
            target.files.append(file)
            target.unsure = ""

    def _study(self, group: Group) -> Path:
        base = group.manifest.with_suffix("") if group.manifest else group.base
        return group.study or base.with_name(f"{base.name}.h5")

    def _night(self, group: Group) -> NightFiles:
        parts = group.parts or (self._root.name or str(self._root),)
        stems = {names.stem_of(path.name) for path in group.signals}
        naming = tuple(stems) if not group.parts and len(stems) == 1 and all(stems) else parts
        subject, night = names.subject_and_night(naming)
        if group.stem and group.place.parts and _of_one_patient(self._by_place[group.place]):
            subject, night = names.subject_and_night(group.place.parts)[0], night or group.stem
        stated, study = self._stated.get(group, ("", "")), self._study(group)
        manifest = group.manifest or study.with_suffix(".toml")
        name = os.fsencode("/".join(parts)).decode(errors="replace")
        files = tuple(sorted(group.files, key=lambda f: [by_name(Path(part)) for part in f.parts]))
        return NightFiles(
            name, stated[0] or subject, stated[1] or night, files, study, manifest, group.unsure
        )


def _of_one_patient(groups: list[Group]) -> bool:
    """Several nights in a patient's own folder."""
    if not 1 < len(groups) < 20 or names.is_calendar(groups[0].place.parts[-1]):
        return False
    firsts = [path for group in groups for path in group.signals[:1]]
    patients = set(map(headers.patient, firsts))
    return (
        len(patients) == 1
        and all(patients)
        and not any(headers.overlap(*p) for p in combinations(firsts, 2))
    )


def _told_apart(nights: list[NightFiles]) -> Iterator[NightFiles]:
    """north/p01 and south/p01 are two people; June/p01 and July/p01 are two nights of one."""
    namesakes = defaultdict(list)
    for night in nights:
        namesakes[night.subject, night.night].append(night)
    for night in nights:
        same, above = namesakes[night.subject, night.night], night.name.rpartition("/")[0]
        if len(same) == 1 or not above or night.manifest.exists():
            yield night
            continue
        firsts = [path for other in same for path in filter(names.has_signals, other.files)][:9]
        pairs = list(combinations(firsts, 2))
        filed = names.is_calendar(above.rpartition("/")[2]) or names.split(above.rpartition("/")[2])
        named = (
            pairs
            and all(map(headers.patient, firsts))
            and not any(headers.overlap(*p) for p in pairs)
        )
        if (filed or named) and not any(headers.other_patients(*pair) for pair in pairs):
            yield replace(night, night=above)
        else:
            yield replace(night, subject=f"{above}/{night.subject}")
