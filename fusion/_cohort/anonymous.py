"""A cohort under pseudonyms: what its table and its options may bring into the results."""

from __future__ import annotations

import math
import re
import shutil
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

import pandas as pd

from fusion import _store
from fusion._cohort.entries import Covariates, Entry, covariate
from fusion._cohort.night import Job, Record
from fusion._export import harmless, pseudonyms
from fusion._export.pseudonyms import Alias, Who
from fusion._nights import headers
from fusion._nights.changes import expanded
from fusion._nights.names import RESULTS_MARKER, STUDY_SUFFIXES
from fusion._scoring import registry
from importers import Finding, FindingKind, InputError
from importers.reading.part import is_hidden, listing

FAILED = "The reason may name a file, and was told only to whoever ran the cohort."
_MARK = "anonymized"  # in the folder's marker
_LEFT_OUT = "marked in the table"
_OF_SCORINGS = {
    *harmless.DEVICES,
    *(word for name in registry.NAMES for word in re.findall("[a-z]+", name)),
    *("reference", "fused", "consensus", "corrected", "imported", "automatic", "manual"),
    *("scorer", "scoring", "of", "the", "ahi", "rei", "watchpat", "apnealink"),
}
_NUMBERS = ("age", "bmi", "height", "weight", "neck", "waist", "ess", "epworth", "mallampati")
_GROUPS = ("group", "arm", "site", "centre", "center", "diagnosis", "device")
_FLAGS = ("sex", "gender", "smoker", "hypertension", "diabetes", "obese", "cpap")
_UNITS = {"y", "years", "yr", "kg", "m", "cm", "lb", "in", "score", "circumference"}
_VALUES = ("m", "f", "w", "male", "female", "man", "woman", "other", "yes", "no", "true", "false")
_OLDEST_Y, _LARGEST = 90, 500

DETAILS_DROPPED = FindingKind("cohort-details-dropped")
NIGHT_FAILED = FindingKind("cohort-night-failed")


@dataclass
class Names:
    """What the scorings are called in the whole cohort."""

    given: dict[str, str] = field(default_factory=dict)

    def __call__(self, name: str) -> str:
        if name not in self.given:
            words, digits = re.findall(r"[^\W\d_]+", name.casefold()), re.findall(r"\d", name)
            known = {*words} <= {*_OF_SCORINGS, *registry.plug_ins()} and len(digits) <= 2
            known = known or name in registry.plug_ins()
            self.given[name] = _store.free_name(name if known else "scoring", self.given.values())
        return self.given[name]

    def of_night(self, shared: Mapping[str, str], record: Record) -> dict[str, str]:
        """By the names that the anonymized night has."""
        return {
            record["renamed"].get(own, own): name if own == record["baseline"] else self(name)
            for own, name in shared.items()
        }


def check_folder(folder: Path, *, anonymize: bool) -> None:
    """Not even --force puts results with names and results without into one folder."""
    marker = folder / RESULTS_MARKER
    used = marker.is_file() and not all(is_hidden(path.name) for path in folder.iterdir())
    if used and (marker.read_bytes() == _MARK.encode()) != anonymize:
        cause = f"it holds results that are {'not ' * anonymize}anonymized"
        raise InputError(folder, cause, "Name a new folder.")


def mark(folder: Path, *, anonymize: bool) -> None:
    (folder / RESULTS_MARKER).write_text(_MARK * anonymize, encoding="ascii")


def working_folder(folder: Path) -> Path:
    """The studies and rows have names in them, and so are made outside the results."""
    return folder.with_name(f".{folder.name}-unfinished")


def take_over(jobs: Iterable[Job], folder: Path) -> None:
    """The nights' reports are all that leaves the working folder."""
    shutil.rmtree(folder / "nights", ignore_errors=True)
    for job in jobs:
        if (report := job.folder / "night.html").exists():
            (target := folder / "nights" / job.folder.name).mkdir(parents=True)
            shutil.move(report, target)
    shutil.rmtree(working_folder(folder), ignore_errors=True)


def with_aliases(entries: Sequence[Entry], key: Path | None) -> list[Entry]:
    unnamed = pseudonyms.unnamed_files(key)
    known = [_identified(entry, unnamed) for entry in entries]
    new = iter(pseudonyms.aliases([who for who in known if isinstance(who, Who)], key))
    found = (next(new) if isinstance(who, Who) else who for who in known)
    return [replace(entry, alias=alias) for entry, alias in zip(entries, found, strict=True)]


def complete_key(jobs: Sequence[Job], records: Sequence[Record], key: Path | None) -> None:
    """With each night's file, by which a later export of that night alone is known."""
    merged = [(job.entry, r["who"]) for job, r in zip(jobs, records, strict=True) if "who" in r]
    files = (Who(e.subject, e.night, file=who["file"], sha256=who["sha256"]) for e, who in merged)
    pseudonyms.aliases(list(files), key)


def _identified(entry: Entry, unnamed: set[tuple[str, str]]) -> Who | Alias:
    """By its study, or else by its first EDF header. Running it tells what cannot be read."""
    with suppress(InputError, OSError):
        if entry.inputs and entry.inputs[0].suffix.lower() in STUDY_SUFFIXES:
            night = _store.load(entry.inputs[0])
            who = replace(pseudonyms.who_is(night), subject=entry.subject, label=entry.night)
            return pseudonyms.own_alias(night) or who
        files = list(entry.found.files if entry.found else expanded(entry.inputs))
        who = Who(entry.subject, entry.night)
        if stated := next(filter(None, map(headers.stated, files)), None):
            who = replace(who, patient=stated.patient, date=pseudonyms.true_date(stated.start))
        return pseudonyms.with_digest(who, files, unnamed)
    return Who(entry.subject, entry.night)


def entries(
    given: Sequence[Entry], key: Path | None, names: Names, said: list[Finding]
) -> list[Entry]:
    """In the order of their pseudonyms, since that of their names would tell something."""
    details = _details([entry.covariates for entry in given], said, [*given[0].indices])
    masked = (
        replace(
            entry,
            covariates=own,
            excluded=entry.excluded and _LEFT_OUT,
            indices={names(name): ahi for name, ahi in entry.indices.items()},
        )
        for entry, own in zip(with_aliases(given, key), details, strict=True)
    )
    return sorted(masked, key=lambda entry: (entry.names[0], int(entry.names[1])))


def paired(
    given: pd.DataFrame, key: Path | None, names: Names, said: list[Finding]
) -> pd.DataFrame:
    """A table of AHIs, as `inputs.read` gives it."""
    nights = list(zip(given["subject"], given["night"], strict=True))
    found = pseudonyms.aliases([Who(*night) for night in nights], key)
    prefix = covariate("")
    headings = {c: c.removeprefix(prefix) for c in given.columns if c.startswith(prefix)}
    rows = [{headings[c]: row[c] for c in headings} for _, row in given.iterrows()]
    table = pd.DataFrame(_details(rows, said, ()), index=given.index).rename(columns=covariate)
    table = table.assign(
        subject=[alias.pseudonym for alias in found],
        night=[alias.night for alias in found],
        scoring=given["scoring"].map(names),
        baseline=given["baseline"].map(names),
        excluded=[reason and _LEFT_OUT for reason in given["excluded"]],
        ahi=given["ahi"],
        severity=given["severity"],
    )
    return table.sort_values(["subject", "night"], kind="stable", ignore_index=True)


def _details(
    rows: Sequence[Covariates], said: list[Finding], indices: Sequence[str]
) -> list[Covariates]:
    columns, dropped = dict[str, list[float | str | None]](), []
    for heading in dict.fromkeys(heading for row in rows for heading in row):
        first, *rest = re.findall(r"[^\W\d_²]+", heading.casefold()) or [""]
        cells = [None if pd.isna(cell := row.get(heading)) else cell for row in rows]
        if {*rest} <= _UNITS and (values := _column(first, cells)):
            columns[_store.free_name(first, columns)] = values
        elif heading not in indices:
            dropped.append(heading)
    if dropped:
        said.append(DETAILS_DROPPED.found(f"These columns are left out: {listing(dropped)}."))
    return [{name: values[k] for name, values in columns.items()} for k in range(len(rows))]


def _column(name: str, cells: Sequence[float | str | None]) -> list[float | str | None]:
    """Empty unless all of it is what its heading says."""
    known = sorted({cell for cell in cells if cell is not None}, key=str)
    numbers = all(isinstance(cell, float) and 0 <= cell <= _LARGEST for cell in known)
    if name in _GROUPS:
        return [cell if cell is None else f"{name} {known.index(cell) + 1}" for cell in cells]
    if name == "age" and numbers:
        return [math.nan if c is None else min(float(c) // 1, _OLDEST_Y) + 0.0 for c in cells]
    if name in (*_NUMBERS, *_FLAGS) and numbers:
        return [math.nan if cell is None else cell for cell in cells]
    return list(cells) * (name in _FLAGS and all(str(c).casefold() in _VALUES for c in known))
