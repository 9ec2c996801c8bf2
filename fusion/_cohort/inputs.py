"""The nights of a cohort, from a folder or a table; or a table of paired AHIs."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd

from importers import InputError, is_manifest
from importers._identify import RECORDING_SUFFIXES
from importers._listing import read_listing
from importers._tables.table import MISSING, Column, Table

MARKER = ".sleep-fusion-cohort"
_SUBJECT = ("subject", "patient", "participant", "id", "subject id", "patient id", "record")
_NIGHT = ("night", "session", "visit")
_FILES = re.compile(r"(?:files?|folder|path|manifest|study|inputs?) ?\d*")
_TWO_PARTS = re.compile(r"(.+?)[ _-]+(?:night|n|ses|visit)[ _-]?(\d+)", re.IGNORECASE)
_NIGHT_FOLDER = re.compile(r"(?:night|ses|visit)[ _-]?(\w+)", re.IGNORECASE)
_REFERENCE = re.compile(r"\b(?:reference|ref|psg)\b")

Covariates = dict[str, float | str | None]


@dataclass(frozen=True)
class Entry:
    """One night to run."""

    subject: str
    night: str
    inputs: tuple[Path, ...]
    covariates: Covariates = field(default_factory=dict)


def read(source: Path, output: Path, against: str | None) -> list[Entry] | pd.DataFrame:
    """Nights to run; or, from paired AHIs, the table of nights itself."""
    if source.is_dir():
        return _from_folder(source, output)
    table = read_listing(source)
    files = [column for column in table.columns if _FILES.fullmatch(_plain(column.heading))]
    subject, night = (_named(table, names) for names in (_SUBJECT, _NIGHT))
    others = [c for c in table.columns if c.heading and c not in (subject, night, *files)]
    names = _names(table, subject, night, repeats=bool(files and night))
    values = {column.heading: _values(table, column) for column in others}
    if not files:
        return _paired(table, names, values, against)
    entries: dict[tuple[str, str], Entry] = {}
    for row, name in enumerate(names):
        listed = [part.strip() for column in files for part in str(column.cells[row]).split(";")]
        paths = tuple(
            (source.parent / part.replace("\\", "/")).absolute() for part in listed if part
        )
        old = entries.get(name) or Entry(*name, (), {k: v[row] for k, v in values.items()})
        entries[name] = replace(old, inputs=(*old.inputs, *paths))
    return list(entries.values())


def _plain(heading: str) -> str:
    return " ".join(re.sub(r"[\W_]", " ", heading.casefold()).split())


def _named(table: Table, names: tuple[str, ...]) -> Column | None:
    return next((c for name in names for c in table.columns if _plain(c.heading) == name), None)


def _names(
    table: Table, subject: Column | None, night: Column | None, *, repeats: bool
) -> list[tuple[str, str]]:
    """Without a subject column each row is another subject; without nights, they are counted."""
    subjects = subject.texts() if subject else [f"line {line}" for line in table.lines]
    counts, names = Counter[str](), list[tuple[str, str]]()
    for row, name in enumerate(subjects):
        counts[name] += 1
        names.append((name, str(night.cells[row]) if night else str(counts[name])))
        if not all(names[-1]):
            raise table.error(row, "the subject or the night is empty", "Fill it in.")
    if not repeats and (twice := [name for name, count in Counter(names).items() if count > 1]):
        cause = f"subject {twice[0][0]} has night {twice[0][1]} more than once"
        raise table.error(names.index(twice[0]), cause, "Give each night one row.")
    return names


def _values(table: Table, column: Column) -> list[float | str | None]:
    texts = [None if text.casefold() in MISSING else text for text in column.texts()]
    if not column.is_numeric():
        return list(texts)
    numbers = table.numbers(column).tolist()
    for row, (text, value) in enumerate(zip(texts, numbers, strict=True)):
        if text and np.isnan(value):
            cause = f"'{text}' under {column.heading} is not a number"
            raise table.error(row, cause, "Correct it, or leave the cell empty.")
    return list(numbers)


def _paired(
    table: Table,
    names: list[tuple[str, str]],
    values: dict[str, list[float | str | None]],
    against: str | None,
) -> pd.DataFrame:
    """Columns with AHI or REI in their heading are scorings; of just two columns, both are."""
    numeric = [name for name, cells in values.items() if all(isinstance(c, float) for c in cells)]
    indices = [name for name in numeric if re.search(r"\b(?:ahi|rei|iah)\b", _plain(name))]
    indices = indices or (numeric if len(numeric) == 2 else [])
    if len(indices) < 2 - (len({subject for subject, _ in names}) < len(names)):
        cause = "it has neither a column of files nor two columns of AHIs"
        raise InputError(table.path, cause, "Name them like files, or like psg_ahi and video_ahi.")
    marked = [name for name in indices if _REFERENCE.search(_plain(name))] or indices[:1] * (
        len(indices) == 1
    )
    if (against or (marked[0] if len(marked) == 1 else None)) not in indices:
        remedy = f"Say which with --against: {', '.join(indices)}."
        raise InputError(table.path, "it is not clear which column is the reference", remedy)
    if negative := [k for name in indices for k, v in enumerate(values[name]) if float(v or 0) < 0]:
        raise table.error(negative[0], "an AHI is below 0", "Leave a missing value empty.")
    wide = pd.DataFrame(names, columns=["subject", "night"])
    wide = wide.join(
        pd.DataFrame({k if k in indices else covariate(k): v for k, v in values.items()})
    )
    kept = [column for column in wide if column not in indices]
    nights = wide.melt(kept, indices, var_name="scoring", value_name="ahi")
    return nights.assign(baseline=against or marked[0])


def covariate(heading: str) -> str:
    """Its column in the table of nights, where it must not clash with a figure."""
    return f"covariate.{heading}"


def _from_folder(folder: Path, output: Path) -> list[Entry]:
    """A night is a subfolder, a manifest or a study; else the files that share a stem."""
    found: dict[tuple[str, str], list[Path]] = defaultdict(list)
    children = _listed(folder, output)
    manifests = [path for path in children if is_manifest(path)]
    for path in manifests or children:
        if not path.is_dir():
            found[_split(path.name.split(".")[0])].append(path)
            continue
        nights = [(n, _NIGHT_FOLDER.fullmatch(n.name)) for n in _listed(path, output) if n.is_dir()]
        named = [((path.name, match[1]), night) for night, match in nights if match]
        for name, night in named or [(_split(path.name), path)]:
            found[name] += [p for p in _listed(night, output) if is_manifest(p)] or [night]
    entries = [
        Entry(*name, tuple(path.absolute() for path in _inputs(paths)))
        for name, paths in found.items()
        if any(
            p.is_dir() or p.suffix.lower() in {*RECORDING_SUFFIXES, ".h5", ".toml"} for p in paths
        )
    ]
    if not entries:
        remedy = "Put each night in a folder of its own inside it, or give a table of nights."
        raise InputError(folder, "it holds no nights", remedy)
    return entries


def _inputs(paths: list[Path]) -> list[Path]:
    """A study stands for the files that it was made from, since it may hold corrections."""
    inside = sorted(paths[0].glob("*.h5")) if paths[0].is_dir() else []
    studies = [path for path in [*paths, *inside] if path.suffix.lower() == ".h5"]
    return studies if len(studies) == 1 else paths


def _listed(folder: Path, output: Path) -> list[Path]:
    return [
        path
        for path in sorted(folder.iterdir())
        if not path.name.startswith(".")
        and path.resolve() != output.resolve()
        and not (path.is_dir() and (path / MARKER).exists())
    ]


def _split(name: str) -> tuple[str, str]:
    match = _TWO_PARTS.fullmatch(name)
    return (match[1], match[2]) if match else (name, "1")
