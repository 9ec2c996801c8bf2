"""Sources from arrays and scorings from data frames, with no file in between."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest

import fusion
from fusion import _store
from sync import ClockMap, Segment
from tests.support import check_layout, check_schema, two_device_night

COLUMNS = ["type", "onset_s", "duration_s"]


def table(*rows):
    return pd.DataFrame(list(rows), columns=COLUMNS)


def two_devices(tmp_path, **options):
    return fusion.Study(_store.create(tmp_path / "a.h5", two_device_night(**options)).path)


def test_a_source_from_arrays_is_aligned_and_scored_like_a_file(copy):
    study = fusion.Study(copy)
    thorax = study.signal("psg", "Thorax")
    rate_hz = round(1 / (thorax.index[1] - thorax.index[0]))
    study.add(fusion.Source("belt", [fusion.Signal("Chest", thorax[47.0:], rate_hz)]))
    assert study.to_reference("belt", 0) == pytest.approx(47, abs=0.1)
    np.testing.assert_array_equal(study.signal("belt", "Chest"), thorax[47.0:])
    assert study.compare().summary.loc["belt", "f1"] > 0.5
    check_schema("info.schema.json", study.info())
    check_layout("study-layout.json", study.path)
    with pytest.raises(fusion.InputError, match="has a source 'belt' already"):
        study.add(fusion.Source("belt", [fusion.Signal("Chest", [1, 2], 1)]))


def test_a_study_can_be_made_of_arrays_alone(tmp_path):
    values = np.ma.masked_equal([96] * 300 + [-1] * 30 + [95] * 270, -1)
    start = dt.datetime(2025, 3, 1, 23, tzinfo=dt.timezone(dt.timedelta(hours=2)))
    scoring = table(("Sleep stage N2", 0, 600), ("Obstructive Apnea", 100, 20))
    ring = fusion.Source("ring", [fusion.Signal("a", values, 1, role="spo2")], start, scoring)
    study = fusion.merge(ring, tmp_path / "a.h5", report=False)
    about = study.info()["sources"]["ring"]
    assert (about["start"], about["signals"][0]["role"]) == ("2025-03-01T23:00:00", "spo2")
    assert study.signal("ring", "a").isna().sum() == 30
    assert study.compare().summary.loc["reference", "ahi"] == pytest.approx(6)
    with pytest.raises(fusion.InputError, match="two sources have this name"):
        fusion.merge([ring, ring], tmp_path / "b.h5")


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: fusion.Signal("a", np.zeros((2, 5)), 1), r"shape \(2, 5\)"),
        (lambda: fusion.Signal("a", [], 1), "row of numbers"),
        (lambda: fusion.Signal("a", [1], 0), "must be above 0"),
        (lambda: fusion.Signal("a", [1], 1, role="nose"), "the roles are flow"),
        (lambda: fusion.Source("a", [np.zeros(5)]), r"fusion\.Signal"),
        (lambda: fusion.Source("a", [], "2025-03-01"), "must be a datetime"),
    ],
)
def test_what_is_no_signal_is_refused_where_it_is_made(make, message):
    with pytest.raises((ValueError, TypeError), match=message):
        make()


def test_a_studys_own_tables_come_back_as_the_same_scoring(tmp_path):
    study = two_devices(tmp_path)
    study.add_scoring(pd.concat([study.events("reference"), study.stages("reference")]), "psg")
    rows = study.compare().summary
    assert rows.loc["own", ["ahi", "f1", "sleep_wake_kappa"]].tolist() == [30, 1, 1]
    assert study.events("own")["text"][0] == "Hypopnée"


def test_a_frame_is_on_the_reference_clock_unless_said(tmp_path):
    clock = ClockMap((Segment(0, 100, 10, 0), Segment(100, 300, 40, 0)))
    study = two_devices(tmp_path, clock=clock)
    rows = table(("apnea", 50, 10), ("apnea", 115, 10), ("apnea", 130, 25), ("apnea", 200, 10))
    study.add_scoring(rows, "belt", name="mine")
    assert study.events("mine")[COLUMNS[1:]].values.tolist() == [[50, 10], [140, 15], [200, 10]]
    assert "rows-left-out" in [found["code"] for found in study.info()["findings"]]
    with pytest.raises(fusion.InputError, match="force=True"):
        study.add_scoring(rows, "belt", name="mine")
    study.add_scoring(rows[:1], "belt", name="mine", own_clock=True, force=True)
    assert study.events("mine")["onset_s"].tolist() == [60]
    for name in ("reference", "belt"):
        with pytest.raises(fusion.InputError, match="is taken"):
            study.add_scoring(rows, "psg", name=name, force=True)


def test_an_empty_frame_has_an_index_of_zero_and_bare_stages_have_none(tmp_path):
    study = two_devices(tmp_path)
    study.add_scoring(pd.DataFrame(), "psg", name="none found")
    study.add_scoring(table(("N2", 0, 300)), "psg", name="stages")
    study.add_scoring(table(("apnea", 5, 10), ("not scorable", 60, 120)), "psg", name="part")
    found = study.compare().to_dict()["scorings"]
    assert [found[name]["ahi"] for name in ("none found", "stages", "part")] == [0, None, 20]


def test_unknown_words_and_columns_are_named(tmp_path):
    study = two_devices(tmp_path)
    study.add_scoring(table(("apnea", 5, 10), ("blip", 80, 15)).assign(score=1), "psg")
    told = " ".join(f["cause"] for f in study.info()["findings"] if f["about"] == "own")
    assert "blip" in told
    assert "column(s) score" in told


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (table(("apnea", 5, 10)).drop(columns="duration_s"), "no column duration_s"),
        (table(("apnea", 5, 10), ("apnea", np.nan, 10)), "row 1 of the table has no onset_s"),
        (table(("apnea", 5, -10)), "row 0 of the table has no duration_s"),
        (table((None, 5, 10)), "has no type"),
        (table(("apnea", "soon", 10)), "onset_s is not all numbers"),
        (table(("apnea", pd.Timestamp("2025-03-01"), 10)), "holds dates"),
        (table(("apnea", 5, 10), ("apnea", 5, 10)).assign(scoring=["a", "b"]), "several"),
        ([("apnea", 5, 10)], "not a data frame"),
    ],
)
def test_a_frame_that_cannot_be_used_says_why_and_changes_nothing(tmp_path, rows, message):
    study = two_devices(tmp_path)
    with pytest.raises(fusion.InputError, match=message):
        study.add_scoring(rows, "psg")
    assert fusion.Study(study.path).scorings == ["reference", "belt"]
