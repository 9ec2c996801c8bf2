"""Signed scorings alone, periods, and categories."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import fusion
from fusion import _store
from fusion._cohort import categories
from tests.fusion.cohort.making import outcomes, run, statistics, write_study

pytestmark = pytest.mark.usefixtures("no_figures")


def correct(path, kept):
    def change(night):
        belt, origin = night.scorings["belt"], {"kind": "corrected", "based_on": "belt"}
        mine = replace(belt, events=belt.events[:kept], origin=origin)
        return replace(night, scorings={**night.scorings, "mine": mine})

    _store.update(path, change)


def test_signed_corrections_and_nights_signed_unchanged_share_a_column(tmp_path):
    paths = {name: tmp_path / "in" / f"{name}.h5" for name in ("same", "fixed", "later", "never")}
    for path in paths.values():
        write_study(path, 10, 20)
    fusion.Study(paths["same"]).sign_off("belt", by="Ann")
    for name in ("fixed", "later"):
        correct(paths[name], 11)
        fusion.Study(paths[name]).sign_off("mine", by="Bo")
    correct(paths["later"], 5)
    cohort = run(tmp_path / "in", tmp_path / "out", signed=True)
    reasons = {subject: row.reason for (subject, _), row in outcomes(cohort).items()}
    assert reasons == {
        "same": "",
        "fixed": "",
        "later": "changed since signed",
        "never": "not signed",
    }
    rows = cohort.table("nights").query("excluded.isna() and scoring != 'reference'")
    assert rows[["scoring", "ahi", "signed_by"]].to_numpy().tolist() == [
        ["belt", 11, "Bo"],
        ["belt", 20, "Ann"],
    ]
    assert statistics(cohort, "belt").loc[("ahi", "all", "bias"), "value"] == 5.5


def test_split_nights_have_their_periods_and_can_be_taken_by_the_diagnostic_one(tmp_path):
    for name, therapy_s in (("split", 2400), ("plain", None), ("treated", 0)):
        write_study(path := tmp_path / "in" / f"{name}.h5", 30, 15)
        if therapy_s is not None:
            fusion.Study(path).set_period("therapy", therapy_s)
    whole = run(tmp_path / "in", tmp_path / "out")
    rows = whole.table("periods").query("subject == 'split' and scoring == 'reference'")
    assert dict(zip(rows["period"], rows["ahi"], strict=True)) == {"diagnostic": 60, "therapy": 0}
    assert statistics(whole, "belt").loc[("ahi_by_period", "diagnostic", "bias"), "value"] == -30
    assert "split nights: 1" in " ".join(whole.warnings)
    assert "AHI by period" in whole.report.read_text("utf-8")
    part = run(tmp_path / "in", tmp_path / "out", period="diagnostic")
    ahis = part.table("nights").query("excluded.isna() and scoring == 'reference'")
    assert dict(zip(ahis["subject"], ahis["ahi"], strict=True)) == {"plain": 30, "split": 60}
    assert outcomes(part)["treated", "1"].reason == "no period diagnostic"


def test_sex_gets_counts_and_fishers_test_and_a_subject_counts_once(tmp_path):
    table = pd.DataFrame(
        {
            "subject": [*range(12), 0],
            "psg_ahi": [2] * 6 + [40] * 6 + [3],
            "video_ahi": range(13),
            "sex": list("FfFFFMMMMMMMF"),
            "smoker": [0, 1] * 6 + [0],
        }
    )
    table.to_csv(tmp_path / "a.csv", index=False)
    cohort = run(tmp_path / "a.csv", tmp_path / "out")
    found = cohort.table("categories").set_index(["variable", "level", "group"])
    women = found.loc["sex", "F", "normal"]
    assert (women["subjects"], women["of"], women["test"]) == (5, 6, "Fisher's exact")
    assert women["p"] == pytest.approx(stats.fisher_exact([[5, 0], [1, 6]]).pvalue)
    assert found.loc[("smoker", "1", "all"), "percent"] == 50
    assert not {"sex", "smoker"} & set(cohort.table("tests")["variable"])
    assert "5 (83 %)" in cohort.report.read_text("utf-8")


def test_larger_tables_get_the_exact_test_or_chi_squared(monkeypatch):
    sparse, full = np.array([[6, 2, 1, 3], [1, 4, 5, 2]]), np.array([[30, 12, 9], [14, 20, 25]])
    name, exact = categories.independence(sparse)
    monkeypatch.setattr(categories, "_MOST_TABLES", 0)
    assert (name, categories.independence(sparse)[1]) == (
        "Fisher's exact",
        pytest.approx(exact, abs=0.006),
    )
    wanted = stats.chi2_contingency(full).pvalue
    assert categories.independence(full) == ("chi-squared", pytest.approx(wanted))
