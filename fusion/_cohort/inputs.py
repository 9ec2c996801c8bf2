"""The nights of a cohort, from a folder or a table; or a table of paired AHIs."""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from fusion._analysis.indices import severity
from fusion._cohort.entries import Entry, covariate
from fusion._cohort.folders import SUBJECTS_ASSUMED, from_folder
from fusion._cohort.order import sortable
from importers import Finding, FindingKind, InputError
from importers.tables.roster import is_summary, read_listing
from importers.tables.table import MISSING, Column, Table

_NUMBER = "(?: ?(?:id|no|nr|number|code))?"
_SUBJECT = (
    f"(?:subject|subj|patient|participant|paciente|sujeto|sujet|proband){_NUMBER}",
    f"nsrrid|pid|sid|id|(?:record|case){_NUMBER}",
)
_NIGHT = (f"(?:night|session|visit|noche|nuit|nacht){_NUMBER}",)
_FILES = re.compile(r"(?:\w+ )?(?:files?|folder|path|manifest) ?\d*|study|inputs?|filename")
_INDEX = re.compile(r"ahi|\b(?:rei|iah)\b")
_DERIVED = re.compile(r"\b(?:diff\w*|delta|error|bias|class|grade|severity)\b")
_REFERENCE = re.compile(r"\b(?:reference|ref)\b|psg")
_EXCLUDE = ("exclu(?:de|ded|sion)(?: reason)?|reason for exclusion",)
_NO, _YES = ("no", "n", "false", "0"), ("yes", "y", "true", "1", "x")
_DATE = re.compile(r"\d{1,4}\.\d\d?\.\d{1,4}")
_AHI = re.compile(r"\d+(?:[.,]\d+)?")
_HIGHEST_AHI = 360  # an event lasts 10 s

ROWS_SKIPPED = FindingKind("cohort-rows-skipped")
INDEX_COLUMN = FindingKind("cohort-index-column")

_Names = list[tuple[str, str]]
_Values = dict[str, list[float | str | None]]


def read(
    source: Path, output: Path | None, against: str | None, said: list[Finding]
) -> list[Entry] | pd.DataFrame:
    """Nights to run; or, from paired AHIs, the table of nights itself. Adds to `said`."""
    if source.is_dir():
        return from_folder(source, output, said)
    table = read_listing(source)
    subject, night = (_named(table, patterns) for patterns in (_SUBJECT, _NIGHT))
    if not subject:
        cause = "No column is named subject, so each row counts as another subject."
        said.append(SUBJECTS_ASSUMED.found(cause))
    elif summaries := [text for text in subject.texts() if is_summary(text)]:
        cause = f"These rows are no subjects, and were skipped: {', '.join(summaries)}."
        said.append(ROWS_SKIPPED.found(cause))
        table.keep(~np.isin(subject.texts(), summaries))
        subject, night = (_named(table, patterns) for patterns in (_SUBJECT, _NIGHT))
    if not len(table.lines):
        raise InputError(source, "it lists no nights", "Add a row for each night.")
    files = _file_columns(table)
    exclude = _named(table, _EXCLUDE)
    others = [c for c in table.columns if c.heading and c not in (subject, night, exclude, *files)]
    for heading, count in Counter(column.heading for column in others).items():
        if count > 1:
            raise InputError(source, f"{count} columns are named {heading}", "Rename one.")
    names = _names(table, subject, night, repeats=bool(files and night))
    if not night and any(label != "1" for _, label in names):
        cause = "No column is named night, so a subject's rows count as nights 1, 2, ..."
        said.append(SUBJECTS_ASSUMED.found(cause))
    values = {column.heading: _values(table, column) for column in others}
    reasons = _reasons(table, names, exclude)
    if files:
        entries = _entries(table, names, files, values)
        indices = [name for name in _numeric(values) if _is_index(name)]
        for name in indices:
            _check_indices(table, name, values[name])
            cause = f"The column {name} is compared with the baseline, as a scoring."
            said.append(INDEX_COLUMN.found(cause))
        return [
            replace(
                entry,
                excluded=reasons.get((entry.subject, entry.night), ""),
                indices={name: _index(entry.covariates[name]) for name in indices},
            )
            for entry in entries
        ]
    nights = _paired(table, names, values, against)
    keys = zip(nights["subject"], nights["night"], strict=True)
    return nights.assign(excluded=[reasons.get(key, "") for key in keys])


def details_by_subject(source: Path) -> dict[str, dict[str, str]]:
    """A table's cells by subject and heading, without the columns that name nights or files."""
    table = read_listing(source)
    if not (subject := _named(table, _SUBJECT)):
        raise InputError(source, "no column is named subject", "Head the patients' names so.")
    naming = (*_SUBJECT, *_NIGHT, _FILES.pattern)
    cells = {
        column.heading: column.texts()
        for column in table.columns
        if column.heading and not any(re.fullmatch(p, _plain(column.heading)) for p in naming)
    }
    details: dict[str, dict[str, str]] = {}
    for row, name in enumerate(subject.texts()):
        own = {heading: texts[row] for heading, texts in cells.items()}
        if details.setdefault(name, own) != own:
            raise table.error(row, f"subject {name} has two rows that differ", "Keep one of them.")
    return details


def _reasons(table: Table, names: _Names, column: Column | None) -> dict[tuple[str, str], str]:
    """Of the nights that the user leaves out."""
    reasons = {
        name: "marked in the table" if text.casefold() in _YES else text
        for name, text in zip(names, column.texts() if column else (), strict=False)
        if text.casefold() not in (*MISSING, *_NO)
    }
    if column and len(reasons) == len(set(names)):
        cause = f"the column {column.heading} leaves out every night"
        raise InputError(table.path, cause, "Leave its cell empty for each night to keep.")
    return reasons


def _plain(heading: str) -> str:
    return " ".join(re.sub(r"[\W_]", " ", heading.casefold()).split())


def _named(table: Table, patterns: tuple[str, ...]) -> Column | None:
    found = (c for p in patterns for c in table.columns if re.fullmatch(p, _plain(c.heading)))
    return next(found, None)


def _is_index(heading: str) -> bool:
    return bool(_INDEX.search(_plain(heading))) and not _DERIVED.search(_plain(heading))


def _paths(table: Table, cell: str) -> list[Path]:
    parts = (part.strip().replace("\\", "/") for part in cell.split(";"))
    return [
        (table.path.parent / part).absolute() for part in parts if part.casefold() not in MISSING
    ]


def _file_columns(table: Table) -> list[Column]:
    """Beside two AHIs or other files, a column whose cells name nothing, like study, is a label."""
    named = [column for column in table.columns if _FILES.fullmatch(_plain(column.heading))]
    real = [c for c in named if any(p.exists() for t in c.texts() for p in _paths(table, t))]
    if not real and sum(_is_index(column.heading) for column in table.columns) >= 2:
        return []
    return [c for c in named if c in real or not real or _plain(c.heading) != "study"]


def _entries(table: Table, names: _Names, files: list[Column], values: _Values) -> list[Entry]:
    """A night may have a row for each file, and its covariates on any of them."""
    entries: dict[tuple[str, str], Entry] = {}
    cells = [column.texts() for column in files]
    for row, name in enumerate(names):
        old = entries.get(name) or Entry(*name, (), {k: v[row] for k, v in values.items()})
        paths = [path for column in cells for path in _paths(table, column[row])]
        known = {k: values[k][row] if pd.isna(v) else v for k, v in old.covariates.items()}
        entries[name] = replace(old, inputs=(*old.inputs, *paths), covariates=known)
    owners: dict[frozenset[Path], tuple[str, str]] = {}
    for name, entry in entries.items():
        if entry.inputs and (first := owners.setdefault(frozenset(entry.inputs), name)) != name:
            cause = f"these are also the files of subject {first[0]}, night {first[1]}"
            raise table.error(names.index(name), cause, "Give each night its own files.")
    return list(entries.values())


def _names(table: Table, subject: Column | None, night: Column | None, *, repeats: bool) -> _Names:
    """Without a subject column each row is another subject; without nights, they are counted."""
    subjects = subject.texts() if subject else [f"row {k + 1}" for k in range(len(table.lines))]
    nights = sortable(table, subjects, night.texts()) if night else None
    counts, names = Counter[str](), _Names()
    spellings: dict[str, str] = {}
    for row, name in enumerate(subjects):
        if (other := spellings.setdefault(name.casefold(), name)) != name:
            cause = f"the subjects {other} and {name} differ only in capitals"
            raise table.error(row, cause, "Spell one subject one way, or rename one of two.")
        counts[name] += 1
        names.append((name, nights[row] if nights else str(counts[name])))
        if not all(names[-1]):
            raise table.error(row, "the subject or the night is empty", "Fill it in.")
    if not repeats and (twice := [name for name, count in Counter(names).items() if count > 1]):
        cause = f"subject {twice[0][0]} has night {twice[0][1]} more than once"
        raise table.error(names.index(twice[0]), cause, "Give each night one row.")
    return names


def _values(table: Table, column: Column) -> list[float | str | None]:
    """A column of AHIs with one number in it is numbers, or a mistyped one would go unseen."""
    texts = [None if text.casefold() in MISSING else text for text in column.texts()]
    if not (_is_index(column.heading) and any(_AHI.fullmatch(text) for text in texts if text)) and (
        not column.is_numeric() or any(_DATE.fullmatch(text) for text in texts if text)
    ):
        return list(texts)
    numbers = table.numbers(column).tolist()
    for row, (text, value) in enumerate(zip(texts, numbers, strict=True)):
        if text and np.isnan(value):
            cause = f"'{text}' under {column.heading} is not a number"
            raise table.error(row, cause, "Correct it, or leave the cell empty.")
    return list(numbers)


def _numeric(values: _Values) -> list[str]:
    return [name for name, cells in values.items() if all(isinstance(c, float) for c in cells)]


def _index(cell: float | str | None) -> float | None:
    return cell if isinstance(cell, float) and not np.isnan(cell) else None


def _check_indices(table: Table, name: str, given: list[float | str | None]) -> None:
    cells = np.array(given, float)
    if len(wrong := np.flatnonzero((cells < 0) | (cells > _HIGHEST_AHI))):
        cause = f"{cells[wrong[0]]:g} under {name} cannot be an AHI"
        raise table.error(int(wrong[0]), cause, "Correct it, or leave a missing value empty.")


def _paired(table: Table, names: _Names, values: _Values, against: str | None) -> pd.DataFrame:
    """Columns with AHI or REI in their heading are scorings; of just two columns, both are."""
    numeric = _numeric(values)
    indices = [name for name in numeric if _is_index(name)]
    indices = indices or (numeric if len(numeric) == 2 else [])
    repeated = len({subject for subject, _ in names}) < len(names)
    if len(indices) < (1 if repeated else 2):
        cause = "it has neither a column of files nor two columns of AHIs as numbers"
        raise InputError(table.path, cause, "Name them like files, or like psg_ahi and video_ahi.")
    marked = [name for name in indices if len(indices) == 1 or _REFERENCE.search(_plain(name))]
    baseline = against or (marked[0] if len(marked) == 1 else None)
    if baseline not in indices:
        cause = "it is not clear which column is the reference"
        cause = f"no column of AHIs is named {against!r}" if against else cause
        raise InputError(table.path, cause, f"Choose --against among: {', '.join(indices)}.")
    for name in indices:
        _check_indices(table, name, values[name])
        if name == baseline and pd.isna(np.array(values[name], float)).all():
            raise InputError(table.path, f"the column {name} is empty", "Fill it in.")
    wide = pd.DataFrame(names, columns=["subject", "night"])
    for name, given in values.items():
        if name not in indices:
            wide[covariate(name)] = pd.Series(given)
    parts = [wide.assign(scoring=name, ahi=np.array(values[name], float)) for name in indices]
    nights = pd.concat(parts, ignore_index=True)
    grades = nights["ahi"].map(severity, na_action="ignore")
    return nights.assign(baseline=baseline, severity=grades.astype("string"))
