"""The nights in a folder."""

from __future__ import annotations

import re
import tomllib
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

from fusion._api.replay import is_set_aside
from fusion._cohort.entries import MARKER, Entry, split
from fusion._store.samples import opened
from importers import Finding, FindingKind, InputError, is_manifest
from importers.formats.identify import HEADER_SUFFIXES, RECORDING_SUFFIXES
from importers.own.readers import is_claimed

_SUFFIXES = re.compile(r"(?:\.(?!(?:n|night|ses|visit)\d)[a-z][a-z0-9]{1,6})+$", re.IGNORECASE)
_DEVICE = (
    "(?:psg|pg|hsat|hst|video|cam|camera|bed|belt|audio|sound|snore|mic|oximeter|spo2"
    "|ring|watch|nsrr|profusion|hypnogram|stages?|respevt|events|scoring|annotations)"
)
_DEVICES = re.compile(rf"(?:[ _.-]+{_DEVICE})+$", re.IGNORECASE)
_DATE = re.compile(r"\d{4}-\d\d-\d\d|\d{8}")
_PERHAPS_A_NIGHT = re.compile(
    rf"(.+)[ _.-](?:{_DATE.pattern})|([a-z]*[ _-]?\d+)(?:[ _.-]\d|[ _.-]?[a-z]+)", re.IGNORECASE
)
_HOLTER = re.compile(r"ucddb\d+_lifecard\.edf", re.IGNORECASE)
_NEVER_INPUTS = (".h5", ".edits", ".html", ".pdf", ".png", ".jpg", ".docx", ".md")
_NAMED = 5  # in one warning

NOT_READ = FindingKind(
    "cohort-files-not-read", "caution", "A cohort's folder holds recordings that no night takes."
)
SUBJECTS_ASSUMED = FindingKind(
    "cohort-subjects-assumed",
    "caution",
    "The names or the table do not tell which nights are one subject's, or in which order.",
)

_Found = tuple[str, str, list[Path]]


def from_folder(folder: Path, output: Path | None, said: list[Finding]) -> list[Entry]:
    """A night is a manifest; else a subfolder, a study, or the files that share a name."""
    children = _listed(folder, output)
    if holters := [path.name for path in children if _HOLTER.fullmatch(path.name)]:
        cause = f"These Holter ECGs hold no breathing, and were not read: {_some(holters)}."
        said.append(NOT_READ.found(cause))
        children = [path for path in children if path.name not in holters]
    manifests = [path for path in children if lists_sources(path)]
    entries: dict[tuple[str, str], Entry] = {}
    for subject, night, paths in _grouped(manifests or children, output):
        inputs = _inputs(paths, output)
        if not any(map(_is_night, inputs)):
            continue
        stated = _stated(inputs[0])
        if not stated[0] and is_device_name(subject):
            cause = f"{paths[0].name} is named after a device or a format, not after a subject"
            remedy = (
                "Put each night in a folder of its own, or give a table. One night takes merge."
            )
            raise InputError(folder, cause, remedy)
        key = stated[0] or subject, stated[1] or night
        if key in entries:
            other = entries[key].inputs[0]
            cause = f"it is night {key[1]} of subject {key[0]}, and so is {other}"
            raise InputError(inputs[0], cause, "Number the nights, or give a table of nights.")
        absolute = tuple(path.absolute() for path in inputs)
        entries[key] = Entry(*key, absolute, passed_over=_passed_over(paths, inputs, output))
    if not entries:
        remedy = "Put each night in a folder of its own inside it, or give a table of nights."
        raise InputError(folder, "it holds no nights", remedy)
    said += _unclear(list(entries.values()), children, manifests, output)
    return list(entries.values())


def _unclear(
    entries: list[Entry], children: list[Path], manifests: list[Path], output: Path | None
) -> Iterator[Finding]:
    """Recordings that no night takes, and subjects that may be one."""
    taken = {path for entry in entries for path in entry.inputs}
    if manifests:
        texts = " ".join(path.read_bytes().decode(errors="replace") for path in manifests)
        left = [path for path in children if _is_night(path) and _stem(path) not in texts]
    else:
        parents = {parent for path in taken for parent in path.parents}
        split_up = [c for c in children if c.absolute() in parents and _nights_inside(c, output)]
        left = [path for folder in split_up for path in _listed(folder, output) if path.is_dir()]
        left = [path for path in left if path.absolute() not in parents]
    if names := [f"{p.parent.name}/{p.name}" for p in left if p.absolute() not in taken]:
        yield NOT_READ.found(f"These belong to no night, and were not read: {_some(names)}.")
    alike: dict[str, list[str]] = defaultdict(list)
    for subject in dict.fromkeys(entry.subject for entry in entries):
        match = _PERHAPS_A_NIGHT.fullmatch(subject)
        alike[(match[1] or match[2] if match else subject).casefold()].append(subject)
    if names := [name for group in alike.values() if len(group) > 1 for name in group]:
        yield SUBJECTS_ASSUMED.found(
            f"Each of these counts as another subject: {_some(names)}.",
            remedy="If some are nights of one subject, name them like s01_night1 and s01_night2, "
            "or give a table of nights.",
        )


def _some(names: list[str]) -> str:
    more = len(names) - _NAMED
    return ", ".join(names[:_NAMED]) + f" and {more} more" * (more > 0)


def _grouped(children: list[Path], output: Path | None) -> Iterator[_Found]:
    found: dict[tuple[str, str], list[Path]] = defaultdict(list)
    for path in children:
        name = _stem(path)
        subject, night = parts if (parts := split(name)) and parts[0] else (name, "")
        inside = _nights_inside(path, output) if path.is_dir() and not night else {}
        for label, paths in (inside or {night or "1": [path]}).items():
            found[subject, label] += paths
    return ((*key, paths) for key, paths in found.items())


def _nights_inside(folder: Path, output: Path | None) -> dict[str, list[Path]]:
    """Of a subject's folder, if every recording in it is named after a night or lies in a date."""
    found: dict[str, list[Path]] = defaultdict(list)
    for path in _listed(folder, output):
        if parts := split(_stem(path)):
            found[parts[1]].append(path)
        elif path.is_dir() and _DATE.fullmatch(path.name):
            found[path.name].append(path)
        elif _is_night(path) and not path.is_dir():
            return {}
    return found


def is_device_name(name: str) -> bool:
    return bool(re.fullmatch(rf"{_DEVICE}s?|edfs?", name, re.IGNORECASE))


def night_stem(file_name: str) -> str:
    """Without its endings and its device: s01_psg.edf.xml is of s01."""
    return _DEVICES.sub("", _SUFFIXES.sub("", file_name))


def _stem(path: Path) -> str:
    return _DEVICES.sub("", path.name) if path.is_dir() else night_stem(path.name)


def _inputs(paths: list[Path], output: Path | None) -> list[Path]:
    """A study stands for the files that it was made from, since it may hold corrections."""
    files = [f for path in paths for f in (_listed(path, output) if path.is_dir() else [path])]
    studies = [path for path in files if path.suffix.lower() == ".h5"]
    if len(studies) == 1:
        return studies
    return [path for path in files if lists_sources(path)] or paths


def _passed_over(paths: list[Path], inputs: list[Path], output: Path | None) -> tuple[Path, ...]:
    if inputs[0].suffix.lower() != ".h5":
        return ()
    files, waiting = [], list(paths)
    while waiting:
        if (path := waiting.pop()).is_dir():
            waiting += _listed(path, output)
        elif path.suffix.lower() not in _NEVER_INPUTS:
            files.append(path.absolute())
    return tuple(sorted(files))


def _is_night(path: Path) -> bool:
    suffix = Path(path.name.lower().removesuffix(".gz")).suffix
    known = suffix in {*RECORDING_SUFFIXES, *HEADER_SUFFIXES, ".h5"} or is_claimed(path)
    return path.is_dir() or known or lists_sources(path)


def _toml(path: Path) -> dict[str, object] | None:
    try:
        return tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except (OSError, ValueError):
        return None


def lists_sources(path: Path) -> bool:
    """Thresholds are TOML too. A damaged file counts, so that its night reports the fault."""
    return is_manifest(path) and ((content := _toml(path)) is None or "sources" in content)


def _stated(path: Path) -> tuple[str, str]:
    """The subject and the night that a manifest or a study gives itself."""
    content = (_toml(path) or {}) if is_manifest(path) else {}
    if path.suffix.lower() == ".h5":
        try:
            with opened(path) as file:
                content = dict(file.attrs)
        except OSError:
            pass  # running the night tells what is wrong with it
    return str(content.get("subject", "")), str(content.get("night", ""))


def _listed(folder: Path, output: Path | None) -> list[Path]:
    results = output.resolve() if output else None
    return [
        path
        for path in sorted(folder.iterdir())
        if not path.name.startswith((".", "__MACOSX"))
        and not is_set_aside(path)
        and not (path.is_dir() and (path.resolve() == results or (path / MARKER).exists()))
    ]
