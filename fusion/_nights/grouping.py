"""Sorting the files below a folder into nights, by folders, names and headers."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import combinations, islice, product
from pathlib import Path

from fusion._nights import headers, names

_COMPARED = 40  # pairs; a folder of many nights shows that among its first


@dataclass(eq=False)
class Place:
    """A folder, with those below it that are only named after a device: PSG/ and Video/."""

    parts: tuple[str, ...]
    folder: Path
    files: list[Path] = field(default_factory=list)
    ours: list[Path] = field(default_factory=list)  # studies and manifests
    inner: dict[str, Place] = field(default_factory=dict)


@dataclass(eq=False)
class Group:
    """The files of one night. Without a `stem` it is named after its place."""

    place: Place
    stem: str
    files: list[Path]
    unsure: str = ""
    study: Path | None = None
    manifest: Path | None = None

    @property
    def parts(self) -> tuple[str, ...]:
        return (*self.place.parts, self.stem) if self.stem else self.place.parts

    @property
    def base(self) -> Path:
        """Where its study goes, but for the ending."""
        return self.place.folder / (self.stem or names.USUAL_STEM)

    @property
    def signals(self) -> list[Path]:
        return list(filter(names.has_signals, self.files))

    @property
    def is_settled(self) -> bool:
        """Whether it has been merged or described, and so must stay a night of its own."""
        stems = (names.stem_of(path.name).casefold() for path in self.place.ours)
        return self.stem.casefold() in stems


def first_conflict(files: Sequence[Path]) -> str:
    for one, other in islice(combinations(files, 2), _COMPARED):
        if why := headers.conflict(one, other):
            return f"{one.parent.name}/{one.name} and {other.parent.name}/{other.name} {why}"
    return ""


def _conflicts(one: Group, other: Group) -> bool:
    return any(headers.conflict(*pair) for pair in product(one.signals, other.signals))


def grouped(place: Place, strays: list[Path]) -> list[Group]:
    """The nights in a place and below it. What belongs to none is added to `strays`."""
    below = {inner: grouped(inner, strays) for inner in place.inner.values()}
    _name_like_siblings(below)
    others = [group for groups in below.values() for group in groups]
    own, rest = _by_stems(place, others) or ([], [])
    if not own:
        return _as_one(place, others, strays)
    stems = {group.stem.casefold(): group for group in own}
    for inner, groups in below.items():
        home = stems.get(names.owner(inner.parts[-1], stems) or "/")
        if home and len(groups) == 1 and not (groups[0].is_settled or _conflicts(home, groups[0])):
            home.files += groups[0].files
            others.remove(groups[0])
    strays += rest
    return _joined([*own, *others])


def _is_filing(place: Place) -> bool:
    """Whether many patients would be filed in it."""
    label = place.parts[-1] if place.parts else ""
    undated = (
        len(place.parts) == 1 and (names.split(label) or ("x",))[0] == "" and label[:1].isdigit()
    )
    return not place.parts or names.is_calendar(label) or undated


def _stems(files: Iterable[Path]) -> dict[str, str]:
    """By their lower case. ucddb002_lifecard is a further device of ucddb002; s01_2 is not."""
    stems = {stem.casefold(): stem for path in files if (stem := names.stem_of(path.name))}

    def is_device(key: str) -> bool:
        whose = names.owner(key[:-1], stems.keys() - {key} if len(stems) < _COMPARED else stems)
        return bool(whose) and whose != key[:-1] and not any(map(str.isdigit, key[len(whose) :]))

    return {key: stem for key, stem in stems.items() if not is_device(key)}


def _numbered_alike(stems: Iterable[str]) -> bool:
    return any(count > 1 for count in Counter(map(names.shape, stems)).values())


def _by_stems(place: Place, others: list[Group]) -> tuple[list[Group], list[Path]] | None:
    """If the place's files are named after nights: those nights, and the files left over."""
    signals = list(filter(names.has_signals, place.files))
    stems = _stems(signals)
    if not signals:  # a data set's scorings alone: ucddb002_stage.txt
        tables = [
            path for path in place.files if names.is_table(path) and names.device_word(path.name)
        ]
        stems = _stems(tables) if _numbered_alike(_stems(tables)) else {}
    nameless = [path for path in signals if not names.stem_of(path.name)]
    merged = {names.stem_of(path.name).casefold() for path in place.ours} & stems.keys()
    pieces = len(signals) > 1 and all(
        any(headers.agree(a, b) for b in signals if b != a) for a in signals
    )
    filed = _is_filing(place) and not nameless and bool(len(stems) > 1 or place.parts or others)
    by_name = _numbered_alike(stems) or len(merged) > 1 or (stems and filed)
    conflict = first_conflict(signals)
    if not (conflict or (by_name and not pieces)):
        return None
    keyed: dict[str, list[Path]] = defaultdict(list)
    for path in place.files:
        keyed[names.owner(names.stem_of(path.name), stems)].append(path)
    rest = keyed.pop("", [])
    groups = [Group(place, stems[key], files) for key, files in keyed.items()]
    if nameless and (len(groups) < 2 or not _is_filing(place)):
        unnamed = Group(place, "", [path for path in rest if not names.stem_of(path.name)])
        if not groups or any(_conflicts(unnamed, group) for group in groups):
            groups, rest = [unnamed, *groups], [path for path in rest if path not in unnamed.files]
    groups = [part for group in groups for part in _parted(group)]
    if len(groups) == 1:
        alike = names.shape(groups[0].stem)
        groups[0].files += [path for path in rest if names.shape(names.stem_of(path.name)) != alike]
        rest = [path for path in rest if path not in groups[0].files]
    for path in filter(names.has_signals, list(rest)):
        homes = [g for g in groups if any(headers.agree(path, other) for other in g.signals)]
        if len(homes) == 1:
            homes[0].files.append(path)
            rest.remove(path)
    if not (conflict or _numbered_alike(stems) or len(merged) > 1):
        for one, other in islice(combinations(groups, 2), _COMPARED):
            if any(headers.overlap(*pair) for pair in product(one.signals, other.signals)):
                one.unsure = other.unsure = (
                    f"{one.stem} and {other.stem} were recorded at the same time by different "
                    "devices, and are taken for two nights."
                )
    return groups, rest


def _parted(group: Group) -> list[Group]:
    """Recordings of one name that cannot be one night. The later ones go by their whole names."""
    parts = [group]
    for path in sorted(group.signals, key=lambda path: len(path.name))[1:]:
        earlier = [
            other for other in group.signals if (len(other.name), other) < (len(path.name), path)
        ]
        if why := next(filter(None, (headers.conflict(other, path) for other in earlier)), ""):
            own = [
                f for f in group.files if f.parent == path.parent and f.name.startswith(path.stem)
            ]
            own = own if not set(own) & set(earlier) else [path]
            group.files = [file for file in group.files if file not in own]
            name = (
                path.stem
                if path.parent == group.place.folder
                else f"{path.parent.name} {path.stem}"
            )
            group.unsure = (
                f"{path.name} is taken for another night: it and {earlier[0].name} {why}."
            )
            parts.append(Group(group.place, name, own, group.unsure))
    return parts


def _as_one(place: Place, others: list[Group], strays: list[Path]) -> list[Group]:
    """The place as one night, with the folders in it unless they are nights themselves."""
    night = Group(place, "", list(place.files))
    strong = [group for group in others if group.signals or group.is_settled]
    recorded = any(map(names.is_recording, place.files))
    labelled = any(
        names.split(part) for group in others for part in group.parts[len(place.parts) :]
    )
    several = labelled or any(group.is_settled for group in others)
    if strong and not several:
        every = [path for group in (night, *strong) for path in group.signals]
        several = (
            _is_filing(place)
            or bool(first_conflict(every))
            or _numbered_alike(g.parts[-1] for g in strong)
        )
    if recorded and not several and (night.signals or not (others and _is_filing(place))):
        night.files += [path for group in others for path in group.files]
        if strong:
            night.unsure = f"The folder {strong[0].parts[-1]} is taken for a device of this night."
        others = []
    elif others:
        lone = sum(map(names.is_recording, place.files)) < 2 or len(strong) > 1
        if not night.signals or (
            lone and not (night.is_settled and place.parts) and len(others) > bool(place.parts)
        ):
            strays += _homed(place.files, others)
            return _joined(others)
        night.unsure = "Other nights lie in folders inside this one."
    elif not any(map(names.is_table, place.files)):
        return []
    stems = _stems(night.signals)
    if len(stems) == 1:  # p08.mp4 is not of p07
        (key,) = stems
        foreign = (
            p
            for p in night.files
            if key != (own := names.stem_of(p.name).casefold())
            and names.shape(own) == names.shape(key)
        )
        strays += (foreign_files := list(foreign))
        night.files = [path for path in night.files if path not in foreign_files]
        said = headers.patient(night.signals[0]).casefold().split()
        if (
            place.parts
            and key in said
            and not any(word in place.parts[-1].casefold() for word in said if len(word) > 2)
        ):
            night.stem = stems[key]
    elif len(stems) > 1 and not night.unsure:
        apart = (
            p
            for p in combinations(night.signals, 2)
            if not (headers.overlap(*p) or headers.agree(*p))
        )
        if pair := next((p for p in apart if all(map(headers.stated, p))), None):
            night.unsure = f"{pair[0].name} and {pair[1].name} state different times."
    return _joined([night, *others])


def _homed(files: list[Path], groups: list[Group]) -> list[Path]:
    """Files that are named after a night's folder join it: Video/smith.mp4. Returns the others."""
    counts = Counter(group.parts[-1].casefold() for group in groups)
    homes = {key: group for group in groups if counts[key := group.parts[-1].casefold()] == 1}
    rest: list[Path] = []
    for path in files:
        home = homes.get(names.owner(names.stem_of(path.name), homes))
        (home.files if home else rest).append(path)
    return rest


def _name_like_siblings(below: dict[Place, list[Group]]) -> None:
    """Beside north/ortiz.edf and north/lind.edf, south/baier.edf is baier's too."""
    subjects = (
        {names.subject_and_night(g.parts)[0] for g in groups if g.stem} for groups in below.values()
    )
    if not any(len(found) > 1 for found in subjects):
        return
    for place, groups in below.items():
        if len(groups) == 1 and groups[0].place is place and not groups[0].stem:
            stems = _stems(groups[0].signals)
            if len(stems) == 1 and all(names.stem_of(p.name) for p in groups[0].signals):
                (groups[0].stem,) = stems.values()


def _joined(groups: list[Group]) -> list[Group]:
    """Different devices whose headers name one patient at one time are one night."""
    if all(group.is_settled for group in groups) or len(groups) < 2:
        return groups
    by_patient: dict[str, list[Group]] = defaultdict(list)
    for group in groups:
        if who := next(filter(None, map(headers.patient, group.signals)), ""):
            by_patient[who].append(group)
    gone = set[Group]()
    for same in (same for same in by_patient.values() if len(same) <= _COMPARED):
        for one, other in combinations(sorted(same, key=lambda group: not group.is_settled), 2):
            pairs = product(one.signals, other.signals)
            free = not (other.is_settled or {one, other} & gone or _conflicts(one, other))
            if free and any(headers.agree(*pair) for pair in pairs):
                one.files += other.files
                one.unsure = (
                    f"{other.signals[0].name} is joined to it by its header's patient and time."
                )
                gone.add(other)
    return [group for group in groups if group not in gone]
