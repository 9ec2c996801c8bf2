"""Scorings, alignments and other small things as HDF5 tables and JSON text."""

from __future__ import annotations

import json
from collections.abc import Iterable, Sequence
from dataclasses import asdict, fields
from typing import Any

import h5py
import numpy as np

from importers import RULES, Estimate, Event, Finding, Measures, Scoring, Span
from sync import Alignment, ClockMap, Code, Lag, Remark, Segment

_NUMBERS = {"float": "<f8", "int": "<i8", "bool": "u1"}
_STRETCH = (("from_s", "float"), ("to_s", "float"))
_MARK = (("own_s", "float"), ("reference_s", "float"))
_ALIGNMENT_TEXTS = ("status", "method", "via")
_SEPARATOR = "\t"  # between the names in one cell


def _table(columns: Sequence[tuple[str, str]], rows: Iterable[Sequence[Any]]) -> Any:
    """Text goes in as fixed-width UTF-8, which compresses and which every HDF5 reader takes."""

    def cell(value: Any) -> Any:
        value = _SEPARATOR.join(value) if isinstance(value, tuple) else value
        return value.encode("utf-8", "replace") if isinstance(value, str) else value

    cells = [tuple(map(cell, row)) for row in rows]

    def dtype(index: int, kind: str) -> Any:
        if kind in _NUMBERS:
            return _NUMBERS[kind]
        return h5py.string_dtype("utf-8", max([1, *(len(row[index]) for row in cells)]))

    return np.array(cells, [(name, dtype(k, kind)) for k, (name, kind) in enumerate(columns)])


def write_rows(
    group: h5py.Group, key: str, columns: Sequence[tuple[str, str]], rows: Iterable[Sequence[Any]]
) -> None:
    write_array(group, key, _table(columns, rows))


def write_array(group: h5py.Group, key: str, array: Any) -> None:
    packing = {"compression": "gzip", "shuffle": True} if array.nbytes > 4096 else {}
    group.create_dataset(key, data=array, **packing)


def write_records(group: h5py.Group, key: str, kind: type[Any], records: Iterable[Any]) -> None:
    """One column for each field of a flat dataclass."""
    columns = [(field.name, str(field.type)) for field in fields(kind)]
    rows = ([getattr(record, name) for name, _ in columns] for record in records)
    write_rows(group, key, columns, rows)


def read_records(dataset: h5py.Dataset, kind: type[Any]) -> tuple[Any, ...]:
    table, columns = dataset[()], []
    for field in (field for field in fields(kind) if field.name in table.dtype.names):
        values = table[field.name].tolist()
        if field.type == "bool":
            values = [bool(value) for value in values]
        elif field.type not in _NUMBERS:
            values = [value.decode() for value in values]
            if str(field.type).startswith("tuple"):
                values = [tuple(value.split(_SEPARATOR)) if value else () for value in values]
        columns.append(values)
    return tuple(kind(*row) for row in zip(*columns, strict=True))


def write_json(group: h5py.Group, key: str, value: Any) -> None:
    """As a dataset, since an attribute cannot pass 64 KB."""
    text = json.dumps(
        value, default=lambda item: item.item() if hasattr(item, "item") else str(item)
    )
    group.create_dataset(key, data=text, dtype=h5py.string_dtype())


def read_json(dataset: h5py.Dataset) -> Any:
    return json.loads(dataset[()])


def write_findings(group: h5py.Group, findings: Iterable[Finding]) -> None:
    write_json(group, "findings", [asdict(found) for found in findings])


def read_findings(group: h5py.Group) -> tuple[Finding, ...]:
    stored = read_json(group["findings"]) if "findings" in group else ()
    return tuple(Finding(**found) for found in stored)


def write_scoring(group: h5py.Group, scoring: Scoring) -> None:
    group.attrs.update(source=scoring.source, scores_breathing=int(scoring.scores_breathing))
    write_json(group, "origin", {"measures": scoring.measures.to_json(), **scoring.origin})
    write_findings(group, scoring.findings)
    write_records(group, "events", Event, scoring.events)
    write_records(group, "stages", Span, scoring.stages)
    write_records(group, "positions", Span, scoring.positions)
    if scoring.valid is not None:
        write_rows(group, "valid", _STRETCH, scoring.valid)
    if scoring.estimate:
        group.attrs["oximetry"] = int(scoring.estimate.oximetry)
        write_records(group, "missed_narrowly", Event, scoring.estimate.missed_narrowly)
        write_records(group, "estimated_sleep", Span, scoring.estimate.sleep)
        if scoring.estimate.epochs:
            write_records(group, "epochs", Event, scoring.estimate.epochs)
        for rule, events in scoring.estimate.by_rule.items():
            write_records(group, f"rule_{rule}", Event, events)


def read_scorings(parent: h5py.Group) -> dict[str, Scoring]:
    groups = [parent[key] for key in sorted(parent, key=int)]
    return {group.attrs["name"]: read_scoring(group) for group in groups}


def read_scoring(group: h5py.Group) -> Scoring:
    origin = read_json(group["origin"])
    measures, estimate = Measures.from_json(origin.pop("measures", {})), None
    if "estimated_sleep" in group:
        missed = read_records(group["missed_narrowly"], Event)
        ruled = {r: read_records(group[f"rule_{r}"], Event) for r in RULES if f"rule_{r}" in group}
        sleep = read_records(group["estimated_sleep"], Span)
        epochs = read_records(group["epochs"], Event) if "epochs" in group else ()
        estimate = Estimate(missed, sleep, ruled, bool(group.attrs.get("oximetry")), epochs)
    return Scoring(
        events=read_records(group["events"], Event),
        stages=read_records(group["stages"], Span),
        positions=read_records(group["positions"], Span),
        valid=tuple(group["valid"][()].tolist()) if "valid" in group else None,
        scores_breathing=bool(group.attrs["scores_breathing"]),
        source=group.attrs["source"],
        origin=origin,
        measures=measures,
        estimate=estimate,
        findings=read_findings(group),
    )


def write_alignment(group: h5py.Group, alignment: Alignment) -> None:
    group.attrs.update({name: str(getattr(alignment, name)) for name in _ALIGNMENT_TEXTS})
    group.attrs.update(reason=alignment.reason, next_step=alignment.next_step)
    group.attrs["remarks"] = json.dumps([asdict(remark) for remark in alignment.remarks])
    group.attrs["cues"] = json.dumps(alignment.cues)
    if alignment.uncertainty_s is not None:
        group.attrs["uncertainty_s"] = alignment.uncertainty_s
    for key, clock in (("segments", alignment.clock), ("candidate", alignment.candidate)):
        if clock:
            write_records(group, key, Segment, clock.segments)
    write_rows(group, "verified", _STRETCH, alignment.verified)
    write_rows(group, "marks", _MARK, alignment.marks)
    write_records(group, "lags", Lag, alignment.lags)


def _read_clock(group: h5py.Group, key: str) -> ClockMap | None:
    return ClockMap(read_records(group[key], Segment)) if key in group else None


def read_alignment(group: h5py.Group) -> Alignment:
    uncertainty = group.attrs.get("uncertainty_s")
    remarks = json.loads(group.attrs.get("remarks", "[]"))
    return Alignment(
        clock=_read_clock(group, "segments"),
        candidate=_read_clock(group, "candidate"),
        remarks=tuple(Remark(Code(r["code"]), r["cause"], r["remedy"]) for r in remarks),
        uncertainty_s=None if uncertainty is None else float(uncertainty),
        cues=tuple(json.loads(group.attrs["cues"])),
        verified=tuple(group["verified"][()].tolist()),
        marks=tuple(group["marks"][()].tolist()),
        lags=read_records(group["lags"], Lag),
        **{name: group.attrs[name] for name in _ALIGNMENT_TEXTS},
    )
