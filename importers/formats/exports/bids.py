"""A session of a BIDS data set that sleep-fusion wrote. Each file stands for its whole source."""

from __future__ import annotations

import csv
import json
import math
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import numpy as np
from pydantic import BaseModel, Field

from importers.formats.edf import read_edf
from importers.formats.exports.bids_names import DERIVATIVES, KEY, sidecar_of, summary_of
from importers.formats.exports.provenance import Provenance
from importers.model.errors import InputError
from importers.model.signal import Role, Signal
from importers.reading.file import File
from importers.reading.losses import NOT_USED
from importers.reading.part import Mark, Part

FORMAT = "BIDS"
_MOST_CELLS = 500_000_000
_Name = Annotated[str, Field(pattern=r"^sub-[A-Za-z0-9_.-]+$")]  # of a file, without a folder


class _Session(Provenance):
    """`zero_s` is the reference's second at which the session's times begin."""

    zero_s: float = 0.0
    modality: Annotated[str, Field(pattern="^(eeg|beh)$")]
    recordings: dict[str, list[_Name]]  # by source
    events: dict[str, _Name]  # by scoring


class _Column(BaseModel):
    Role: Role
    Site: str = ""
    Units: str = ""
    Codes: dict[float, str] = {}


class _Physio(BaseModel, extra="allow", allow_inf_nan=False):
    SamplingFrequency: float = Field(gt=0)
    StatedFrequency: float = Field(gt=0)
    StartTime: float
    Columns: list[str]


def read(file: File) -> list[Part]:
    summary = summary_of(file.path)
    assert summary
    with _reading(summary):
        session = _Session.model_validate(json.loads(summary.read_bytes())[KEY])
        unknown = {*session.recordings, session.reference} - session.clocks.keys()
        if unknown or session.scorings.keys() != session.events.keys():
            raise ValueError
    folder = summary.parent / session.modality
    stem = summary.name.removesuffix("scans.json")
    shared = [summary, summary.with_suffix(".tsv")]
    shared += (
        folder / f"{stem}task-sleep_{end}" for end in ("channels.tsv", "events.tsv", "events.json")
    )
    for source in session.clocks:
        own = [folder / name for name in session.recordings.get(source, ())]
        tables = {name: _table(folder, session.events[name]) for name in session.by_people(source)}
        files = [*own, *tables.values()]
        files += [*map(sidecar_of, files), *shared * (source == session.reference)]
        if (own or tables) and any(file.path.name == path.name for path in files):
            part = _part(session, source, own, tables)
            part.companions = [p for p in dict.fromkeys(files) if p != part.path and p.exists()]
            return [part]
    return []


def _table(folder: Path, name: str) -> Path:
    """All scorings but the main one lie among the derivatives."""
    if "_desc-" not in name:
        return folder / name
    *root, subject, night, modality = folder.absolute().parts
    return Path(*root, DERIVATIVES, subject, night, modality, name)


def _part(session: _Session, source: str, own: list[Path], tables: dict[str, Path]) -> Part:
    there = {
        name: path for name, path in tables.items() if path.exists() or "_desc-" not in path.name
    }
    marks = {name: _marks(path, session.zero_s) for name, path in there.items()}
    signals, first_s, pace, whole = list[Signal](), session.zero_s, 1.0, None
    for path in own:
        with _reading(path):
            if path.suffix == ".gz":
                stated, found = _physio(path)
                first_s = session.zero_s + stated.StartTime
                pace = stated.StatedFrequency / stated.SamplingFrequency
            else:
                found = (whole := read_edf(path)).signals
        signals += found
    part = session.part([*own, *tables.values()][0], FORMAT, source, first_s, signals, marks, pace)
    if whole:
        part.roles, part.identity = whole.roles, whole.identity
        part.findings += whole.findings
    for name in tables.keys() - there.keys():
        cause = f"The scoring {name} is not read, since {DERIVATIVES} has no {tables[name].name}."
        part.report(NOT_USED, cause, "Copy the whole data set.")
    return part


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except FileNotFoundError as error:
        cause = "this file of the BIDS session is missing"
        raise InputError(error.filename or path, cause, "Copy the whole data set.") from error
    except (ValueError, LookupError, TypeError, OSError, EOFError, csv.Error, zlib.error) as error:
        cause = "it is damaged, or no longer as sleep-fusion wrote it"
        raise InputError(path, cause, "Copy or export the night again.") from error


def _marks(path: Path, zero_s: float) -> list[Mark]:
    with _reading(path), path.open(encoding="utf-8-sig", newline="") as file:
        rows = csv.DictReader(file, delimiter="\t")
        marks = [_mark({k: v for k, v in row.items() if v != "n/a"}) for row in rows]
        if not all(math.isfinite(m.onset_s + m.duration_s) and m.duration_s >= 0 for m in marks):
            raise ValueError
    return [replace(mark, onset_s=mark.onset_s + zero_s) for mark in marks]


def _mark(row: dict[str, str]) -> Mark:
    return Mark(
        row["trial_type"],
        float(row["onset"]),
        float(row.get("duration", 0)),
        channel=row.get("sensor", ""),
        value=float(row.get("magnitude", "nan")),
        confidence=float(row.get("confidence", "nan")),
    )


def _physio(path: Path) -> tuple[_Physio, list[Signal]]:
    import pyarrow as pa
    import pyarrow.csv

    with _reading(sidecar_of(path)):
        stated = _Physio.model_validate_json(sidecar_of(path).read_bytes())
        labels = stated.Columns
        columns = [_Column.model_validate((stated.model_extra or {})[label]) for label in labels]
    names, blocks, cells = list(map(str, range(len(labels)))), [], 0
    with path.open("rb") as file:
        for block in pyarrow.csv.open_csv(
            pa.CompressedInputStream(file, "gzip"),
            pyarrow.csv.ReadOptions(column_names=names),
            pyarrow.csv.ParseOptions(delimiter="\t"),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.float32())),
        ):
            blocks.append([values.to_numpy(zero_copy_only=False) for values in block.columns])
            if (cells := cells + len(block) * len(names)) > _MOST_CELLS:
                cause = f"it has more than {_MOST_CELLS:,} values, which is the limit"
                raise InputError(path, cause, "Export the night with fewer channels.")
    samples = map(np.concatenate, zip(*blocks, strict=True))
    return stated, [
        Signal(label, stated.StatedFrequency, values, c.Role, c.Site, c.Units, codes=c.Codes)
        for label, values, c in zip(labels, samples, columns, strict=True)
    ]
