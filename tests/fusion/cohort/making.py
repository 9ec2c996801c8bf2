"""Studies whose figures are known, and ways to read a cohort's results."""

import json

import numpy as np
import pandas as pd
import pyarrow.parquet as pq

import fusion
from fusion import _store
from fusion._cohort.estimates import Subjects
from importers import Event, Recording, Scoring
from sync import Alignment, ClockMap, Code, Remark
from tests.support import SCHEMAS, START, recorded, stages

_NO_CUE = (Remark(Code.NO_CUE, "nothing in common"),)
TABLES = json.loads((SCHEMAS / "cohort-tables.json").read_text(encoding="utf-8"))["tables"]
HOUR = ("W",) * 20 + ("N2",) * 80 + ("R",) * 40
"""Ten minutes awake, then an hour of sleep, so that a count of events is an AHI."""


def write_study(path, scored, found, *, hypnogram=HOUR, aligned=True, lab="psg", **belt_fields):
    """A scorer's events and a belt's, both a minute apart from the first sleep on."""
    seconds = 30.0 * len(HOUR)

    def events(count):
        return tuple(Event("hypopnea", 610 + 60 * k, 15) for k in range(count))

    reference = Scoring(events(scored), stages(*hypnogram), source=lab, origin={"kind": "imported"})
    fields = {
        "events": (*events(found), Event("snore", 700, 1), Event("snore", 3100, 1)),
        "stages": stages(*HOUR),
        "valid": ((0.0, seconds),),
    }
    origin = {"kind": "automatic", "method": "effort", "parameters": {}}
    belt = Scoring(source="belt", origin=origin, **fields | belt_fields)
    signals, clock = (recorded("Thorax", 1, seconds),), ClockMap.straight(seconds)
    sources = {
        lab: Recording(lab, "EDF", START, seconds, signals, scoring=reference),
        "belt": Recording("belt", "EDF", START, seconds, signals),
    }
    placed = Alignment("aligned", clock, "auto", 0.02, via=lab, verified=((0, seconds),))
    clocks = {
        lab: Alignment("reference", clock),
        "belt": placed if aligned else Alignment("unaligned", None, remarks=_NO_CUE),
    }
    path.parent.mkdir(parents=True, exist_ok=True)
    night = _store.Night(lab, sources, clocks, {"reference": reference, "belt": belt})
    _store.create(path, night, force=True)


def run(source, output, **options):
    return fusion.cohort(source, output, **{"workers": 1, "night_reports": False} | options)


def statistics(cohort, scoring, baseline="reference"):
    """Indexed by measure, group and statistic."""
    table = cohort.table("agreement")
    table = table[(table["scoring"] == scoring) & (table["baseline"] == baseline)]
    return table.set_index(["measure", "group", "statistic"]).sort_index()


def outcomes(cohort):
    return {(row.subject, row.night): row for row in cohort.table("flow").itertuples()}


def apart(count):
    return Subjects(np.arange(count))


def ends(estimate):
    return [estimate.low, estimate.high]


def check_tables(folder):
    """The files are those of schemas/cohort-tables.json, and each CSV holds what its twin does."""
    for kind in ("parquet", "csv"):
        assert {path.stem for path in folder.glob(f"*.{kind}")} == set(TABLES)
    for name, rule in TABLES.items():
        table = pq.read_table(folder / f"{name}.parquet")
        types = [
            (field.name, str(field.type).replace("double", "float64")) for field in table.schema
        ]
        assert types[: len(rule["columns"])] == [(k, c["type"]) for k, c in rule["columns"].items()]
        for extra, _ in types[len(rule["columns"]) :]:
            assert extra.startswith(rule["more_columns"]["prefix"])
        frame = table.to_pandas()
        assert not (rule["key"] and frame.duplicated(rule["key"]).any()), name
        for column, about in rule["columns"].items():
            assert about["about"]
            if "values" in about:
                assert set(frame[column].dropna()) <= set(about["values"]), (name, column)
        text = pd.read_csv(folder / f"{name}.csv", encoding="utf-8-sig")
        assert (list(text.columns), len(text)) == (table.column_names, len(table))
        for column in (column for column, kind in types if kind in ("float64", "int64")):
            np.testing.assert_allclose(text[column].astype(float), frame[column].astype(float))
