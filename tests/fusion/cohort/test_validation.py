"""A cohort's agreement by stage and by epoch, its Bland-Altman lines, and its methods."""

import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from statsmodels.stats.inter_rater import cohens_kappa

import fusion
from fusion._cohort.lines import Lines, lines
from fusion._cohort.paired import agreement
from tests.fusion.cohort.making import HOUR, apart, check_tables, run, statistics, write_study

pytestmark = pytest.mark.usefixtures("no_figures")


@pytest.mark.parametrize(("slope", "fan"), [(0, 0), (-0.3, 0), (0, 0.3), (-0.3, 0.3)])
def test_the_lines_are_yasas_and_statsmodels(slope, fan):
    yasa, rng = pytest.importorskip("yasa"), np.random.default_rng(1)
    x = rng.gamma(2, 12, 80)
    y = x + slope * x + rng.normal(0, 2 + fan * x)
    found = lines(x, y, apart(80))
    with warnings.catch_warnings(action="ignore"):
        theirs = yasa.SleepStatsAgreement(pd.DataFrame({"ahi": x}), pd.DataFrame({"ahi": y}))
        passed, table = theirs.assumptions.loc["ahi"], theirs.summary(ci_method="param").loc["ahi"]
    assert found["bias slopes"].value == (not passed["constant_bias", "passed"]) == bool(slope)
    assert found["limits widen"].value == (not passed["homoscedastic", "passed"]) == bool(fan)
    for ours, name in (("bias", "bias"), ("spread", "loa")):
        for term in ("slope", "intercept"):
            estimate, row = found[f"{ours} {term}"], table[f"{name}_{term}"]
            ends = [estimate.value, estimate.textbook_low, estimate.textbook_high]
            assert ends == pytest.approx(row[["center", "lower", "upper"]].tolist())
    fit = sm.OLS(y - x, sm.add_constant(x)).fit()
    assert found["p of the bias slope"].value == pytest.approx(fit.pvalues[1])
    every = {name: e.value for name, e in (agreement(x, y, apart(80)) | found).items()}
    _, low, high = Lines.of(every).at(x)
    assert 0.9 <= np.mean((low < y - x) & (y - x < high)) < 1


@pytest.fixture
def table(tmp_path):
    """Six people. A watch calls the first k epochs of REM light sleep."""
    rows = []
    for k in range(6):
        write_study(path := tmp_path / f"s{k}.h5", 50, 41 + k)
        labels = ["Wake"] * 20 + ["Light"] * (75 + k) + ["Deep"] * 5 + ["REM"] * (40 - k)
        watch = pd.DataFrame({"stage": labels, "onset_s": 30.0 * np.arange(140), "duration_s": 30})
        fusion.Study(path).add_scoring(watch, "psg", name="watch")
        rows.append(
            {"subject": f"s{k}", "files": path.name, "sex": "FM"[k % 2], "watchpat_ahi": 40 + k}
        )
    pd.DataFrame(rows).to_csv(tmp_path / "nights.csv", index=False)
    return tmp_path / "nights.csv"


def test_stages_events_subgroups_and_a_column_of_ahis(table, tmp_path):
    cohort = run(table, tmp_path / "out")
    check_tables(cohort.folder)
    watch, belt = (statistics(cohort, name)["value"] for name in ("watch", "belt"))
    pooled = np.array([[120, 0, 0, 0], [0, 465, 15, 0], [0, 0, 0, 0], [0, 0, 15, 225]])
    assert watch["epochs", "all", "kappa"] == pytest.approx(cohens_kappa(pooled).kappa)
    assert watch["epochs", "R", "sensitivity"] == 225 / 240
    assert watch["epochs", "R", "PABAK"] == pytest.approx(2 * 825 / 840 - 1)
    assert watch["measures", "rem_min", "bias"] == -1.25
    people = cohort.table("people").query("scoring == 'watch' and group == 'R'")
    assert people["sensitivity"].tolist() == [(40 - k) / 40 for k in range(6)]
    assert belt["events_by_stage", "REM", "recall"] == pytest.approx(21 / 60)
    assert belt["events_by_stage", "N2", "recall"] == 1
    assert [belt["subgroup", f"sex: {sex}", "bias"] for sex in "FM"] == pytest.approx([-7, -6])
    assert statistics(cohort, "watchpat_ahi")["value"]["ahi", "all", "bias"] == pytest.approx(-7.5)
    assert not cohort.table("flow")["detail"].any()
    assert "watch against reference" in cohort.report.read_text(encoding="utf-8")


def test_hypnograms_alone_make_a_cohort_with_a_consensus(tmp_path):
    for k in range(3):
        (tmp_path / f"in/s{k}").mkdir(parents=True)
        columns = {f"scorer_{n}": HOUR[n + k :] + ("W",) * (n + k) for n in range(3)}
        pd.DataFrame(columns).to_csv(tmp_path / f"in/s{k}/stages.csv", index=False)
    cohort = run(tmp_path / "in", tmp_path / "out", against="consensus")
    assert set(cohort.table("flow")["status"]) == {"included"}
    assert 0.9 < statistics(cohort, "reference", "consensus")["value"]["epochs", "all", "kappa"] < 1
    assert "majority" in (cohort.folder / "methods.txt").read_text(encoding="utf-8")


def test_the_report_names_parameters_and_rule(recordings, tmp_path):
    file = tmp_path / "lab.toml"
    file.write_text('method = "bed"\n[parameters]\nhypopnea_fall = 0.61\n')
    cohort = run(recordings, tmp_path / "out", parameters_file=file, rule="1b")
    page = cohort.report.read_text(encoding="utf-8")
    assert "lab.toml" in page and "hypopnea_fall = 0.61" in page and "rule 1B" in page
    assert set(cohort.table("nights")["rule"]) == {"1B"}


def test_a_scoring_that_only_excluded_nights_have_is_not_missed(tmp_path):
    write_study(tmp_path / "in/a.h5", 10, 12)
    other = fusion.Source("strap", [fusion.Signal("Thorax", np.sin(np.arange(9000) / 6), 10)])
    for name in "bc":
        fusion.merge([other], tmp_path / f"in/{name}.h5", report=False)
    flow = run(tmp_path / "in", tmp_path / "out").table("flow")
    assert flow[["status", "detail"]].iloc[0].tolist() == ["included", ""]
