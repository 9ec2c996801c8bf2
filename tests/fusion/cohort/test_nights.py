"""From studies with known events to the tables, the flow and the report."""

import re

import pandas as pd
import pytest
from lxml import etree
from matplotlib.image import imread
from typer.testing import CliRunner

from fusion import InputError, Study
from fusion._cli import app
from tests.fusion.cohort.making import (
    HOUR,
    TABLES,
    check_tables,
    outcomes,
    run,
    statistics,
    write_study,
)

COUNTS = {"a": (2, 4), "b": (10, 7), "c": (20, 20), "d": (50, 43), "=e<b>": (35, 28)}


@pytest.fixture(scope="module")
def cohort(tmp_path_factory):
    folder = tmp_path_factory.mktemp("known")
    for k, counts in enumerate(COUNTS.values()):
        write_study(folder / f"{k}.h5", *counts)
        Study(folder / f"{k}.h5").set_period("lights_off", 300)
    table = {"subject": list(COUNTS), "study": [f"{k}.h5" for k in range(5)], "BMI": range(25, 30)}
    pd.DataFrame(table).assign(sex=list("FMFMM")).to_csv(folder / "given.csv", index=False)
    return run(folder / "given.csv", folder / "out")


def test_the_tables_are_those_of_the_schema(cohort):
    check_tables(cohort.folder)
    assert all(len(cohort.table(name)) for name in TABLES if name != "positions")


def test_each_table_holds_the_same_events(cohort):
    def of_belt(name):
        return cohort.table(name).query("scoring == 'belt' and subject == 'd'")

    night, stages = of_belt("nights").iloc[0], of_belt("stages").set_index("stage")
    assert night[["ahi", "matched", "missed", "extra", "covariate.BMI"]].tolist() == [
        43,
        43,
        7,
        0,
        28,
    ]
    assert stages.loc[["N2", "NREM", "REM"], "ahi"].tolist() == pytest.approx([60, 60, 9])
    assert of_belt("epochs").groupby("stage")["events"].sum().to_dict() == {
        "W": 0,
        "N2": 40,
        "R": 3,
    }
    assert of_belt("events").query("counted")["stage"].value_counts().to_dict() == {
        "N2": 40,
        "R": 3,
    }
    assert of_belt("snores").set_index("stage").loc["R", "per_hour"] == pytest.approx(3)
    snoring = cohort.table("groups").query("grouping == 'snores of belt'")
    assert (
        snoring.set_index(["variable", "group"]).loc[("snores, R", "AHI 30 to 60"), "subjects"] == 2
    )


def test_agreement_overall_by_stage_and_by_severity(cohort):
    found = statistics(cohort, "belt")["value"]
    assert found["ahi", "all", "bias"] == pytest.approx(-3)
    assert found["event_count", "all", "bias"] == pytest.approx(-3)
    assert found["sleep_h", "all", "bias"] == 0
    assert found["ahi_by_hypnogram", "REM", "bias"] == pytest.approx((9 - 30) / 5)
    assert found["events", "severe", "recall"] == pytest.approx(71 / 85)
    assert found["events", "normal", "precision"] == 0.5


def test_an_empty_stage_is_not_defined(cohort):
    empty = statistics(cohort, "belt").loc["ahi_by_hypnogram", "N3"]
    assert empty["value"].isna().all()
    assert set(empty["note"]) == {"not defined: no night has both"}
    assert cohort.table("stages").query("stage == 'N3'")["ahi"].isna().all()


def test_each_figure_is_a_vector_and_a_300_dpi_picture_one_column_wide(cohort):
    for name in ("bland-altman", "scatter", "roc", "stages", "sleep-time"):
        path = cohort.folder / "figures" / f"belt-vs-reference-{name}.svg"
        assert etree.parse(path).getroot().get("width") == "252pt"
        assert imread(path.with_suffix(".png")).shape[1] == 3.5 * 300


def test_the_report_stands_alone_and_shows_no_raw_gap(cohort):
    page = cohort.report.read_text("utf-8")
    assert len(re.findall('<img [^>]*src="data:', page)) == page.count("<img") == 9
    text = re.sub("<[^>]*>", " ", page)
    assert "not defined" in text
    assert not re.search(r"\b(nan|None|inf)\b", text)


def test_a_name_is_no_formula_in_a_spreadsheet(cohort):
    assert "'=e<b>" in pd.read_csv(cohort.folder / "flow.csv")["subject"].tolist()
    assert "=e<b>" in cohort.table("flow")["subject"].tolist()


@pytest.mark.usefixtures("no_figures")
class TestFlow:
    @pytest.fixture
    def nights(self, tmp_path):
        write_study(tmp_path / "in" / "good.h5", 10, 12)
        return tmp_path / "in"

    @pytest.mark.parametrize(
        ("hypnogram", "rule", "reason"),
        [
            (HOUR[:-20] + ("W",) * 20, {"min_sleep_h": 1}, "under 1 h of sleep"),
            (HOUR[:-20] + ("W",) * 20, {"max_wake_h": 0.25}, "over 0.25 h awake"),
            (HOUR[:-20] + ("unscored",) * 20, {"max_unscored_h": 0.1}, "over 0.1 h unscored"),
            (HOUR[:-20], {"max_unscored_h": 0.1}, "over 0.1 h unscored"),
        ],
    )
    def test_a_rule_leaves_a_night_out_and_says_why(self, nights, hypnogram, rule, reason):
        write_study(nights / "poor.h5", 30, 5, hypnogram=hypnogram)
        cohort = run(nights, nights.parent / "out", **rule)
        assert [row.reason for row in outcomes(cohort).values()] == ["", reason]
        assert statistics(cohort, "belt").loc[("ahi", "all", "bias"), "value"] == 2
        assert cohort.table("nights")["excluded"].dropna().tolist() == [reason] * 2
        assert f"Left out: {reason}" in cohort.report.read_text("utf-8")

    def test_an_unaligned_source_is_not_compared(self, nights):
        write_study(nights / "lost.h5", 30, 5, aligned=False)
        result = CliRunner().invoke(app, self.arguments(nights))
        assert result.exit_code == 3
        assert "lost, night 1: unaligned, and not compared: belt" in result.output
        assert re.search(r"belt +reference +1 +2\.00 +not defined", result.output)

    def test_a_papers_rules_are_an_option(self, nights):
        result = CliRunner().invoke(app, [*self.arguments(nights), "--rules", "abad"])
        assert result.exit_code == 0
        assert "under 4 h of sleep: 1.00 h by reference" in result.output
        assert "Agreement is not defined" in result.output

    def test_a_cohort_of_failures_is_bad_input(self, nights):
        (nights / "good.h5").write_bytes(b"cut short")
        result = CliRunner().invoke(app, self.arguments(nights))
        assert result.exit_code == 1
        assert "good.h5" in result.output
        check_tables(nights.parent / "out")

    def test_an_odd_night_is_remarked_on(self, nights):
        write_study(nights / "home.h5", 30, 25, lab="hsat")
        write_study(nights / "short.h5", 30, 25, valid=((0.0, 1200.0),))
        found = outcomes(run(nights, nights.parent / "out"))
        assert found["good", "1"].detail == ""
        assert found["home", "1"].detail == "reference comes from hsat, unlike on most nights"
        assert found["short", "1"].detail == "under half the hours of reference in belt"

    def test_any_scoring_may_be_the_baseline(self, nights):
        found = statistics(run(nights, nights.parent / "out", against="belt"), "reference", "belt")
        assert found.loc[("ahi", "all", "bias"), "value"] == -2
        assert found.loc[("events", "all", "missed"), "value"] == 2
        with pytest.raises(InputError, match="among: reference, belt"):
            run(nights, nights.parent / "out", against="video")

    def test_a_night_that_the_table_excludes_is_not_run(self, nights):
        (nights / "a.csv").write_text("subject,study,exclude\nA,good.h5,\nB,gone.h5,no <EEG>\n")
        cohort = run(nights / "a.csv", nights.parent / "out")
        assert (cohort.ran, outcomes(cohort)["B", "1"].status) == (1, "excluded")
        assert "no &lt;EEG&gt;" in cohort.report.read_text("utf-8")

    @staticmethod
    def arguments(nights):
        options = ["--workers", "1", "--no-night-reports"]
        return ["cohort", str(nights), "-o", str(nights.parent / "out"), *options]
