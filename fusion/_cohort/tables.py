"""The records of all nights as tables, and writing tables as Parquet and CSV."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import chain
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from fusion._analysis.indices import severity
from fusion._cohort.entries import covariate, device_name
from fusion._cohort.night import Job, Record
from fusion._cohort.schemas import SCHEMAS
from fusion._csv import csv_writer
from fusion._files import replacing
from fusion._store import free_name

OF_SCORINGS = ("nights", "stages", "positions", "periods", "snores", "confusion", "pairs")
SHORT = (*OF_SCORINGS, "alignment", "findings")
_GROUP_ROWS = 100_000


def shared_names(jobs: Sequence[Job], records: Sequence[Record]) -> list[dict[str, str]]:
    """For each night, what its scorings are called in the cohort.

    A scoring bears its file's name, less any subject, night and date in it. Where what is left is
    no other subject's name too, it is of no use across nights, and the method's name is taken.
    """
    devices = [
        {name: device_name(name, job.entry.subject) for name in record.get("kinds", ())}
        for job, record in zip(jobs, records, strict=True)
    ]
    pairs = zip(jobs, devices, strict=True)
    owners = {(device, job.entry.subject) for job, own in pairs for device in own.values()}
    counts = Counter(device for device, _ in owners if device)
    least, found = min(2, len({subject for _, subject in owners})), []
    for job, record, own in zip(jobs, records, devices, strict=True):
        names = {record["baseline"]: job.settings.baseline} if record.get("baseline") else {}
        for name in sorted(own, key=lambda name: counts[own[name]] < least):
            wanted = own[name] if counts[own[name]] >= least else record["kinds"][name]
            names.setdefault(name, free_name(wanted, names.values()))
        found.append(names)
    return found


def short_tables(
    jobs: Sequence[Job], records: Sequence[Record], names: Sequence[dict[str, str]]
) -> dict[str, pd.DataFrame]:
    tables = {}
    for table in SHORT:
        rows = [
            {**row, "subject": job.entry.names[0], "night": job.entry.names[1]}
            | {
                "scoring": own.get(row.get("scoring", ""), row.get("scoring")),
                "baseline": job.settings.baseline,
            }
            | {"other": own.get(row.get("other", ""), row.get("other"))}
            for job, record, own in zip(jobs, records, names, strict=True)
            for row in chain(
                record.get(table, ()), _stated(job, record, own) if table == "nights" else ()
            )
        ]
        tables[table] = pa.Table.from_pylist(rows, SCHEMAS[table]).to_pandas()
    covariates = pd.DataFrame([job.entry.covariates for job in jobs]).rename(columns=covariate)
    covariates["subject"] = [job.entry.names[0] for job in jobs]
    covariates["night"] = [job.entry.names[1] for job in jobs]
    tables["nights"] = tables["nights"].merge(covariates, "left", ["subject", "night"])
    return tables


def _stated(job: Job, record: Record, names: Mapping[str, str]) -> Iterator[dict[str, Any]]:
    """The AHIs that the table of nights gives beside the files, such as a home test's."""
    child = any(row["child"] for row in record.get("nights", ()))
    for name, ahi in job.entry.indices.items() if "error" not in record else ():
        if name not in names.values():
            grade = None if ahi is None else severity(ahi, child=child)
            yield {"scoring": name, "ahi": ahi, "severity": grade, "child": child}


def long_table(
    name: str, jobs: Sequence[Job], records: Sequence[Record], names: Sequence[dict[str, str]]
) -> Iterator[pa.Table]:
    """A few nights at a time."""
    parts: list[pa.Table] = []
    for job, record, own in zip(jobs, records, names, strict=True):
        if "error" not in record:
            part = pq.ParquetFile(job.folder / f"{name}.parquet").read(use_threads=False)
            places = pc.index_in(part["scoring"], pa.array(own, pa.string()))
            keys = [pa.repeat(text, len(part)) for text in job.entry.names]
            columns = [*keys, pa.array(own.values(), pa.string()).take(places), *part.columns[3:]]
            parts.append(pa.Table.from_arrays(columns, schema=SCHEMAS[name]))
        if sum(map(len, parts)) >= _GROUP_ROWS:
            yield pa.concat_tables(parts)
            parts = []
    yield pa.concat_tables([SCHEMAS[name].empty_table(), *parts])


def conformed(name: str, frame: pd.DataFrame) -> pa.Table:
    """With the documented columns in their order and types, and then any covariates."""
    schema = SCHEMAS[name]
    columns = {
        f.name: pa.array(frame[f.name], from_pandas=True).cast(f.type)
        if f.name in frame
        else pa.nulls(len(frame), f.type)
        for f in schema
    }
    extra = [column for column in frame.columns if column.startswith(covariate(""))]
    return pa.table(columns | {c: pa.array(frame[c], from_pandas=True) for c in extra})


def write(folder: Path, name: str, parts: Iterable[pa.Table]) -> None:
    parts = iter(parts)
    first = next(parts)
    with (
        replacing(folder / f"{name}.parquet") as scratch,
        pq.ParquetWriter(scratch, first.schema) as parquet,
        csv_writer(folder / f"{name}.csv", first.schema) as write_csv,
    ):
        for part in chain([first], parts):
            parquet.write_table(part)
            write_csv(part)
